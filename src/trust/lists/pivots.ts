// The signers of a list of lists change through pivots: issues that are signed by an old signer, and name the new ones.

import { concerning } from '../../base/errors.js';
import { JOURNAL } from '../../pki/lists/journal.js';
import type { TrustedList } from '../../pki/lists/model.js';
import { isSignedBy, signersNamedBy } from '../../pki/lists/vouching.js';
import type { ListFile, Pivots } from '../../store/trust/lists.js';

const MAX_PIVOTS = 32;

/** The start for following pivots from these signers. The Official Journal's notice supersedes the pivots before it. */
export function firstPivots(trusted: string[]): Pivots {
  return { names: [], sequence: isJournal(trusted) ? JOURNAL.lastPivot : 0, signers: trusted };
}

function isJournal(signers: string[]): boolean {
  return signers.toSorted().join() === JOURNAL.fingerprints.toSorted().join();
}

/** `list` is not vouched for yet, so what it says of its pivots is only a hint. Each pivot must prove itself. */
export async function followPivots(
  list: TrustedList,
  url: string,
  start: Pivots,
  fetch: (url: string) => Promise<ListFile>,
): Promise<{ pivots: Pivots; files: ListFile[] }> {
  const notice = start.sequence >= JOURNAL.lastPivot ? list.information.indexOf(JOURNAL.notice) : -1;
  const isNeeded = notice >= 0 || start.names.length > 0 || !isSignedBy(list, start.signers);
  const hints = list.information.slice(0, notice >= 0 ? notice : undefined).filter((hint) => /\.xml$/i.test(hint));
  let pivots = start;
  const files: ListFile[] = [];
  for (const hint of list.isListOfLists && isNeeded ? hints.slice(0, MAX_PIVOTS).reverse() : []) {
    const name = hint.replace(/.*\//s, '');
    if (pivots.names.includes(name)) continue;
    const file = await fetch(addressOf(hint, name, url)).catch((error: unknown) => {
      throw concerning(`its pivot ${name}`, error);
    });
    const pivot = file.list;
    // A pivot names itself, but its new signers are for the issues after it.
    if (pivot.sequence >= list.sequence) break;
    const signers = signersNamedBy(pivot, list.territory);
    const follows = pivot.sequence > pivots.sequence && pivot.territory === list.territory && signers.length > 0;
    // Older pivots, from before the signers that were given, are skipped.
    if (!follows || !isSignedBy(pivot, pivots.signers)) continue;
    files.push(file);
    pivots = { names: [...pivots.names, name], sequence: pivot.sequence, signers };
  }
  return { pivots, files };
}

/** A pivot is never fetched from another server than the list itself, which may be a mirror. */
function addressOf(hint: string, name: string, url: string): string {
  return URL.canParse(hint) && new URL(hint).origin === new URL(url).origin ? hint : new URL(`./${name}`, url).href;
}
