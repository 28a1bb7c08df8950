// Puts a tree under a new timestamp: the step that first stamps and both renewals share.

import { remember } from '../base/collections.js';
import { causeOf, codeOf } from '../base/errors.js';
import { iso, type Time } from '../base/time.js';
import { authoritiesFor, type Track } from '../config/tracks.js';
import type { AuthorityConfig } from '../config/types.js';
import { buildTree, rootOf } from '../evidence/hash-tree.js';
import type { Form } from '../evidence/model.js';
import { DIGESTS, type Digest } from '../pki/digests.js';
import type { Signer } from '../pki/signer.js';
import type { Stamp } from '../store/stamps.js';
import { askAuthority, type Obtained, type Wanted } from './authority.js';
import { adoptPolicy } from './context.js';
import { allOffers, whyUnfit } from './plan.js';
import { addRenewal, endsRun, note, type Renewal, type Run } from './run.js';
import { situationOf } from './situation.js';

export interface Tree {
  track: Track;
  digest: Digest;
  /** Back to back. */
  leaves: Buffer;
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
  const nodes = buildTree(digest, leaves);
  const failures: string[] = [];
  for (const authority of candidates(run, track, choice)) {
    const outcome = await tryAuthority(run, authority, { digest, imprint: rootOf(digest, nodes), after });
    if (typeof outcome === 'string') {
      failures.push(`${authority.name}: ${outcome}`);
    } else if (choice.isUseful?.(outcome.signer) ?? true) {
      for (const failure of failures) note(run, 'warnings', `passed over the authority ${failure}`);
      return { ...outcome, track, leafCount: leaves.length / DIGESTS[digest].size, nodes };
    }
  }
  if (failures.length > 0) note(run, 'errors', `no authority gave a timestamp: ${failures.join('; ')}`);
  return undefined;
}

function candidates(run: Run, track: Track, { authorities }: Choice): AuthorityConfig[] {
  const all = authoritiesFor(run.config, track);
  if (all.length === 0) {
    note(run, 'errors', `no timestamp authority is configured; add one under "tsa" in ${run.config.file}`);
  }
  return authorities?.flatMap((name) => all.filter((known) => known.name === name)) ?? all;
}

/** A token, or why there is none. */
async function tryAuthority(run: Run, authority: AuthorityConfig, wanted: Wanted): Promise<Obtained | string> {
  try {
    return (
      run.unreachable.get(authority.name) ?? whySkipped(run, authority) ?? (await askAuthority(run, authority, wanted))
    );
  } catch (error) {
    if (endsRun(run, error)) throw error;
    if (UNREACHABLE.includes(codeOf(error))) run.unreachable.set(authority.name, causeOf(error));
    return causeOf(error);
  }
}

/** Timestamps cost money, so an authority whose last token was of no use is not asked again at once. */
function whySkipped(run: Run, { name }: AuthorityConfig): string | undefined {
  const situation = situationOf(run);
  const signer = allOffers(situation).find(({ authority }) => authority === name)?.signer;
  // An expiry is no reason to skip it: that is just when it will have a new certificate.
  if (!signer || signer.certificates.some(({ notAfter }) => notAfter <= situation.now)) return undefined;
  const cause = whyUnfit(signer, situation.now, situation);
  return cause && `skipped, because ${cause}; it is asked again after a day, or by "ersd tsa test"`;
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

/** After the commit. `covered` are the signers of the tokens that were renewed. */
export function reportRenewal(
  run: Run,
  { token, authority, signer }: StampedTree,
  what: Pick<Renewal, 'kind' | 'records' | 'reason'>,
  covered: Signer[],
): void {
  const renewal = { ...what, digest: token.digest, authority };
  addRenewal(run, { ...renewal, time: iso(token.genTime) });
  run.log.info({ ...renewal, genTime: iso(token.genTime) }, 'renewed');
  if (signer.development && covered.some(({ development }) => !development)) {
    note(
      run,
      'warnings',
      'the development authority has renewed real timestamps, which does not keep them alive; keep the original records',
    );
  }
}
