import { zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { isFailure, sameStat } from '../../storage/storage.js';
import { hashStored } from '../../storage/stored.js';
import type { DeletedFile } from '../../store/files/deleted-files.js';
import { hasContent, hashingFor, statsOf } from './presence.js';

/** The note that a file's record was deleted goes when that file does. What comes to its path later is a new file. */
export async function forgetGoneFiles(archive: Pick<Archive, 'storage' | 'store'>, root: string): Promise<void> {
  const { deletedFiles } = archive.store;
  for (let after: number | undefined = 0; after !== undefined; ) {
    const notes = deletedFiles.under(root, after, PAGE_SIZE);
    if (notes.length > 0) await review(archive, notes);
    after = notes[PAGE_SIZE - 1]?.rowId;
  }
}

async function review(archive: Pick<Archive, 'storage' | 'store'>, notes: DeletedFile[]): Promise<void> {
  const { store, storage } = archive;
  const stats = await statsOf(archive, notes.map(pathOf));
  const gone = notes.filter((note) => stats.get(pathOf(note)) === 'missing');
  const touched = notes.filter((note) => {
    const stat = stats.get(pathOf(note));
    return typeof stat === 'object' && !sameStat(note, stat);
  });
  if (gone.length + touched.length === 0) return;
  const read = await hashStored(
    storage,
    touched.map((note) => ({ path: pathOf(note), size: note.size, ...hashingFor([note]) })),
  );
  store.transaction(() => {
    for (const note of gone) store.deletedFiles.forget(note);
    for (const [note, hashed] of zip(touched, read)) {
      if (isFailure(hashed)) continue;
      if (hasContent(hashed, note)) store.deletedFiles.refresh(note, hashed);
      else store.deletedFiles.forget(note);
    }
  });
}
