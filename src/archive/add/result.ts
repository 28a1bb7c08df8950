import type { Notice } from '../../base/errors.js';
import { note, type ReportingArchive } from '../../context/run.js';

export interface AddResult {
  /** Files, groups or digests that got a record. With redundancy each has two. */
  added: number;
  unchanged: number;
  /** Added files that already had a record for other content. */
  changed: number;
  /** Added files beside which lies a record that the store does not have. */
  notImported: number;
  /** Files that took over the record which their content had at another path. */
  moved: number;
  /** Records that were there already, and now have the keep-until date that was given. */
  retained: number;
  /** Files and folders that `exclude` matches. */
  excluded: number;
  /** Files counted as unchanged that a watch leaves alone, since their record was deleted. */
  deleted: number;
  failed: Notice[];
  /** Links and special files inside folders. */
  skipped: Notice[];
  warnings: Notice[];
}

export function emptyAddResult(): AddResult {
  return {
    added: 0,
    unchanged: 0,
    changed: 0,
    notImported: 0,
    moved: 0,
    retained: 0,
    excluded: 0,
    deleted: 0,
    failed: [],
    skipped: [],
    warnings: [],
  };
}

export function warnOfOlderRecords(archive: Pick<ReportingArchive, 'report'>, { notImported }: AddResult): void {
  if (notImported === 0) return;
  note(
    archive,
    'warnings',
    `an older record lies beside ${notImported} of the new files, and is not renewed until "ersd import DIR" takes it over`,
  );
}
