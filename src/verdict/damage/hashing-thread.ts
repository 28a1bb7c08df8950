// Hashes a record's earlier chains, as a later one covers them. Threads run this too.
import { remember } from '../../base/collections.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import type { Form, RecordParts, Syntax } from '../../evidence/model.js';
import type { Digest } from '../../pki/digests.js';
import { hash } from '../../pki/digests.js';

export interface SequenceJob {
  syntax: Syntax;
  parts: RecordParts;
  digest: Digest;
}

export interface SequenceHash {
  hash: Buffer;
  nextForm: Form;
}

export function hashSequence({ syntax, parts, digest }: SequenceJob): SequenceHash {
  const { covered, nextForm } = ENCODINGS[syntax].renewHashTree(parts);
  return { hash: hash(digest, covered), nextForm };
}

/** Null for a job that fails. Whoever needs it does it again, and so meets the error. */
export function hashSequences(jobs: SequenceJob[]): (SequenceHash | null)[] {
  return withBuffers(jobs).map((job) => {
    try {
      return hashSequence(job);
    } catch {
      return null;
    }
  });
}

/** A Buffer comes from another thread as a plain array of bytes. What was shared stays so. */
export function withBuffers<T>(value: T, seen: Map<object, object> = new Map()): T {
  if (typeof value !== 'object' || value === null) return value;
  return remember(seen, value, (): object => {
    if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length);
    for (const key of Object.keys(value) as (keyof T)[])
      value[key] = withBuffers(value[key], seen) as (typeof value)[keyof T];
    return value;
  }) as T;
}
