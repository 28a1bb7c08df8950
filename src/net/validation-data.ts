// What `verify --online` adds to a record's own validation data.

import { isFirst } from '../base/collections.js';
import { causeOf } from '../base/errors.js';
import type { Time } from '../base/time.js';
import type { Container } from '../evidence/container.js';
import { spareCertificates } from '../evidence/integrity.js';
import { timestampsOf } from '../evidence/model.js';
import type { Problem } from '../evidence/verify.js';
import type { Certificate } from '../pki/certificate.js';
import { checkToken } from '../pki/token.js';
import { noValidationData, type ValidationData } from '../pki/validation-data.js';
import { completePath, type Fetching, fetchStatus, worthAsking } from './revocation.js';

/** Issuers and revocation data for every signer that has not expired, with what could not be had. */
export async function fetchValidationData(
  container: Container,
  trust: Certificate[],
  now: Time,
  options: Fetching,
): Promise<{ validation: ValidationData; warnings: Problem[] }> {
  const validation = noValidationData();
  const warnings: Problem[] = [];
  const asked = new Set<string>();
  for (const { signer, spare, genTime } of signersIn(container, trust)) {
    const path = await completePath(signer, spare, trust, genTime, options);
    validation.certificates.push(...path.certificates.map(({ bytes }) => bytes));
    for (const { certificate, issuer } of worthAsking(path, now)) {
      if (!isFirst(asked, certificate.id)) continue;
      try {
        const { kind, bytes } = await fetchStatus(certificate, issuer, spare, now, options);
        validation[kind].push(bytes);
      } catch (error) {
        const message = `no revocation data could be fetched for "${certificate.name}": ${causeOf(error)}`;
        warnings.push({ code: 'revocation-unavailable', message });
      }
    }
  }
  return { validation, warnings };
}

/** Each one once, at its first token. */
function* signersIn(
  { records }: Container,
  trust: Certificate[],
): Generator<{ signer: Certificate; spare: Certificate[]; genTime: Time }> {
  const seen = new Set<string>();
  for (const { record } of records) {
    const spare = spareCertificates(record, trust);
    for (const { token } of timestampsOf(record)) {
      const signature = checkToken(token, spare);
      if (signature.state === 'holds' && isFirst(seen, signature.certificate.id)) {
        yield { signer: signature.certificate, spare, genTime: token.genTime };
      }
    }
  }
}
