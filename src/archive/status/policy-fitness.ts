// What a policy would mean for an archive, before it is put in force.

import { count } from '../../base/text.js';
import { day, type Time } from '../../base/time.js';
import { authoritiesFor, digestsFor, tracksOf } from '../../config/tracks.js';
import type { Config } from '../../config/types.js';
import type { ArchiveView } from '../../context/archive.js';
import { summarize } from '../../context/run.js';
import { algorithmsDeadline } from '../../evidence/verifier/deadline.js';
import type { Policy } from '../../policy/model.js';
import { planArchive } from '../../renewal/plan/archive-plan.js';
import { lastSignerOf } from '../../renewal/plan/plan-inputs.js';
import { digestsEnd } from '../../renewal/plan/unrenewable.js';
import { recordsIn } from '../../store/evidence/cohorts.js';

/** Yields warnings. An authority is judged by its last token, so one that was never asked cannot be judged. */
export function* policyFitness(
  policy: Policy,
  config: Config,
  view: ArchiveView | undefined,
  now: Time,
): Generator<string> {
  const outlook = (end: Time): string => (end <= now ? 'is suitable' : `remains suitable after ${day(end)}`);
  for (const track of tracksOf(config)) {
    const which = track === 1 ? ' for second records' : '';
    const digests = digestsFor(config, track);
    const digestEnd = digestsEnd(digests, policy, now);
    if (digestEnd < Infinity) yield `no configured digest${which} (${digests.join(', ')}) ${outlook(digestEnd)}`;

    const ends: Time[] = [];
    for (const { name } of authoritiesFor(config, track)) {
      const signer = view && lastSignerOf(view, name);
      if (signer) {
        ends.push(algorithmsDeadline(signer, policy, now).time);
      } else {
        yield `the authority "${name}" has given no timestamp yet, so its algorithms are unknown; "ersd tsa test" asks for one`;
      }
    }
    if (ends.length > 0 && Math.max(...ends) < Infinity) {
      yield `no configured authority${which} ${outlook(Math.max(...ends))}`;
    }
  }
}

/** Yields a warning if evidence has a gap under the view's policy. */
export function* gapsUnder(view: ArchiveView): Generator<string> {
  const lapsed = planArchive(view).classes.filter(({ lapses }) => lapses.length > 0);
  const reason = summarize(lapsed.flatMap(({ lapses }) => lapses.map((lapse) => lapse.reason)));
  if (lapsed.length > 0) {
    yield `under this policy, the evidence of ${count(recordsIn(lapsed), 'record')} has a gap that no renewal can close: ${reason}`;
  }
}
