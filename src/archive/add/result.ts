import type { Notice } from '../../base/errors.js';
import { note, type ReportingArchive } from '../../renewal/report.js';

export interface AddResult {
  /** Files, groups or digests that got a record. With redundancy each has two. */
  added: number;
  unchanged: number;
  /** Of those added, files that already had a record for other content. */
  changed: number;
  /** Of those added, files beside which lies a record that the store does not have. */
  notImported: number;
  failed: Notice[];
  /** Links and special files inside folders. */
  skipped: Notice[];
  warnings: Notice[];
}

export function emptyAddResult(): AddResult {
  return { added: 0, unchanged: 0, changed: 0, notImported: 0, failed: [], skipped: [], warnings: [] };
}

export function warnOfOlderRecords(archive: ReportingArchive, { notImported }: AddResult): void {
  if (notImported === 0) return;
  note(
    archive,
    'warnings',
    `an older record lies beside ${notImported} of the new files, and is not renewed until "ersd import DIR" takes it over`,
  );
}
