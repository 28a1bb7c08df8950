// Protects several objects under one record: all of them or none.

import { zip } from '../../base/collections.js';
import type { ReportingArchive } from '../../context/run.js';
import type { Hashes } from '../../pki/digests.js';
import type { FoundFile } from '../../storage/storage.js';
import type { Store } from '../../store/store.js';
import { keepOlderDates, type Read, warnOfOlderDates } from '../tracking/older-dates.js';
import { hashesOf } from '../tracking/presence.js';
import type { Reconciliation } from '../tracking/reconciliation.js';
import { membersOf, readable } from './files.js';
import { findFiles, statLargeFiles } from './find-files.js';
import { Intake } from './intake.js';
import { checkGroupSize, type RecordOptions } from './options.js';
import type { AddResult } from './result.js';
import { addByContent, digestObject } from './submit.js';
import { isVersion, jobFor, knownVersions, UNKNOWN } from './versions.js';
import { syntaxFor } from './xml-data.js';

/** Returns the id of the group's record, if it had one already. */
export async function addGroup(
  archive: ReportingArchive,
  reconciliation: Reconciliation,
  digests: Hashes[],
  options: RecordOptions,
  result: AddResult,
): Promise<number | undefined> {
  const { store, clock } = archive;
  const intake = new Intake(archive, options);
  const found = new Map<string, FoundFile>();
  for await (const some of findFiles(archive, reconciliation, result)) {
    for (const file of some) checkGroupSize(found.set(file.path, file).size);
  }
  const files = [...found.values()];
  await statLargeFiles(archive, files);
  const known = knownVersions(store, files, false);
  const given = digests.flatMap((hashes) => Object.keys(hashes) as (keyof Hashes)[]);
  const own = { digests: [...new Set([...intake.digests, ...given])], readings: intake.readings };
  const jobs = files.map((file) =>
    jobFor(file, own, reconciliation.follower.hashingFor(file), known.get(file) ?? UNKNOWN),
  );
  const read = readable(zip(files, await archive.storage.hash(jobs)), reconciliation, result);
  if (result.failed.length > 0 || read.length + digests.length === 0) return undefined;

  const { moved } = await reconciliation.follower.follow(read);
  for (const file of known.keys()) reconciliation.noteChange(file);
  const objects = [...membersOf(read, intake, result), ...digests.map(digestObject)];
  if (digests.length > 0) return void addByContent(archive, [objects], options, result);
  const id = recordFor(archive.store, read, options);
  if (id === undefined) {
    store.transaction(() => {
      store.records.add(intake.records(objects), clock.now());
      const hashes = read.flatMap(([, hashed]) => hashesOf(hashed));
      warnOfOlderDates(archive, keepOlderDates(archive, { hashes, read }));
    });
    result.added++;
    return undefined;
  }
  result[moved.size > 0 ? 'moved' : 'unchanged']++;
  return id;
}

/** The record that already covers just these files, as they are now. */
function recordFor(store: Store, read: Read[], { syntax }: RecordOptions): number | undefined {
  const known = knownVersions(
    store,
    read.map(([file]) => file),
    false,
  );
  const wanted =
    syntax &&
    syntaxFor(
      syntax,
      read.map(([, hashed]) => hashed),
    );
  const recordIds = read.map(([file, hashed]) =>
    (known.get(file) ?? UNKNOWN).versions
      .filter((version) => (!wanted || version.syntax === wanted) && isVersion(version, hashed))
      .map(({ recordId }) => recordId),
  );
  return recordIds[0]?.find(
    (id) => recordIds.every((ids) => ids.includes(id)) && store.records.get(id)?.objects.length === read.length,
  );
}
