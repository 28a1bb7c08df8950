// Checks that a record's stored evidence still leads from its data to its tokens. What records share is checked once.

import { boundedCache } from '../../base/cache.js';
import { groupBy, remember } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { buildTree, leadsTo, leafOf, nodeCount, rootOf } from '../../evidence/hash-tree.js';
import type { Form, RecordParts } from '../../evidence/model.js';
import type { CoveredEvidence } from '../../evidence/renewal.js';
import { firstListOfNewChain, hashLastTimestamp } from '../../evidence/renewal.js';
import type { Digest } from '../../pki/digests.js';
import { DIGESTS, type Hashes } from '../../pki/digests.js';
import { damaged, damageFoundBy, found, unlessDamaged } from '../../store/damage.js';
import { renewalLeaf } from '../../store/evidence/assemble.js';
import type { StoredChain } from '../../store/evidence/history.js';
import { type Leaf, readLeaves } from '../../store/evidence/leaves.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Stamp } from '../../store/evidence/stamps.js';
import type { Store } from '../../store/store.js';
import { Judge, type Verdict, type VerdictSources } from '../judge.js';
import { EarlierChains, LARGE_RECORD } from './earlier-chains.js';
import { checkEncoded, checkImported, knownHashes } from './encoded.js';
import type { ChainsJob } from './hashing-thread.js';

export class Checker {
  readonly judge: Judge;
  /** Damage in trees, whether or not a record needs the nodes concerned. Only the scope `many` looks for it. */
  readonly brokenTrees = new Set<string>();
  private readonly earlierChains = new EarlierChains();
  private readonly store: Store;
  private readonly wholeTrees = boundedCache<number, boolean>(10_000);
  private readonly links = new WeakMap<Verdict, string | null>();
  private readonly forms = boundedCache<number, Form>(100);

  /** For `many` records it is cheaper to check each tree whole than to follow each record's way through it. */
  constructor(
    archive: VerdictSources,
    private readonly scope: 'few' | 'many',
  ) {
    this.store = archive.store;
    this.judge = new Judge(archive);
  }

  /** What is wrong with the evidence, if anything. `read` has what the objects hash to now, if they were read. */
  damageIn(record: StoredRecord, read: Hashes[] = []): string | undefined {
    return damageFoundBy(() => {
      if (this.judge.assembler.histories.cohort(record.cohortId).strandId === null) return;
      const verdict = this.judge.verdictOn(record.cohortId);
      const shared = remember(this.links, verdict, () => damageFoundBy(() => this.checkLinks(verdict)) ?? null);
      if (shared) throw new ErsdError('store-damaged', shared);
      this.checkRecord(record, verdict, read);
    });
  }

  /** The hash of all the record's chains, as a hash-tree renewal to `digest` covers them. */
  hashOfChains(record: StoredRecord, parts: RecordParts, digest: Digest): CoveredEvidence {
    const { syntax } = this.judge.verdictOn(record.cohortId).cohort;
    return this.earlierChains.hashOf({ recordId: record.id, syntax, digest, parts });
  }

  /** Hashes ahead what the check of large records and their renewal to `target` will need. This only saves time. */
  prepare(records: StoredRecord[], target: Digest): Promise<void> {
    return this.earlierChains.prepare(this.jobsFor(records, target));
  }

  private *jobsFor(records: StoredRecord[], target: Digest): Generator<ChainsJob> {
    for (const [cohortId, alike] of groupBy(records, (record) => record.cohortId)) {
      const verdict = unlessDamaged(() => this.judge.verdictOn(cohortId));
      if (!verdict || verdict.size < LARGE_RECORD) continue;
      const { syntax, digest } = verdict.cohort;
      for (const record of alike) {
        const parts = unlessDamaged(() => this.judge.partsToCover(record));
        if (!parts) continue;
        yield { recordId: record.id, syntax, digest: target, parts };
        const chains = parts.chains.slice(0, -1);
        if (chains.length > 0) yield { recordId: record.id, syntax, digest, parts: { ...parts, chains } };
      }
    }
  }

  formOf({ formId }: { formId: number }): Form {
    return remember(this.forms, formId, () => this.store.blobs.get(formId).toString());
  }

