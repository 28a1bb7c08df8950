// A verdict as people read it.

import { groupBy } from '../base/collections.js';
import type { VerifiedSignature } from '../evidence/signatures/judge.js';
import { describeCoverage, describeVerdict, nameOfSignature } from '../evidence/signatures/wording.js';
import {
  authorityOf,
  describeQualification,
  type Root,
  rootsIn,
  type VerifiedFile,
} from '../evidence/verifier/description.js';
import type { Verification } from '../evidence/verifier/verify.js';
import { Exit, table, when } from './output.js';

const ADVICE: Record<string, string> = {
  'no-data': 'Give the data after the record, or its --digest.',
  'signer-unknown': "Give the authority's certificate with --trust.",
  'revocation-unknown': '--online fetches revocation data.',
  'revocation-stale': '--online fetches revocation data.',
};

const SIGNATURE_ADVICE: Record<string, string> = {
  untrusted: "Give the root of a document's signer with --signer-trust, and that of a timestamp with --trust.",
  'no-content': 'Put the signed file beside its signature, as x.pdf beside x.pdf.p7s.',
  'revocation-unknown': '--online fetches revocation data.',
  'revocation-stale': '--online fetches revocation data.',
};
const MAX_FILES = 20;

export const VERDICT_EXITS = { valid: Exit.Done, invalid: Exit.Failed, indeterminate: Exit.Indeterminate };

export function describeVerification(result: Verification): string[] {
  const { records, problems, warnings } = result;
  const details = records?.flatMap((record, index) => [
    `Record ${index + 1}${record.place ? `, ${record.place}` : ''}: ${record.verdict}`,
    ...detailsOf(record),
  ]);
  // The same warning for each of twenty timestamps helps nobody.
  const notes = [...groupBy(warnings, ({ code, message }) => (code === 'list-refused' ? message : code)).values()].map(
    ([{ message }, ...more]) => `Note: ${message}${more.length > 0 ? ` (and ${more.length} more like it)` : ''}`,
  );
  return [
    headlineOf(result),
    ...(details ?? detailsOf(result)),
    ...problems.map(({ message }) => `Problem: ${message}`),
    ...notes,
    ...adviceOn(result),
    ...(result.signatures ? ['', ...describeSignatures(result.signatures)] : []),
  ];
}

export function describeSignatures(signatures: VerifiedSignature[], advises = true): string[] {
  const lines = signatures.flatMap((signature) => {
    const { file, root, problems, warnings } = signature;
    const coverage = describeCoverage(signature);
    return [
      `${nameOfSignature(signature)}: ${describeVerdict(signature, when)}.`,
      `  in       ${file}`,
      ...(coverage ? [`  signs    ${coverage}`] : []),
      ...(root ? [`  root     ${rootName(root)}${root.trusted ? '' : ', not trusted'}`] : []),
      ...problems.map(({ message }) => `  Problem: ${message}`),
      ...warnings.map(({ message }) => `  Note: ${message}`),
    ];
  });
  const advice = signatures.flatMap(({ problems }) => problems.flatMap(({ code }) => SIGNATURE_ADVICE[code] ?? []));
  return [...lines, ...(advises ? new Set(advice) : [])];
}

function headlineOf({ verdict, existedAt, validUntil, records, syntax }: Verification): string {
  // The records of other containers than CMS may be for different data, each with dates of its own.
  if (verdict === 'valid' && records && syntax !== 'cms') return `Valid: each of the ${records.length} records holds.`;
  return {
    valid: `Valid: the data existed on ${when(existedAt)}. The proof holds until ${when(validUntil, 'further notice')}.`,
    invalid: 'Invalid: this is no proof for this data.',
    indeterminate: `Indeterminate: nothing is shown to be wrong, but existence on ${when(existedAt)} is not proven.`,
  }[verdict];
}

function detailsOf(result: Verification): string[] {
  const { files, chains } = result;
  const rows = chains.flatMap(({ digest, timestamps }, index) =>
    timestamps.map((timestamp, position) => [
      position === 0 ? `chain ${index + 1}` : '',
      position === 0 ? digest : '',
      when(timestamp.time),
      authorityOf(timestamp),
      describeQualification(timestamp) ?? '',
    ]),
  );
  return [
    ...files.slice(0, MAX_FILES).flatMap(fileLines),
    ...(files.length > MAX_FILES ? [`  and ${files.length - MAX_FILES} more files; --json lists them all`] : []),
    ...table(rows, '  '),
    ...rootsIn(result).map((root) => `  root     ${rootName(root)}${root.trusted ? '' : ', not trusted'}`),
  ];
}

function fileLines({ name, hashes, covered }: VerifiedFile): string[] {
  return [
    `  file     ${name}${covered ? '' : ' (not matched)'}`,
    ...Object.entries(hashes).map(([digest, value]) => `           ${digest}:${value}`),
  ];
}

function rootName({ name, organisation, fingerprint }: Root): string {
  return `"${name}"${organisation ? ` of ${organisation}` : ''}${fingerprint ? `, SHA-256 fingerprint ${fingerprint}` : ''}`;
}

function adviceOn(result: Verification): Set<string> {
  const { verdict, problems, warnings, records = [result] } = result;
  if (verdict !== 'indeterminate') return new Set();
  if (warnings.some(({ code }) => code === 'list-refused')) {
    return new Set([
      'Give the current list of lists with another --trusted-list, or the signer of a list with --list-signer.',
    ]);
  }
  const roots = records.flatMap(rootsIn).filter(({ trusted }) => !trusted);
  const toGet = warnings.some(({ code }) => code === 'development')
    ? ['For a trial, give the folder development-authority with --trust.']
    : roots.map(({ name, fingerprint }) =>
        fingerprint
          ? `Get the root certificate "${name}" from its owner, compare its fingerprint, and give it with --trust.`
          : `Get the certificate "${name}", and any root above it, from its owner, and give them with --trust.`,
      );
  return new Set(problems.flatMap(({ code }) => (code === 'untrusted' ? toGet : (ADVICE[code] ?? []))));
}
