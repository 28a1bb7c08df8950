// Objects in S3 buckets, as `s3://bucket/key`.

import { appendFileSync, writeFileSync } from 'node:fs';
import { DeleteObjectCommand, HeadObjectCommand } from '@aws-sdk/client-s3';
import { Semaphore } from 'async-mutex';
import { inChunks, remember, zip } from '../../base/collections.js';
import { type Notice, naming } from '../../base/errors.js';
import { checkSize, MIB } from '../../base/files.js';
import type { RawHashed } from '../hashing.js';
import { decodeHashed, needsAllBytes, withEntries } from '../hashing.js';
import { locate } from '../location.js';
import { tellObserver } from '../outages.js';
import { PAGE_SIZE } from '../pipeline.js';
import type {
  Access,
  Failure,
  Folder,
  FoundFile,
  Hashed,
  HashJob,
  KeptVersion,
  ReadJob,
  Revision,
  Stat,
  Storage,
  StorageSettings,
  WalkOptions,
  WriteJob,
} from '../storage.js';
import { bytesOf, isFailure, NULL_VERSION } from '../storage.js';
import { type ByteRange, Download, type Sink } from './download.js';
import { ABSENT, headerOf, type Refused, refused } from './faults.js';
import { firstFrom, isListed } from './listing.js';
import {
  addressOf,
  asStored,
  bucketOf,
  type Condition,
  conditionFor,
  hasNoKey,
  isColdClass,
  statFrom,
  thawedUntil,
} from './object.js';
import { Requests } from './requests.js';
import { collecting, hashing } from './sinks.js';
import { MOST_REQUESTS } from './throttle.js';
import { upload } from './upload.js';
import { walkUnder } from './walk.js';

const NOTHING: Failure = { failure: 'missing', message: 'no object has this key, or lies under it' };
const NO_KEY = refused({ kind: 'other', message: 'it is a bucket' });
const MISSING = refused({ kind: 'absent', message: ABSENT });
/** An object that is held in memory weighs as a further request for each so many bytes. */
const BYTES_PER_WEIGHT = 2 * MIB;
/** A file that is being written has a part in memory, and a descriptor. */
const UPLOAD_WEIGHT = 6;

interface RootKind {
  /** The stat of the object whose key is the root. Absent if only the order of the listing says that there is none. */
  stat?: Stat | Failure;
  mayBePrefix: boolean;
}

export class S3Storage implements Storage {
  private readonly requests: Requests;
  /** Bounds the work that makes several requests, or whose requests the throttle does not count. */
  private readonly compoundWork = new Semaphore(MOST_REQUESTS);

  constructor(private readonly options: StorageSettings) {
    this.requests = new Requests(options);
    options.signal?.addEventListener('abort', this.abort, { once: true });
  }

  private readonly abort = (): void => this.requests.close();

  /** A root may be a key, a prefix or both. */
  async *walk(roots: string[], options: WalkOptions): AsyncGenerator<FoundFile[]> {
    for (const some of inChunks(new Set(roots), PAGE_SIZE)) {
      const kinds = await Promise.all(some.map((root) => this.compoundWork.runExclusive(() => this.kindOf(root))));
      for (const [path, kind] of zip(some, kinds)) {
        const failure = yield* this.walkRoot(path, kind, options);
        tellObserver(this.options, 'list', [path], [failure ?? {}]);
        if (failure) options.failed({ path, message: failure.message }, failure);
      }
    }
  }

  private async *walkRoot(
    path: string,
    { stat, mayBePrefix }: RootKind,
    options: WalkOptions,
  ): AsyncGenerator<FoundFile[], Failure | undefined> {
    if (stat && !isFailure(stat)) yield [{ path, ...locate(path), stat }];
    const under = mayBePrefix ? yield* walkUnder(this.requests, path, options) : { any: false, isInOrder: true };
    if (isFailure(under)) return under;
    if (stat) return isFailure(stat) && !under.any && !hasNoKey(path) ? stat : undefined;
    if (under.any && under.isInOrder) return undefined;
    const own = await this.head({ path });
    if (!isFailure(own)) yield [{ path, ...locate(path), stat: own }];
    return isFailure(own) && !under.any ? NOTHING : undefined;
  }

  private async kindOf(root: string): Promise<RootKind> {
    if (hasNoKey(root)) return { stat: NOTHING, mayBePrefix: true };
    const first = await firstFrom(this.requests, root);
    if (!isFailure(first) && !first.path) return { stat: NOTHING, mayBePrefix: false };
    if (!isFailure(first) && first.path !== root) return { mayBePrefix: true };
    // A policy may allow only reading, or listing only under "prefix/". A directory bucket lists nothing else.
    if (isFailure(first) && !isRefusal(first)) return { stat: first, mayBePrefix: false };
    const [stat, under] = await Promise.all([this.head({ path: root }), firstFrom(this.requests, `${root}/`)]);
    if (!isFailure(under))
      return { stat: isFailure(stat) && isFailure(first) ? NOTHING : stat, mayBePrefix: under.path !== undefined };
    return { stat, mayBePrefix: isFailure(stat) || under.kind !== 'denied' };
  }

