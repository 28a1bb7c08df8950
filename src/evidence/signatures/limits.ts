// A document is untrusted input, so all that it can ask of the reader is bounded. docs/security.md lists these limits.

import { ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { grouped } from '../../base/text.js';

export const MAX_DOCUMENT_SIZE: number = 256 * MIB;

const LIMITS = {
  signatures: 100,
  revisions: 1000,
  objects: 1_000_000,
  'streams without a type': 200_000,
  'timestamps on its signatures': 200,
  'certificates, CRLs and OCSP responses': 1000,
  'signed documents inside one another': 4,
  'bytes in its dictionaries': 32 * MIB,
  'bytes in one signature': 32 * MIB,
  'bytes of validation data': 128 * MIB,
  'bytes under all its signatures together': 4096 * MIB,
} as const;

export type Limited = keyof typeof LIMITS;

export function checkDocumentLimit(what: Limited, amount: number): void {
  if (amount > LIMITS[what]) throw new ErsdError('too-large', `it has more than ${grouped(LIMITS[what])} ${what}`);
}

/** Adds up what one document has used. */
export class DocumentBudget {
  private readonly spent = new Map<Limited, number>();

  spend(what: Limited, amount = 1): void {
    const total = (this.spent.get(what) ?? 0) + amount;
    checkDocumentLimit(what, total);
    this.spent.set(what, total);
  }
}
