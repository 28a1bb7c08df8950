// An exported record does not say which files it covers. The index beside it does, so that an import can
// go on renewing it. Each line is one JSON object.

import { appendFileSync, rmSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import * as z from 'zod';
import { remember } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { ErsdError, malformed, naming, required } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { MIB } from '../../base/files.js';
import { iso, isoOrNull } from '../../base/time.js';
import type { Reading } from '../../evidence/data-object.js';
import { isStoredReading } from '../../evidence/data-object.js';
import { formatHash } from '../../pki/digests.js';
import { draftFor, locate, pathOf, relativeTo } from '../../storage/location.js';
import type { Storage } from '../../storage/storage.js';
import { bytesOf } from '../../storage/storage.js';
import type { Cohort } from '../../store/evidence/cohorts.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Holds } from '../../store/operations/holds.js';
import { INDEX_FILE } from '../names.js';

const holdSchema = z.object({ key: z.string(), since: z.iso.datetime(), by: z.string(), reason: z.string() });

export type ExportedHold = z.infer<typeof holdSchema>;

const entrySchema = z.object({
  file: z.string().regex(/^[^/]+$/),
  /** The identity of the archive that wrote the entry. */
  archive: z.string().optional(),
  holds: z.array(holdSchema).optional(),
  keepUntil: z.iso.datetime().optional(),
  second: z.boolean().optional(),
  objects: z.array(
    z.object({
      /** Absolute, or relative to the index. */
      path: z.string().optional(),
      size: z.int().nonnegative(),
      reading: z.custom<Reading>(isStoredReading),
      /** `ALG:HEX`, under the digest of the record's last chain. */
      hash: z.string(),
      origin: z.enum(['upload', 'metadata']).optional(),
      absence: z.enum(['changed', 'missing', 'accepted']).optional(),
      /** The object's version or ETag, if it is in a bucket. */
      revision: z
        .string()
        .regex(/^(version|etag):.+$/)
        .optional(),
    }),
  ),
});

export type IndexEntry = z.infer<typeof entrySchema>;

export function indexEntry(
  { archive, holds }: { archive: string; holds: Holds },
  record: StoredRecord,
  cohort: Cohort,
  file: string,
  relativePaths = false,
): IndexEntry {
  const { folder, name } = locate(file);
  return {
    file: name,
    archive,
    keepUntil: isoOrNull(cohort.keepUntil) ?? undefined,
    holds: cohort.held
      ? holds.among([record.id]).map(({ key, since, by, reason }) => ({ key, since: iso(since), by, reason }))
      : undefined,
    second: cohort.track === 1 || undefined,
    objects: record.objects.map(
      ({ formerPath, path = formerPath, size, reading, hash, origin, absence, revision }) => ({
        path: path && relativePaths ? relativeTo(folder, path) : path,
        size,
        reading,
        origin,
        absence,
        revision,
        hash: formatHash(cohort.digest, hash),
      }),
    ),
  };
}

const MAX_LINE = 64 * MIB;

export async function* readIndex(storage: Storage, folder: string): AsyncGenerator<IndexEntry> {
  const path = pathOf({ folder, name: INDEX_FILE });
  const decoder = new StringDecoder();

  let rest = '';
  let number = 0;
  for (let at = 0, length = 1; length > 0; at += length) {
    const [part] = await storage.read([{ path, from: at, limit: 4 * MIB }]);
    const buffer = naming(path, () => bytesOf(required(part, 'a part')));
    ({ length } = buffer);
    const lines = (rest + (length > 0 ? decoder.write(buffer) : '\n')).split('\n');
    rest = lines.pop() ?? '';
    if (rest.length > MAX_LINE) throw new ErsdError('too-large', `${path}: line ${number + 1} is too long`);
    for (const line of lines) {
      number++;
      if (line.trim() !== '') yield parseLine(line.trim(), `${path}: line ${number}`);
    }
  }
}

function parseLine(line: string, where: string): IndexEntry {
  try {
    return entrySchema.parse(JSON.parse(line));
  } catch (error) {
    throw malformed(`${where} is not an index entry`, error);
  }
}

/** Collects the entries of one export, and replaces each folder's index when that is done. */
export class IndexWriter {
  private readonly drafts = new Map<string, string>();

  add(folder: string, entry: IndexEntry): void {
    const path = pathOf({ folder, name: INDEX_FILE });
    const draft = remember(this.drafts, folder, () => draftFor(path));
    naming(path, () => appendFileSync(onDisk(draft), `${JSON.stringify(entry)}\n`), 'unwritable');
  }

  /** Returns the folders that have entries. */
  folders(): string[] {
    return [...this.drafts.keys()];
  }

  finish(storage: Storage): Promise<Notice[]> {
    return storage.write(
      [...this.drafts].map(([folder, copyOf]) => ({ path: pathOf({ folder, name: INDEX_FILE }), copyOf })),
    );
  }

  discard(): void {
    for (const draft of this.drafts.values()) rmSync(onDisk(draft), { force: true });
  }
}
