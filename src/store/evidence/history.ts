import { boundedCache } from '../../base/cache.js';
import { lastOf, nonEmpty, remember } from '../../base/collections.js';
import { damaged } from '../damage.js';
import type { Store } from '../store.js';
import type { Cohort } from './cohorts.js';
import type { Stamp, Strand } from './stamps.js';

export interface Step {
  strand: Strand;
  stamp: Stamp;
}

/** The part of one chain that the store links. In an imported chain, it starts at the last imported token. */
export interface StoredChain {
  imported: boolean;
  steps: [Step, ...Step[]];
  /** The data that joined the last token when a hash-tree renewal closed the chain. Null while it is open. */
  closedWith: number | null;
}

/** The timestamps that all records of a cohort have. */
export interface History {
  chains: [StoredChain, ...StoredChain[]];
  /** Every stamp, chain by chain, imported ones included. */
  stamps: Stamp[][];
  /** The last timestamp: the one that must be kept alive. */
  tip: Step;
}

const REMEMBERED = 500;

/** Follows links through the store. An instance remembers what it has read, so seeing a renewal takes a new one. */
export class Histories {
  private readonly cohorts = boundedCache<number, Cohort>(REMEMBERED);
  private readonly histories = boundedCache<number, History>(REMEMBERED);
  private readonly stamps = boundedCache<number, Stamp>(REMEMBERED);
  private readonly renewedStrands = boundedCache<number, Strand>(REMEMBERED);

  constructor(private readonly store: Store) {}

  cohort(id: number): Cohort {
    return remember(this.cohorts, id, () => this.store.cohorts.get(id));
  }

  /** Returns undefined while the cohort is pending. */
  of(cohort: Cohort): History | undefined {
    return cohort.strandId === null
      ? undefined
      : remember(this.histories, cohort.id, () => this.trace(cohort, null, null));
  }

  /** A closed chain ends at `endId`, even if that stamp was renewed later for other records. */
  private trace(cohort: Cohort, endId: number | null, closedWith: number | null): History {
    const { previousId, previousEndId, previousValidationId, imported } = cohort;
    const earlier =
      previousId === null ? undefined : this.trace(this.cohort(previousId), previousEndId, previousValidationId);
    const chain: StoredChain = { imported: imported !== null, steps: this.follow(cohort.strandId, endId), closedWith };
    const stamps =
      earlier?.stamps ?? (JSON.parse(imported ?? '[]') as number[][]).map((ids) => ids.map((id) => this.stamp(id)));
    const linked = chain.steps.map(({ stamp }) => stamp);
    if (chain.imported && stamps.at(-1)?.at(-1)?.id !== linked[0]?.id) {
      throw damaged(`strand ${cohort.strandId} is not that of the last imported token`);
    }
    if (chain.imported) stamps.at(-1)?.push(...linked.slice(1));
    else stamps.push(linked);
    return { chains: earlier ? [...earlier.chains, chain] : [chain], stamps, tip: lastOf(chain.steps) };
  }

  private follow(startId: number | null, endId: number | null): [Step, ...Step[]] {
    const steps: Step[] = [];
    for (let id = startId; id !== null; ) {
      const strand = this.renewedStrands.get(id) ?? this.store.stamps.strand(id);
      if (strand.nextId !== null) this.renewedStrands.set(id, strand);
      steps.push({ strand, stamp: this.stamp(strand.stampId) });
      id = id === endId ? null : strand.nextId;
    }
    if (endId !== null && steps.at(-1)?.strand.id !== endId) {
      throw damaged(`no links lead from strand ${startId} to strand ${endId}`);
    }
    return nonEmpty(steps, 'a stored chain');
  }

  private stamp(id: number): Stamp {
    return remember(this.stamps, id, () => this.store.stamps.get(id));
  }
}