  private checkLinks({ history, cohort, toCover }: Verdict): void {
    const { assembler } = this.judge;
    for (const chain of history.chains) {
      chain.steps.forEach((step, index) => {
        const next = chain.steps[index + 1];
        if (!next) return;
        const timeStamp = assembler.tokenWithData(chain, step, toCover);
        const { hash, nextForm } = hashLastTimestamp(
          cohort.syntax,
          next.stamp.digest,
          this.formOf(step.strand),
          timeStamp,
        );
        const covers = this.covers(next.stamp, renewalLeaf(step), [hash]);
        if (!covers || next.stamp.digest !== step.stamp.digest || nextForm !== this.formOf(next.strand)) {
          throw damaged(`stamp ${next.stamp.id} does not cover stamp ${step.stamp.id}`);
        }
      });
    }
    if (history.tip.stamp.digest !== cohort.digest)
      throw damaged(`cohort ${cohort.id} has another digest than its stamp`);
  }

  private checkRecord(record: StoredRecord, verdict: Verdict, read: Hashes[]): void {
    const { cohort, history } = verdict;
    const encoding = ENCODINGS[cohort.syntax];
    const objects = knownHashes(record, cohort, read);
    // Most records have one chain, and need no parts.
    const isPlain = history.chains.length === 1 && cohort.imported === null && record.encryptionId === null;
    const parts = isPlain ? undefined : this.judge.partsToCover(record);
    const leaves = readLeaves(record.leaves).values();
    const checkChain = ({ steps: [{ stamp, strand }] }: StoredChain, earlier: RecordParts | undefined): void => {
      const hashes = objects.flatMap((known) => known[stamp.digest] ?? []);
      // Without the data, only the current chain's hashes are known.
      const isKnown = hashes.length === objects.length;
      const before = earlier && isKnown ? this.hashOfChains(record, earlier, stamp.digest) : undefined;
      const list = before ? firstListOfNewChain(cohort.syntax, stamp.digest, hashes, before) : hashes;
      const leaf = found(leaves.next().value, `a leaf of record ${record.id}`);
      const isFormRight = (earlier && !before) || this.formOf(strand) === (before?.nextForm ?? encoding.ownForm);
      if (!isFormRight || !this.covers(stamp, leaf, isKnown ? list : undefined)) {
        throw damaged(`stamp ${stamp.id} does not cover the record`);
      }
    };
    history.chains.forEach((chain, index) => {
      if (!chain.imported)
        checkChain(chain, parts && index > 0 ? { ...parts, chains: parts.chains.slice(0, index) } : undefined);
    });
    if (!parts?.imported) return;
    const { bytes } = parts.imported;
    checkImported(checkEncoded(record, verdict, bytes, read), verdict, record.id);
    if (encoding.importedForm(bytes) !== this.formOf(history.chains[0].steps[0].strand)) {
      throw damaged(`record ${record.id} does not fit the form of its strand`);
    }
  }

  /** Whether the leaf's reduced tree leads to the token and, if `firstList` is given, starts with that. */
  private covers(stamp: Stamp, leaf: Leaf, firstList: Buffer[] | undefined): boolean {
    const { assembler, reader } = this.judge;
    const { digest, leafCount } = stamp;
    const isListed =
      !firstList || leaf.firstList.equals(firstList.length > 1 ? Buffer.concat(firstList) : Buffer.alloc(0));
    if (!isListed || firstList?.length === 0 || leaf.index >= leafCount) return false;
    if (firstList && this.scope === 'many' && this.isWhole(stamp)) {
      return leafOf(digest, firstList).equals(assembler.node(stamp, leaf.index));
    }
    const tree = assembler.tree(stamp, leaf);
    const { imprint } = reader.tokenOf(stamp);
    const value = tree[0]?.[0] ?? imprint;
    return (firstList?.length !== 1 || firstList[0]?.equals(value) === true) && leadsTo(digest, tree, imprint, false);
  }

  isWhole(stamp: Stamp): boolean {
    return remember(this.wholeTrees, stamp.id, () => {
      const damage = damageFoundBy(() => this.checkTree(stamp));
      if (damage) this.brokenTrees.add(damage);
      return !damage;
    });
  }

  private checkTree(stamp: Stamp): void {
    const { id, digest, leafCount } = stamp;
    const nodes = this.store.stamps.tree(stamp);
    const { size } = DIGESTS[digest];
    const isSound =
      nodes.length === nodeCount(leafCount) * size &&
      buildTree(digest, nodes.subarray(0, leafCount * size)).equals(nodes) &&
      rootOf(digest, nodes).equals(this.judge.reader.tokenOf(stamp).imprint);
    if (!isSound) throw damaged(`the tree of stamp ${id} does not lead to its token`);
  }
}
