import { selectRecords } from '../archive/manage.js';
import type { Archive } from '../renewal/archive.js';
import { caution, type GlobalOptions } from './output.js';

export interface SelectingOptions extends GlobalOptions {
  recursive?: boolean;
  dryRun?: boolean;
}

/** The ids of the records that `keep` or `delete` is to work on. */
export function select(archive: Archive, references: string[], { recursive = false }: SelectingOptions): number[] {
  const { ids, straddling } = selectRecords(archive, references, recursive);
  caution(straddling.map((id) => `record ${id} also covers data elsewhere, and is left alone; name it by its id`));
  return ids;
}
