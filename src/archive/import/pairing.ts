// Finds a record's data by name: `x.pdf` for `x.pdf.ers` and, failing that, for `x.ers`.

import { basename, dirname, join, parse, relative, resolve } from 'node:path';
import { LRUCache } from 'lru-cache';
import { groupBy, remember } from '../../base/collections.js';
import { namesIn, statOrNothing } from '../../base/files.js';
import { dataPathFor } from '../names.js';

export class Pairing {
  /** For each folder, its names by their stem. A walk comes back to a folder only from those below it. */
  private readonly stems = new LRUCache<string, Map<string, string[]>>({ max: 16 });

  constructor(
    private readonly recordFolder: string,
    private readonly dataFolder: string,
  ) {}

  dataFor(record: string): { data: string[]; guessed?: boolean } {
    const name = dataPathFor(basename(record)) ?? parse(record).name;
    const folder = resolve(this.dataFolder, relative(this.recordFolder, dirname(record)));
    const isData = (path: string): boolean => path !== record && statOrNothing(path)?.isFile() === true;
    if (isData(join(folder, name))) return { data: [join(folder, name)] };
    const sameStem = remember(this.stems, folder, () => namesByStem(folder)).get(name) ?? [];
    const candidates = sameStem.map((other) => join(folder, other)).filter(isData);
    return candidates.length === 1 ? { data: candidates, guessed: true } : { data: [] };
  }
}

function namesByStem(folder: string): Map<string, string[]> {
  return groupBy(
    namesIn(folder).filter((name) => dataPathFor(name) === undefined),
    (name) => parse(name).name,
  );
}
