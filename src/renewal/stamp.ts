// Puts a tree under a new timestamp: the step that first stamps and both renewals share.

import { remember } from '../base/collections.js';
import { causeOf, codeOf, ErsdError } from '../base/errors.js';
import { iso, type Time } from '../base/time.js';
import type { AuthorityConfig } from '../config/types.js';
import { tokenDeadline } from '../evidence/deadline.js';
import { buildTree, rootOf } from '../evidence/hash-tree.js';
import type { Form } from '../evidence/model.js';
import type { Digest } from '../pki/digests.js';
import type { Signer } from '../pki/signer.js';
import type { RenewalKind, Stamp, Track } from '../store/stamps.js';
import { askAuthority, type Obtained, type Wanted } from './authority.js';
import { adoptPolicy, authoritiesFor, note, type Run } from './context.js';
import { offeredDeadline, revocationOf } from './plan.js';
import { offerOf, situationOf } from './survey.js';

export interface Tree {
  track: Track;
  digest: Digest;
  leaves: Buffer[];
  /** The genTime of the latest token that the leaves cover. */
  after?: Time;
}

export interface StampedTree extends Obtained {
  track: Track;
  leafCount: number;
  nodes: Buffer;
}

export interface Choice {
  /** Which authorities to try, in order. Without it, all of the track's. */
  authorities?: string[];
  /** Turns down a sound token that would be of no use. */
  isUseful?: (signer: Signer) => boolean;
}

const UNREACHABLE = ['network', 'timeout', 'tsa-unavailable', 'tsa-budget'];

/** Fails over from one authority to the next. Gives nothing if none had a useful token; the run's report says why. */
export async function stampTree(
  run: Run,
  { track, digest, leaves, after }: Tree,
  choice: Choice = {},
): Promise<StampedTree | undefined> {
  const nodes = buildTree(digest, Buffer.concat(leaves));
  const all = authoritiesFor(run.config, track);
  const failures: string[] = [];
  for (const authority of choice.authorities?.flatMap((name) => all.filter((known) => known.name === name)) ?? all) {
    try {
      const obtained = await tryAuthority(run, authority, { digest, imprint: rootOf(digest, nodes), after });
      if (choice.isUseful && !choice.isUseful(obtained.signer)) continue;
      for (const failure of failures) note(run, 'warnings', `passed over the authority ${failure}`);
      return { ...obtained, track, leafCount: leaves.length, nodes };
    } catch (error) {
      if (run.signal?.aborted || codeOf(error) === 'store') throw error;
      if (UNREACHABLE.includes(codeOf(error))) run.unreachable.set(authority.name, causeOf(error));
      failures.push(`${authority.name}: ${causeOf(error)}`);
    }
  }
  if (all.length === 0)
    note(run, 'errors', `no timestamp authority is configured; add one under "tsa" in ${run.config.file}`);
  if (failures.length > 0) note(run, 'errors', `no authority gave a timestamp: ${failures.join('; ')}`);
  return undefined;
}

async function tryAuthority(run: Run, authority: AuthorityConfig, wanted: Wanted): Promise<Obtained> {
  const earlier = run.unreachable.get(authority.name);
  if (earlier) throw new ErsdError('tsa-unavailable', earlier);
  const { signer } = offerOf(run, authority);
  const situation = situationOf(run);
  if (signer && offeredDeadline(signer, situation) <= situation.now) {
    const { now, policy, revocations } = situation;
    const cause = revocationOf(signer, revocations) ?? tokenDeadline(signer, now, policy, revocations).reason;
    // An expiry is no reason to skip it: that is just when it will have a new certificate.
    if (signer.certificates.every(({ notAfter }) => notAfter > now)) {
      throw new ErsdError(
        'token-refused',
        `skipped, because ${cause}; it is asked again after a day, or by "ersd tsa test"`,
      );
    }
  }
  return askAuthority(run, authority, wanted);
}

/** Stores a stamp, inside the transaction that links records to it. Returns a way to get its strand for a form. */
export function saveStamp(
  run: Run,
  stamped: StampedTree,
  about: Pick<Stamp, 'kind' | 'records' | 'reason'>,
): (form: Form) => number {
  const { store } = run;
  const { token, signerId, authority, leafCount, nodes, track } = stamped;
  const { digest, genTime } = token;
  const stampId = store.stamps.add(
    { ...about, signerId, digest, genTime, leafCount, authority, policyId: adoptPolicy(run) },
    token.bytes,
    nodes,
  );
  const strands = new Map<Form, number>();
  return (form) => remember(strands, form, () => store.stamps.addStrand(stampId, store.blobs.put(form), track));
}

/** One line for a batch that may have had many causes. */
export function summarize(reasons: Iterable<string>): string {
  const [first = '', ...others] = new Set(reasons);
  return others.length > 2 ? `${first}; and ${others.length} more reasons` : [first, ...others].join('; ');
}

/** After the commit. */
export function reportRenewal(
  run: Run,
  { token, authority }: StampedTree,
  kind: RenewalKind,
  records: number,
  reason: string,
): void {
  const renewal = { kind, digest: token.digest, records, reason, time: iso(token.genTime), authority };
  run.report[kind === 'timestamp' ? 'timestampRenewed' : 'hashTreeRenewed'] += records;
  run.report.renewals.push(renewal);
  const { time: genTime, ...fields } = renewal;
  run.log.info({ ...fields, genTime }, 'renewed');
}
