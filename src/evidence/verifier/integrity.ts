// Hash links and token signatures (RFC 4998 section 5.3, RFC 6283 Appendix A). Trust and time are not asked here.

import { lastOf } from '../../base/collections.js';
import { checkToken, type TokenSignature } from '../../pki/cms/token.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { type DataObject, methodOf, type Reading } from '../data-object.js';
import { ENCODINGS } from '../encodings.js';
import { leadsTo } from '../hash-tree.js';
import { type ArchiveTimeStamp, type Chain, type EvidenceRecord, timestampsOf } from '../model.js';
import { certificatesIn } from './over-time.js';
import { at, broken, indeterminate, type Remark, warning } from './remark.js';

/** How the last chain covers a data object. */
export interface Coverage {
  reading: Reading;
  hash: Buffer;
}

export interface Integrity {
  remarks: Remark[];
  /** The first failed link or signature. */
  breach?: string;
  /** The state of each timestamp's signature, in order. */
  signatures: TokenSignature[];
  /** The coverage of each data object, in order. */
  coverage: (Coverage | undefined)[];
}

export function checkIntegrity(record: EvidenceRecord, objects: DataObject[], known: Certificate[]): Integrity {
  const remarks = record.chains.flatMap((chain, index) =>
    chain.timestamps.flatMap((timestamp, position) =>
      checkLinks(record, chain, timestamp, position > 0).map(at(index, position)),
    ),
  );
  const spare = spareCertificates(record, known);
  const signatures = record.chains.flatMap((chain, index) =>
    chain.timestamps.map(({ token }, position) => {
      const signature = checkToken(token, spare);
      if (signature.state === 'fails') remarks.push(at(index, position)(broken('signature', signature.message)));
      return signature;
    }),
  );
  const coverage = record.chains.map((chain, index) =>
    checkData(record, chain, objects, (remark) => remarks.push(at(index, 0)(remark))),
  );
  const breach = remarks.find(({ severity }) => severity === 'broken')?.message;
  return { remarks, breach, signatures, coverage: coverage.at(-1) ?? [] };
}

export function spareCertificates(record: EvidenceRecord, known: Certificate[]): Certificate[] {
  return certificatesIn([record.validation, ...timestampsOf(record).map(({ validation }) => validation)], known);
}

function checkLinks(
  { syntax }: EvidenceRecord,
  chain: Chain,
  timestamp: ArchiveTimeStamp,
  continues: boolean,
): Remark[] {
  const { digest, tree, token, renews } = timestamp;
  const other = [digest, token.digest].find((used) => used !== chain.digest);
  if (other) return [broken('digest-mismatch', `it uses ${other}, but its chain uses ${chain.digest}`)];
  const remarks: Remark[] = [];
  const encoding = ENCODINGS[syntax];
  if (!leadsTo(digest, tree, token.imprint, encoding.mayHashLoneValue)) {
    remarks.push(broken('root-mismatch', "its hash tree does not lead to the token's imprint"));
  }
  if (!renews) return remarks;
  // Where a new chain joins its link with each object's hash, the link is checked with the data.
  const links = continues ? [renews] : encoding.renewedList(digest, [], renews);
  if (!links.every((link) => firstListOf(timestamp).some((value) => value.equals(link)))) {
    remarks.push(broken('link-mismatch', `it does not cover the ${continues ? 'timestamp' : 'chains'} before it`));
  }
  return remarks;
}

function checkData(
  record: EvidenceRecord,
  chain: Chain,
  objects: DataObject[],
  report: (remark: Remark) => void,
): Integrity['coverage'] {
  const listed = listedIn(chain);
  const unclaimed = new Set(listed);
  const coverage = objects.map((object) => {
    const { coverage: found, values = [] } = findCoverage(record, chain, listed, object) ?? {};
    for (const value of values) unclaimed.delete(value);
    if (found) return found;
    if (candidatesFor(chain, object).length > 0) report(broken('data-mismatch', `it does not cover ${object.label}`));
    else report(indeterminate('digest-missing', `no ${chain.digest} digest was given for ${object.label}`));
    return undefined;
  });
  if (chain === lastOf(record.chains) && objects.length > 0 && unclaimed.size > 0 && coverage.every(Boolean)) {
    const message =
      'its first list also holds other values: neighbours in the tree, or members of a group that were not given';
    report(warning('other-values', message));
  }
  return coverage;
}

/** Tells whether every chain lists an object. The links and signatures are not checked. */
export function coverageTest(record: EvidenceRecord): (object: DataObject) => boolean {
  const chains = record.chains.map((chain) => ({ chain, listed: listedIn(chain) }));
  return (object) => chains.every(({ chain, listed }) => findCoverage(record, chain, listed, object));
}

function listedIn({ timestamps: [first] }: Chain): Set<string> {
  return new Set(firstListOf(first).map((value) => value.toString('hex')));
}

function candidatesFor({ digest, canonicalization }: Chain, { readings }: DataObject): Coverage[] {
  return readings.flatMap(({ reading, hashes }) => {
    const method = methodOf(reading);
    return (method === 'bytes' || method === canonicalization) && hashes[digest]
      ? [{ reading, hash: hashes[digest] }]
      : [];
  });
}

function findCoverage(
  record: EvidenceRecord,
  chain: Chain,
  listed: Set<string>,
  object: DataObject,
): { coverage: Coverage; values: string[] } | undefined {
  for (const coverage of candidatesFor(chain, object)) {
    const lists = listsFor(record, chain, coverage.hash).map((list) => list.map((value) => value.toString('hex')));
    const values = lists.find((list) => list.every((value) => listed.has(value)));
    if (values) return { coverage, values };
  }
  return undefined;
}

/** The values that the chain's first list holds if it covers an object, in each dialect. */
function listsFor(
  { syntax }: EvidenceRecord,
  { digest, timestamps: [{ renews }] }: Chain,
  objectHash: Buffer,
): Buffer[][] {
  if (!renews) return [[objectHash]];
  const { renewedList, foreignLists } = ENCODINGS[syntax];
  return [renewedList(digest, [objectHash], renews), ...foreignLists(digest, objectHash, renews)];
}

function firstListOf({ tree, token }: ArchiveTimeStamp): Buffer[] {
  return tree[0] ?? [token.imprint];
}
