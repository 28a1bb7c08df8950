// What is worth knowing, but needs nobody.

import { count, grouped } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import { damageFoundBy } from '../../store/damage.js';
import type { Facts } from './model.js';

export const TRIAL_STAMPS = {
  problem: 'this database holds stamps of the development authority, which prove nothing',
  remedy: 'for real evidence, name a new file as "database", and add or import the files again',
};

export function* hintsFor({ watch, backup, records: total, trustedLists, deleted }: Facts): Generator<string> {
  if (deleted > 0)
    yield `${count(deleted, 'record')} in the bin, which "ersd list --deleted" shows and "ersd undelete" brings back.`;
  if (trustedLists.some(({ checkedAt }) => checkedAt === null))
    yield 'A trusted list has not been taken yet. The next pass, or "ersd tsa list", does that.';
  if (watch.links > 0)
    yield `Links and special files are not protected, and the watched folders have ${grouped(watch.links)}.`;
  if (watch.deleted > 0)
    yield `${count(watch.deleted, 'watched file')} whose record was deleted. ${deleted > 0 ? '"ersd undelete PATH" brings back one that is in the bin, with its date, and ' : ''}"ersd add PATH" protects one again, from today.`;
  if (watch.excluded > 0)
    yield `${count(watch.excluded, 'excluded file')} with a record from before, which is still renewed. "ersd delete PATH" ends one.`;
  if (!backup.configured && total > 0)
    yield 'The database is the only copy of every proof. Set "backup" in the configuration to have it copied.';
}

/**
 * Warns of the development authority's stamps once the authority is real, so that no command passes them off as real.
 */
export function leftoversOfTrial({ config, store }: Pick<Archive, 'config' | 'store'>): string[] {
  const warnings: string[] = [];
  // Damage must not keep an export from saving what it can.
  damageFoundBy(
    () =>
      !config.tsa.some(({ development }) => development) &&
      store.signers.anyDevelopment() &&
      warnings.push(`${TRIAL_STAMPS.problem}; ${TRIAL_STAMPS.remedy}`),
  );
  return warnings;
}