  stat(paths: string[]): Promise<(Stat | Failure)[]> {
    const confirmed = this.confirmation();
    return this.observed('look', paths, async (path) => {
      const found = await this.explained(path, await this.head({ path }));
      if (!isFailure(found) || found.failure !== 'missing') return found;
      const under = await confirmed(path);
      if (isFailure(under)) return under;
      const isFolder = path === bucketOf(path) || under.path?.startsWith(`${path}/`);
      return isFolder ? { failure: 'missing', message: 'it is a folder', instead: 'folder' } : found;
    });
  }

  statVersions(revisions: Revision[]): Promise<(KeptVersion | Failure)[]> {
    const confirmed = this.confirmation();
    return Promise.all(
      revisions.map(async (revision) => {
        const found = await this.head(revision, true);
        if (!isFailure(found) || found.failure !== 'missing') return found;
        const under = await confirmed(revision.path);
        return isFailure(under) ? under : found;
      }),
    );
  }

  /** HEAD says the same of an absent key or bucket, and of a proxy with nothing behind it. A listing tells which. */
  private confirmation(): (path: string) => Promise<{ path?: string } | Failure> {
    const listings = new Map<string, Promise<{ path?: string } | Refused>>();
    return (path): Promise<{ path?: string } | Refused> =>
      remember(listings, bucketOf(path), async () => {
        const first = await firstFrom(this.requests, `${path}/`);
        return isFailure(first) && first.kind === 'denied' ? {} : first;
      });
  }

  /** A result of `missing` from HEAD is not certain, and needs `confirmation`. */
  private async head({ path, revision }: Revision, mindsCold = false): Promise<KeptVersion | Refused> {
    if (hasNoKey(path)) return MISSING;
    return this.requests.run(path, async ({ client, options }) => {
      const { VersionId } = conditionFor(revision);
      const reply = await asStored((extras) =>
        client.send(new HeadObjectCommand({ ...addressOf(path), VersionId, ...extras }), options),
      ).catch((error: Error) => (error.name === 'NotFound' ? missingBy(error) : Promise.reject(error)));
      if (isFailure(reply)) return reply;
      const stat = statFrom(reply, reply.ContentLength);
      const isCold = mindsCold && (isColdClass(reply.StorageClass) || reply.ArchiveStatus !== undefined);
      return isCold ? { ...stat, cold: { thawedUntil: thawedUntil(reply.Restore) } } : stat;
    });
  }

  folders(paths: string[]): Promise<(Folder | Failure)[]> {
    return this.observed('list', paths, (path) =>
      this.compoundWork.runExclusive(async () => {
        const first = await firstFrom(this.requests, `${path}/`);
        if (isFailure(first)) return first;
        return first.path || path === bucketOf(path) ? { identity: path, isEmpty: !first.path } : NOTHING;
      }),
    );
  }

  hash(jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
    return this.observed('read', jobs, async (job) => {
      const { path, size, revision, readings } = job;
      const weight = readings.every((reading) => reading === 'bytes') ? 1 : 1 + Math.floor(size / BYTES_PER_WEIGHT);
      const exact = conditionFor(revision);
      const read = (condition: Condition): Promise<Hashed | Refused> => this.hashOne(job, condition, weight);
      const result = await this.explained(path, await read(exact), !exact.VersionId);
      if (!revision || !isElsewhere(result)) return result;
      // An object from before its bucket had versions lives on as the version "null".
      const kept = exact.IfMatch ? await read({ ...exact, ...conditionFor(NULL_VERSION) }) : result;
      if (!isElsewhere(kept) && (kept as Refused).kind !== 'denied') return kept;
      // A copy with another ETag or version may have the same bytes, which the hash will show.
      return this.explained(path, await read({}));
    });
  }

  /** The entries of a ZIP file are read by ranges, all from the content that the first request met. */
  private async hashOne(job: HashJob, condition: Condition, weight: number): Promise<Hashed | Refused> {
    const { path } = job;
    const statOnly = (stat: Stat): Sink<RawHashed> => ({
      write: (): void => {},
      end: (): RawHashed => ({ ...stat, hashes: [] }),
    });
    const hashed = needsAllBytes(job)
      ? await this.get(path, condition, (stat) => hashing(job, stat), weight)
      : await this.get(path, condition, statOnly, 1, { from: 0, length: 1 });
    if (isFailure(hashed)) return hashed;
    let refusal: Refused | undefined;
    const read = async (part: ByteRange): Promise<Buffer> => {
      const result = await this.get(path, { ...condition, ...conditionFor(hashed.revision) }, collecting, 1, part);
      if (isFailure(result)) refusal = result;
      return bytesOf(result);
    };
    try {
      const result = decodeHashed(await withEntries(hashed, job, read), job);
      return condition.VersionId === 'null' ? { ...result, revision: NULL_VERSION } : result;
    } catch (error) {
      if (refusal) return refusal;
      throw error;
    }
  }

