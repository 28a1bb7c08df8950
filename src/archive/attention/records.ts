// Findings about records whose evidence is not as it should be.

import { count } from '../../base/text.js';
import { day } from '../../base/time.js';
import { describeUnwieldy, isUnwieldy } from '../../renewal/plan/remainder.js';
import { WITHOUT_DATA } from '../../renewal/plan/unrenewable.js';
import { olderDatesEnding } from '../tracking/older-dates.js';
import { byReason, fromWarning } from './deadlines.js';
import { MAX_SUBJECTS, type Observation, type Subject } from './finding.js';
import type { Outlook } from './outlook.js';

function records(amount: number): string {
  return count(amount, 'record');
}

function subjectOfRecord({ recordId, message }: { recordId: number; message: string }): Subject {
  return { name: `record ${recordId}`, detail: message };
}

export function* aboutRecords({ archive, facts, classes, live }: Outlook): Generator<Observation> {
  const { blocked, lapsed, unproven, untrusted, problems } = facts;
  const withCode = (wanted: string): Subject[] =>
    problems.filter(({ code }) => code === wanted).map(({ message, records }) => ({ name: message, records }));
  const unwieldy = describeUnwieldy(classes);
  if (unwieldy) {
    const subjects = byReason(classes.filter(isUnwieldy), ({ signer }) => signer.name);
    yield fromWarning('records-too-large', unwieldy, subjects);
  }
  if (blocked > 0) {
    yield {
      code: 'blocked',
      problem: `${records(blocked)} blocked. "ersd list --state blocked" says why.`,
      remedy: `Restore or mount the data, and the next pass tries again. Where ersd does not hold it, ${WITHOUT_DATA}.`,
      subjects: [...withCode('store-damaged'), ...archive.store.blocks.first(MAX_SUBJECTS).map(subjectOfRecord)],
    };
  }
  if (lapsed > 0) {
    const gaps = classes.flatMap(({ lapses, records }) => lapses.map((lapse) => ({ ...lapse, records })));
    yield {
      code: 'lapsed',
      problem: `${records(lapsed)} with a gap in the evidence. "ersd list --state lapsed" gives the dates.`,
      remedy: 'If an edit of the policy has caused it, correct that. No renewal closes a gap.',
      subjects: byReason(gaps, ({ from, reason }) => `from ${day(from)}: ${reason}`),
    };
  }
  if (unproven > 0) {
    const causes = classes.flatMap(({ unproven, verdict, records }) =>
      unproven ? [...new Set(verdict.problems.map(({ code }) => code))].map((code) => ({ code, records })) : [],
    );
    yield {
      code: 'unproven',
      problem: `${records(unproven)} would not verify as valid.`,
      remedy: 'Mend the cause, which "ersd list --state unproven" gives.',
      subjects: [...byReason(causes, ({ code }) => code), ...withCode('unjudged')],
      isEarly: causes.length === 0,
    };
  }
  if (untrusted > 0) {
    yield {
      code: 'untrusted',
      problem: `${records(untrusted)} from an authority whose root is not under "trust", and so without revocation data.`,
      remedy: 'Add the root before they are renewed.',
      subjects: byReason(live, ({ signer }) => (signer.trusted ? undefined : signer.name)),
    };
  }
}

export function* aboutOlderDates({ archive }: Outlook): Generator<Observation> {
  const ending = olderDatesEnding(archive);
  if (ending.length === 0) return;
  yield {
    code: 'older-date-ending',
    problem: `${count(ending.length, 'file')} with an older proof in a record that is in the bin, or ends sooner.`,
    remedy:
      'To keep that date, run "ersd undelete id:ID" or "ersd keep id:ID forever" on the record that "ersd status" names.',
    subjects: ending.map(({ path, recordId }) => ({ name: path, detail: `record ${recordId}` })),
  };
}

export function* aboutAudits({ archive: { store }, facts: { audit, rollingAudit } }: Outlook): Generator<Observation> {
  if (audit.failures > 0) {
    const damage = (store.state.get('storeDamage') ?? []).map((detail) => ({ name: store.path, detail }));
    yield {
      code: 'audit-failures',
      problem:
        store.auditFailures.count() > 0
          ? `${records(audit.failures)} failed the audit.`
          : 'The database failed the audit.',
      remedy: 'Restore what is changed or missing, or let the service read it. Then run "ersd audit".',
      subjects: [...damage, ...store.auditFailures.first(MAX_SUBJECTS).map(subjectOfRecord)],
    };
  }
  if (rollingAudit.error) {
    yield {
      code: 'audit-stopped',
      problem: 'The rolling audit cannot go on.',
      remedy: 'Mend the cause, and run "ersd audit".',
      subjects: [{ name: rollingAudit.error }],
    };
  }
  if (rollingAudit.stalled) {
    yield {
      code: 'audit-stalled',
      problem: 'The rolling audit has made no progress for a day.',
      remedy: 'Check that the daemon runs, or run "ersd audit".',
      subjects: [{ name: 'its next step', detail: `it was due at ${rollingAudit.nextStep}` }],
    };
  }
}
