import { createWriteStream, rmSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { concerning, ErsdError } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { MIB } from '../../base/files.js';
import type { Archive } from '../../context/archive.js';
import { draftFor, resolveTyped } from '../../storage/location.js';
import { checkNotProtected } from './existing.js';
import { writeExport } from './files.js';

/**
 * Writes as `writeExport` does, but takes content of any size. Nothing appears at the path unless the stream ends well.
 */
export async function writeStreamed(archive: Archive, typed: string, content: Buffer | Readable): Promise<void> {
  if (Buffer.isBuffer(content)) return writeExport(archive, typed, { bytes: content });
  const path = resolveTyped(typed);
  const draft = draftFor(path);
  try {
    checkNotProtected(archive, typed);
    const file = createWriteStream(onDisk(draft), { flags: 'wx', highWaterMark: MIB });
    await pipeline(content, file, { signal: archive.signal }).catch((error: unknown) => {
      archive.signal?.throwIfAborted();
      throw error instanceof ErsdError ? error : concerning(typed, error, 'unwritable');
    });
    await writeExport(archive, typed, { copyOf: draft });
  } finally {
    content.destroy();
    rmSync(onDisk(draft), { force: true });
  }
}
