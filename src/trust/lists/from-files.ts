// Lists that are configured as files. They vouch for one another as they do for `verify`, and nothing is fetched.

import { ErsdError, required } from '../../base/errors.js';
import { loadFile } from '../../base/files.js';
import { loadListSigners } from '../../config/trust.js';
import type { ListSource } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { fingerprint } from '../../pki/digests.js';
import { editionOf, MAX_LIST_SIZE, type TrustedList } from '../../pki/lists/model.js';
import { parseTrustedList } from '../../pki/lists/read.js';
import { type Candidate, describeSigner, isSignedBy, vouchersAmong } from '../../pki/lists/vouching.js';
import type { Store } from '../../store/store.js';
import { type ListFile, type StoredList, sourceKey } from '../../store/trust/lists.js';
import { checkNotOlder, fill, settingsFrom } from './slots.js';

interface LoadedSource {
  source: ListSource;
  stored?: StoredList;
  trusted: string[];
  settings: string;
  file?: ListFile;
  error?: unknown;
}

export async function refreshFiles(
  archive: Pick<Archive, 'clock' | 'log' | 'signal' | 'store'>,
  sources: ListSource[],
): Promise<void> {
  const { lists } = archive.store;
  const loadedSources = sources.map((source) => read(archive.store, source));
  // A list of lists that cannot be taken goes on vouching through its last good copy.
  const candidates = loadedSources.flatMap(({ file, stored, trusted }): Candidate[] =>
    [file?.list, stored?.id === file?.list.id ? undefined : stored && lists.list(stored.id)].flatMap((list) =>
      list ? [{ list, trusted }] : [],
    ),
  );
  const counting = vouchersAmong(candidates);
  const filesOf = (needed: TrustedList[]): ListFile[] =>
    loadedSources.flatMap(({ file }) => (file && needed.includes(file.list) ? [file] : []));

  for (const { source, stored, settings, file, error } of loadedSources) {
    await fill(archive, { source: sourceKey(source), territory: null, settings }, () => {
      if (!file) throw error;
      const { list } = file;
      const isKnown = stored?.id === list.id && stored.settings === settings && lists.isIntact(stored);
      const vouchers = counting.get(list);
      if (!vouchers) {
        throw new ErsdError(
          'signature',
          `${source.file}: ${describeSigner(list)} is not under "signers", nor named for ${list.territory} by another list that is given as a file`,
        );
      }
      if (isKnown) return { copy: stored, files: [] };
      return {
        copy: { ...editionOf(list), vouchers: vouchers.map(({ id }) => id), settings },
        files: filesOf([list, ...vouchers]),
      };
    });
  }
}

function read(store: Store, source: ListSource): LoadedSource {
  const stored = store.lists.slotsOf(source)[0]?.copy;
  const loaded: LoadedSource = { source, stored, trusted: [], settings: '' };
  try {
    const { trusted, known } = loadListSigners(source);
    Object.assign(loaded, { trusted, settings: settingsFrom(trusted) });
    loaded.file = loadFile(required(source.file, 'the file'), MAX_LIST_SIZE, (bytes) => {
      const before = stored && store.lists.list(stored.id);
      const isSame = stored?.settings === loaded.settings;
      const list = before && isSame && before.id === fingerprint(bytes) ? before : parseTrustedList(bytes, known);
      // After a change of signers, an issue by one who is no longer trusted must not block all others.
      if (isSame || !before || isSignedBy(before, trusted))
        checkNotOlder(list, stored?.territory === list.territory ? stored : undefined);
      return { list, bytes };
    });
  } catch (error) {
    loaded.error = error;
  }
  return loaded;
}
