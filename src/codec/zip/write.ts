// Writes a ZIP file as a stream. yazl frames the entries, and turns to ZIP64 where sizes need it.

import { type PassThrough, Readable } from 'node:stream';
import { sumOf } from '../../base/collections.js';

export interface NewEntry {
  /** A folder's name ends in a slash. */
  name: string;
  mtime: Date;
  /** Chunks are asked for only when the entry's turn has come. */
  content: Buffer | { size: number; chunks(): AsyncIterable<Buffer> };
}

/** The limits within which EU DSS opens a ZIP file by default. DSS adds up the sizes of all entries. */
const DSS = { entries: 1000, anyExpansion: 1_000_000, expansion: 100 };
/** Past this offset, yazl writes a streamed entry's sizes in a form that Java reads only for an entry this large. */
const ZIP64 = 0xffff_ffff;

/** yazl takes level 0 as "stored", which Java cannot stream with the size behind it. zlib rounds this down to 0. */
const UNCOMPRESSED = 0.5;
/** The years that all of ZIP's forms of a time can hold, in any time zone. */
const TIMES = { from: Date.UTC(1980, 0, 2), to: Date.UTC(2107, 11, 30) };

export interface NewZip {
  /** An error in an entry's content ends the stream before the directory, so that no reader takes it for whole. */
  stream: Readable;
  /** Why EU DSS will not open the file. */
  warnings: string[];
}

/** Entries may be reordered, but the first one stays first. */
export async function writeZip(given: NewEntry[]): Promise<NewZip> {
  const { ZipFile } = await import('yazl');
  const zip = new ZipFile();
  const output = zip.outputStream as PassThrough;
  let current: Readable | undefined;
  const fail = (error: Error): void => void output.destroy(error);
  zip.on('error', fail);
  output.on('close', () => current?.destroy());
  const entries = startsTooLate(given) ? [...given.slice(0, 1), ...bySize(given.slice(1))] : given;
  const uncompressed = entriesToLeaveUncompressed(entries);
  for (const entry of entries) {
    const { name, content } = entry;
    const mtime = new Date(Math.min(Math.max(entry.mtime.getTime() || 0, TIMES.from), TIMES.to));
    if (name.endsWith('/')) {
      zip.addEmptyDirectory(name, { mtime });
    } else if (Buffer.isBuffer(content)) {
      // ASiC wants the media type readable at a fixed offset.
      zip.addBuffer(content, name, { mtime, compress: name !== 'mimetype' && !uncompressed.has(entry) });
    } else {
      const compressionLevel = uncompressed.has(entry) ? UNCOMPRESSED : 1;
      zip.addReadStreamLazy(name, { mtime, size: content.size, compressionLevel }, (start) => {
        current = Readable.from(content.chunks(), { objectMode: false }).on('error', fail);
        start(null, current);
      });
    }
  }
  zip.end();
  return { stream: output, warnings: warningsOn(entries) };
}

function sizeOf({ content }: NewEntry): number {
  return Buffer.isBuffer(content) ? content.length : content.size;
}

function bySize(entries: NewEntry[]): NewEntry[] {
  return entries.toSorted((a, b) => sizeOf(a) - sizeOf(b));
}

/** The entries that stay uncompressed, so that the file cannot shrink to where EU DSS takes it for a ZIP bomb. */
function entriesToLeaveUncompressed(entries: NewEntry[]): Set<NewEntry> {
  const total = sumOf(entries, sizeOf);
  const chosen = new Set<NewEntry>();
  let lacking = total > DSS.anyExpansion ? total / DSS.expansion : 0;
  for (const entry of bySize(entries)) {
    if (lacking <= 0) break;
    chosen.add(entry);
    lacking -= sizeOf(entry);
  }
  return chosen;
}

/** Whether a small streamed entry may begin past 4 GiB. Deflate adds under a thousandth to what it cannot shrink. */
function startsTooLate(entries: NewEntry[]): boolean {
  let start = 0;
  return entries.some((entry) => {
    const isLate = start >= ZIP64 && sizeOf(entry) < ZIP64 && !Buffer.isBuffer(entry.content);
    start += sizeOf(entry) * 1.001 + Buffer.byteLength(entry.name) + 64;
    return isLate;
  });
}

function warningsOn(entries: NewEntry[]): string[] {
  const remedy = 'hand it the record and the files unpacked';
  if (entries.length > DSS.entries) {
    return [`EU DSS opens no container of more than ${DSS.entries} entries, and this has ${entries.length}; ${remedy}`];
  }
  return startsTooLate(entries)
    ? [`EU DSS may not open this container, whose files of under 4 GiB come to more than that together; ${remedy}`]
    : [];
}
