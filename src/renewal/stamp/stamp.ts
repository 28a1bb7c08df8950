// Puts a tree under a new timestamp: the step that first stamps and both renewals share.

import { remember } from '../../base/collections.js';
import { causeOf, codeOf } from '../../base/errors.js';
import { iso, type Time } from '../../base/time.js';
import { authoritiesFor, type Track } from '../../config/tracks.js';
import type { AuthorityConfig } from '../../config/types.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { adoptPolicy } from '../../context/archive.js';
import { addRenewal, endsWork, note, type Renewal, type ReportingArchive } from '../../context/run.js';
import { buildTree, rootOf } from '../../evidence/hash-tree.js';
import type { Form } from '../../evidence/model.js';
import type { Signer } from '../../pki/cms/signer.js';
import { DIGESTS, type Digest } from '../../pki/digests.js';
import type { Stamp } from '../../store/evidence/stamps.js';
import { allOffers, whyUnfit } from '../plan/plan.js';
import { planInputsOf } from '../plan/plan-inputs.js';
import { askAuthority, type Obtained, type WantedToken } from './authority.js';

export interface Tree {
  track: Track;
  digest: Digest;
  /** The leaves' hashes, back to back. */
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
  /** Which authorities to try, in order. The default is all of the track's. */
  authorities?: string[];
  /** Turns down a sound token that would be of no use. */
  isUseful?: (signer: Signer) => boolean;
}

const UNREACHABLE = ['network', 'timeout', 'tsa-unavailable', 'tsa-budget'];

/** Fails over from one authority to the next. Returns undefined if none had a useful token; the report says why. */
export async function stampTree(
  archive: ReportingArchive,
  { track, digest, leaves, after }: Tree,
  choice: Choice = {},
): Promise<StampedTree | undefined> {
  const nodes = buildTree(digest, leaves);
  const failures: string[] = [];
  for (const authority of candidates(archive, track, choice)) {
    const outcome = await tryAuthority(archive, authority, { digest, imprint: rootOf(digest, nodes), after });
    if (typeof outcome === 'string') {
      failures.push(`${authority.name}: ${outcome}`);
    } else if (choice.isUseful?.(outcome.signer) ?? true) {
      for (const failure of failures) note(archive, 'warnings', `passed over the authority ${failure}`);
      return { ...outcome, track, leafCount: leaves.length / DIGESTS[digest].size, nodes };
    }
  }
  if (failures.length > 0) note(archive, 'errors', `no authority gave a timestamp: ${failures.join('; ')}`);
  return undefined;
}

function candidates(
  archive: Pick<ReportingArchive, 'config' | 'report'>,
  track: Track,
  { authorities }: Choice,
): AuthorityConfig[] {
  const all = authoritiesFor(archive.config, track);
  if (all.length === 0) {
    note(archive, 'errors', `no timestamp authority is configured; add one under "tsa" in ${archive.config.file}`);
  }
  return authorities?.flatMap((name) => all.filter((known) => known.name === name)) ?? all;
}

/** A token, or why there is none. */
async function tryAuthority(
  archive: ReportingArchive,
  authority: AuthorityConfig,
  wanted: WantedToken,
): Promise<Obtained | string> {
  try {
    return (
      archive.unreachable.get(authority.name) ??
      whySkipped(archive, authority) ??
      (await askAuthority(archive, authority, wanted))
    );
  } catch (error) {
    if (endsWork(archive, error)) throw error;
    if (UNREACHABLE.includes(codeOf(error))) archive.unreachable.set(authority.name, causeOf(error));
    return causeOf(error);
  }
}

/** Timestamps cost money, so an authority whose last token was of no use is not asked again at once. */
function whySkipped(archive: ArchiveView, { name }: AuthorityConfig): string | undefined {
  const inputs = planInputsOf(archive);
  const signer = allOffers(inputs).find(({ authority }) => authority === name)?.signer;
  // An expiry is no reason to skip the authority: that is just when it will have a new certificate.
  if (!signer || signer.certificates.some(({ notAfter }) => notAfter <= inputs.now)) return undefined;
  const cause = whyUnfit(signer, inputs.now, inputs);
  return cause && `skipped, because ${cause}; it is asked again after a day, or by "ersd tsa test"`;
}

/** Stores a stamp, inside the transaction that links records to it. Returns a way to get its strand for a form. */
export function saveStamp(
  archive: Pick<Archive, 'clock' | 'inForce' | 'store'>,
  stamped: StampedTree,
  about: Pick<Stamp, 'kind' | 'records' | 'reason'>,
): (form: Form) => number {
  const { store } = archive;
  store.checkPresent();
  const { token, signerId, authority, leafCount, nodes, track } = stamped;
  const { digest, genTime } = token;
  const stampId = store.stamps.add(
    { ...about, signerId, digest, genTime, leafCount, authority, policyId: adoptPolicy(archive) },
    token.bytes,
    nodes,
  );
  const strands = new Map<Form, number>();
  return (form) => remember(strands, form, () => store.stamps.addStrand(stampId, store.blobs.put(form), track));
}

/** Reports a renewal once it is committed. `covered` are the signers of the tokens that were renewed. */
export function reportRenewal(
  archive: Pick<ReportingArchive, 'log' | 'report'>,
  { token, authority, signer }: StampedTree,
  what: Pick<Renewal, 'kind' | 'records' | 'reason'>,
  covered: Signer[],
): void {
  const renewal = { ...what, digest: token.digest, authority };
  addRenewal(archive, { ...renewal, time: iso(token.genTime) });
  archive.log.info({ ...renewal, genTime: iso(token.genTime) }, 'renewed');
  if (signer.development && covered.some(({ development }) => !development)) {
    note(
      archive,
      'warnings',
      'the development authority has renewed real timestamps, which does not keep them alive; keep the original records',
    );
  }
}
