// The pages of a bucket's keys. Stores differ in their order and in how they escape them, and some never end.

import { type _Object, ListObjectsV2Command, type ListObjectsV2CommandInput } from '@aws-sdk/client-s3';
import { isFirst, partition } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { type Cold, isFailure, type Stat } from '../storage.js';
import { type Refused, refused } from './faults.js';
import { KeySpelling } from './key-spelling.js';
import { addressOf, bucketOf, isColdClass, statFrom } from './object.js';
import type { Requests } from './requests.js';

export interface Page {
  /** An object has no `stat` if the listing says too little. */
  objects: { path: string; stat?: Stat; cold?: Cold }[];
  /** The keys that do not start as was asked. */
  strays: string[];
  isLast: boolean;
}

type Query = Pick<ListObjectsV2CommandInput, 'ContinuationToken' | 'MaxKeys' | 'OptionalObjectAttributes'>;

interface Reply {
  entries: _Object[];
  saysEscaped: boolean;
  next?: string;
}

/** A page may be empty where a store passes over many delete markers. */
const MAX_EMPTY_PAGES = 1000;
const ENDLESS = refused({ kind: 'other', message: 'the listing of the object store does not go on' });

/** Lists the objects whose paths start with `start`. Pages after the first take only the attributes from `query`. */
export async function* pagesOf(requests: Requests, start: string, query: Query = {}): AsyncGenerator<Page | Refused> {
  const { OptionalObjectAttributes } = query;
  const goesOn = progressTest();
  const spelling = new KeySpelling(async (key) => {
    const reply = await ask(requests, `${bucketOf(start)}/${key}`, { MaxKeys: 1 });
    return !isFailure(reply) && reply.entries.length > 0;
  });
  for (let coming = ask(requests, start, query); ; ) {
    const reply = await coming;
    if (isFailure(reply)) return yield reply;
    const { entries, next } = reply;
    if (next && !goesOn(reply)) return yield ENDLESS;
    const askOn = (): Promise<Reply | Refused> =>
      ask(requests, start, { OptionalObjectAttributes, ContinuationToken: next });
    // A caller that sets a page's size may want no more than that page, so the next is not fetched ahead.
    const ahead = next && !query.MaxKeys ? askOn() : undefined;
    // A failure of the next page surfaces when its turn comes.
    ahead?.catch(() => {});
    const keys = entries.map(({ Key = '' }) => Key);
    yield pageOf(start, reply, await spelling.decoderFor(keys, reply.saysEscaped));
    if (!next) return;
    coming = ahead ?? askOn();
  }
}

/** Makes a test of whether one listing still advances. A token may be new each time, so the keys are compared too. */
function progressTest(): (reply: Reply) => boolean {
  const [tokens, pages] = [new Set<string>(), new Set<string>()];
  let emptyPages = 0;
  return ({ entries, next }): boolean => {
    if (!isFirst(tokens, JSON.stringify(next))) return false;
    emptyPages = entries.length > 0 ? 0 : emptyPages + 1;
    if (emptyPages > 0) return emptyPages <= MAX_EMPTY_PAGES;
    return isFirst(pages, JSON.stringify([entries[0]?.Key, entries.at(-1)?.Key]));
  };
}

/** Asks for one page. The request does not queue behind reads, since the listing is what keeps them coming. */
function ask(requests: Requests, start: string, query: Query): Promise<Reply | Refused> {
  return requests.run(
    start,
    async ({ client, options }): Promise<Reply> => {
      const { Bucket, Key: Prefix } = addressOf(start);
      // XML cannot carry every character that a key may have.
      const {
        IsTruncated,
        NextContinuationToken,
        Contents = [],
        EncodingType,
      } = await client.send(
        new ListObjectsV2Command({ Bucket, Prefix, EncodingType: 'url', MaxKeys: 1000, ...query }),
        options,
      );
      // Any web page would pass for an empty listing.
      if (IsTruncated === undefined) throw new ErsdError('not-s3', 'the reply is no listing');
      if (IsTruncated && !NextContinuationToken) throw new ErsdError('not-s3', 'its listing does not go on');
      const next = IsTruncated ? NextContinuationToken : undefined;
      return { entries: Contents, saysEscaped: EncodingType?.toLowerCase() === 'url', next };
    },
    0,
  );
}

function pageOf(start: string, { entries, next }: Reply, decode: (key: string) => string): Page {
  const bucket = bucketOf(start);
  const objects = entries.map(({ Key = '', Size, StorageClass, ETag, LastModified, RestoreStatus }) => ({
    path: `${bucket}/${decode(Key)}`,
    stat: ETag && Size !== undefined ? statFrom({ ETag, LastModified }, Size) : undefined,
    cold: isColdClass(StorageClass) ? { thawedUntil: RestoreStatus?.RestoreExpiryDate?.getTime() } : undefined,
  }));
  const [wanted, strays] = partition(objects, ({ path }) => path.startsWith(start));
  return { objects: wanted, strays: strays.map(({ path }) => path), isLast: !next };
}

/** Whether there is an object whose path starts like this, and the first if so. */
export async function firstFrom(requests: Requests, start: string): Promise<{ path?: string } | Refused> {
  for await (const page of pagesOf(requests, start, { MaxKeys: 1 })) {
    if (isFailure(page)) return page;
    if (page.objects[0]) return { path: page.objects[0].path };
  }
  return {};
}

/** So many keys in rising order show that the store sorts them, and then `path` itself would have come first. */
const KEYS_THAT_SHOW_ORDER = 100;

/** Whether an object exists, judged by the listing alone. */
export async function isListed(requests: Requests, path: string): Promise<{ isAbsent: boolean } | Refused> {
  let [last, inOrder] = ['', 0];
  for await (const page of pagesOf(requests, path, { MaxKeys: 1000 })) {
    if (isFailure(page)) return page;
    for (const object of page.objects) {
      if (object.path === path) return { isAbsent: false };
      inOrder = object.path > last ? inOrder + 1 : -Infinity;
      last = object.path;
    }
    if (inOrder >= KEYS_THAT_SHOW_ORDER) break;
  }
  return { isAbsent: true };
}
