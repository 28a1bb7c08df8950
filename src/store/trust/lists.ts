// The last good copy of each trusted list, and the issues that proofs have relied on.

import { gunzipSync, gzipSync } from 'node:zlib';
import type { Time } from '../../base/time.js';
import type { ListSource } from '../../config/types.js';
import { fingerprint } from '../../pki/digests.js';
import { type Edition, editionOf, type TrustedList } from '../../pki/lists/model.js';
import { ListedServices } from '../../pki/lists/services.js';
import { newestOf } from '../../pki/lists/vouching.js';
import { damaged } from '../damage.js';
import type { Blobs } from '../evidence/blobs.js';
import type { Sql } from '../sqlite/sql.js';

/** The stored state of one list: one that is configured, or one that such a list points to. */
export interface ListSlot {
  /** A hash of the configured address, which may hold a secret, or of the path. */
  source: string;
  /** Null for the configured list itself. */
  territory: string | null;
  triedAt: Time;
  /** Null if the last try succeeded. */
  error: string | null;
  /** A hash of the address and the permitted signers at the last try. */
  settings: string;
  copy?: StoredList;
}

export interface StoredList extends Edition {
  /** The ids of the lists through which this one counts. */
  vouchers: string[];
  /** The settings under which the list was taken. */
  settings: string;
  /** The headers for a conditional request. */
  headers?: Record<string, string>;
  /** The result of following the pivots so far. A pivot is an issue of the list that names new signers. */
  pivots?: Pivots;
}

export interface Pivots {
  names: string[];
  sequence: number;
  signers: string[];
}

export interface ListFile {
  list: TrustedList;
  bytes: Buffer;
}

export function sourceKey({ url, file }: ListSource): string {
  return fingerprint(url ?? file ?? '');
}

/** Current copies are rows of `state`, since they are replaced. Kept ones are blobs, which stay. */
export class Lists {
  private parsed = new Map<string, TrustedList>();
  private inForce?: { key: string; services: ListedServices };

  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
  ) {}

  /** The slots that this source has now: its own first, and then the territories that it asks for. */
  slotsOf(source: ListSource, all: ListSlot[] = this.slots()): ListSlot[] {
    const key = sourceKey(source);
    const isWanted = (territory: string | null): boolean =>
      territory === null || (source.territories?.includes(territory) ?? true);
    return all
      .filter((slot) => slot.source === key && isWanted(slot.territory))
      .sort((a, b) => (a.territory ?? '').localeCompare(b.territory ?? ''));
  }

  slots(): ListSlot[] {
    return this.read<ListSlot[]>('lists') ?? [];
  }

  /** The listed services, or undefined unless lists are configured. The object is the same while the lists are. */
  services(sources: ListSource[]): ListedServices | undefined {
    if (sources.length === 0) return undefined;
    const all = this.slots();
    const ids = sources.flatMap((source) => this.slotsOf(source, all).flatMap(({ copy }) => copy?.id ?? []));
    if (this.inForce?.key !== ids.join()) {
      const lists = ids.flatMap((id) => this.list(id) ?? []);
      this.parsed = new Map(lists.map((list) => [list.id, list]));
      const issues = lists.map((list) => ({ list, file: (): Buffer => this.file(list) }));
      // A list that is missing may have been replaced just now, and is looked for again.
      this.inForce = {
        key: lists.map(({ id }) => id).join(),
        services: new ListedServices(newestOf(lists), [], issues),
      };
    }
    return this.inForce.services;
  }

  /** What was read from a current copy, or from one of its vouchers. */
  list(id: string): TrustedList | undefined {
    return this.parsed.get(id) ?? this.read<TrustedList>(`list:${id}`);
  }

  /** Stores the slot with the files that are new, and drops the files that no slot needs any more. */
  save(slot: ListSlot, files: ListFile[] = []): void {
    const packed = files.map(({ list, bytes }) => ({ list, file: gzipSync(bytes).toString('base64') }));
    this.sql.transaction(() => {
      for (const { list, file } of packed) {
        this.write(`list:${list.id}`, list);
        this.write(`listFile:${list.id}`, file);
      }
      const before = this.slots();
      const after = [
        ...before.filter(({ source, territory }) => source !== slot.source || territory !== slot.territory),
        slot,
      ];
      this.write('lists', after);
      const needed = new Set(after.flatMap(filesOf));
      for (const id of before.flatMap(filesOf).filter((old) => !needed.has(old))) {
        this.sql.run('DELETE FROM state WHERE key IN (?, ?)', `list:${id}`, `listFile:${id}`);
      }
    });
  }

  /** Whether the copy and its vouchers are there, and as they came. */
  isIntact(copy: StoredList): boolean {
    return [copy.id, ...copy.vouchers].every(
      (id) => this.read(`list:${id}`) !== undefined && this.packed(id) !== undefined,
    );
  }

  /** Keeps a current copy for good, with the lists through which it counts. */
  keep(id: string): void {
    const isKept = (wanted: string): boolean => this.kept().some((edition) => edition.id === wanted);
    if (isKept(id)) return;
    this.sql.transaction(() => {
      for (const each of this.slots()
        .filter(({ copy }) => copy?.id === id)
        .flatMap(filesOf)) {
        const [list, packed] = isKept(each) ? [] : [this.list(each), this.packed(each)];
        if (list && packed)
          this.write('listsKept', [...this.kept(), { ...editionOf(list), blobId: this.blobs.put(packed) }]);
      }
    });
  }

  /** Takes over the issues that the proofs in another database have relied on. Call inside a transaction. */
  adoptKept(other: Lists): void {
    for (const { blobId, ...edition } of other.kept()) {
      if (this.kept().some(({ id }) => id === edition.id)) continue;
      this.write('listsKept', [...this.kept(), { ...edition, blobId: this.blobs.put(other.blobs.get(blobId)) }]);
    }
  }

  kept(): (Edition & { blobId: number })[] {
    return this.read('listsKept') ?? [];
  }

  /** A list as it was published. */
  file({ id, territory, sequence }: Edition): Buffer {
    const kept = this.kept().find((edition) => edition.id === id);
    const packed = this.packed(id) ?? (kept && this.blobs.get(kept.blobId));
    if (!packed) throw damaged(`list ${sequence} of ${territory} does not match its hash`);
    return gunzipSync(packed);
  }

  private packed(id: string): Buffer | undefined {
    const packed = Buffer.from(this.read<string>(`listFile:${id}`) ?? '', 'base64');
    try {
      return fingerprint(gunzipSync(packed)) === id ? packed : undefined;
    } catch {
      // A damaged file counts as absent, and is fetched again.
      return undefined;
    }
  }

  /** A damaged value reads as absent. SQLite is not asked to validate it, as that would read megabytes twice. */
  private read<T>(key: string): T | undefined {
    const value = this.sql.value<string>('SELECT value FROM state WHERE key = ?', key);
    try {
      return value === undefined ? undefined : (JSON.parse(value) as T);
    } catch {
      return undefined;
    }
  }

  private write(key: string, value: unknown): void {
    this.sql.run('REPLACE INTO state (key, value) VALUES (?, ?)', key, JSON.stringify(value));
  }
}

/** The ids of a slot's copy and of that copy's vouchers. */
export function filesOf({ copy }: ListSlot): string[] {
  return copy ? [copy.id, ...copy.vouchers] : [];
}
