// Proofs that ersd has seen in a backup or an export, and that this archive lacks. They need a person until they are
// imported or taken away.

import { zip } from '../../base/collections.js';
import { causeOf } from '../../base/errors.js';
import { count, shellWord } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import { isAtOrUnder } from '../../storage/location.js';
import { isFailure } from '../../storage/storage.js';
import type { NotImported } from '../../store/operations/state.js';

/** Replaces the notes that `isReplaced` picks with `found`. A database that cannot be written does without. */
export function noteNotImported(
  { store, log }: Pick<Archive, 'log' | 'store'>,
  isReplaced: (known: NotImported) => boolean,
  found: NotImported[] = [],
): void {
  const update = (known: NotImported[] = []): NotImported[] => [...known.filter((each) => !isReplaced(each)), ...found];
  try {
    const known = store.state.get('notImported') ?? [];
    if (JSON.stringify(update(known)) === JSON.stringify(known)) return;
    store.transaction(() => store.state.set('notImported', update(store.state.get('notImported'))));
  } catch (error) {
    log.warn({ cause: causeOf(error) }, 'proofs that the archive lacks could not be noted');
  }
}

export function isExport({ kind }: NotImported): boolean {
  return kind === 'export' || kind === 'beside';
}

export function forgetImportedExports(archive: Pick<Archive, 'log' | 'store'>, folder: string): void {
  noteNotImported(archive, (known) => isExport(known) && isAtOrUnder(known.path, folder));
}

export async function forgetGoneExports(archive: Pick<Archive, 'log' | 'storage' | 'store'>): Promise<void> {
  const paths = (archive.store.state.get('notImported') ?? []).filter(isExport).map(({ path }) => path);
  const folders = paths.length > 0 ? zip(paths, await archive.storage.folders(paths)) : [];
  const gone = folders.filter(([, found]) => isFailure(found) && found.failure === 'missing').map(([path]) => path);
  noteNotImported(archive, (known) => isExport(known) && gone.includes(known.path));
}

export function remedyFor({ path }: NotImported): string {
  return `ersd import ${shellWord(path)}`;
}

export function describeNotImported(found: NotImported): string {
  const { kind, records, path, detail } = found;
  if (kind === 'unreadable') {
    return `${path}: this archive did not make that backup, and cannot read it: ${detail}; it may have older dates, so let ersd read it, or else take it out of the folder`;
  }
  const what = `${count(records, 'record')} that this archive lacks, perhaps with older dates`;
  const remedy = `take them over with "${remedyFor(found)}"`;
  if (kind === 'other-archive') {
    return `the backup folder has a copy of another archive${detail ? ` (${detail})` : ''}, with ${what}; if this host has replaced that archive's, ${remedy}, and if the two only share the folder, run "ersd backup --shared ${shellWord(path)}"`;
  }
  return `${kind === 'backup' ? 'a backup has' : 'earlier exports have'} ${what}; ${remedy}`;
}
