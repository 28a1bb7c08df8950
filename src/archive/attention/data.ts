// Findings about the data, and about the workers that read it.

import { count, grouped } from '../../base/text.js';
import { pathOf } from '../../storage/location.js';
import { MAX_SUBJECTS, type Observation, subjectOf } from './finding.js';
import type { Outlook } from './outlook.js';
import { NEW_GROUP } from './service.js';

export function* aboutWatch({ archive: { store }, facts: { watch } }: Outlook): Generator<Observation> {
  const { user = 'ersd', empty, unreadable, stuck } = store.state.get('service') ?? {};
  if (watch.empty > 0) {
    yield {
      code: 'folder-empty',
      problem: `${count(watch.empty, 'watched folder')} with records but no files, most likely because a volume is not mounted.`,
      remedy: 'Mount it or, if the files are meant to be gone, run "ersd accept FOLDER". The next pass looks again.',
      subjects: empty?.first.map(subjectOf) ?? [],
    };
  }
  if (watch.unreadable > 0) {
    yield {
      code: 'files-unreadable',
      problem: `The last pass could not read ${grouped(watch.unreadable)} of the watched files and folders.`,
      remedy: `Let the user ${user} read those that "ersd status" names, or leave them out with "exclude". Take a folder that has gone for good out of "watch". The next pass looks again. ${NEW_GROUP}`,
      subjects: unreadable?.first.map(subjectOf) ?? [],
    };
  }
  if (stuck?.count) {
    yield {
      code: 'files-waiting',
      problem: `${count(stuck.count, 'watched file')} left unprotected pass after pass.`,
      remedy:
        'Mend the cause that "ersd status" gives for each, or leave it out with "exclude". The next pass looks again.',
      subjects: stuck.first.map(subjectOf),
    };
  }
}

export function* aboutFiles({ archive: { store }, facts, now }: Outlook): Generator<Observation> {
  const { stalled } = facts;
  if (stalled.length > 0) {
    yield {
      code: 'storage-stalled',
      problem: `Reading has stalled at ${count(stalled.length, 'path')}, which "ersd status" and the log name.`,
      remedy: 'Check that disk or mount; each pass tries again.',
      subjects: stalled.map(({ path, since }) => ({ name: path, detail: `since ${since}` })),
      since: Math.min(...stalled.map(({ since }) => Date.parse(since))),
    };
  }
  for (const absence of (['changed', 'missing'] as const).filter((each) => facts[each] > 0)) {
    yield {
      code: `files-${absence}`,
      problem: `${count(facts[absence], 'protected file')} ${absence === 'changed' ? 'overwritten' : absence}. "ersd list --changed" names each.`,
      remedy: 'Restore it or, if that was meant, run "ersd accept PATH".',
      subjects: store.files.firstUnaccepted(now, absence, MAX_SUBJECTS).map((location) => ({ name: pathOf(location) })),
    };
  }
}

export function* aboutWorkers({ facts: { workers } }: Outlook): Generator<Observation> {
  const { since, name, alive, resting, refused, error } = workers;
  if (since === null) return;
  const subjects = [{ name: `the workers of "${name}"`, detail: error ?? undefined }];
  if (error || alive + resting === 0) {
    yield {
      code: 'workers-down',
      problem: `No worker ${error ? 'can be reached' : 'is alive'}, so the daemon reads all data by itself.`,
      remedy: error ? 'Mend the cause, which "ersd status" and the log give.' : 'Start "ersd worker".',
      subjects,
    };
  }
  if (resting > 0) {
    yield {
      code: 'workers-resting',
      problem: `${count(resting, 'worker')} could read nothing of a job, most likely because a volume is not mounted there.`,
      remedy: 'Mount it on the host that the log names.',
      subjects,
    };
  }
  if (refused.length > 0) {
    yield {
      code: 'workers-refused',
      problem: `${count(refused.length, 'worker')} of another version refused.`,
      remedy: "Install the daemon's version there.",
      subjects: refused.map((worker) => ({ name: worker.name, detail: `version ${worker.version}` })),
    };
  }
}
