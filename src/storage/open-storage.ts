// Sends each path to its kind of storage. A kind's libraries are loaded only when a path first names it.

import { groupBy, remember } from '../base/collections.js';
import type { Notice } from '../base/errors.js';
import { required } from '../base/errors.js';
import type { BackupFolder } from './backup-folder.js';
import type { AddressScheme } from './kinds.js';
import { schemeOf } from './kinds.js';
import { LocalBackupFolder } from './local/backup-folder.js';
import { LocalStorage } from './local/local-storage.js';
import type {
  Failure,
  Folder,
  FoundFile,
  Hashed,
  HashJob,
  KeptVersion,
  ReadJob,
  Revision,
  Stat,
  Storage,
  StorageSettings,
  WalkOptions,
  WriteJob,
} from './storage.js';

interface Opener {
  storage(settings: StorageSettings): Promise<Storage>;
  backupFolder(settings: StorageSettings, database: string): Promise<BackupFolder>;
}

const OPENERS: Record<AddressScheme, Opener> = {
  '': {
    storage: async (settings): Promise<Storage> => new LocalStorage(settings),
    backupFolder: async (_, database): Promise<BackupFolder> => new LocalBackupFolder(database),
  },
  's3://': {
    storage: async (settings): Promise<Storage> => new (await import('./s3/s3-storage.js')).S3Storage(settings),
    backupFolder: async (settings, database): Promise<BackupFolder> =>
      new (await import('./s3/backup-folder.js')).S3BackupFolder(settings, database),
  },
};

export function openStorage(settings: StorageSettings): Storage {
  return new Router(settings);
}

/** Opens the backup folder at `path`, on connections of its own. `database` is the path of the archive's database. */
export function openBackupFolder(settings: StorageSettings, database: string, path: string): Promise<BackupFolder> {
  return OPENERS[schemeOf(path)].backupFolder(settings, database);
}

type Item = string | { path: string };

function schemeOfItem(item: Item): AddressScheme {
  return schemeOf(typeof item === 'string' ? item : item.path);
}

class Router implements Storage {
  private readonly opened = new Map<AddressScheme, Promise<Storage>>();

  constructor(private readonly settings: StorageSettings) {}

  async *walk(roots: string[], options: WalkOptions): AsyncGenerator<FoundFile[]> {
    const byScheme = groupBy(roots, schemeOf);
    for (const scheme of Object.keys(OPENERS) as AddressScheme[]) {
      const some = byScheme.get(scheme);
      if (some) yield* (await this.storageFor(scheme)).walk(some, options);
    }
  }

  stat(paths: string[]): Promise<(Stat | Failure)[]> {
    return this.inOrder(paths, (storage, some) => storage.stat(some));
  }

  statVersions(revisions: Revision[]): Promise<(KeptVersion | Failure)[]> {
    return this.inOrder(revisions, (storage, some) => storage.statVersions(some));
  }

  folders(paths: string[]): Promise<(Folder | Failure)[]> {
    return this.inOrder(paths, (storage, some) => storage.folders(some));
  }

  hash(jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
    return this.inOrder(jobs, (storage, some) => storage.hash(some));
  }

  read(jobs: ReadJob[]): Promise<(Buffer | Failure)[]> {
    return this.inOrder(jobs, (storage, some) => storage.read(some));
  }

  async write(jobs: WriteJob[]): Promise<Notice[]> {
    return [...(await this.byScheme(jobs, (storage, some) => storage.write(some))).values()].flat();
  }

  async close(): Promise<void> {
    await Promise.all([...this.opened.values()].map(async (storage) => (await storage).close()));
  }

  private storageFor(scheme: AddressScheme): Promise<Storage> {
    return remember(this.opened, scheme, () => OPENERS[scheme].storage(this.settings));
  }

  private async inOrder<I extends Item, R>(
    items: I[],
    ask: (storage: Storage, some: I[]) => Promise<R[]>,
  ): Promise<R[]> {
    const results = await this.byScheme(items, ask);
    if (results.size < 2) return [...results.values()][0] ?? [];
    const remaining = new Map([...results].map(([scheme, some]) => [scheme, some.values()]));
    return items.map((item) => required(remaining.get(schemeOfItem(item))?.next().value, 'a result'));
  }

  private async byScheme<I extends Item, R>(
    items: I[],
    ask: (storage: Storage, some: I[]) => Promise<R>,
  ): Promise<Map<AddressScheme, R>> {
    this.settings.signal?.throwIfAborted();
    const asked = [...groupBy(items, schemeOfItem)].map(
      async ([scheme, some]): Promise<[AddressScheme, R]> => [scheme, await ask(await this.storageFor(scheme), some)],
    );
    return new Map(await Promise.all(asked));
  }
}
