// An object's address, and what S3 says about the object.

import { hash } from 'node:crypto';
import { ErsdError } from '../../base/errors.js';
import { microseconds, type Stat } from '../storage.js';
import type { Extras } from './extras.js';

export interface Address {
  Bucket: string;
  Key: string;
}

/** `s3://bucket` */
export function bucketOf(path: string): string {
  return path.split('/', 3).join('/');
}

export function addressOf(path: string): Address {
  const bucket = bucketOf(path);
  const name = bucket.slice('s3://'.length);
  if (!/^\w[\w.-]*$/.test(name)) throw new ErsdError('usage', 'it is not an address such as s3://bucket/key');
  return { Bucket: name, Key: path.slice(bucket.length + 1) };
}

export function hasNoKey(path: string): boolean {
  return path.length <= bucketOf(path).length + 1;
}

export interface Description {
  ETag?: string;
  LastModified?: Date;
  VersionId?: string;
}

/** The stat is the same from a listing as from a read: only a listing has fractions of a second, and quotes vary. */
export function statFrom({ ETag, LastModified, VersionId }: Description, size: number | undefined): Stat {
  if (!ETag || size === undefined) throw new ErsdError('not-s3', 'the reply has no ETag or size');
  const tag = tagOf(ETag);
  return {
    size,
    mtime: microseconds(Math.floor((LastModified?.getTime() ?? 0) / 1000) * 1000),
    // Like a file's ctime, this stand-in tells two writes apart that have the same size and mtime.
    ctime: -1 - Number.parseInt(hash('sha256', tag).slice(0, 12), 16),
    // The version "null" is overwritten like any object in a plain bucket.
    revision: VersionId && VersionId !== 'null' ? `version:${VersionId}` : `etag:${tag}`,
  };
}

export function tagOf(ETag = ''): string {
  return ETag.replace(/^W\/|"/g, '');
}

interface Reply extends Description {
  ContentLength?: number;
  ContentEncoding?: string;
  Body?: unknown;
}

/**
 * Some stores unpack an object that was stored with gzip, unless the request accepts that. Some proxies pack any object
 * if it does. Either gives no length or a weak ETag, so the reply that has both is the object as it is stored.
 */
export async function asStored<T extends Reply>(ask: (extras: Extras) => Promise<T>): Promise<T> {
  const isExact = ({ ContentLength, ETag }: T): boolean => ContentLength !== undefined && !ETag?.startsWith('W/');
  const drop = ({ Body }: T): void => (Body as { destroy?(): void } | undefined)?.destroy?.();
  const plain = await ask({});
  if (isExact(plain) || plain.ContentEncoding) return plain;
  drop(plain);
  const packed = await ask({ acceptsGzip: true });
  if (isExact(packed) || !packed.ContentEncoding) return packed;
  drop(packed);
  return ask({});
}

/** What makes a request concern one content only. */
export interface Condition {
  VersionId?: string;
  IfMatch?: string;
}

export function conditionFor(revision: string | undefined): Condition {
  if (revision === undefined) return {};
  const value = revision.slice(revision.indexOf(':') + 1);
  return revision.startsWith('version:') ? { VersionId: value } : { IfMatch: `"${value}"` };
}

export function isColdClass(storageClass: string | undefined): boolean {
  return storageClass === 'GLACIER' || storageClass === 'DEEP_ARCHIVE';
}

/** Until when a cold object has a copy that can be read, by its x-amz-restore header. */
export function thawedUntil(restore = ''): number | undefined {
  return Date.parse(/expiry-date="([^"]+)"/.exec(restore)?.[1] ?? '') || undefined;
}
