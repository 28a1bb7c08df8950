// Hash links and token signatures (RFC 4998 section 5.3, RFC 6283 Appendix A). Trust and time are not asked here.

import { lastOf } from '../base/collections.js';
import { type Certificate, readableCertificates } from '../pki/certificate.js';
import { hash } from '../pki/digests.js';
import { checkToken, type TokenSignature } from '../pki/token.js';
import { withoutRecords } from './cms.js';
import { type Container, type HeldRecord, hashingFor } from './container.js';
import { ENCODINGS } from './encodings.js';
import { hashSorted, leadsTo } from './hash-tree.js';
import {
  type ArchiveTimeStamp,
  type Chain,
  type DataObject,
  type EvidenceRecord,
  type Reading,
  timestampsOf,
} from './model.js';

export interface Finding {
  /** `broken` is a failed link or signature. It makes the verdict invalid, as `invalid` does. */
  severity: 'broken' | 'invalid' | 'indeterminate' | 'warning';
  code: string;
  message: string;
}

/** How the last chain covers a data object. */
export interface Coverage {
  reading: Reading;
  hash: Buffer;
}

export interface Integrity {
  findings: Finding[];
  /** One for each timestamp, in order. */
  signatures: TokenSignature[];
  /** One for each data object. */
  coverage: (Coverage | undefined)[];
}

export function checkIntegrity(record: EvidenceRecord, objects: DataObject[], known: Certificate[]): Integrity {
  const findings = record.chains.flatMap((chain, index) =>
    chain.timestamps.flatMap((timestamp, position) =>
      checkLinks(record, chain, timestamp, position > 0).map(at(index, position)),
    ),
  );
  const spare = spareCertificates(record, known);
  const signatures = record.chains.flatMap((chain, index) =>
    chain.timestamps.map(({ token }, position) => {
      const signature = checkToken(token, spare);
      if (signature.state === 'fails') findings.push(at(index, position)(broken('signature', signature.message)));
      return signature;
    }),
  );
  const coverage = record.chains.map((chain, index) =>
    checkData(record, chain, objects, (finding) => findings.push(at(index, 0)(finding))),
  );
  return { findings, signatures, coverage: coverage.at(-1) ?? [] };
}

/** Any certificate in the record may be the one that a token or a path lacks. */
export function spareCertificates(record: EvidenceRecord, known: Certificate[]): Certificate[] {
  const sets = [...new Set([record.validation, ...timestampsOf(record).map(({ validation }) => validation)])];
  const found = readableCertificates(sets.flatMap(({ certificates }) => certificates));
  return [...new Map([...found, ...known].map((certificate) => [certificate.id, certificate])).values()];
}

/** Says which timestamp a finding is about, counting from 1. */
export function at(chain: number, position: number): (finding: Finding) => Finding {
  return (finding) => ({ ...finding, message: `chain ${chain + 1}, timestamp ${position + 1}: ${finding.message}` });
}

function checkLinks(
  { syntax }: EvidenceRecord,
  chain: Chain,
  timestamp: ArchiveTimeStamp,
  continues: boolean,
): Finding[] {
  const { digest, tree, token, renews } = timestamp;
  const other = [digest, token.digest].find((used) => used !== chain.digest);
  if (other) return [broken('digest-mismatch', `it uses ${other}, but its chain uses ${chain.digest}`)];
  const findings: Finding[] = [];
  // RFC 6283 section 3.1.1 leaves no doubt about a lone value. RFC 4998 has been read both ways.
  if (!leadsTo(digest, tree, token.imprint, syntax === 'asn1'))
    findings.push(broken('root-mismatch', "its hash tree does not lead to the token's imprint"));
  // In ASN.1 a new chain's link is joined with each object's hash, and so is checked with the data.
  if (renews && (continues || syntax === 'xml') && !firstListOf(timestamp).some((value) => value.equals(renews))) {
    findings.push(broken('link-mismatch', `it does not cover the ${continues ? 'timestamp' : 'chains'} before it`));
  }
  return findings;
}

function checkData(
  record: EvidenceRecord,
  chain: Chain,
  objects: DataObject[],
  report: (finding: Finding) => void,
): Integrity['coverage'] {
  const { digest, canonicalization } = chain;
  const [first] = chain.timestamps;
  const unclaimed = new Set(firstListOf(first).map((value) => value.toString('hex')));
  const listed = new Set(unclaimed);
  const coverage = objects.map(({ label, readings }) => {
    const candidates = readings.flatMap(({ reading, hashes }): Coverage[] => {
      const usable = reading === 'bytes' || reading === canonicalization || reading.startsWith('cms:');
      return usable && hashes[digest] ? [{ reading, hash: hashes[digest] }] : [];
    });
    for (const candidate of candidates) {
      const values = listsFor(record, chain, candidate.hash).map((list) => list.map((value) => value.toString('hex')));
      const found = values.find((list) => list.every((value) => listed.has(value)));
      for (const value of found ?? []) unclaimed.delete(value);
      if (found) return candidate;
    }
    if (candidates.length > 0) report(broken('data-mismatch', `it does not cover ${label}`));
    else
      report({
        severity: 'indeterminate',
        code: 'digest-missing',
        message: `no ${digest} digest was given for ${label}`,
      });
    return undefined;
  });
  if (chain === lastOf(record.chains) && objects.length > 0 && unclaimed.size > 0 && coverage.every(Boolean)) {
    const message =
      'its first list also holds other values: neighbours in the tree, or members of a group that were not given';
    report({ severity: 'warning', code: 'other-values', message });
  }
  return coverage;
}

/** The values that the chain's first list holds if it covers an object, in each dialect. */
function listsFor(
  { syntax }: EvidenceRecord,
  { digest, timestamps: [{ renews }] }: Chain,
  objectHash: Buffer,
): Buffer[][] {
  if (!renews) return [[objectHash]];
  const written = ENCODINGS[syntax].renewedList(digest, [objectHash], renews);
  // The text of RFC 4998 section 5.2 joins the two hashes in order, and its figure sorts them.
  return syntax === 'asn1' ? [written, [hashSorted(digest, [objectHash, renews])]] : [written];
}

function firstListOf({ tree, token }: ArchiveTimeStamp): Buffer[] {
  return tree[0] ?? [token.imprint];
}

function broken(code: string, message: string): Finding {
  return { severity: 'broken', code, message };
}

/** What a record must cover. Inside CMS that is the signature itself, and the data only with the external attribute. */
export function objectsCoveredBy<T>(container: Container, held: HeldRecord, data: T[]): (T | DataObject)[] {
  if (!held.enclosure) return data;
  const { digests } = hashingFor({ records: [held] });
  const readings = held.enclosure.readings.map((reading) => {
    const bytes = withoutRecords(container.bytes, reading);
    return { reading, hashes: Object.fromEntries(digests.map((digest) => [digest, hash(digest, bytes)])) };
  });
  return [{ label: 'the signature that carries it', readings }, ...(held.enclosure.external ? data : [])];
}
