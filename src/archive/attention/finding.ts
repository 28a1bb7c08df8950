// A finding is something that needs a person. `status`, the page, `ersd_attention` and the notifications are all views
// of one list of findings. The observers in findings.ts look for them.

import type { Notice } from '../../base/errors.js';
import { iso, type Time } from '../../base/time.js';

/**
 * `critical` means that evidence is lost or about to be. Codes are never renamed, and the runbook has an entry for
 * each.
 */
export const SEVERITIES = {
  'cannot-run': 'critical',
  'pass-late': 'critical',
  'pass-failed': 'warning',
  'daemon-crashing': 'critical',
  'clock-wrong': 'warning',
  'disk-full': 'warning',
  'own-files-unreadable': 'warning',
  'config-rejected': 'warning',
  'config-doubtful': 'warning',
  'notification-failed': 'warning',
  'other-archive': 'critical',
  'backup-unreadable': 'critical',
  'not-imported': 'critical',
  'backup-failed': 'warning',
  'backup-stale': 'warning',
  'policy-rejected': 'warning',
  'policy-doubtful': 'warning',
  'policy-stale': 'warning',
  'lead-too-short': 'warning',
  'list-rejected': 'warning',
  'list-stale': 'warning',
  'service-withdrawn': 'critical',
  'withdrawal-announced': 'warning',
  'development-authority': 'warning',
  'no-authority': 'warning',
  'authority-failing': 'warning',
  'authority-expiring': 'warning',
  'signer-revoked': 'critical',
  'revocation-unknown': 'warning',
  pending: 'warning',
  unrenewable: 'critical',
  lapsing: 'critical',
  'data-needed': 'critical',
  overdue: 'critical',
  'no-better-certificate': 'critical',
  'deadline-near': 'critical',
  'records-too-large': 'warning',
  blocked: 'critical',
  lapsed: 'critical',
  unproven: 'critical',
  untrusted: 'warning',
  'older-date-ending': 'warning',
  'signature-broken': 'warning',
  'signature-revoked': 'warning',
  'signature-untrusted': 'warning',
  'signature-unavailable': 'warning',
  'signature-unprovable': 'warning',
  'signature-unchecked': 'warning',
  'signature-unsupported': 'warning',
  'signature-uncovered': 'warning',
  'audit-failures': 'critical',
  'audit-stopped': 'warning',
  'audit-stalled': 'warning',
  'folder-empty': 'warning',
  'files-unreadable': 'warning',
  'files-waiting': 'warning',
  'storage-stalled': 'warning',
  'files-changed': 'warning',
  'files-missing': 'warning',
  'workers-down': 'warning',
  'workers-resting': 'warning',
  'workers-refused': 'warning',
} as const;

export type Code = keyof typeof SEVERITIES;

export const CODES = Object.keys(SEVERITIES) as Code[];

/** The cause of these findings may be past mending, so a person can end them by acknowledging them. */
export const LASTING: Code[] = [
  'clock-wrong',
  'withdrawal-announced',
  'revocation-unknown',
  'records-too-large',
  'lapsed',
  'unproven',
  'untrusted',
  'older-date-ending',
];

export const MAX_SUBJECTS = 20;

/** A file, an authority, a list, or the reason that some records have in common. */
export interface Subject {
  name: string;
  detail?: string;
  records?: number;
}

export interface Finding {
  code: Code;
  severity: (typeof SEVERITIES)[Code];
  /** Says what is wrong, and then the remedy. The text names no file, since the status page shows it to anyone. */
  message: string;
  remedy: string;
  /** The first `MAX_SUBJECTS` subjects. */
  subjects: Subject[];
  since: string;
}

/** What a check reports, before it is dated and becomes a finding. */
export interface Observation {
  code: Code;
  problem: string;
  remedy: string;
  subjects: Subject[];
  /** When the problem began. If absent, the finding dates from when it was first seen. */
  since?: Time;
  /** The next pass is likely to mend the problem, and has had no chance yet. */
  isEarly?: boolean;
}

export function findingOf({ code, problem, remedy: cure, subjects }: Observation, since: Time): Finding {
  const lastResort = ` If nothing can be done, say so with "ersd acknowledge ${code} --reason TEXT".`;
  const remedy = cure + (LASTING.includes(code) ? lastResort : '');
  return {
    code,
    severity: SEVERITIES[code],
    message: `${problem} ${remedy}`,
    remedy,
    subjects: subjects.slice(0, MAX_SUBJECTS),
    since: iso(since),
  };
}

export function subjectOf({ path, message }: Notice): Subject {
  return { name: path, detail: message };
}

export function describeSubject({ name, detail, records }: Subject): string {
  const amount = records === undefined ? '' : ` (${records === 1 ? '1 record' : `${records} records`})`;
  return `${name}${detail ? `: ${detail}` : ''}${amount}`;
}

export function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}
