// Turns the store's trees and links into the parts of one record (RFC 4998 section 3.2).
import { LRUCache } from 'lru-cache';
import { remember } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { MIB } from '../base/files.js';
import { reduceTree } from '../evidence/hash-tree.js';
import type { ChainParts, RecordParts, Sealed, TimestampParts } from '../evidence/model.js';
import { DIGESTS } from '../pki/digests.js';
import type { ValidationData } from '../pki/validation-data.js';
import { damaged, found } from './damage.js';
import { Histories, type History, type Step, type StoredChain } from './history.js';
import { type Leaf, readLeaves } from './leaves.js';
import type { StoredRecord } from './record.js';
import { CHUNK_NODES, type Stamp } from './stamps.js';
import type { Store } from './store.js';

/** Caches what neighbouring records share, which is nearly everything. */
export class Assembler {
  readonly histories: Histories;
  private readonly chunks = new LRUCache<number, { bytes: Buffer; nodes: Buffer[] }>({ max: 200 });
  private readonly seals = new LRUCache<string, Sealed>({ max: 200 });
  private readonly renewals = new LRUCache<StoredChain, TimestampParts[]>({ max: 100 });
  private readonly frozen = new LRUCache<number, ValidationData>({ maxSize: 64 * MIB, sizeCalculation: sizeOf });
  private readonly current = new Map<number, ValidationData>();

  constructor(private readonly store: Store) {
    this.histories = new Histories(store);
  }

  historyOf(record: StoredRecord): History {
    const history = this.histories.of(this.histories.cohort(record.cohortId));
    if (!history) throw new ErsdError('pending', `record ${record.id} has no timestamp yet; "ersd renew" asks for one`);
    return history;
  }

  partsOf(record: StoredRecord): RecordParts {
    const { chains } = this.historyOf(record);
    const [first] = chains;
    const leaves = readLeaves(record.leaves).values();
    const chainParts = (chain: StoredChain): ChainParts => {
      const [start] = chain.steps;
      const own = chain.imported
        ? []
        : [this.timestamp(chain, start, found(leaves.next().value, `a leaf of record ${record.id}`))];
      return { digest: start.stamp.digest, timestamps: [...own, ...this.renewalsIn(chain)] };
    };
    return {
      imported: first.imported
        ? { bytes: this.store.imports.bytesOf(record.id), validation: this.validation(first, first.steps[0]) }
        : undefined,
      chains: chains.map(chainParts),
      canonicalization: this.histories.cohort(record.cohortId).canonicalization ?? undefined,
      encryption: record.encryptionId === null ? undefined : this.store.blobs.getEncryption(record.encryptionId),
    };
  }

  /**
   * What joins a token that nothing covers yet. It is read once, so a renewal can store exactly what it hashed
   * even if fresher data arrives meanwhile.
   */
  currentValidation({ signerId }: Stamp): ValidationData {
    return remember(this.current, signerId, () => this.store.signers.validationData(signerId));
  }

  node(stamp: Stamp, index: number): Buffer {
    const { size } = DIGESTS[stamp.digest];
    const number = Math.floor(index / CHUNK_NODES);
    const chunk = remember(this.chunks, stamp.id * 2 ** 20 + number, () => ({
      bytes: this.store.stamps.chunk(stamp.id, number),
      nodes: Array<Buffer>(CHUNK_NODES),
    }));
    const place = index % CHUNK_NODES;
    if ((place + 1) * size > chunk.bytes.length) throw damaged(`the tree of stamp ${stamp.id} is cut short`);
    chunk.nodes[place] ??= chunk.bytes.subarray(place * size, (place + 1) * size);
    return chunk.nodes[place];
  }

  sealed(chain: StoredChain, step: Step): Sealed {
    return remember(this.seals, `${step.stamp.id} ${frozenId(chain, step)}`, () => ({
      token: this.store.blobs.get(step.stamp.tokenId),
      validation: this.validation(chain, step),
    }));
  }

  /** The timestamps that timestamp renewal added. They are the same for every record in the chain. */
  private renewalsIn(chain: StoredChain): TimestampParts[] {
    if (chain.steps.length === 1) return [];
    return remember(this.renewals, chain, () =>
      chain.steps.slice(1).map((step, index) => {
        const leaf = found(chain.steps[index]?.strand.nextLeaf, `the leaf of a renewal in stamp ${step.stamp.id}`);
        return this.timestamp(chain, step, { index: leaf, firstList: Buffer.alloc(0) });
      }),
    );
  }

  private timestamp(chain: StoredChain, step: Step, { index, firstList }: Leaf): TimestampParts {
    const { stamp } = step;
    const { size } = DIGESTS[stamp.digest];
    const values = firstList.length === 0 ? [this.node(stamp, index)] : [];
    for (let at = 0; at < firstList.length; at += size) values.push(firstList.subarray(at, at + size));
    return {
      tree: reduceTree(values, index, stamp.leafCount, (node) => this.node(stamp, node)),
      sealed: this.sealed(chain, step),
    };
  }

  private validation(chain: StoredChain, step: Step): ValidationData {
    const id = frozenId(chain, step);
    if (id === null) return this.currentValidation(step.stamp);
    return remember(this.frozen, id, () => this.store.blobs.getValidation(id));
  }
}

/** The validation data that was covered together with this token in this chain. Null if nothing covers it yet. */
function frozenId({ steps, closedWith }: StoredChain, step: Step): number | null {
  return step === steps.at(-1)
    ? closedWith
    : found(step.strand.validationId, `the validation data of strand ${step.strand.id}`);
}

function sizeOf({ certificates, crls, ocsp }: ValidationData): number {
  return [...certificates, ...crls, ...ocsp].reduce((size, item) => size + item.length, 1);
}
