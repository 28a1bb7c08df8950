// Which lists count: those whose signer is trusted from the start, or named for their territory by a list of lists.
// The daemon and the verifier both ask here.

import { groupBy, leastBy } from '../../base/collections.js';
import { JOURNAL } from './journal.js';
import { type Edition, isApproved, type Service, type TrustedList } from './model.js';

export interface Candidate {
  list: TrustedList;
  /** The fingerprints of those who may sign the list without being named by another list. */
  trusted: string[];
}

/** For each list that counts, the lists through which it does. */
export function vouchersAmong(candidates: Candidate[]): Map<TrustedList, TrustedList[]> {
  const vouchers = new Map<TrustedList, TrustedList[]>();
  // A list of lists names the signers of its own later issues, so those are taken in order, and before the others.
  const rank = ({ list }: Candidate): number => Number(list.territory !== 'EU') + Number(!list.isListOfLists);
  const inOrder = candidates.toSorted((a, b) => rank(a) - rank(b) || byAge(a.list, b.list));
  for (let before = -1; vouchers.size > before; ) {
    before = vouchers.size;
    for (const candidate of inOrder.filter(({ list }) => !vouchers.has(list))) {
      const through = vouchedThrough(candidate, vouchers);
      if (through) vouchers.set(candidate.list, through);
    }
  }
  return vouchers;
}

function vouchedThrough(
  { list, trusted }: Candidate,
  counting: Map<TrustedList, TrustedList[]>,
): TrustedList[] | undefined {
  const { territory } = list;
  const naming = [...counting]
    // A national list that another has vouched for names nobody, or one state could name the signers of another's.
    .filter(([other, through]) => other.isListOfLists || through.length === 0)
    .map(([other]) => other)
    .filter((other) => signersNamedBy(other, territory).length > 0)
    .filter((other) => other.territory !== territory || isOlder(other, list))
    .sort(byAge);
  const own = naming.filter((other) => other.territory === territory);
  const direct = trusted.filter((id) => territory === 'EU' || !JOURNAL.fingerprints.includes(id));
  if (
    isSignedBy(
      list,
      direct.filter((id) => !isDropped(id, own)),
    )
  )
    return [];

  const voucher = naming.findLast((other) => isSignedBy(list, signersNamedBy(other, territory)));
  const later = naming.filter((other) => other.territory === voucher?.territory && isOlder(voucher, other));
  // A signer that a later issue no longer names keeps only what it had signed by then.
  if (!voucher || later.some((other) => other.territory === territory || other.issued <= list.issued)) return undefined;
  return [...(counting.get(voucher) ?? []), voucher];
}

/** `issues` are the earlier ones of a list of lists. The Journal's notice supersedes the pivots before it. */
function isDropped(signer: string, issues: TrustedList[]): boolean {
  const last = issues.at(-1);
  if (!last || (JOURNAL.fingerprints.includes(signer) && last.sequence <= JOURNAL.lastPivot)) return false;
  const names = (issue: TrustedList): boolean => signersNamedBy(issue, issue.territory).includes(signer);
  return !names(last) && issues.some((issue) => issue.signers.includes(signer) || names(issue));
}

export function signersNamedBy({ pointers }: Pick<TrustedList, 'pointers'>, territory: string): string[] {
  return pointers.filter((pointer) => pointer.territory === territory).flatMap(({ signers }) => signers);
}

export function isSignedBy({ signers }: Pick<TrustedList, 'signers'>, permitted: string[]): boolean {
  return signers.some((id) => permitted.includes(id));
}

export function describeSigner({ signerName, signers }: TrustedList): string {
  return `its signer "${signerName}" (SHA-256 fingerprint ${signers[0]})`;
}

function byAge(edition: Edition, other: Edition): number {
  return edition.sequence - other.sequence || edition.issued - other.issued;
}

export function isOlder(edition: Edition, other: Edition): boolean {
  return byAge(edition, other) < 0;
}

/**
 * The lists without the issues that a later one has replaced, since those would go on granting what it has withdrawn.
 */
export function newestOf(lists: TrustedList[]): TrustedList[] {
  const distinct = [...new Map(lists.map((list) => [list.id, list])).values()];
  return [...groupBy(distinct, ({ territory }) => territory)].flatMap(([territory, issues]) => {
    const latest = leastBy(
      distinct.filter((list) => list.isListOfLists && list.territory !== territory),
      ({ issued }) => -issued,
    );
    const named = latest ? signersNamedBy(latest, territory) : [];
    const isByDropped = (list: TrustedList): boolean =>
      named.length > 0 && !isSignedBy(list, named) && list.issued < (latest?.issued ?? 0);
    // Whoever holds a key that has been dropped can give an issue any number, and any date before the drop.
    const isBehind = (list: TrustedList, other: TrustedList): boolean =>
      isByDropped(list) === isByDropped(other) ? isOlder(list, other) : isByDropped(list);
    const newest = issues
      .filter((list) => !issues.some((other) => isSameScheme(list, other) && isBehind(list, other)))
      .map((list) =>
        withWithdrawalsOf(
          issues.filter((other) => isSameScheme(list, other) && isByDropped(other) && other.issued >= list.issued),
          list,
        ),
      );
    return newest.map((list) =>
      withoutServicesOf(
        newest.filter(({ issued }) => issued > list.issued),
        list,
      ),
    );
  });
}

/** A later issue by a signer who has since been dropped may be genuine, so its withdrawals count. Its grants do not. */
function withWithdrawalsOf(later: TrustedList[], list: TrustedList): TrustedList {
  const others = later.filter((other) => other !== list).flatMap(({ services }) => services);
  if (others.length === 0) return list;
  const services = list.services.map((service) => {
    const withdrawals = others
      .filter((other) => keysOf(other).some((key) => keysOf(service).includes(key)))
      .flatMap(({ history }) => history)
      .filter((period) => !isApproved(period) && period.since > (service.history[0]?.since ?? -Infinity));
    return { ...service, history: [...withdrawals.sort((a, b) => b.since - a.since), ...service.history] };
  });
  return { ...list, services };
}

function keysOf({ certificates }: Service): string[] {
  return certificates.map(({ key }) => key);
}

/** Whether two issues are of one list. Either its operator may have been renamed, or its signer replaced. */
function isSameScheme(list: TrustedList, other: TrustedList): boolean {
  return (
    list.isListOfLists === other.isListOfLists && (list.operator === other.operator || isSignedBy(list, other.signers))
  );
}

/**
 * Drops from `list` the services that `later` lists have. If both the operator and the signer have changed, only the
 * services show that two lists are one. A later issue leaves none of them out.
 */
function withoutServicesOf(later: TrustedList[], list: TrustedList): TrustedList {
  const keys = new Set(later.flatMap(({ services }) => services.flatMap(keysOf)));
  const services = list.services.filter((service) => !keysOf(service).some((key) => keys.has(key)));
  return services.length === list.services.length ? list : { ...list, services };
}
