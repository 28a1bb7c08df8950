// The configuration's trusted lists, for a command that neither fetches nor needs an archive.

import { existsSync } from 'node:fs';
import { causeOf } from '../../base/errors.js';
import { loadListFiles, loadListSigners } from '../../config/trust.js';
import type { Config } from '../../config/types.js';
import { countingAmong } from '../../pki/lists/given.js';
import { ListedServices } from '../../pki/lists/services.js';
import { newestOf } from '../../pki/lists/vouching.js';
import { Store } from '../../store/store.js';

/** The stored copies of the lists. If a list that is configured as a file has none yet, the files are read too. */
export function configuredLists({ database, trustedLists: sources }: Config): ListedServices {
  const parts: ListedServices[] = [];
  const attempt = (read: () => ListedServices | undefined): void => {
    try {
      parts.push(read() ?? new ListedServices([]));
    } catch (error) {
      parts.push(new ListedServices([], [`going on without some trusted lists: ${causeOf(error)}`]));
    }
  };
  let lacking = sources;
  attempt(() => {
    if (!existsSync(database)) return undefined;
    const stored = withStore(database, ({ lists }) => {
      lacking = sources.filter((source) => !lists.slotsOf(source)[0]?.copy);
      return lists.services(sources);
    });
    const issues = (stored?.issues ?? []).map(({ list }) => ({
      list,
      file: (): Buffer => withStore(database, ({ lists }) => lists.file(list)),
    }));
    return new ListedServices(stored?.lists ?? [], [], issues);
  });
  attempt(() => {
    const files = lacking.some(({ file }) => file) ? sources.filter(({ file }) => file) : [];
    return countingAmong(
      files.flatMap((source) =>
        loadListFiles([source.file ?? '']).map((file) => ({ ...file, ...loadListSigners(source) })),
      ),
    );
  });
  const unfetched = lacking.some(({ url }) => url)
    ? ['a trusted list has not been fetched yet; "ersd tsa list" fetches it']
    : [];
  return new ListedServices(
    newestOf(parts.flatMap(({ lists }) => lists)),
    [...parts.flatMap(({ refusals }) => refusals), ...unfetched],
    parts.flatMap(({ issues }) => issues),
  );
}

function withStore<T>(database: string, read: (store: Store) => T): T {
  const store = new Store(database);
  try {
    return read(store);
  } finally {
    store.close();
  }
}
