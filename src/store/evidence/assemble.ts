// Turns the store's trees and links into the parts of one record (RFC 4998 section 3.2).

import { boundedCache } from '../../base/cache.js';
import { remember } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { reduceTree } from '../../evidence/hash-tree.js';
import type {
  ChainParts,
  RecordParts,
  ReducedHashTree,
  Syntax,
  TimestampParts,
  TokenWithData,
} from '../../evidence/model.js';
import { bytesIn, inBasicForm, mergeValidationData, type ValidationData } from '../../pki/cms/validation-data.js';
import { DIGESTS } from '../../pki/digests.js';
import { damaged, found } from '../damage.js';
import type { Store } from '../store.js';
import { Histories, type History, type Step, type StoredChain } from './history.js';
import { type Leaf, readLeaves } from './leaves.js';
import type { StoredRecord } from './record.js';
import { CHUNK_NODES, type Stamp } from './stamps.js';

/** These bytes are counted for each entry of a cache, so that small entries are bounded in number too. */
const ENTRY = 65_536;

/** Caches what neighbouring records share, which is nearly everything. */
export class Assembler {
  readonly histories: Histories;
  private readonly chunks = boundedCache<number, { bytes: Buffer; nodes: Buffer[] }>(200);
  private readonly tokensWithData = boundedCache<string, TokenWithData>(200);
  private readonly lastTokens = new WeakMap<ValidationData, TokenWithData>();
  private readonly renewals = new WeakMap<StoredChain, { last: ValidationData; timestamps: TimestampParts[] }>();
  private readonly frozen = boundedCache<number, ValidationData>(64 * MIB, (data) => bytesIn(data) + ENTRY);
  private readonly items = boundedCache<number, Buffer>(64 * MIB, ({ length }) => length + ENTRY);

  constructor(private readonly store: Store) {
    this.histories = new Histories(store);
  }

  historyOf(record: StoredRecord): History {
    const history = this.histories.of(this.histories.cohort(record.cohortId));
    if (!history) throw new ErsdError('pending', `record ${record.id} has no timestamp yet; "ersd renew" asks for one`);
    return history;
  }

  /** `last` is what joins the last token, which nothing covers yet. One such object must serve one token only. */
  partsOf(record: StoredRecord, last: ValidationData): RecordParts {
    const { chains } = this.historyOf(record);
    const [first] = chains;
    const { syntax, canonicalization } = this.histories.cohort(record.cohortId);
    const leaves = readLeaves(record.leaves).values();
    const chainParts = (chain: StoredChain): ChainParts => {
      const [start] = chain.steps;
      const own = chain.imported
        ? []
        : [
            {
              tree: this.writtenTree(start.stamp, found(leaves.next().value, `a leaf of record ${record.id}`), syntax),
              timeStamp: this.tokenWithData(chain, start, last),
            },
          ];
      return { digest: start.stamp.digest, timestamps: [...own, ...this.renewalsIn(chain, last, syntax)] };
    };
    return {
      imported: first.imported
        ? {
            bytes: this.store.imports.bytesOf(record.id),
            validation: this.tokenWithData(first, first.steps[0], last).validation,
          }
        : undefined,
      chains: chains.map(chainParts),
      canonicalization: canonicalization ?? undefined,
      encryption: record.encryptionId === null ? undefined : this.store.blobs.getEncryption(record.encryptionId),
    };
  }

  node(stamp: Stamp, index: number): Buffer {
    const { size } = DIGESTS[stamp.digest];
    const number = Math.floor(index / CHUNK_NODES);
    const chunk = remember(this.chunks, stamp.id * 2 ** 20 + number, () => ({
      bytes: this.store.stamps.chunk(stamp.id, number),
      nodes: Array<Buffer>(CHUNK_NODES),
    }));
    const position = index % CHUNK_NODES;
    if ((position + 1) * size > chunk.bytes.length) throw damaged(`the tree of stamp ${stamp.id} is cut short`);
    chunk.nodes[position] ??= chunk.bytes.subarray(position * size, (position + 1) * size);
    return chunk.nodes[position];
  }

  tokenWithData(chain: StoredChain, step: Step, last: ValidationData): TokenWithData {
    const id = frozenId(chain, step);
    const { signatureDataId } = step.strand;
    const build = (): TokenWithData => {
      const own = id === null ? last : this.validation(id);
      const token = this.store.blobs.get(step.stamp.tokenId);
      if (signatureDataId === null) return { token, validation: own };
      return { token, validation: inBasicForm(mergeValidationData([this.validation(signatureDataId), own])) };
    };
    return id === null
      ? remember(this.lastTokens, last, build)
      : remember(this.tokensWithData, `${step.stamp.id} ${id} ${signatureDataId}`, build);
  }

  validation(id: number): ValidationData {
    const { blobs } = this.store;
    return remember(this.frozen, id, () =>
      blobs.getValidation(id, (item) => remember(this.items, item, () => blobs.get(item))),
    );
  }

  tree(stamp: Stamp, { index, firstList }: Leaf): ReducedHashTree {
    const { size } = DIGESTS[stamp.digest];
    const values = firstList.length === 0 ? [this.node(stamp, index)] : [];
    for (let at = 0; at < firstList.length; at += size) values.push(firstList.subarray(at, at + size));
    return reduceTree(values, index, stamp.leafCount, (node) => this.node(stamp, node));
  }

  /** BSI's verifier and DSS want a tree in every ASN.1 renewal, even if it is one value. */
  private writtenTree(stamp: Stamp, leaf: Leaf, syntax: Syntax): ReducedHashTree {
    const tree = this.tree(stamp, leaf);
    const mayOmit = stamp.dialect === 1 || stamp.kind === 'initial' || syntax === 'xml';
    return tree.length > 0 || mayOmit ? tree : [[this.node(stamp, leaf.index)]];
  }

  /** The timestamps that timestamp renewal added. They are the same for every record in the chain. */
  private renewalsIn(chain: StoredChain, last: ValidationData, syntax: Syntax): TimestampParts[] {
    if (chain.steps.length === 1) return [];
    const known = this.renewals.get(chain);
    if (known?.last === last) return known.timestamps;
    const timestamps = chain.steps.slice(1).map((step, index) => ({
      tree: this.writtenTree(step.stamp, renewalLeaf(found(chain.steps[index], 'a link')), syntax),
      timeStamp: this.tokenWithData(chain, step, last),
    }));
    this.renewals.set(chain, { last, timestamps });
    return timestamps;
  }
}

/** The leaf at which the next stamp covers this step. */
export function renewalLeaf({ strand }: Step): Leaf {
  return { index: found(strand.nextLeaf, `the leaf that renews strand ${strand.id}`), firstList: Buffer.alloc(0) };
}

/** The validation data that was covered together with this token in this chain. Null if nothing covers it yet. */
export function frozenId({ steps, closedWith }: StoredChain, step: Step): number | null {
  return step === steps.at(-1)
    ? closedWith
    : found(step.strand.validationId, `the validation data of strand ${step.strand.id}`);
}
