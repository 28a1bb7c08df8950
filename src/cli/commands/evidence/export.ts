import { exportAll } from '../../../archive/export/files.js';
import { exportRecord } from '../../../archive/export/one.js';
import { findProof } from '../../../archive/lookup/by-content.js';
import { leftoversOfTrial } from '../../../archive/status/hints.js';
import { usage } from '../../../base/errors.js';
import { count } from '../../../base/text.js';
import type { Archive, ArchiveView } from '../../../context/archive.js';
import type { StoredRecord } from '../../../store/evidence/record.js';
import { caution, Exit, type GlobalOptions, printResult, warnNotices, when } from '../../output.js';
import { withArchive } from '../../with-archive.js';

interface Options extends GlobalOptions {
  out?: string;
  all?: boolean;
  beside?: boolean;
  asic?: boolean;
  into?: string;
  withPolicy?: boolean;
}

export async function exportRecords(options: Options, reference: string | undefined): Promise<number> {
  const { out, all, beside, asic, into } = options;
  if (asic && (all || into)) throw usage('--asic takes one record, and goes with neither --all nor --into');
  const exporting = <T>(work: (archive: Archive) => T | Promise<T>): Promise<T> =>
    withArchive(
      options,
      (archive) => {
        caution(leftoversOfTrial(archive));
        return work(archive);
      },
      true,
    );
  if (reference !== undefined && out !== undefined && !all && !beside) {
    return exporting((archive) => exportOne(archive, reference, out, options));
  }
  if (!all || reference !== undefined || into || (out === undefined) === !beside) {
    throw usage('give ID|PATH --out FILE, or --all --out DIR, or --all --beside');
  }

  const { warnings, ...result } = await exporting((archive) => exportAll(archive, out, options));
  caution(warnings);
  warnNotices(result.failed);
  if (result.withoutData)
    caution([`left out ${count(result.withoutData, 'record')} whose data is gone; --all --out DIR writes those too`]);
  printResult(options, result, () => [
    `Exported ${count(result.exported, 'record')} ${out ? `to ${out}` : 'beside the data'}${result.failed.length > 0 ? `, ${result.failed.length} failed` : ''}.`,
  ]);
  return result.failed.length > 0 ? Exit.Failed : Exit.Done;
}

/** Picks the oldest sound proof of the bytes, as long as it can stand in for the path's own record. */
async function recordToExport(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  reference: string,
  { asic, into }: Options,
): Promise<StoredRecord> {
  const { record, older, notes } = await findProof(archive, reference);
  caution(notes);
  if (!older) return record;
  const [own, other] = [record, older.record].map(({ cohortId }) => archive.store.cohorts.get(cohortId).syntax);
  const serves = !asic && !into && own === other && record.objects.length === 1 && older.record.objects.length === 1;
  const advice = serves ? `that is written, and not record ${record.id}` : `"ersd export ${older.record.id}" writes it`;
  const better = older.replacesFlawed ? 'a sound proof' : 'an older proof';
  caution([`the same bytes have ${better}, of ${when(older.existedAt)}, in record ${older.record.id}; ${advice}`]);
  return serves ? older.record : record;
}

async function exportOne(archive: Archive, reference: string, out: string, options: Options): Promise<number> {
  const record = await recordToExport(archive, reference, options);
  const { renewed, notes } = await exportRecord(archive, record, { ...options, reference, out });
  caution(notes);
  const ids = renewed.map(({ id }) => String(id));
  printResult(options, { exported: ids.length, id: ids[0], failed: [] }, () => [
    `Wrote ${ids.length > 1 ? 'records' : 'record'} ${ids.join(', ')}${options.asic ? ' with its data' : ''} to ${out}. "ersd verify" checks it, as does any other verifier of evidence records.`,
  ]);
  return Exit.Done;
}
