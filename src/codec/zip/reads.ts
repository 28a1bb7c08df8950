// A ZIP file is read by ranges. ersd's library API has the whole file in memory and is synchronous, while a stored file
// may be huge and remote. So the readers are generators that ask for ranges, and each caller answers in its own way.

export interface Range {
  from: number;
  length: number;
}

export type Reads<T> = Generator<Range, T, Buffer>;

/** Reads a range. It gives fewer bytes than were asked for only at the end of the file. */
export type ReadRange = (range: Range) => Promise<Buffer>;

export function readFromBytes<T>(bytes: Buffer, reads: Reads<T>): T {
  let step = reads.next();
  while (!step.done) step = reads.next(bytes.subarray(step.value.from, step.value.from + step.value.length));
  return step.value;
}

export async function readThrough<T>(read: ReadRange, reads: Reads<T>): Promise<T> {
  let step = reads.next();
  while (!step.done) step = reads.next(await read(step.value));
  return step.value;
}

const WINDOW = 256 * 1024;

/** Adds read-ahead, since headers are read a few bytes at a time and each call to a storage is costly. */
export function buffered(read: ReadRange): ReadRange {
  let window: { from: number; bytes: Buffer } = { from: 0, bytes: Buffer.alloc(0) };
  return async ({ from, length }) => {
    if (from < window.from || from + length > window.from + window.bytes.length) {
      window = { from, bytes: await read({ from, length: Math.max(length, WINDOW) }) };
    }
    return window.bytes.subarray(from - window.from, from - window.from + length);
  };
}

/** An archiver that was ready to split the file puts a mark before the first entry. */
export function looksLikeZip(bytes: Buffer): boolean {
  const start = bytes.toString('latin1', 0, 8);
  return ['', 'PK\x07\x08', 'PK00'].some((mark) => start.startsWith(`${mark}PK\x03\x04`));
}
