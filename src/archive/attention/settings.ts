// Findings about the backups, the policy and the schedule.

import { groupBy } from '../../base/collections.js';
import { DAY } from '../../base/time.js';
import { whyLeadIsTooShort } from '../../config/schedule.js';
import type { NotImported } from '../../store/operations/state.js';
import { type Observation, sentence } from './finding.js';
import type { Outlook } from './outlook.js';

/** Past its next update a policy makes every verdict indeterminate, so the update is announced this long ahead. */
const POLICY_NOTICE = 14 * DAY;

const LACKING: Omit<Observation, 'subjects'> = {
  code: 'not-imported',
  problem: 'A backup or an earlier export has proofs that this archive lacks.',
  remedy: 'Take them over with "ersd import", as "ersd status" shows.',
};

const ELSEWHERE: Record<NotImported['kind'], Omit<Observation, 'subjects'>> = {
  'other-archive': {
    code: 'other-archive',
    problem: 'The backup folder has a copy of another archive, with proofs that this one lacks.',
    remedy:
      'If this host has replaced that archive\'s, take them over with "ersd import BACKUP", or their older dates are lost. If the two only share the folder, run "ersd backup --shared".',
  },
  unreadable: {
    code: 'backup-unreadable',
    problem: 'The backup folder has a copy that this archive did not make and cannot read. It may have older dates.',
    remedy: 'Let ersd read it, or else take it out of the folder.',
  },
  backup: LACKING,
  export: LACKING,
  beside: LACKING,
};

export function* aboutBackups({
  archive: { config },
  facts: { notImported, backup },
}: Outlook): Generator<Observation> {
  for (const [text, entries] of groupBy(notImported, ({ kind }) => ELSEWHERE[kind])) {
    const subjects = entries.map(({ kind, path, records, detail, remedy }) =>
      kind === 'unreadable'
        ? { name: path, detail }
        : { name: path, records, detail: `${detail ? `${detail}; ` : ''}run "${remedy}"` },
    );
    yield { ...text, subjects };
  }
  const name = config.backup?.to ?? '';
  if (backup.error) {
    yield {
      code: 'backup-failed',
      problem: 'The last backup failed.',
      remedy: 'Mend the cause, which "ersd status" gives. The next pass tries again.',
      subjects: [{ name, detail: backup.error.replace(`${name}: `, '') }],
    };
  } else if (backup.stale) {
    yield {
      code: 'backup-stale',
      problem: 'The backup is out of date.',
      remedy: 'Check that passes run, or run "ersd backup".',
      subjects: [{ name, detail: `the last was made ${backup.last ?? 'never'}` }],
    };
  }
}

export function* aboutSettings({ archive: { config }, facts: { policy }, now }: Outlook): Generator<Observation> {
  const name = config.policy;
  if (policy.rejected) {
    yield {
      code: 'policy-rejected',
      problem: 'The policy file was rejected, so the last good one stays in force.',
      remedy: 'Mend it until "ersd policy check" accepts it.',
      subjects: [{ name, detail: policy.rejected.replace(`${name}: `, '') }],
    };
  }
  if (policy.warnings.length > 0) {
    yield {
      code: 'policy-doubtful',
      problem: 'The policy may not say what was meant.',
      remedy: 'Mend the lines that "ersd policy check" points at.',
      subjects: policy.warnings.map((detail) => ({ name, detail })),
    };
  }
  if (Date.parse(policy.nextUpdate ?? '') < now + POLICY_NOTICE) {
    yield {
      code: 'policy-stale',
      problem: `The policy ${policy.stale ? 'was' : 'is'} due for an update on ${policy.nextUpdate?.slice(0, 10)}.`,
      remedy: 'Install a newer one.',
      subjects: [{ name }],
    };
  }
  if (config.warnings.length > 0) {
    yield {
      code: 'config-doubtful',
      problem: 'The configuration may not say what was meant.',
      remedy: 'Mend the lines that "ersd config check" points at, and reload.',
      subjects: config.warnings.map((detail) => ({ name: config.file, detail })),
    };
  }
  const lead = whyLeadIsTooShort(config.renewal);
  if (lead) {
    yield {
      code: 'lead-too-short',
      problem: sentence(lead),
      remedy: 'Set a longer lead in the configuration, such as 180d, and reload.',
      subjects: [{ name: config.file }],
    };
  }
}
