// The entries of a ZIP file that anyone may have made. yauzl parses the headers.

import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type * as Yauzl from 'yauzl';
import { sumOf } from '../../base/collections.js';
import { causeOf, ErsdError, malformed } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { byteSize } from '../../base/text.js';
import type { Range, Reads } from './reads.js';

/** A record's reading is fixed for life, so these limits may rise in a later release but never fall. */
const MAX_ENTRIES = 20_000;
const MAX_DIRECTORY_SIZE = 16 * MIB;
const EXPANSION = { free: 64 * MIB, factor: 500 };

const END = { signature: 'PK\x05\x06', size: 22, locator: 'PK\x06\x07' };
const UTF8_FLAG = 0x800;
const [STORED, DEFLATED] = [0, 8];

export interface Entry {
  /** A folder's name ends in a slash. */
  name: string;
  size: number;
  isDeflated: boolean;
  header: Yauzl.Entry;
}

export interface Zip {
  /** The entries by name, in the order of the file. */
  entries: Map<string, Entry>;
  /** Where the entry's packed bytes lie. */
  locate(entry: Entry): Reads<Range>;
}

export function* openZip(size: number): Reads<Zip> {
  // yauzl is loaded on first use, and synchronously, since ersd's library API is synchronous.
  const yauzl = createRequire(import.meta.url)('yauzl') as typeof Yauzl;
  const bridge = new Bridge(new (class extends yauzl.RandomAccessReader {})(), size);
  const options = { lazyEntries: true, autoClose: false, decodeStrings: false };
  const end = yield* endOf(size);
  const file = yield* bridge.call<Yauzl.ZipFile>((done) =>
    yauzl.fromRandomAccessReader(bridge.reader, end, options, done),
  );
  if (file.entryCount > MAX_ENTRIES) throw tooLarge(`it has more than ${MAX_ENTRIES} entries`);

  const listed: Entry[] = [];
  for (let number = 0, directorySize = 0; number < file.entryCount; number++) {
    const header = yield* bridge.call<Yauzl.Entry>((done) => {
      file.removeAllListeners();
      file.on('error', done).on('entry', (found: Yauzl.Entry) => done(null, found));
      file.readEntry();
    });
    directorySize += header.fileNameLength + header.extraFieldLength + header.fileCommentLength;
    if (directorySize > MAX_DIRECTORY_SIZE) {
      throw tooLarge(`its list of entries is larger than ${byteSize(MAX_DIRECTORY_SIZE)}`);
    }
    listed.push(...entryOf(yauzl, header));
  }
  if (sumOf(listed, (entry) => entry.size) > EXPANSION.free + EXPANSION.factor * size) {
    throw tooLarge(`it unpacks to more than ${EXPANSION.factor} times its size`);
  }
  return {
    entries: byName(listed),
    *locate({ name, header }: Entry): Reads<Range> {
      const local = yield* bridge.call<Yauzl.LocalFileHeader>((done) =>
        file.readLocalFileHeader(header, { minimal: false }, done),
      );
      // A program that goes by the local headers would unpack something else.
      if (!local.fileName.equals(header.fileNameRaw) || local.compressionMethod !== header.compressionMethod) {
        throw malformed(`the two headers of ${name} differ`);
      }
      return { from: local.fileDataStart, length: header.compressedSize };
    },
  };
}

/**
 * Finds where the ZIP data ends. Transfers and tapes add bytes behind the end record, and yauzl accepts none. The
 * search goes as far back as unzip and Java do.
 */
function* endOf(size: number): Reads<number> {
  const from = Math.max(size - END.size - 0xffff, 0);
  const tail = yield { from, length: size - from };
  for (let at = tail.length - END.size; at >= 0; at--) {
    at = tail.lastIndexOf(END.signature, at, 'latin1');
    if (at < 0) break;
    const [length, start] = [tail.readUInt32LE(at + 12), tail.readUInt32LE(at + 16)];
    const isZip64 = at >= 20 && tail.toString('latin1', at - 20, at - 16) === END.locator;
    const end = from + at + END.size + tail.readUInt16LE(at + 20);
    if (end === size || (end < size && (isZip64 || start + length === from + at))) return end;
  }
  return size;
}

/** Returns no entry for an empty folder that could not be unpacked, such as the "/" that some archivers list. */
function entryOf(yauzl: typeof Yauzl, header: Yauzl.Entry): Entry[] {
  const { fileNameRaw, generalPurposeBitFlag, extraFields, compressionMethod } = header;
  // Info-ZIP and macOS write UTF-8 without saying so.
  const flags = generalPurposeBitFlag | (isUtf8(fileNameRaw) ? UTF8_FLAG : 0);
  const name = yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
  const size = header.uncompressedSize;
  if (name === '' || name.includes('\0') || yauzl.validateFileName(name) !== null) {
    if (isFolder({ name, size })) return [];
    throw malformed(`the name "${name}" is not that of a file inside the container`);
  }
  if (header.isEncrypted()) throw new ErsdError('unsupported', `${name} is encrypted`);
  if (compressionMethod !== STORED && compressionMethod !== DEFLATED) {
    throw new ErsdError('unsupported', `${name} is packed by method ${compressionMethod}, and only deflate is read`);
  }
  // Some writers call an empty entry deflated, and give it no bytes at all.
  return [{ name, size, isDeflated: compressionMethod === DEFLATED && header.compressedSize > 0, header }];
}

export function isFolder({ name, size }: Pick<Entry, 'name' | 'size'>): boolean {
  return name.endsWith('/') && size === 0;
}

function byName(listed: Entry[]): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  let end = 0;
  for (const entry of listed.sort((a, b) => offsetOf(a) - offsetOf(b))) {
    if (entries.has(entry.name) && isFolder(entry)) continue;
    if (entries.has(entry.name)) throw malformed(`it has two entries named ${entry.name}`);
    if (offsetOf(entry) < end) throw malformed(`${entry.name} overlaps another entry`);
    end = offsetOf(entry) + entry.header.fileNameLength + entry.header.compressedSize;
    entries.set(entry.name, entry);
  }
  return entries;
}

function offsetOf({ header }: Entry): number {
  return header.relativeOffsetOfLocalHeader;
}

function tooLarge(message: string): ErsdError {
  return new ErsdError('too-large', message);
}

type Done<T> = (error: Error | null, value?: T) => void;

/** Turns yauzl's reads into requests for ranges. yauzl goes on as soon as one is answered, without the event loop. */
class Bridge {
  private readonly waiting: { range: Range; answer(bytes: Buffer): void }[] = [];

  constructor(
    readonly reader: Yauzl.RandomAccessReader,
    private readonly size: number,
  ) {
    reader.read = (target: Buffer, at: number, length: number, from: number, done: Done<number>): void => {
      this.waiting.push({ range: { from, length }, answer: (bytes) => done(null, bytes.copy(target, at)) });
    };
  }

  *call<T>(start: (done: Done<T>) => void): Reads<T> {
    const outcome: { error?: Error | null; value?: T } = {};
    start((error, value) => Object.assign(outcome, { error, value }));
    for (let next = this.waiting.pop(); next; next = this.waiting.pop()) {
      next.answer(next.range.from + next.range.length <= this.size ? yield next.range : Buffer.alloc(0));
    }
    if (outcome.value !== undefined) return outcome.value;
    // Only for a read of no bytes does yauzl turn to the event loop.
    const cause = outcome.error ? causeOf(outcome.error) : 'an entry has no name';
    throw malformed(`the ZIP file is damaged: ${cause}`, outcome.error);
  }
}
