// Hashes objects in the readings that records have them in, where those may lie inside containers.

import { groupBy, zip } from '../base/collections.js';
import { required } from '../base/errors.js';
import { isInner, plainHashesOf, type Reading, signatureIn, withDetachedHashes } from '../evidence/data-object.js';
import { locate, resolveFrom } from './location.js';
import { type Failure, type Hashed, type HashJob, isFailure, type Storage } from './storage.js';

/** Like `Storage.hash`, but a container is opened once for all its parts, and a signature gets its detached files. */
export async function hashStored(storage: Storage, jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
  if (!jobs.some(({ readings }) => readings.some(isInner))) return storage.hash(jobs);
  const groups = [
    ...groupBy(jobs, (job) =>
      job.readings.some(isInner) ? JSON.stringify([job.path, job.revision, job.digests]) : job,
    ).values(),
  ];
  const merged = groups.map((group) => ({
    ...group[0],
    readings: [...new Set(group.flatMap(({ readings }) => readings))],
  }));
  const answers = new Map<HashJob, Hashed | Failure>();
  for (const [group, result] of zip(groups, await hashWithDetached(storage, merged))) {
    const found = new Map(isFailure(result) ? [] : result.readings.map((each) => [each.reading, each]));
    for (const job of group) {
      const readings = job.readings.flatMap((reading) => found.get(reading) ?? []);
      answers.set(job, isFailure(result) ? result : { ...result, readings });
    }
  }
  return jobs.map((job) => required(answers.get(job), 'a hash'));
}

/** Whoever hashes a signature reads no other file, so the detached ones go first and their hashes are sent along. */
async function hashWithDetached(storage: Storage, jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
  const sent = new Map<HashJob, Reading[]>();
  const failures = new Map<HashJob, Failure>();
  for (const job of jobs) {
    const readings: Reading[] = [];
    for (const reading of job.readings) {
      const resolved = await resolve(storage, job, reading);
      if (typeof resolved === 'string') readings.push(resolved);
      else failures.set(job, resolved);
    }
    if (!failures.has(job)) sent.set(job, readings);
  }
  const results = (await storage.hash([...sent].map(([job, readings]) => ({ ...job, readings })))).values();
  return jobs.map((job) => {
    const result = failures.get(job) ?? required(results.next().value, 'a hash');
    if (isFailure(result)) return result;
    const found = new Map(result.readings.map(({ reading, hashes }) => [reading, hashes]));
    const readings = zip(job.readings, sent.get(job) ?? []).flatMap(([reading, asSent]) => {
      const hashes = found.get(asSent);
      return hashes ? [{ reading, hashes }] : [];
    });
    return { ...result, readings };
  });
}

async function resolve(
  storage: Storage,
  { path, digests, firstHand }: HashJob,
  reading: Reading,
): Promise<Reading | Failure> {
  const { own, paths } = signatureIn(reading);
  if (!paths) return reading;
  const files = paths.map((relative) => resolveFrom(locate(path).folder, relative));
  const results = await storage.hash(
    files.map((file) => ({ path: file, size: 0, digests, readings: ['bytes'], firstHand })),
  );
  for (const [file, result] of zip(files, results)) {
    if (isFailure(result)) return { ...result, message: `the file that it signs, ${file}: ${result.message}` };
  }
  return withDetachedHashes(
    own,
    results.flatMap((result) => (isFailure(result) ? [] : plainHashesOf(result))),
  );
}
