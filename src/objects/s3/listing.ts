// One page of a bucket's keys, which come in the order of their bytes.

import { ListObjectsV2Command, type ListObjectsV2CommandInput } from '@aws-sdk/client-s3';
import { partition } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import type { Stat } from '../storage.js';
import type { Refused } from './faults.js';
import { addressOf, bucketOf, isColdClass, statFrom } from './object.js';
import type { Requests } from './requests.js';

export interface Page {
  objects: { path: string; stat: Stat; isCold: boolean }[];
  /** The keys that do not start as was asked, as when a store escapes them without saying so. */
  strays: string[];
  /** Set if there is more. */
  next?: string;
}

export type Query = Pick<ListObjectsV2CommandInput, 'ContinuationToken' | 'StartAfter' | 'MaxKeys'>;

/** The objects whose paths start with `start`. It does not wait its turn behind reads, which it is to keep coming. */
export function list(requests: Requests, start: string, query: Query = {}): Promise<Page | Refused> {
  const bucket = bucketOf(start);
  return requests.run(
    start,
    async ({ client, options }): Promise<Page> => {
      const { Bucket, Key: Prefix } = addressOf(start);
      // XML cannot carry every character that a key may have.
      const reply = await client.send(
        new ListObjectsV2Command({ Bucket, Prefix, EncodingType: 'url', MaxKeys: 1000, ...query }),
        options,
      );
      const { IsTruncated, NextContinuationToken: next, Contents = [], EncodingType } = reply;
      // Any web page would pass for an empty listing.
      if (IsTruncated === undefined) throw new ErsdError('not-s3', 'the reply is no listing');
      if (IsTruncated && (!next || next === query.ContinuationToken))
        throw new ErsdError('not-s3', 'its listing does not go on');
      const objects = Contents.map(({ Key = '', Size, StorageClass, ETag, LastModified }) => ({
        path: `${bucket}/${EncodingType === 'url' ? decoded(Key) : Key}`,
        stat: statFrom({ ETag: ETag || '-', LastModified }, Size),
        isCold: isColdClass(StorageClass),
      }));
      const [wanted, strays] = partition(objects, ({ path }) => path.startsWith(start));
      return { objects: wanted, strays: strays.map(({ path }) => path), next: IsTruncated ? next : undefined };
    },
    0,
  );
}

/** Amazon writes a space as a plus sign. A key that is not UTF-8 stays as it came, and fails alone when it is read. */
function decoded(key: string): string {
  try {
    return decodeURIComponent(key.replaceAll('+', ' '));
  } catch {
    return key;
  }
}

/** Whether there is an object whose path starts like this, and the first if so. A page may be empty, with more to come. */
export async function firstFrom(requests: Requests, start: string): Promise<{ path?: string } | Refused> {
  for (let query: Query = { MaxKeys: 1 }; ; ) {
    const page = await list(requests, start, query);
    if ('failure' in page) return page;
    if (page.objects[0] || !page.next) return { path: page.objects[0]?.path };
    query = { ContinuationToken: page.next };
  }
}
