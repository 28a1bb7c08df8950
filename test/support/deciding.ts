// Decisions as the commands make them, but in this process and so on the lab's clock.
import { accept as acceptAs } from '../../src/archive/decisions/accept.js';
import { decide, deletion, selectFor } from '../../src/archive/decisions/gate.js';
import { logLines } from '../../src/archive/decisions/log.js';
import { relocate as relocateAs } from '../../src/archive/decisions/relocate.js';
import { selectionOfIds } from '../../src/archive/decisions/select.js';

export const TESTER = { by: 'tester' };

export const deleteRecords = async (archive, ids, skipsBin = false) =>
  (await decide(archive, selectionOfIds(ids), deletion(archive, skipsBin), TESTER)).ids;
export const retain = (archive, ids, keepUntil) =>
  decide(archive, selectionOfIds(ids), { action: 'keep', keepUntil }, TESTER);
export const accept = async (archive, paths, request = {}) =>
  (await acceptAs(archive, paths, { ...TESTER, ...request })).accepted;
export const relocate = async (archive, from, to) => (await relocateAs(archive, from, to, TESTER)).relocated;
export const logOf = (archive, word?) => [...logLines(archive, word)];

/** `words` are ids, or paths in the lab. */
export async function decideOn(lab, words, change, { recursive = true, ...request } = {}) {
  const typed = words.map((word) => (typeof word === 'number' ? `id:${word}` : lab.path(word)));
  const wanted = typeof change === 'string' ? { action: change } : change;
  const selection = await selectFor(lab.archive, typed, wanted, { recursive, dryRun: request.dryRun });
  return decide(lab.archive, selection, wanted, { ...TESTER, ...request });
}
