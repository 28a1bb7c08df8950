// The log as `ersd log` gives it.

import { iso } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import { isAtOrUnder } from '../../storage/location.js';
import type { Action } from '../../store/operations/log.js';
import { idIn, notFound, storedPath } from '../lookup/find.js';
import { isId } from './select.js';

export interface LogLine extends Record<string, unknown> {
  entry: number;
  time: string;
  action: Action;
  by: string;
  reason: string | null;
  /** The identity of the archive in which it was decided. */
  archive: string;
  ids: string[];
  paths: string[];
}

/** All entries, or those about a record or about what is or was at and under a path. */
export function* logLines(archive: Pick<Archive, 'config' | 'store'>, word?: string): Generator<LogLine> {
  const { log } = archive.store;
  const { ids, top } = word === undefined ? { ids: undefined, top: null } : subjectOf(archive, word);
  const wanted = new Set(ids);
  const entryIds = ids && log.about(ids, top);
  if (word !== undefined && entryIds?.length === 0 && ids?.length === 0) throw notFound(`${word}, and none in the log`);
  for (const { id, time, action, by, reason, archive: identity, details } of log.entries(entryIds)) {
    const subjects = log
      .subjectsOf(id)
      .filter(([recordId, path]) => !ids || wanted.has(recordId ?? 0) || (top && path && isAtOrUnder(path, top)));
    yield {
      ...details,
      entry: id,
      time: iso(time),
      action,
      by,
      reason,
      archive: identity,
      ids: [...new Set(subjects.flatMap(([recordId]) => (recordId === null ? [] : String(recordId))))],
      paths: [...new Set(subjects.flatMap(([, path]) => path ?? []))],
    };
  }
}

function subjectOf(archive: Pick<Archive, 'config' | 'store'>, word: string): { ids: number[]; top: string | null } {
  const { files, log, records } = archive.store;
  const top = storedPath(archive, word, 'any');
  const ids = files.recordsUnder(top, 'any');
  const id = idIn(word);
  if (id === undefined) return { ids, top };
  // The log outlives a record.
  const wasErased = !records.get(id, 'any') && log.about([id], null).length > 0;
  const isRecord = wasErased
    ? word !== String(id) || ids.length + log.about([], top).length === 0
    : isId(archive, word, { scope: 'any' });
  return isRecord ? { ids: [id], top: null } : { ids, top };
}
