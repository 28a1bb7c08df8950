// What a problem with a signature may depend on beside the settings. The document is read again when that changes.

import { randomUUID } from 'node:crypto';
import { day } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { JudgedSignature } from '../../evidence/signatures/judge.js';
import { contentNameFor } from '../../evidence/signatures/pairing.js';
import type { SignatureCriteria } from '../../evidence/signatures/signer.js';
import { fingerprint } from '../../pki/digests.js';
import { unlessDamaged } from '../../store/damage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Store } from '../../store/store.js';
import { filesOf } from './stored.js';

export interface Circumstances {
  /** What the trusted lists say of the certificates with these names, as `ListedServices.servicesNamed` takes them. */
  listed?: string[];
  /** The document's files and its content's, and whether the content has a record. */
  files?: true;
  /** Only time can mend the problem: it is tried again each day, or in each pass. */
  retry?: 'day' | 'pass';
}

type Looking = { archive: Pick<Archive, 'storage' | 'store'>; criteria: SignatureCriteria };

/** The circumstances, with a fingerprint of how they stand. */
export async function describeCircumstances(
  { archive, criteria }: Looking,
  record: StoredRecord,
  matter: Circumstances,
): Promise<string> {
  const { listed = [], files, retry } = matter;
  const services = [criteria.lists, criteria.signers.lists].flatMap((lists) =>
    listed.flatMap((name) => lists?.servicesNamed(name) ?? []),
  );
  const paths = files ? filesOf(record).flatMap(({ path }) => [path, contentNameFor(path) ?? path]) : [];
  const standing = [
    services.map(({ certificates, history }) => [certificates.map(({ key }) => key), history]),
    paths.map((path) => [path, hasRecord(archive.store, path)]),
    paths.length > 0 && (await archive.storage.stat(paths)),
    retry && (retry === 'day' ? day(criteria.at) : randomUUID()),
  ];
  return JSON.stringify({
    listed: matter.listed,
    files,
    retry,
    standing: fingerprint(JSON.stringify(standing)).slice(0, 16),
  });
}

export async function haveChanged(looking: Looking, record: StoredRecord, seen: string): Promise<boolean> {
  const before = unlessDamaged(() => JSON.parse(seen) as Circumstances & { standing?: string });
  if (before && before.standing === undefined) return false;
  return !before || (await describeCircumstances(looking, record, before)) !== seen;
}

export function hasRecord({ files }: Store, path: string): boolean {
  return files.recordsUnder(path).length > 0;
}

/** The names under which a trusted list could speak of the signers and authorities of these signatures. */
export function listedNamesOf(judged: JudgedSignature[]): string[] {
  const paths = judged.flatMap(({ standing, timestamps }) => [
    standing?.path,
    ...timestamps.map(({ soundness }) => soundness?.path),
  ]);
  const names = paths
    .flatMap((path) => path?.certificates ?? [])
    .flatMap(({ foldedSubject, foldedIssuer }) => [foldedSubject, foldedIssuer]);
  return [...new Set(names)].map((name) => fingerprint(name));
}
