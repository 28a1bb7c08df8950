// Builds the list of findings, dates each one, and sets apart those that a person has acknowledged.

import { isDeepStrictEqual } from 'node:util';
import { partition } from '../../base/collections.js';
import { usage } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { Author } from '../../store/operations/log.js';
import type { Attention, Facts } from '../status/model.js';
import { aboutAuthorities, aboutLists, aboutRevocation, aboutWithdrawals } from './authorities.js';
import { aboutFiles, aboutWatch, aboutWorkers } from './data.js';
import { aboutDeadlines, aboutPending } from './deadlines.js';
import { type Finding, findingOf, LASTING, type Observation } from './finding.js';
import type { Outlook } from './outlook.js';
import { aboutAudits, aboutOlderDates, aboutRecords } from './records.js';
import { aboutService, lastSignOfLife } from './service.js';
import { aboutBackups, aboutSettings } from './settings.js';
import { aboutSignatures } from './signatures.js';

/** Causes come before their effects. */
const OBSERVERS: ((outlook: Outlook) => Iterable<Observation>)[] = [
  aboutService,
  aboutBackups,
  aboutSettings,
  aboutWatch,
  aboutLists,
  aboutWithdrawals,
  aboutAuthorities,
  aboutRevocation,
  aboutPending,
  aboutDeadlines,
  aboutRecords,
  aboutOlderDates,
  aboutSignatures,
  aboutAudits,
  aboutFiles,
  aboutWorkers,
];

function observe(outlook: Outlook): Observation[] {
  return OBSERVERS.flatMap((observer) => [...observer(outlook)]);
}

export function attentionIn(outlook: Outlook): Attention {
  const { archive, now } = outlook;
  const { state } = archive.store;
  const observed = observe(outlook);
  const known = state.get('acknowledged') ?? {};
  const firstSeen = state.get('findingsSince') ?? {};
  const [acknowledged, open] = partition(observed, (each) => isCoveredBy(known[each.code], each));
  const [early, due] = partition(open, ({ isEarly = false }) => isEarly);
  const sinceOf = ({ code, since }: Observation): Time => Math.min(since ?? firstSeen[code] ?? now, now);
  const asFinding = (each: Observation): Finding => findingOf(each, sinceOf(each));
  const since = Object.fromEntries([...due, ...acknowledged].map((each) => [each.code, sinceOf(each)]));
  if (isIncomplete(outlook.facts)) keepNotes(archive, { ...firstSeen, ...since }, (all) => all);
  else keepNotes(archive, since, (all) => stillStanding(all, observed));
  return {
    attention: due.map(asFinding),
    upcoming: early.map(asFinding),
    acknowledged: acknowledged.map(asFinding),
    warnings: open.map((each) => asFinding(each).message),
    needsPerson: due.length > 0,
  };
}

/** While records are being judged again, a finding about them may only seem to have ended. */
export function isIncomplete({ problems }: Facts): boolean {
  return problems.some(({ code }) => code === 'unjudged');
}

/** An acknowledgement does not cover a further subject, or more records for a known subject. */
function isCoveredBy(known: Record<string, number> | undefined, { subjects }: Observation): boolean {
  return known !== undefined && subjects.every(({ name, records = 0 }) => records <= (known[name] ?? -1));
}

type Acknowledged = Record<string, Record<string, number>>;

/** Forgets the acknowledgement of what has ended or shrunk, so that it is reported if it comes again. */
function stillStanding(acknowledged: Acknowledged, observed: Observation[]): Acknowledged {
  const entries = observed.flatMap(({ code, subjects }) => {
    const counts = subjects.flatMap(({ name, records = 0 }) => {
      const known = acknowledged[code]?.[name];
      return known === undefined ? [] : [[name, Math.min(known, records)]];
    });
    return counts.length > 0 ? [[code, Object.fromEntries(counts)]] : [];
  });
  return Object.fromEntries(entries);
}

function keepNotes(
  archive: Pick<Archive, 'clock' | 'config' | 'store'>,
  since: Record<string, Time>,
  prune: (all: Acknowledged) => Acknowledged,
): void {
  const { store, config, clock } = archive;
  const { state } = store;
  const hasNoStart = config.watch.length > 0 && lastSignOfLife(archive) === undefined;
  if (hasNoStart || (state.get('firstLook') ?? 0) > clock.now())
    store.tryToWrite(() => state.set('firstLook', clock.now()));
  const known = (): Acknowledged => state.get('acknowledged') ?? {};
  if (isDeepStrictEqual([since, prune(known())], [state.get('findingsSince') ?? {}, known()])) return;
  store.tryToWrite(() => {
    state.set('findingsSince', since);
    state.set('acknowledged', prune(known()));
  });
}

/** Returns the finding that was acknowledged. */
export function acknowledge(outlook: Outlook, word: string, author: Author): Finding {
  const { archive, now } = outlook;
  const { store } = archive;
  const code = LASTING.find((each) => each === word.toLowerCase());
  if (!code) throw usage(`"${word}" ends only when its cause does; these can be acknowledged: ${LASTING.join(', ')}`);
  const found = observe(outlook).find((each) => each.code === code);
  if (!found) throw usage(`there is no finding "${code}" now; "ersd status" shows those that there are`);
  const subjects = Object.fromEntries(found.subjects.map(({ name, records = 0 }) => [name, records]));
  store.transaction(() => {
    store.state.set('acknowledged', { ...store.state.get('acknowledged'), [code]: subjects });
    store.state.increase('edits', 1);
    store.log.add({ ...author, time: now, action: 'acknowledge', details: { code, subjects } });
  });
  return findingOf(found, store.state.get('findingsSince')?.[code] ?? now);
}
