import type { Notice } from '../../base/errors.js';

export interface AddResult {
  /** Files, groups or digests that got a record. With redundancy each has two. */
  added: number;
  unchanged: number;
  /** Of those added, files that already had a record for other content. */
  changed: number;
  failed: Notice[];
  /** Links and special files inside folders. */
  skipped: Notice[];
  warnings: Notice[];
}

export function emptyAddResult(): AddResult {
  return { added: 0, unchanged: 0, changed: 0, failed: [], skipped: [], warnings: [] };
}
