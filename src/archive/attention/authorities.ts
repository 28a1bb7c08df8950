// Findings about the timestamp authorities, and the lists and revocation services that speak for them.

import { count } from '../../base/text.js';
import { DAY, day } from '../../base/time.js';
import { whyRevoked } from '../../pki/cms/signer.js';
import { announcedWithdrawals } from '../../renewal/plan/plan.js';
import { nameOfList } from '../../trust/lists/status.js';
import { TRIAL_STAMPS } from '../status/hints.js';
import { byReason, isRenewable } from './deadlines.js';
import { type Observation, sentence } from './finding.js';
import type { Outlook } from './outlook.js';

const EXPIRY_NOTICE = 14 * DAY;
/** A withdrawal is reported `renewal.lead` ahead of its day, and at least this long ahead. */
const WITHDRAWAL_NOTICE = 30 * DAY;

const REPLACE = 'Put another authority in its place under "tsa". The next pass then renews its records.';

function quoted(items: { name: string }[]): string {
  return items.map(({ name }) => `"${name}"`).join(' and ');
}

export function* aboutLists({ facts: { trustedLists } }: Outlook): Generator<Observation> {
  const rejected = trustedLists.filter(({ error }) => error);
  if (rejected.length > 0) {
    const problems = rejected.map(
      (list) =>
        `The ${nameOfList(list)} could not be taken, so ${list.sequence === null ? 'nothing is trusted by it' : 'the last good copy stays in force'}.`,
    );
    yield {
      code: 'list-rejected',
      problem: firstOf(problems),
      remedy: '"ersd tsa list" tries again and says why. Leave a country that you do not need out of "territories".',
      subjects: rejected.map((list) => ({ name: nameOfList(list), detail: list.error ?? undefined })),
    };
  }
  const stale = trustedLists.filter((list) => list.stale);
  if (stale.length > 0) {
    const problems = stale.map(
      (list) =>
        `The ${nameOfList(list)} was due for an update on ${list.nextUpdate?.slice(0, 10)}. It stays in force, but may lack later withdrawals.`,
    );
    yield {
      code: 'list-stale',
      problem: firstOf(problems),
      remedy:
        'Replace it if it is a file, and run "ersd tsa list --refresh". Leave a country that you do not need out of "territories".',
      subjects: stale.map((list) => ({ name: nameOfList(list) })),
    };
  }
}

function firstOf([first = '', ...others]: string[]): string {
  return others.length > 0 ? `${first} The same holds for ${count(others.length, 'other list')}.` : first;
}

export function* aboutWithdrawals({ facts, inputs, live, now }: Outlook): Generator<Observation> {
  const unused = facts.authorities.filter(({ withdrawn }) => withdrawn);
  if (unused.length + facts.withdrawn > 0) {
    const problems = unused.map(
      ({ name, withdrawn }) => `The authority "${name}" is no longer used, since ${withdrawn}.`,
    );
    if (facts.withdrawn > 0)
      problems.push(
        `${count(facts.withdrawn, 'record')} whose last timestamp is from a service that has been withdrawn.`,
      );
    yield {
      code: 'service-withdrawn',
      problem: problems.join(' '),
      remedy: unused.length > 0 || !live.some(isRenewable) ? REPLACE : 'The next pass, or "ersd renew", renews them.',
      subjects: [...unused.map(({ name }) => ({ name })), ...byReason(live, ({ signer }) => signer.withdrawn)],
    };
  }
  const announced = announcedWithdrawals(inputs).map(({ authority: name, ...rest }) => ({ name, ...rest }));
  const near = announced.filter(({ time }) => time <= now + Math.max(inputs.lead, WITHDRAWAL_NOTICE));
  if (announced.length === 0) return;
  const told = near.length > 0 ? near : announced;
  yield {
    code: 'withdrawal-announced',
    problem: told
      .map(({ name, reason }) => `The authority "${name}" cannot be used for long, since ${reason}.`)
      .join(' '),
    remedy:
      'If "ersd tsa test" shows no other service behind its address by now, put another authority in its place. Its timestamps stay qualified only if "ersd renew --force timestamp" then renews them before that day.',
    subjects: told.map(({ name, time }) => ({ name: `${name}, from ${day(time)}` })),
    isEarly: near.length === 0,
  };
}

export function* aboutAuthorities({ archive: { config, store }, facts, now }: Outlook): Generator<Observation> {
  const { authorities, development } = facts;
  const trial = authorities.filter((authority) => authority.development);
  if (development) {
    yield {
      code: 'development-authority',
      ...(trial.length > 0 ? IN_TRIAL : AFTER_TRIAL),
      subjects: trial.length > 0 ? trial.map(({ name }) => ({ name })) : [{ name: config.database }],
    };
  }
  if (authorities.length === 0) {
    const subjects = [{ name: config.file }];
    yield {
      code: 'no-authority',
      problem: 'No timestamp authority is configured.',
      remedy: 'Add one under "tsa".',
      subjects,
    };
  }
  const failing = authorities.flatMap(({ name, error }) => (error ? { name, detail: error } : []));
  if (failing.length > 0) {
    yield {
      code: 'authority-failing',
      problem: `The last request to the authority ${quoted(failing)} failed.`,
      remedy: '"ersd tsa test" says why, and ends this once the authority works.',
      subjects: failing,
    };
  }
  const expiring = authorities.filter(
    (each) => !each.development && Date.parse(each.certificateExpiry ?? '') < now + EXPIRY_NOTICE,
  );
  if (expiring.length > 0) {
    yield {
      code: 'authority-expiring',
      problem: `The last certificate that was seen of the authority ${quoted(expiring)} has under two weeks left.`,
      remedy: 'Run "ersd tsa test" to see whether it has a new one, and otherwise put another authority in its place.',
      subjects: expiring.map(({ name, certificateExpiry }) => ({ name, detail: `until ${certificateExpiry}` })),
      // A spare authority is not asked for years, and has most likely had new certificates meanwhile.
      isEarly: expiring.every(({ name }) => (store.authorities.get(name).learnedAt ?? 0) < now - 2 * EXPIRY_NOTICE),
    };
  }
}

const IN_TRIAL = {
  problem: 'The development authority is in use. Its stamps prove nothing.',
  remedy: 'Configure a real authority, and name a new file as "database".',
};
const AFTER_TRIAL = { problem: sentence(TRIAL_STAMPS.problem), remedy: sentence(TRIAL_STAMPS.remedy) };

export function* aboutRevocation({
  archive: { store },
  facts: { revocation },
  live,
  now,
}: Outlook): Generator<Observation> {
  if (revocation.compromised + revocation.retired > 0) {
    const canRenew = live.some((planned) => planned.revoked && isRenewable(planned));
    yield {
      code: 'signer-revoked',
      problem: 'A signer of live stamps has been revoked.',
      remedy: canRenew ? 'Run "ersd renew".' : 'Add an authority with another certificate.',
      subjects: byReason(live, ({ signer }) => whyRevoked({ ...signer, withdrawn: undefined })),
    };
  }
  if (revocation.unknown === 0) return;
  const certificates = new Map(live.flatMap(({ signer }) => signer.certificates.map((each) => [each.id, each])));
  yield {
    code: 'revocation-unknown',
    problem: `No revocation data could be fetched for ${count(revocation.unknown, 'certificate')}.`,
    remedy: 'Let ersd reach the server that "ersd renew" names, through "revocation.proxy" if need be.',
    subjects: [...certificates.values()].flatMap(({ id, name, notAfter }) => {
      const detail = notAfter > now && store.statuses.get(id)?.error;
      return detail ? { name, detail } : [];
    }),
  };
}
