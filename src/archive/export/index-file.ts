// An exported record does not say which files it covers. The index beside it does, so that an import can
// go on renewing it. Each line is one JSON object.

import { appendFileSync, readSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { z } from 'zod';
import { ErsdError, malformed, naming } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { MIB, statOrNothing, syncToDisk, temporaryBeside, withRegularFile } from '../../base/files.js';
import type { Reading } from '../../evidence/data-object.js';
import { CANONICALIZATION_NAMES } from '../../xml/methods.js';
import { INDEX_FILE } from '../names.js';

const entrySchema = z.object({
  file: z.string().regex(/^[^/]+$/),
  keepUntil: z.iso.datetime().optional(),
  second: z.boolean().optional(),
  objects: z.array(
    z.object({
      /** Absolute, or relative to the index. */
      path: z.string().optional(),
      size: z.int().nonnegative(),
      reading: z.custom<Reading>(
        (value) =>
          ['bytes', ...CANONICALIZATION_NAMES].includes(String(value)) || /^cms:\d+(:sorted)?$/.test(String(value)),
      ),
      /** `ALG:HEX`, under the digest of the record's last chain. */
      hash: z.string(),
      origin: z.enum(['upload', 'metadata']).optional(),
      absence: z.enum(['changed', 'missing', 'accepted']).optional(),
    }),
  ),
});

export type IndexEntry = z.infer<typeof entrySchema>;

const MAX_LINE = 64 * MIB;

/** The entries of a folder's index, if it has one. */
export function* readIndex(folder: string): Generator<IndexEntry> {
  const path = join(folder, INDEX_FILE);
  if (!statOrNothing(path)) return;
  const decoder = new StringDecoder();
  const buffer = Buffer.allocUnsafe(MIB);
  let rest = '';
  let number = 0;
  for (let at = 0, length = 1; length > 0; at += length) {
    length = naming(path, () =>
      withRegularFile(path, (descriptor) => readSync(descriptor, buffer, 0, buffer.length, at)),
    );
    const lines = (rest + (length > 0 ? decoder.write(buffer.subarray(0, length)) : '\n')).split('\n');
    rest = lines.pop() ?? '';
    if (rest.length > MAX_LINE) throw new ErsdError('too-large', `${path}: line ${number + 1} is too long`);
    for (const line of lines) {
      number++;
      if (line.trim() !== '') yield parseLine(line.trim(), `${path}: line ${number}`);
    }
  }
}

function parseLine(line: string, place: string): IndexEntry {
  try {
    return entrySchema.parse(JSON.parse(line));
  } catch (error) {
    throw malformed(`${place} is not an index entry`, error);
  }
}

/** Collects the entries of one export, and replaces each folder's index when that is done. */
export class IndexWriter {
  private readonly drafts = new Map<string, string>();

  add(folder: string, entry: IndexEntry): void {
    const draft = this.drafts.get(folder) ?? temporaryBeside(join(folder, INDEX_FILE));
    this.drafts.set(folder, draft);
    naming(join(folder, INDEX_FILE), () => appendFileSync(onDisk(draft), `${JSON.stringify(entry)}\n`), 'unwritable');
  }

  finish(): void {
    for (const [folder, draft] of this.drafts) {
      syncToDisk(draft);
      renameSync(onDisk(draft), onDisk(join(folder, INDEX_FILE)));
      syncToDisk(folder);
    }
    this.drafts.clear();
  }

  /** Leaves nothing behind from an export that was cut short. */
  discard(): void {
    for (const draft of this.drafts.values()) rmSync(onDisk(draft), { force: true });
  }
}
