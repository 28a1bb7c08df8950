// What `verify --online` adds to a record's own validation data.

import { isFirst } from '../base/collections.js';
import { causeOf } from '../base/errors.js';
import type { Time } from '../base/time.js';
import type { Container } from '../evidence/containers/model.js';
import { timestampsOf } from '../evidence/model.js';
import { spareCertificates } from '../evidence/verifier/integrity.js';
import type { Criteria } from '../evidence/verifier/over-time.js';
import type { Problem } from '../evidence/verifier/remark.js';
import { checkToken } from '../pki/cms/token.js';
import { mergeValidationData, noValidationData, type ValidationData } from '../pki/cms/validation-data.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { Fetching } from './download.js';
import { completePaths } from './issuers.js';
import { fetchStatus, worthAsking } from './revocation.js';

/** Fetches issuers and revocation data for every signer that has not expired, and warns of what could not be had. */
export async function fetchValidationData(
  container: Container,
  criteria: Criteria,
  options: Fetching,
): Promise<{ validation: ValidationData; warnings: Problem[] }> {
  const now = criteria.at;
  const fetched: ValidationData[] = [];
  const warnings: Problem[] = [];
  const asked = new Set<string>();
  for (const { signer, spare, genTime } of signersIn(container, criteria.trust)) {
    const paths = await completePaths(signer, spare, criteria, genTime, options);
    fetched.push({
      ...noValidationData(),
      certificates: paths.flatMap((path) => path.certificates.map(({ bytes }) => bytes)),
    });
    for (const issuance of paths.flatMap((path) => worthAsking(path, now))) {
      const { certificate } = issuance;
      if (!isFirst(asked, certificate.id)) continue;
      try {
        fetched.push((await fetchStatus(issuance, spare, criteria, options)).evidence);
      } catch (error) {
        const message = `no revocation data could be fetched for "${certificate.name}": ${causeOf(error)}`;
        warnings.push({ code: 'revocation-unavailable', message });
      }
    }
  }
  return { validation: mergeValidationData(fetched), warnings };
}

/** Yields each signer once, with the time of its first token. */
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
