// Gathers what the verification procedure needs: the data's hashes and, if asked, fresh revocation data.
import { isFirst } from '../base/collections.js';
import { causeOf, ErsdError, required } from '../base/errors.js';
import { statOrNothing } from '../base/files.js';
import type { Time } from '../base/time.js';
import { type Container, hashingFor, parseEvidence } from '../evidence/container.js';
import { spareCertificates } from '../evidence/integrity.js';
import { type DataObject, timestampsOf } from '../evidence/model.js';
import { type Problem, type Verification, verifyContainer } from '../evidence/verify.js';
import { completePath, type Fetching, fetchStatus } from '../net/revocation.js';
import type { Hashing, ObjectReader } from '../objects/reader.js';
import { type Certificate, isRevocable } from '../pki/certificate.js';
import type { Hashes } from '../pki/digests.js';
import { issuances } from '../pki/path.js';
import { checkToken } from '../pki/token.js';
import { noValidationData, type ValidationData } from '../pki/validation-data.js';
import type { Archive } from '../renewal/context.js';
import { Assembler } from '../store/assemble.js';
import type { StoredRecord } from '../store/record.js';
import { assembleEvidence } from './evidence.js';

/** Throws if a file cannot be read. */
export async function hashFiles(reader: ObjectReader, paths: string[], hashing: Hashing): Promise<DataObject[]> {
  const results = await reader.hash(paths.map((path) => ({ path, size: statOrNothing(path)?.size ?? 0, ...hashing })));
  return paths.map((path, index) => {
    const result = required(results[index], 'a result');
    if ('failure' in result) throw new ErsdError('unreadable', `${path}: ${result.message}`);
    return { label: path, readings: result.readings };
  });
}

export async function hashData(
  reader: ObjectReader,
  container: Container,
  paths: string[],
  digests: Hashes[],
): Promise<DataObject[]> {
  const files = await hashFiles(reader, paths, hashingFor(container));
  return [
    ...files,
    ...digests.map(
      (hashes, index): DataObject => ({ label: `digest ${index + 1}`, readings: [{ reading: 'bytes', hashes }] }),
    ),
  ];
}

/** Issuers and revocation data for every signer that has not expired, with what could not be had. */
export async function fetchValidationData(
  container: Container,
  trust: Certificate[],
  now: Time,
  options: Fetching,
): Promise<{ validation: ValidationData; warnings: Problem[] }> {
  const validation = noValidationData();
  const warnings: Problem[] = [];
  const seen = new Set<string>();
  const isNew = ({ id }: Certificate, role: string): boolean => isFirst(seen, role + id);
  for (const { record } of container.records) {
    const spare = spareCertificates(record, trust);
    for (const { token } of timestampsOf(record)) {
      const signature = checkToken(token, spare);
      if (signature.state !== 'holds' || !isNew(signature.certificate, 'signer')) continue;
      const path = await completePath(signature.certificate, spare, trust, token.genTime, options);
      validation.certificates.push(...path.certificates.map(({ bytes }) => bytes));
      for (const { certificate, issuer } of path.trusted ? issuances(path) : []) {
        if (!isRevocable(certificate) || certificate.notAfter < now || !isNew(certificate, 'status')) continue;
        try {
          const { kind, bytes } = await fetchStatus(certificate, issuer, spare, now, options);
          validation[kind].push(bytes);
        } catch (error) {
          warnings.push({
            code: 'revocation-unavailable',
            message: `no revocation data could be fetched for "${certificate.name}": ${causeOf(error)}`,
          });
        }
      }
    }
  }
  return { validation, warnings };
}

/**
 * Verifies a stored record against its data as that is now. Where ersd holds only a digest, that stands in.
 * `given` replaces the data. Messages name objects by number, since the caller may not be entitled to paths.
 */
export async function verifyStored(
  archive: Archive,
  record: StoredRecord,
  given?: DataObject['readings'][],
): Promise<Verification> {
  const { store, objects, signal, trust, inForce, clock } = archive;
  const container = parseEvidence(assembleEvidence(archive, new Assembler(store), record).bytes);
  const { digest } = store.cohorts.get(record.cohortId);
  const { digests, readings } = hashingFor(container);
  const unread: Problem[] = [];
  const stored = async (
    { path, size, reading, hash }: StoredRecord['objects'][number],
    index: number,
  ): Promise<DataObject[]> => {
    const label = `object ${index + 1}`;
    if (!path) return [{ label, readings: [{ reading, hashes: { [digest]: hash } }] }];
    const [result] = await objects.hash(
      [{ path, size, digests, readings: [...new Set([reading, ...readings])] }],
      signal,
    );
    if (result && 'readings' in result) return [{ label, readings: result.readings }];
    unread.push({ code: 'data-unreadable', message: `${label}: ${result?.message}` });
    return [];
  };
  const data =
    given?.map((shown, index): DataObject => ({ label: `object ${index + 1}`, readings: shown })) ??
    (await Promise.all(record.objects.map(stored))).flat();
  const result = verifyContainer(container, { data, trust, policy: inForce.policy, at: clock.now() });
  const verdict = result.verdict === 'valid' && unread.length > 0 ? 'indeterminate' : result.verdict;
  return { ...result, verdict, problems: [...result.problems, ...unread] };
}
