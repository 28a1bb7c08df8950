// Opens stored files that hold evidence. An ASiC is read by ranges, and its entries are hashed where the storage hashes.

import { concerning, ErsdError, required } from '../base/errors.js';
import { looksLikeXml } from '../codec/xml/methods.js';
import { buffered, looksLikeZip, type ReadRange, readThrough } from '../codec/zip/reads.js';
import { asicContainer, hashingOfEntries } from '../evidence/containers/asic.js';
import { type AsicLayout, type LayoutOptions, readAsicLayout } from '../evidence/containers/asic-layout.js';
import { mayBeApartFrom, packageFor, parseEvidence, sizeLimitFor } from '../evidence/containers/container.js';
import type { Container, HeldRecord } from '../evidence/containers/model.js';
import { MAX_RECORD_SIZES } from '../evidence/model.js';
import { resolveTyped } from '../storage/location.js';
import { bytesOf, type Failure, isFailure, type Stat, type Storage } from '../storage/storage.js';
import type { GivenFile } from './given-data.js';

export function rangesOf(objects: Storage, path: string, revision?: string): ReadRange {
  return async ({ from, length }) => bytesOf(only(await objects.read([{ path, from, limit: length, revision }])));
}

export function headOf(objects: Storage, path: string): Promise<Buffer> {
  return rangesOf(objects, path)({ from: 0, length: 4096 });
}

export async function wholeFile(objects: Storage, path: string, limit: number): Promise<Buffer> {
  return bytesOf(only(await objects.read([{ path, limit }])));
}

/** As `parseEvidence`, for a file of any size. */
export async function openEvidence(objects: Storage, path: string, apart?: HeldRecord): Promise<Container> {
  const head = await headOf(objects, path);
  if (!looksLikeZip(head)) return parseEvidence(await wholeFile(objects, path, sizeLimitFor(head)), apart);
  return openAsic(objects, path, await layoutOf(objects, path, { apart }));
}

export async function openAsic(objects: Storage, path: string, layout: AsicLayout): Promise<Container> {
  const hashing = hashingOfEntries(layout);
  if (hashing.readings.length === 0) return asicContainer(layout, []);
  const { size } = await statOfFile(objects, path);
  return asicContainer(layout, succeeded(only(await objects.hash([{ path, size, ...hashing }]))).readings);
}

export async function layoutOf(objects: Storage, path: string, options?: LayoutOptions): Promise<AsicLayout> {
  const { size } = await statOfFile(objects, path);
  return readThrough(buffered(rangesOf(objects, path)), readAsicLayout(size, options));
}

export async function statOfFile(objects: Storage, path: string): Promise<Stat> {
  return succeeded(only(await objects.look([path])));
}

/** The container that a record came apart from, if `first`, the first of its data, is one. */
export async function openPackage(
  objects: Storage,
  container: Container,
  first: GivenFile | undefined,
): Promise<Container | undefined> {
  if (!first || !mayBeApartFrom(container, first)) return undefined;
  const [path, [apart]] = [resolveTyped(first.path), container.records];
  try {
    const head = await headOf(objects, path);
    if (looksLikeZip(head)) return await openEvidence(objects, path, apart).catch(noPackage);
    if (!looksLikeXml(head) || first.stat.size > MAX_RECORD_SIZES.xml) return undefined;
    return packageFor(apart, await wholeFile(objects, path, MAX_RECORD_SIZES.xml));
  } catch (error) {
    throw concerning(first.label, error);
  }
}

function noPackage(error: unknown): undefined {
  if (error instanceof ErsdError && error.code !== 'unreadable') return undefined;
  throw error;
}

function only<T>([result]: T[]): T {
  return required(result, 'a result');
}

function succeeded<T extends object>(result: T | Failure): T {
  if (isFailure(result)) throw new ErsdError('unreadable', result.message);
  return result;
}
