import { findProof } from '../../../archive/lookup/by-content.js';
import type { TimestampDetails } from '../../../archive/status/describe.js';
import { Describer, type RecordDetails } from '../../../archive/status/describe.js';
import type { ListedRecord } from '../../../archive/status/listing.js';
import { ErsdError } from '../../../base/errors.js';
import type { Archive } from '../../../context/archive.js';
import type { VerifiedSignature } from '../../../evidence/signatures/judge.js';
import { describeQualification } from '../../../evidence/verifier/description.js';
import type { StoredRecord } from '../../../store/evidence/record.js';
import { caution, Exit, type GlobalOptions, printResult, table, when } from '../../output.js';
import { absenceOf } from '../../record-lines.js';
import { describeSignatures } from '../../verification.js';
import { withArchive } from '../../with-archive.js';

export async function show(options: GlobalOptions, reference: string): Promise<number> {
  const details = await withArchive(options, async (archive) => {
    const { record, older, notes } = await findProof(archive, reference);
    caution(notes);
    const olderProof = older ? { id: String(older.record.id), existedAt: older.existedAt } : null;
    return { ...new Describer(archive).details(record), olderProof, ...(await signaturesToShow(archive, record)) };
  });
  printResult(options, details, () => [
    ...describe(details),
    ...(details.signatures ? ['', ...describeSignatures(details.signatures, false)] : []),
    ...(details.signatureProblems ?? []).map(
      ({ code, message, accepted }) => `${accepted ? 'Accepted' : 'Finding'} signature-${code}: ${message}`,
    ),
  ]);
  return Exit.Done;
}

/** The documents are read for this, so it is done only where `signatures` is set and they may be signed. */
async function signaturesToShow(
  archive: Archive,
  record: StoredRecord,
): Promise<{ signatures?: VerifiedSignature[] } & Pick<ListedRecord, 'signatureProblems'>> {
  const { signedDocuments } = archive.store;
  if (!archive.config.signatures || (record.id <= signedDocuments.searchedUpTo() && !signedDocuments.has(record.id)))
    return {};
  const { signaturesOfRecord } = await import('../../../archive/signatures/stored.js');
  const signatures = await signaturesOfRecord(archive, record).catch((error: unknown) => {
    if (!(error instanceof ErsdError)) throw error;
    caution([`the signatures were not checked: ${error.message}`]);
    return [];
  });
  return signatures.length > 0 ? { signatures, signatureProblems: signedDocuments.problemsOf(record.id) } : {};
}

function serviceOf(timestamp: TimestampDetails): string | undefined {
  const qualification = describeQualification(timestamp);
  return qualification && `${timestamp.signer} on ${timestamp.time.slice(0, 10)} was ${qualification}`;
}

function describe(record: RecordDetails & { olderProof: { id: string; existedAt: string } | null }): string[] {
  const { id, state, syntax, objects, chains, blocked, lapses, related, olderProof } = record;
  const facts: [string, string | null | undefined][] = [
    ['Record', `${id} (${syntax}, ${state}${record.secondOf ? `, the second of record ${record.secondOf}` : ''})`],
    ...objects.map(({ path, hash, reading }): [string, string] => [
      'Data',
      `${path ?? `${record.digest}:${hash}`}${reading === 'bytes' ? '' : ` (read as ${reading})`}`,
    ]),
    ['Its file', absenceOf(record)],
    ...record.formerPaths.map((path): [string, string] => ['Was at', path]),
    ['Existed at', record.existedAt && when(record.existedAt)],
    [
      'Older proof',
      olderProof && `record ${olderProof.id} proves that the same bytes existed at ${when(olderProof.existedAt)}`,
    ],
    ['Valid until', record.validUntil && `${when(record.validUntil)}: ${record.deadline}`],
    [state === 'retired' ? 'Revoked' : 'Due now', record.revoked],
    ['Keep until', record.keepUntil && when(record.keepUntil)],
    ...record.holds.map(({ entry, since, by, reason }): [string, string] => [
      `Hold ${entry}`,
      `${reason} (by ${by}, since ${when(since)})`,
    ]),
    ['Blocked', blocked?.message],
    ...lapses.map(({ from, until, reason }): [string, string] => [
      'Lapsed',
      `from ${when(from)} to ${when(until, 'now')}: ${reason}`,
    ]),
    ...record.problems
      .filter(({ code }) => code !== blocked?.code)
      .map(({ message }): [string, string] => ['Problem', message]),
    ...[...new Set(chains.flatMap(({ timestamps }) => timestamps.map(serviceOf)))].map(
      (text): [string, string | undefined] => ['Service', text],
    ),
    ['Audit failed', record.auditFailure],
    ['See also', related.length > 0 ? `record ${related.join(', ')}` : null],
  ];
  const history = chains.flatMap(({ digest, timestamps }) =>
    timestamps.map(({ time, kind, signer, reason }) => [when(time), kind, digest, signer, reason ?? '']),
  );
  const lines = table(facts.flatMap(([name, value]) => (value ? [[name, value]] : [])));
  return history.length > 0
    ? [...lines, '', ...table([['TIME', 'KIND', 'DIGEST', 'SIGNER', 'REASON'], ...history])]
    : lines;
}
