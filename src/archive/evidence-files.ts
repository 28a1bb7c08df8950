// Opens stored files that hold evidence. An ASiC is read by ranges, and its entries are hashed where the storage
// hashes.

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

export function rangesOf(storage: Storage, path: string, revision?: string): ReadRange {
  return async ({ from, length }) => bytesOf(only(await storage.read([{ path, from, limit: length, revision }])));
}

export function headOf(storage: Storage, path: string): Promise<Buffer> {
  return rangesOf(storage, path)({ from: 0, length: 4096 });
}

export async function wholeFile(storage: Storage, path: string, limit: number): Promise<Buffer> {
  return bytesOf(only(await storage.read([{ path, limit }])));
}

/** Parses an evidence file as `parseEvidence` does, but the file may be of any size. */
export async function openEvidence(storage: Storage, path: string, apart?: HeldRecord): Promise<Container> {
  const head = await headOf(storage, path);
  if (!looksLikeZip(head)) return parseEvidence(await wholeFile(storage, path, sizeLimitFor(head)), apart);
  return openAsic(storage, path, await layoutOf(storage, path, { apart }));
}

export async function openAsic(storage: Storage, path: string, layout: AsicLayout): Promise<Container> {
  const hashing = hashingOfEntries(layout);
  if (hashing.readings.length === 0) return asicContainer(layout, []);
  const { size } = await statOfFile(storage, path);
  return asicContainer(layout, succeeded(only(await storage.hash([{ path, size, ...hashing }]))).readings);
}

export async function layoutOf(storage: Storage, path: string, options?: LayoutOptions): Promise<AsicLayout> {
  const { size } = await statOfFile(storage, path);
  return readThrough(buffered(rangesOf(storage, path)), readAsicLayout(size, options));
}

export async function statOfFile(storage: Storage, path: string): Promise<Stat> {
  return succeeded(only(await storage.stat([path])));
}

/** The container that a record came apart from, if `first`, the first of its data, is one. */
export async function openPackage(
  storage: Storage,
  container: Container,
  first: GivenFile | undefined,
): Promise<Container | undefined> {
  if (!first || !mayBeApartFrom(container, first)) return undefined;
  const [path, [apart]] = [resolveTyped(first.path), container.records];
  try {
    const head = await headOf(storage, path);
    if (looksLikeZip(head)) return await openEvidence(storage, path, apart).catch(noPackage);
    if (!looksLikeXml(head) || first.stat.size > MAX_RECORD_SIZES.xml) return undefined;
    return packageFor(apart, await wholeFile(storage, path, MAX_RECORD_SIZES.xml));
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
