// Unpacks a ZIP entry, and checks it against the size and the CRC that the directory gives.

import { pipeline } from 'node:stream';
import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib';
import { codeOf, ErsdError, malformed } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { byteSize } from '../../base/text.js';
import type { Entry, Zip } from './directory.js';
import { type Range, type ReadRange, type Reads, readThrough } from './reads.js';

const CHUNK = 4 * MIB;

/** Unpacks an entry into one buffer. */
export function* unpack(zip: Zip, entry: Entry, limit: number): Reads<Buffer> {
  if (Math.max(entry.size, entry.header.compressedSize) > limit) {
    throw new ErsdError('too-large', `${entry.name} is larger than the limit of ${byteSize(limit)}`);
  }
  const packed = yield yield* zip.locate(entry);
  const bytes = entry.isDeflated ? inflate(entry, packed) : packed;
  check(entry, bytes.length, crc32(bytes));
  return bytes;
}

/** Unpacks an entry of any size. Damage may show only after the last chunk. */
export async function* unpackInChunks(zip: Zip, entry: Entry, read: ReadRange): AsyncGenerator<Buffer> {
  if (Math.max(entry.size, entry.header.compressedSize) <= CHUNK) {
    yield await readThrough(read, unpack(zip, entry, CHUNK));
    return;
  }
  const packed = chunksOf(read, await readThrough(read, zip.locate(entry)));
  const chunks: AsyncIterable<Buffer> = entry.isDeflated
    ? pipeline(packed, createInflateRaw({ chunkSize: MIB }), () => {})
    : packed;
  let [size, crc] = [0, 0];
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size > entry.size) break;
      crc = crc32(chunk, crc);
      yield chunk;
    }
  } catch (error) {
    throw asDamage(entry, error);
  }
  check(entry, size, crc);
}

export async function* chunksOf(read: ReadRange, { from, length }: Range): AsyncGenerator<Buffer> {
  for (let at = 0; at < length; at += CHUNK)
    yield await read({ from: from + at, length: Math.min(CHUNK, length - at) });
}

function inflate(entry: Entry, packed: Buffer): Buffer {
  try {
    // With a chunk that holds the whole entry, zlib need not join pieces, which would double the memory.
    return inflateRawSync(packed, { maxOutputLength: entry.size + 1, chunkSize: entry.size + 64 });
  } catch (error) {
    throw asDamage(entry, error);
  }
}

/** Only zlib's errors mean damage. A failure to read the file says nothing about the entry. */
function asDamage({ name }: Entry, error: unknown): unknown {
  const isDamage = ['Z_DATA_ERROR', 'Z_BUF_ERROR', 'ERR_BUFFER_TOO_LARGE'].includes(codeOf(error));
  return isDamage ? malformed(`${name} is damaged: it cannot be unpacked to the size that it claims`) : error;
}

function check({ name, size, header }: Entry, actualSize: number, crc: number): void {
  if (actualSize !== size) throw malformed(`${name} is damaged: it does not have the size that it claims`);
  if (crc !== header.crc32) throw malformed(`${name} is damaged: its CRC is wrong`);
}