  read(jobs: ReadJob[]): Promise<(Buffer | Failure)[]> {
    return this.observed('read', jobs, async ({ path, limit, from, revision }) => {
      const open = ({ size }: Stat): Sink<Buffer> => {
        if (from === undefined) checkSize(size, limit);
        return collecting();
      };
      const part = from === undefined ? undefined : { from, length: limit };
      const result = await this.get(path, conditionFor(revision), open, 1, part);
      return isFailure(result) && result.kind === 'past-the-end' ? Buffer.alloc(0) : this.explained(path, result);
    });
  }

  /** Copies an object to a local file, which it replaces. */
  async download(path: string, target: string): Promise<Stat | Failure> {
    const open = (stat: Stat): Sink<Stat> => {
      naming(target, () => writeFileSync(target, '', { mode: 0o640 }), 'unwritable');
      return { write: (chunk) => naming(target, () => appendFileSync(target, chunk), 'unwritable'), end: () => stat };
    };
    return this.explained(path, await this.get(path, {}, open));
  }

  private async get<T>(
    path: string,
    condition: Condition,
    open: (stat: Stat) => Sink<T>,
    weight = 1,
    part?: ByteRange,
  ): Promise<T | Refused> {
    // Without a key, the request would be one for the bucket's listing.
    if (hasNoKey(path)) return NO_KEY;
    const download = new Download(path, condition, open, part);
    return this.requests.run(path, (call) => download.attempt(call), weight);
  }

  async write(jobs: WriteJob[]): Promise<Notice[]> {
    const results = jobs.map((job) => {
      const send = async (): Promise<object> => (hasNoKey(job.path) ? NO_KEY : upload(this.requests, job));
      return 'bytes' in job ? send() : this.compoundWork.runExclusive(send, UPLOAD_WEIGHT);
    });
    return noticesOf(
      jobs.map(({ path }) => path),
      await Promise.all(results),
    );
  }

  /** Removes objects, and is only for ersd's own backups. Returns the objects that could not be removed. */
  async remove(paths: string[]): Promise<Notice[]> {
    const results = paths.map((path) =>
      this.requests.run(path, ({ client, options }) => client.send(new DeleteObjectCommand(addressOf(path)), options)),
    );
    return noticesOf(paths, await Promise.all(results));
  }

  async close(): Promise<void> {
    this.options.signal?.removeEventListener('abort', this.abort);
    this.requests.close();
  }

  /**
   * A store may deny an object that is not there, and gives HEAD no reason. The listing tells more. Where that is
   * denied too, the cause is the same for many.
   */
  private async explained<T extends object>(path: string, result: T | Refused, isCurrent = true): Promise<T | Refused> {
    if (!isFailure(result) || !isRefusal(result as Refused) || hasNoKey(path)) return result;
    const listing = await this.compoundWork.runExclusive(() => isListed(this.requests, path));
    const { kind, message } = result as Refused;
    if (isFailure(listing) && listing.folder) return listing;
    if (kind === 'other') return result;
    if (!isFailure(listing)) return listing.isAbsent && isCurrent ? MISSING : result;
    // The store's reason may name the object.
    const { Bucket, Key } = addressOf(path);
    const shared = message.replaceAll(`${Bucket}/${Key}`, `${Bucket}/*`);
    return listing.kind === 'denied' ? { ...(result as Refused), message: shared, folder: bucketOf(path) } : result;
  }

  private async observed<I extends string | Revision, R extends object>(
    access: Access,
    items: I[],
    work: (item: I) => Promise<R>,
  ): Promise<R[]> {
    const results = await Promise.all(items.map(work));
    tellObserver(
      this.options,
      access,
      items.map((item) => (typeof item === 'string' ? item : item.path)),
      results,
    );
    return results;
  }
}

function missingBy(notFound: Error): Refused {
  return headerOf(notFound, 'x-amz-delete-marker') === 'true' ? { ...MISSING, hasVersions: true } : MISSING;
}

function isRefusal({ kind }: Refused): boolean {
  return kind === 'denied' || kind === 'other';
}

/** A store refuses a version that another store has named as an invalid argument, which is of the kind `other`. */
function isElsewhere(result: Hashed | Refused): boolean {
  return isFailure(result) && ['absent', 'outdated', 'other'].includes(result.kind);
}

function noticesOf(paths: string[], results: object[]): Notice[] {
  return zip(paths, results).flatMap(([path, result]) =>
    isFailure(result) ? [{ path, message: result.message }] : [],
  );
}
