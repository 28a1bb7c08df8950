// What the daemon and its workers say to each other. Nothing that comes out of Redis is used unchecked.

import { hash } from 'node:crypto';
import { z } from 'zod';
import { sumOf, zip } from '../../base/collections.js';
import type { Reading } from '../../evidence/data-object.js';
import { DOCUMENT_FORMS } from '../../evidence/signatures/detect.js';
import { DIGEST_NAMES, DIGESTS } from '../../pki/digests.js';
import { decodeHashed } from '../hashing.js';
import type { Failure, Hashed, Hashing, HashJob } from '../storage.js';
import { isFailure } from '../storage.js';

export const MAX_FILES = 250;

const text = z.string().max(1000);

/** A request has no field for the hash on record, so a worker can give that hash only by reading the data. */
const requestSchema = z.object({
  id: z.uuid(),
  /** The process that waits for the answer. */
  asker: z.uuid(),
  jobs: z
    .array(
      z.object({
        path: z.string(),
        size: z.number().nonnegative(),
        revision: z.string().optional(),
        seeksSignatures: z.boolean().optional(),
        digests: z.array(z.enum(DIGEST_NAMES)),
        readings: z.array(z.custom<Reading>((value) => typeof value === 'string')),
      }),
    )
    .max(MAX_FILES),
});

const hashedSchema = z.object({
  size: z.int().nonnegative(),
  mtime: z.number(),
  ctime: z.number(),
  revision: z.string().optional(),
  /** The hashes as `RawHashed` has them, but in Base64. */
  hashes: z.array(z.string().nullable()),
  note: z.object({ kind: z.enum(['malformed', 'unsupported', 'misread']), cause: z.string() }).optional(),
  signedAs: z.enum(DOCUMENT_FORMS).optional(),
});

const answerSchema = z.object({
  /** The seal of the request as the worker got it. */
  seal: z.string(),
  worker: text,
  /** A string says why the worker has no hash. */
  results: z.array(z.union([hashedSchema, text])),
});

const presenceSchema = z.object({
  name: text,
  version: text,
  /** How many jobs the worker takes at once. It is 0 while the worker rests. */
  slots: z.int().nonnegative(),
  /** When the entry expires, by the clock of Redis, the only one that all hosts share. */
  until: z.number(),
});

export type WorkerRequest = z.infer<typeof requestSchema>;
export type WorkerAnswer = z.infer<typeof answerSchema>;
export type WorkerPresence = z.infer<typeof presenceSchema>;

export const parseRequest = (json: unknown): WorkerRequest | undefined => parse(requestSchema, json);
export const parseAnswer = (json: string): WorkerAnswer | undefined => parse(answerSchema, json);
export const parsePresence = (json: string): WorkerPresence | undefined => parse(presenceSchema, json);

function parse<T>(schema: z.ZodType<T>, json: unknown): T | undefined {
  try {
    return schema.parse(JSON.parse(String(json)));
  } catch {
    return undefined;
  }
}

export function writeRequest({ id, asker, jobs }: WorkerRequest): string {
  const plain = jobs.map(({ path, size, revision, seeksSignatures, digests, readings }) => ({
    path,
    size,
    revision,
    seeksSignatures,
    digests,
    readings,
  }));
  return JSON.stringify({ id, asker, jobs: plain });
}

/** Ties an answer to one request, with its random id, its paths and their order. */
export function sealOf(request: string): string {
  return hash('sha256', request);
}

export function packResult(result: Hashed | Failure, { digests, readings }: Hashing): WorkerAnswer['results'][number] {
  if (isFailure(result)) return result.message.slice(0, 1000);
  const { size, mtime, ctime, revision, note, signedAs } = result;
  const hashes = readings.map((wanted) => {
    const found = result.readings.find(({ reading }) => reading === wanted)?.hashes;
    return found ? Buffer.concat(digests.flatMap((digest) => found[digest] ?? [])).toString('base64') : null;
  });
  return { size, mtime, ctime, revision, hashes, note, signedAs };
}

const MISFIT = 'its answer does not fit the job';

/** For each job its hashes, or why there are none. */
export function unpackResults({ results }: WorkerAnswer, jobs: HashJob[]): (Hashed | string)[] {
  if (results.length !== jobs.length) return jobs.map(() => MISFIT);
  return zip(jobs, results).map(([job, result]) => {
    if (typeof result === 'string') return result;
    const length = sumOf(job.digests, (digest) => DIGESTS[digest].size);
    const hashes = result.hashes.map((each) => each && Buffer.from(each, 'base64').toString('latin1'));
    const fits =
      hashes.length === job.readings.length &&
      hashes.every((each, index) => (each === null ? job.readings[index] !== 'bytes' : each.length === length));
    return fits ? decodeHashed({ ...result, hashes }, job) : MISFIT;
  });
}
