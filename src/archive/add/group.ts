// Protects several objects under one record: all of them or none.

import { zip } from '../../base/collections.js';
import type { Hashed } from '../../objects/reader.js';
import type { FoundFile } from '../../objects/walk.js';
import type { Hashes } from '../../pki/digests.js';
import type { ReportingArchive } from '../../renewal/report.js';
import { membersOf, readable } from './files.js';
import { findFiles } from './find-files.js';
import { Intake } from './intake.js';
import { checkGroupSize, type RecordOptions } from './options.js';
import type { AddResult } from './result.js';
import { addByContent, digestObject } from './submit.js';
import { isVersion, jobFor, type Known, knownVersions, UNKNOWN } from './versions.js';
import { syntaxFor } from './xml-data.js';

export async function addGroup(
  archive: ReportingArchive,
  paths: string[],
  digests: Hashes[],
  options: RecordOptions,
  result: AddResult,
): Promise<void> {
  const { store, clock } = archive;
  const intake = new Intake(archive, options);
  const files = new Map<string, FoundFile>();
  for (const file of findFiles(archive, paths, result)) checkGroupSize(files.set(file.path, file).size);
  const known = knownVersions(store, [...files.values()], false);
  const given = digests.flatMap((hashes) => Object.keys(hashes) as (keyof Hashes)[]);
  const jobs = [...files.values()].map((file) => jobFor(file, intake, known.get(file) ?? UNKNOWN));
  const results = await archive.objects.hash(
    jobs.map((job) => ({ ...job, digests: [...new Set([...job.digests, ...given])] })),
    archive.signal,
  );
  const members = readable(zip([...files.values()], results), options, result).map(([file, hashed]) => ({
    file,
    hashed,
    known: known.get(file) ?? UNKNOWN,
  }));
  if (result.failed.length > 0 || members.length + digests.length === 0) return;

  const objects = [
    ...membersOf(
      members.map(({ file, hashed }) => [file, hashed]),
      intake,
      result,
    ),
    ...digests.map(digestObject),
  ];
  if (digests.length > 0) {
    addByContent(archive, [objects], options, result);
  } else if (hasRecord(archive, members, options)) {
    result.unchanged++;
  } else {
    store.transaction(() => store.records.add(intake.records(objects), clock.now()));
    result.added++;
  }
}

/** Whether one record already covers just these files, as they are now. */
function hasRecord(
  { store }: ReportingArchive,
  members: { hashed: Hashed; known: Known }[],
  { syntax }: RecordOptions,
): boolean {
  const wanted =
    syntax &&
    syntaxFor(
      syntax,
      members.map(({ hashed }) => hashed),
    );
  const recordIds = members.map(({ hashed, known }) =>
    known.versions
      .filter((version) => (!wanted || version.syntax === wanted) && isVersion(version, hashed))
      .map(({ recordId }) => recordId),
  );
  return (recordIds[0] ?? []).some(
    (id) => recordIds.every((ids) => ids.includes(id)) && store.records.get(id)?.objects.length === members.length,
  );
}
