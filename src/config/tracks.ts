// Redundancy: which digests and authorities serve first records, and which serve second ones.

import type { Digest } from '../pki/digests.js';
import type { AuthorityConfig, Config } from './types.js';

/** 0 for an object's first record, 1 for its independent second one. */
export type Track = 0 | 1;

export function tracksOf({ redundancy }: Config): Track[] {
  return redundancy ? [0, 1] : [0];
}

/** Second records go on being renewed, like first ones, if redundancy is turned off. */
export function digestsFor({ digests, redundancy }: Config, track: Track): Digest[] {
  return track === 1 && redundancy ? redundancy.digests : digests;
}

/** The two tracks share no authority, so that one authority's failure cannot spoil both records. */
export function authoritiesFor({ tsa, redundancy }: Config, track: Track): AuthorityConfig[] {
  return tsa.filter(({ name }) => !redundancy || redundancy.tsa.includes(name) === (track === 1));
}
