// Sends each path to its kind of storage. The AWS SDK is loaded only when a bucket is first named.

import { partition } from '../base/collections.js';
import { type Notice, required } from '../base/errors.js';
import { LocalStorage } from './local/local-storage.js';
import { isInBucket } from './location.js';
import type {
  BucketOptions,
  Buckets,
  Failure,
  Folder,
  FoundFile,
  Hashed,
  HashJob,
  ReadJob,
  Stat,
  Storage,
  WalkOptions,
  WriteJob,
} from './storage.js';

export function openStorage(options: BucketOptions): Storage {
  return new Router(options);
}

/** For work that only buckets have, on connections of its own. */
export async function withBuckets<T>(options: BucketOptions, work: (buckets: Buckets) => Promise<T>): Promise<T> {
  const buckets = await openBuckets(options);
  return work(buckets).finally(() => buckets.close());
}

async function openBuckets(options: BucketOptions): Promise<Buckets> {
  const { S3Storage } = await import('./s3/s3-storage.js');
  return new S3Storage(options);
}

type Item = string | { path: string };

function isForBucket(item: Item): boolean {
  return isInBucket(typeof item === 'string' ? item : item.path);
}

class Router implements Storage {
  private readonly local: Storage;
  private loaded?: Promise<Storage>;

  constructor(private readonly options: BucketOptions) {
    this.local = new LocalStorage(options);
  }

  async *walk(roots: string[], options: WalkOptions): AsyncGenerator<FoundFile[]> {
    const [remote, local] = partition(roots, isInBucket);
    yield* this.local.walk(local, options);
    if (remote.length > 0) yield* (await this.buckets()).walk(remote, options);
  }

  look(paths: string[]): Promise<(Stat | Failure)[]> {
    return this.inOrder(paths, (storage, some) => storage.look(some));
  }

  folders(paths: string[]): Promise<(Folder | Failure)[]> {
    return this.inOrder(paths, (storage, some) => storage.folders(some));
  }

  hash(jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
    return this.inOrder(jobs, (storage, some) => storage.hash(some));
  }

  read(jobs: ReadJob[]): Promise<(Buffer | Failure)[]> {
    return this.inOrder(jobs, (storage, some) => storage.read(some));
  }

  async write(jobs: WriteJob[]): Promise<Notice[]> {
    if (!jobs.some(isForBucket)) return this.local.write(jobs);
    return (await this.split(jobs, (storage, some) => storage.write(some))).flat();
  }

  async close(): Promise<void> {
    await Promise.all([this.local.close(), this.loaded?.then((buckets) => buckets.close())]);
  }

  private buckets(): Promise<Storage> {
    this.loaded ??= openBuckets(this.options);
    return this.loaded;
  }

  private async inOrder<I extends Item, R>(
    items: I[],
    ask: (storage: Storage, some: I[]) => Promise<R[]>,
  ): Promise<R[]> {
    if (!items.some(isForBucket)) return ask(this.local, items);
    const [remote, local] = await this.split(items, ask);
    const answers = { remote: remote.values(), local: local.values() };
    return items.map((item) => required(answers[isForBucket(item) ? 'remote' : 'local'].next().value, 'a result'));
  }

  private split<I extends Item, R>(items: I[], ask: (storage: Storage, some: I[]) => Promise<R>): Promise<[R, R]> {
    const [remote, local] = partition(items, isForBucket);
    return Promise.all([this.buckets().then((buckets) => ask(buckets, remote)), ask(this.local, local)]);
  }
}
