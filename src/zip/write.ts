// Writes a ZIP file as a stream. yazl frames the entries, and turns to ZIP64 where sizes need it.

import { type PassThrough, Readable } from 'node:stream';

export interface NewEntry {
  /** That of a folder ends in a slash. */
  name: string;
  mtime: Date;
  /** Chunks are asked for only when the entry's turn has come. */
  content: Buffer | { size: number; chunks(): AsyncIterable<Buffer> };
}

/** An error in an entry's content ends the stream before its directory, so that no reader takes it for whole. */
export async function zipStream(entries: NewEntry[]): Promise<Readable> {
  const { ZipFile } = await import('yazl');
  const zip = new ZipFile();
  const output = zip.outputStream as PassThrough;
  let current: Readable | undefined;
  const fail = (error: Error): void => void output.destroy(error);
  zip.on('error', fail);
  output.on('close', () => current?.destroy());
  for (const { name, mtime, content } of entries) {
    if (name.endsWith('/')) {
      zip.addEmptyDirectory(name, { mtime });
    } else if (Buffer.isBuffer(content)) {
      // ASiC wants the media type readable at a fixed place.
      zip.addBuffer(content, name, { mtime, compress: name !== 'mimetype' });
    } else {
      // Java cannot stream an entry that is stored with its size behind it, so the quickest deflate takes its place.
      zip.addReadStreamLazy(name, { mtime, size: content.size, compressionLevel: 1 }, (start) => {
        current = Readable.from(content.chunks(), { objectMode: false }).on('error', fail);
        start(null, current);
      });
    }
  }
  zip.end();
  return output;
}
