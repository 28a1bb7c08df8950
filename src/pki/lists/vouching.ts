// Which lists count: those whose signer is trusted from the start, or named for their territory by a list of lists.

import { groupBy, leastBy } from '../../base/collections.js';
import type { Edition, TrustedList } from './model.js';

export interface Candidate {
  list: TrustedList;
  /** The fingerprints of those who may sign it without anyone's word. */
  trusted: string[];
}

/** For each list that counts, the lists through which it does. */
export function vouchersAmong(candidates: Candidate[]): Map<TrustedList, TrustedList[]> {
  const direct = candidates.filter(({ list, trusted }) => isSignedBy(list, trusted)).map(({ list }) => list);
  const vouchers = new Map(direct.map((list): [TrustedList, TrustedList[]] => [list, []]));
  // It grows by pivots. A national list does not join it, or one state could name the signers of another's.
  const naming = [...direct];
  for (const voucher of naming) {
    for (const { list } of candidates) {
      if (vouchers.has(list) || !isSignedBy(list, signersNamedBy(voucher, list.territory))) continue;
      vouchers.set(list, [...(vouchers.get(voucher) ?? []), voucher]);
      if (list.territory === voucher.territory || list.territory === 'EU') naming.push(list);
    }
  }
  return vouchers;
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

export function isOlder(edition: Edition, other: Edition): boolean {
  return (edition.sequence - other.sequence || edition.issued - other.issued) < 0;
}

/** An older issue would go on granting what a newer one has withdrawn. */
export function newestOf<L extends Edition & Pick<TrustedList, 'operator'>>(lists: L[]): L[] {
  const schemes = groupBy(lists, ({ territory, operator }) => `${territory} ${operator}`);
  return [...schemes.values()].flatMap(
    (issues) =>
      leastBy(
        issues.toSorted((a, b) => b.issued - a.issued),
        ({ sequence }) => -sequence,
      ) ?? [],
  );
}
