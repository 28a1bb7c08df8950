// What reading a signed document gives. It is plain data, so that the reading can happen in another thread.

import { ErsdError } from '../../base/errors.js';
import type { SignatureUse } from '../../pki/algorithms.js';
import type { ValidationData } from '../../pki/cms/validation-data.js';
import type { Digest, Hashes } from '../../pki/digests.js';
import type { Remark } from '../verifier/remark.js';
import { broken, indeterminate } from '../verifier/remark.js';

export interface SignedDocument {
  /** In a PDF, in the order in which they were made. */
  signatures: Signature[];
  enclosed: Enclosed[];
  /** Only a PDF has its size here. */
  size?: number;
  /** Set if the signed content is another file. It says how that must be hashed, or that it is needed whole. */
  detached?: { digests: Digest[]; needsBytes: boolean };
  /** The content of a CMS signature, if that is a signed document too. */
  inner?: SignedDocument;
}

/** Validation data in a document, and the offset in a PDF at which it ends. */
export interface Enclosed {
  data: ValidationData;
  end: number;
}

export interface Signature {
  kind: 'signature' | 'timestamp';
  /** Whether the bytes are those that were signed, by the key in `certificate`. */
  integrity: 'intact' | 'broken' | 'unchecked';
  /** Why it is not intact, and whatever else the bytes alone show. */
  remarks: Remark[];
  signedBytes?: number;
  certificate?: Buffer;
  /** The algorithms, if the signature's value holds under `certificate`. */
  use?: SignatureUse;
  /** For a document timestamp, its own token. For a signature, the tokens that cover its value. */
  tokens: Buffer[];
  /** It signs another signature, and not the content. */
  isCountersignature?: true;
}

/** The file that a detached signature is for. */
export interface DetachedContent {
  hashes: Hashes;
  bytes?: Buffer;
}

export function brokenSignature(code: string, message: string): Signature {
  return { kind: 'signature', integrity: 'broken', remarks: [broken(code, message)], tokens: [] };
}

export function uncheckedSignature(code: string, message: string): Signature {
  return { kind: 'signature', integrity: 'unchecked', remarks: [indeterminate(code, message)], tokens: [] };
}

/** What a failure to read a signature means for it. An algorithm that ersd lacks must not pass for a forgery. */
export function unreadableSignature(error: unknown): Signature {
  if (!(error instanceof ErsdError) || error.code === 'too-large') throw error;
  if (error.code === 'unsupported') return uncheckedSignature('unsupported', error.message);
  return brokenSignature('malformed', `the signature cannot be read: ${error.message}`);
}

/** Stands for a document whose signatures were not looked at. */
export function uncheckedDocument(code: string, message: string): SignedDocument {
  return { signatures: [uncheckedSignature(code, message)], enclosed: [] };
}
