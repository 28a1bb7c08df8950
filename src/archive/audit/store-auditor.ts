// Checks that stored evidence still leads from the data to its tokens. What records share is checked once.

import { remember } from '../../base/collections.js';
import { causeOf } from '../../base/errors.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { buildTree, leafOf, nodeCount, rootOf } from '../../evidence/hash-tree.js';
import type { Syntax } from '../../evidence/model.js';
import { DIGESTS, type Hashes, hash } from '../../pki/digests.js';
import { checkToken, parseToken } from '../../pki/token.js';
import type { Archive } from '../../renewal/archive.js';
import { Assembler } from '../../store/assemble.js';
import type { Cohort } from '../../store/cohorts.js';
import { damaged, found } from '../../store/damage.js';
import type { History } from '../../store/history.js';
import { readLeaves } from '../../store/leaves.js';
import type { StoredRecord } from '../../store/record.js';
import { CHUNK_NODES, type Stamp } from '../../store/stamps.js';
import { checkEncoded, knownHashes } from './encoded.js';

export class StoreAuditor {
  readonly assembler: Assembler;
  private readonly stamps = new Map<number, string>();
  private readonly histories = new Map<History, string>();

  constructor(private readonly archive: Archive) {
    this.assembler = new Assembler(archive.store);
  }

  /** What is wrong, or an empty string. `read` has what the objects hash to now, if they were read. */
  check(record: StoredRecord, read: Hashes[] = []): string {
    return problemIn(() => {
      const cohort = this.assembler.histories.cohort(record.cohortId);
      const history = this.assembler.histories.of(cohort);
      if (!history) return;
      const shared = remember(this.histories, history, () =>
        problemIn(() => this.checkHistory(history, cohort.syntax)),
      );
      if (shared) throw new Error(shared);
      this.checkRecord(record, cohort, history, read);
    });
  }

  private checkHistory({ chains }: History, syntax: Syntax): void {
    for (const chain of chains) {
      chain.steps.forEach((step, index) => {
        const problem = remember(this.stamps, step.stamp.id, () => problemIn(() => this.checkStamp(step.stamp)));
        if (problem) throw new Error(problem);
        const sealed = this.assembler.sealed(chain, step);
        const next = chain.steps[index + 1]?.stamp;
        if (!next) return;
        const { covered } = ENCODINGS[syntax].renewTimestamp(
          this.archive.store.blobs.get(step.strand.formId).toString(),
          sealed,
        );
        const leaf = this.assembler.node(next, found(step.strand.nextLeaf, 'a leaf'));
        if (!hash(next.digest, covered).equals(leaf)) {
          throw damaged(`stamp ${next.id} does not cover stamp ${step.stamp.id}`);
        }
      });
    }
  }

  private checkStamp({ id, tokenId, signerId, digest, genTime, leafCount }: Stamp): void {
    const { store } = this.archive;
    const token = parseToken(store.blobs.get(tokenId));
    const holds = checkToken(token, store.signers.certificates(signerId)).state === 'holds';
    if (!holds || token.digest !== digest || token.genTime !== genTime) {
      throw damaged(`the token of stamp ${id} does not hold`);
    }
    if (leafCount === 0) return;
    const chunks = Array.from({ length: Math.ceil(nodeCount(leafCount) / CHUNK_NODES) }, (_, number) =>
      store.stamps.chunk(id, number),
    );
    const nodes = Buffer.concat(chunks);
    const whole = nodes.length === nodeCount(leafCount) * DIGESTS[digest].size;
    if (
      !whole ||
      !buildTree(digest, nodes.subarray(0, leafCount * DIGESTS[digest].size)).equals(nodes) ||
      !rootOf(digest, nodes).equals(token.imprint)
    ) {
      throw damaged(`the tree of stamp ${id} does not lead to its token`);
    }
  }

  private checkRecord(record: StoredRecord, cohort: Cohort, { chains }: History, read: Hashes[]): void {
    const encoding = ENCODINGS[cohort.syntax];
    const objects = knownHashes(record, cohort, read);
    // The parts are needed only to hash earlier chains, and most records have one chain.
    const parts = chains.length > 1 || chains[0].imported ? this.assembler.partsOf(record) : undefined;
    const leaves = readLeaves(record.leaves).values();
    chains.forEach(({ imported, steps: [{ stamp }] }, index) => {
      if (imported) return;
      const { digest } = stamp;
      const leaf = found(leaves.next().value, `a leaf of record ${record.id}`);
      const hashes = objects.flatMap((known) => known[digest] ?? []);
      // Where ersd holds no data, it knows the hashes of the current chain only.
      if (hashes.length < objects.length) return;
      const earlier =
        parts && index > 0
          ? encoding.renewHashTree({ ...parts, chains: parts.chains.slice(0, index) }).covered
          : undefined;
      const list = earlier ? encoding.renewedList(digest, hashes, hash(digest, earlier)) : hashes;
      const listed = leaf.firstList.equals(list.length > 1 ? Buffer.concat(list) : Buffer.alloc(0));
      if (
        list.length === 0 ||
        !listed ||
        leaf.index >= stamp.leafCount ||
        !leafOf(digest, list).equals(this.assembler.node(stamp, leaf.index))
      ) {
        throw damaged(`stamp ${stamp.id} does not cover record ${record.id}`);
      }
    });
    if (parts?.imported) checkEncoded(this.archive, record, cohort, parts.imported.bytes, read);
  }
}

function problemIn(check: () => void): string {
  try {
    check();
    return '';
  } catch (error) {
    return causeOf(error);
  }
}
