// What the archive knows about signers beyond what is in a record: other certificates, and the latest revocation data.

import { remember } from '../base/collections.js';
import { certificatesIn } from '../evidence/verifier/over-time.js';
import { checkToken, type Token } from '../pki/cms/token.js';
import { mergeValidationData, noValidationData, type ValidationData } from '../pki/cms/validation-data.js';
import type { Certificate } from '../pki/x509/certificate.js';
import { allPaths } from '../pki/x509/path.js';
import type { Store } from '../store/store.js';

/** Each item is read once, so a renewal stores exactly what it hashed even if fresher data arrives meanwhile. */
export class KnownData {
  private readonly pools = new Map<number, Certificate[]>();
  private readonly answers = new Map<string, ValidationData>();

  constructor(
    private readonly store: Store,
    private readonly trust: Certificate[],
  ) {}

  /** The known data for each of a record's tokens. `inRecord` are the certificates that the record has. */
  about(tokens: { token: Token; signerId: number }[], inRecord: Certificate[]): ValidationData[] {
    const known = [
      ...new Set([...inRecord, ...tokens.flatMap(({ signerId }) => this.poolOf(signerId)), ...this.trust]),
    ];
    return tokens.map(({ token, signerId }) => this.aboutOne(token, this.poolOf(signerId), known));
  }

  private poolOf(signerId: number): Certificate[] {
    return remember(this.pools, signerId, () => this.store.signers.certificates(signerId));
  }

  private aboutOne(token: Token, pool: Certificate[], known: Certificate[]): ValidationData {
    const signature = checkToken(token, known);
    const paths = signature.state === 'holds' ? allPaths(signature.certificate, known, this.trust) : [];
    const ids = new Set(paths.flatMap(({ certificates }) => certificates.map(({ id }) => id)));
    return mergeValidationData([
      { ...noValidationData(), certificates: pool.map(({ bytes }) => bytes) },
      ...[...ids].map((id) => remember(this.answers, id, () => this.store.statuses.answer(id))),
    ]);
  }
}

export function certificatesOf(timestamps: { validation: ValidationData }[], shared: ValidationData): Certificate[] {
  return certificatesIn([shared, ...timestamps.map(({ validation }) => validation)], []);
}
