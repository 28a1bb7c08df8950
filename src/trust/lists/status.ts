// How each trusted list stands, for `status`, the metrics and the report of a pass.

import { iso, isoOrNull } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import { whyStale } from '../../pki/lists/model.js';

export interface ListStatus {
  /** The position of the list's entry under `trustedLists`, from 1. */
  source: number;
  /** Null for a configured list of which there is no copy yet. */
  territory: string | null;
  /** `sequence`, `issued` and `nextUpdate` are those of the last good copy. */
  sequence: number | null;
  issued: string | null;
  nextUpdate: string | null;
  stale: boolean;
  /** Null if the list has never been asked for. */
  checkedAt: string | null;
  /** Why the list could not be taken at `checkedAt`. */
  error: string | null;
}

const UNTRIED = {
  territory: null,
  sequence: null,
  issued: null,
  nextUpdate: null,
  stale: false,
  checkedAt: null,
  error: null,
};

export function listStatuses({ store, config, clock }: Pick<Archive, 'clock' | 'config' | 'store'>): ListStatus[] {
  const all = config.trustedLists.length > 0 ? store.lists.slots() : [];
  return config.trustedLists.flatMap((source, index): ListStatus[] => {
    const slots = store.lists.slotsOf(source, all);
    if (slots.length === 0) return [{ source: index + 1, ...UNTRIED }];
    return slots.map(({ territory, copy, triedAt, error }) => ({
      source: index + 1,
      territory: territory ?? copy?.territory ?? null,
      sequence: copy?.sequence ?? null,
      issued: isoOrNull(copy?.issued),
      nextUpdate: isoOrNull(copy?.nextUpdate),
      stale: copy !== undefined && whyStale(copy, clock.now()) !== undefined,
      checkedAt: iso(triedAt),
      error,
    }));
  });
}

export function nameOfList({ source, territory }: ListStatus): string {
  return territory ? `trusted list of ${territory}` : `list in entry ${source} of "trustedLists"`;
}

export function listWarnings(archive: Pick<Archive, 'clock' | 'config' | 'store'>): string[] {
  return listStatuses(archive).flatMap((status) => {
    const { error, stale, sequence, nextUpdate } = status;
    const meanwhile = sequence === null ? 'there is no copy of it yet' : `issue ${sequence} stays in force`;
    return [
      ...(error ? [`the ${nameOfList(status)} could not be taken, and ${meanwhile}: ${error}`] : []),
      ...(stale
        ? [`the ${nameOfList(status)} was due for an update on ${nextUpdate?.slice(0, 10)}; ${meanwhile}`]
        : []),
    ];
  });
}
