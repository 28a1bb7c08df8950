// What an archive from an earlier release needs once, and a migration cannot do because it takes reading files.

import { inChunks } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { locationsIn, resolveLosses } from './losses.js';
import { keepOlderDatesOf } from './same-size.js';

const RECORDS_AT_ONCE = 50_000;

export async function finishUpgrade(archive: Archive): Promise<void> {
  const { state, files, records, cohorts } = archive.store;
  // Format 1 gave a moved file a second record, and let the first go without data.
  if (state.get('unswept')) {
    await resolveLosses(archive, locationsIn(archive, files.foldersUnder('/')), 'follow');
    state.set('unswept', false);
  }
  // Formats 1 and 2 let a file's oldest proof run out with the retention of another path.
  if (state.get('olderDatesUnchecked')) {
    const ending = records.each({ cohortIds: cohorts.endingIds() });
    for (const page of inChunks(cohorts.anyEnding() ? ending : [], RECORDS_AT_ONCE))
      await keepOlderDatesOf(archive, page);
    state.set('olderDatesUnchecked', false);
  }
}
