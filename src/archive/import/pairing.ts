// Finds a record's data by name: `x.pdf` for `x.pdf.ers` and, failing that, for `x.ers`.

import { parse } from 'node:path';
import { LRUCache } from 'lru-cache';
import { groupBy, zip } from '../../base/collections.js';
import type { Location } from '../../storage/location.js';
import { pathOf } from '../../storage/location.js';
import type { FoundFile, Storage, WalkOptions } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import { dataPathFor } from '../names.js';

export interface Paired {
  data: string[];
  guessed?: boolean;
}

export class Pairing {
  /** For each folder, its files by their stem. */
  private readonly stems = new LRUCache<string, Map<string, FoundFile[]>>({ max: 16 });

  constructor(
    private readonly storage: Storage,
    private readonly recordFolder: string,
    private readonly dataFolder: string,
  ) {}

  /** `present` are paths that are known to be files. */
  async dataFor(records: FoundFile[], present: Set<string>): Promise<Paired[]> {
    const wanted = records.map(({ folder, name }) => ({
      folder: this.dataFolder + folder.slice(this.recordFolder.length),
      name: dataPathFor(name) ?? parse(name).name,
    }));
    const unsure = wanted.map(pathOf).filter((path) => !present.has(path));
    const found = new Set(
      zip(unsure, await this.storage.stat(unsure)).flatMap(([path, it]) => (isFailure(it) ? [] : path)),
    );
    const paired: Paired[] = [];
    for (const [record, location] of zip(records, wanted)) {
      const path = pathOf(location);
      const isThere = path !== record.path && (present.has(path) || found.has(path));
      paired.push(isThere ? { data: [path] } : await this.byStem(location, record));
    }
    return paired;
  }

  private async byStem({ folder, name }: Location, record: FoundFile): Promise<Paired> {
    const stems = this.stems.get(folder) ?? groupBy(await this.dataIn(folder), (file) => parse(file.name).name);
    this.stems.set(folder, stems);
    const data = (stems.get(name) ?? []).map(({ path }) => path).filter((path) => path !== record.path);
    return data.length === 1 ? { data, guessed: true } : { data: [] };
  }

  private async dataIn(folder: string): Promise<FoundFile[]> {
    const files: FoundFile[] = [];
    const skip: WalkOptions['skip'] = ({ name, isFolder }) => isFolder || dataPathFor(name) !== undefined;
    const ignore = (): void => {};
    for await (const some of this.storage.walk([folder], { skip, failed: ignore, passedOver: ignore }))
      files.push(...some);
    return files;
  }
}
