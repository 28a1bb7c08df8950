// Where a signed document and its detached content come from.

import { ErsdError, required } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { DataObject } from '../../evidence/data-object.js';
import { plainHashesOf } from '../../evidence/data-object.js';
import type { DocumentWithProof } from '../../evidence/signatures/judge.js';
import { MAX_DOCUMENT_SIZE } from '../../evidence/signatures/limits.js';
import type { DetachedContent, SignedDocument } from '../../evidence/signatures/model.js';
import { candidatesFor, fitsContent } from '../../evidence/signatures/pairing.js';
import { hashReadings } from '../../storage/readings.js';
import type { Failure, Hashing, ReadJob, Storage } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import type { DocumentReader } from './reader.js';

type Readings = DataObject['readings'];

/** A failure to read is thrown, with the storage's kind of failure as its code. */
export interface DocumentSource {
  label: string;
  bytes(): Promise<Buffer>;
  hash(hashing: Hashing): Promise<Readings>;
}

/** Tells by when some bytes are proven to have existed, from their hashes under `hashing`. */
export interface Prover {
  hashing: Hashing;
  existedAt(object: DataObject): Time | undefined;
}

export interface StoredFile {
  label: string;
  path: string;
  size?: number;
  revision?: string;
}

export function fileSource(storage: Storage, { label, path, size = 0, revision }: StoredFile): DocumentSource {
  return {
    label,
    bytes: (): Promise<Buffer> => readStored(storage, { path, revision, limit: MAX_DOCUMENT_SIZE }),
    hash: async (hashing): Promise<Readings> =>
      orThrow(await storage.hash([{ path, size, revision, ...hashing }])).readings,
  };
}

/** An object that has been copied has the same bytes under another revision. Whoever uses them checks their hash. */
export async function readStored(storage: Storage, job: ReadJob): Promise<Buffer> {
  const results = await storage.read([job]);
  const isGone =
    job.revision && results.some((each) => isFailure(each) && ['missing', 'changing'].includes(each.failure));
  return orThrow(isGone ? await storage.read([{ ...job, revision: undefined }]) : results);
}

export function orThrow<T extends object>([result]: (T | Failure)[]): T {
  if (result && isFailure(result)) throw new ErsdError(result.failure, result.message);
  return required(result, 'a result');
}

export function sourceOfBytes(label: string, bytes: () => Promise<Buffer>): DocumentSource {
  return { label, bytes, hash: async (hashing): Promise<Readings> => hashReadings(await bytes(), hashing).readings };
}

export interface PossibleContents {
  files: DocumentSource[];
  /** The file that is named after the signature, where it is not among `files`. It need not exist. */
  beside?: DocumentSource;
  proverFor(source: DocumentSource): Promise<Prover>;
}

/** Reads a document and, if its signature is detached, checks it against the content that fits. */
export async function readWithContent(
  reader: DocumentReader,
  { label, bytes }: { label: string; bytes: Buffer },
  contents: PossibleContents,
): Promise<Pick<DocumentWithProof, 'file' | 'document' | 'content'>> {
  const alone = { file: label, document: await reader.read(bytes) };
  const { detached } = alone.document;
  if (!detached) return alone;
  const { tried, meant } = candidatesFor(label, contents.files, contents.beside);
  let result: Pick<DocumentWithProof, 'file' | 'document' | 'content'> = alone;
  for (const source of tried) {
    const prover = await contents.proverFor(source);
    const read = await readContent(source, detached, prover.hashing).catch(unlessUnreadable);
    if (!read) continue;
    const document = await reader.read(bytes, read.content);
    const content = {
      file: source.label,
      existedAt: prover.existedAt({ label: source.label, readings: read.readings }),
    };
    if (fitsContent(document)) return { file: label, document, content };
    if (source === meant) result = { file: label, document, content };
  }
  return result;
}

/** One reading gives the hashes for the signature and those for the proof, so both are of the same bytes. */
async function readContent(
  source: DocumentSource,
  { digests, needsBytes }: NonNullable<SignedDocument['detached']>,
  forProof: Hashing,
): Promise<{ content: DetachedContent; readings: Readings }> {
  const hashing: Hashing = { digests: [...new Set([...digests, ...forProof.digests])], readings: ['bytes'] };
  const bytes = needsBytes ? await source.bytes() : undefined;
  const readings = bytes ? hashReadings(bytes, hashing).readings : await source.hash(hashing);
  return { content: { hashes: plainHashesOf({ readings }), bytes }, readings };
}

export function unlessUnreadable(error: unknown): undefined {
  if (error instanceof ErsdError) return undefined;
  throw error;
}
