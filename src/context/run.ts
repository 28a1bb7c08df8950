// One pass or command at work, and the report of what it did.

import { codeOf } from '../base/errors.js';
import type { Digest } from '../pki/digests.js';
import type { RenewalKind } from '../store/evidence/stamps.js';
import type { Archive } from './archive.js';

export interface Renewal {
  kind: RenewalKind;
  digest: Digest;
  records: number;
  reason: string;
  /** The time of the new timestamp. It is absent in a dry run. */
  time?: string;
  authority?: string;
}

/** What a pass did. All counts but `tsaRequests` are of records. */
export interface Report {
  stamped: number;
  timestampRenewed: number;
  hashTreeRenewed: number;
  blocked: number;
  /** Records that are due, but for which no renewal would gain time yet. */
  waiting: number;
  /** Records whose evidence ends within 30 days, and that no renewal can help. */
  lapsing: number;
  /** Records whose export would not verify as valid, though it has no gap. */
  unproven: number;
  tsaRequests: number;
  renewals: Renewal[];
  /** Work that could not be done. */
  errors: string[];
  warnings: string[];
}

/** An archive with the report of one pass or command. It keeps the settings that it started with. */
export interface ReportingArchive extends Archive {
  report: Report;
  /** Authorities that did not answer, with the cause. They are not asked again in this run. */
  unreachable: Map<string, string>;
}

export function withReport(archive: Archive): ReportingArchive {
  const counts = {
    stamped: 0,
    timestampRenewed: 0,
    hashTreeRenewed: 0,
    blocked: 0,
    waiting: 0,
    lapsing: 0,
    unproven: 0,
    tsaRequests: 0,
  };
  return { ...archive, report: { ...counts, renewals: [], errors: [], warnings: [] }, unreachable: new Map() };
}

export function note({ report }: Pick<ReportingArchive, 'report'>, list: 'errors' | 'warnings', message: string): void {
  if (!report[list].includes(message)) report[list].push(message);
}

/** Joins reasons into one line, for a batch that may have had many causes. */
export function summarize(reasons: Iterable<string>): string {
  const [first = '', ...others] = new Set(reasons);
  return others.length > 2 ? `${first}; and ${others.length} more reasons` : [first, ...others].join('; ');
}

export function addRenewal({ report }: Pick<ReportingArchive, 'report'>, renewal: Renewal): void {
  report[renewal.kind === 'timestamp' ? 'timestampRenewed' : 'hashTreeRenewed'] += renewal.records;
  report.renewals.push(renewal);
}

/** Whether an error must end the run. Any other failure is noted, and the run goes on. */
export function endsWork({ signal }: Pick<Archive, 'signal'>, error: unknown): boolean {
  return signal?.aborted === true || codeOf(error) === 'store';
}
