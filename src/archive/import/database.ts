// Takes over what another ersd database proves and this archive does not. So two never have to be chosen between.

import { setImmediate } from 'node:timers/promises';
import { inChunks, remember, zip } from '../../base/collections.js';
import { required, usage } from '../../base/errors.js';
import { realPath } from '../../base/files.js';
import { count } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import { locate } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { unlessDamaged } from '../../store/damage.js';
import { EvidenceCopier } from '../../store/evidence/evidence-copier.js';
import {
  lastPathsOf,
  type NewObject,
  type NewRecord,
  type StoredObject,
  type StoredRecord,
  sizeOf,
} from '../../store/evidence/record.js';
import { keepSignatureData, signatureDataOf } from '../../store/evidence/signature-data.js';
import type { Author, LogSubject } from '../../store/operations/log.js';
import { summaryOf } from '../../store/sqlite/backup-file.js';
import type { Store } from '../../store/store.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import { Judge } from '../../verdict/judge.js';
import { withStore } from '../backup/copy.js';
import { withBackupFolder } from '../backup/open-folder.js';
import { bringUploads, localPathOfUpload } from '../backup/uploads.js';
import { assembleEvidence } from '../export/evidence.js';
import { indexEntry } from '../export/index-file.js';
import { keepOlderDatesOf } from '../tracking/same-size.js';
import { compare } from './comparison.js';
import { adoptDecisions } from './decisions.js';
import { type ImportResult, importEvidence } from './import.js';

export interface DatabaseImport extends Author {
  /** Leaves out the records that were erased here on purpose. */
  withoutErased?: boolean;
}

const RECORDS_AT_ONCE = 10 * PAGE_SIZE;

export async function importDatabase(
  archive: Archive,
  file: string,
  result: ImportResult,
  options: DatabaseImport,
): Promise<void> {
  if (realPath(file) === realPath(archive.config.database)) throw usage(`${file}: that is this archive's own database`);
  await withBackupFolder(archive, file, (backupFolder) =>
    backupFolder.withLocal(file, async (local) => {
      summaryOf(local);
      await withStore(local, async (other) => {
        other.freeze();
        const added = await new Merge(archive, other, file, result, options).run();
        const uploads = unlessDamaged(() => other.files.uploads()) ?? [];
        const { failed } = await bringUploads(archive, backupFolder, file, uploads);
        result.failed.push(...failed);
        for (const ids of inChunks(added, RECORDS_AT_ONCE))
          await keepOlderDatesOf(archive, archive.store.records.among(ids));
      });
    }),
  );
  await sortCohorts(archive);
}

class Merge {
  private readonly copier: EvidenceCopier;
  /** Maps a record's id in the other database to its id here. */
  private ids: number[] = [];

  constructor(
    private readonly archive: Archive,
    private readonly other: Store,
    private readonly file: string,
    private readonly result: ImportResult,
    private readonly options: DatabaseImport,
  ) {
    this.copier = new EvidenceCopier(other, archive.store);
  }

  /** Returns the ids of the new records. */
  async run(): Promise<number[]> {
    const { archive, other, result, options } = this;
    const { unknown, erased, renewed, underDamage, matches, cohortIds, damaged } = await compare(archive, other);
    const lacking = [...unknown, ...(options.withoutErased ? [] : erased)].sort((a, b) => a - b);
    this.ids = matches;
    result.unchanged += matches.filter(() => true).length - renewed.length;
    for (const notice of damaged) result.failed.push({ ...notice, code: 'store-damaged' });
    if (lacking.length + renewed.length > 0) this.copier.copyTimestamps(cohortIds);
    await this.inPages(lacking, (records) => this.add(records));
    await this.inPages(renewed, (records) => this.catchUp(records));
    await this.importAsExports(underDamage);
    this.takeSignatureData(new Set([...lacking, ...renewed]));

    const warn = (message: string, records: number): void =>
      void (records > 0 && result.warnings.push({ path: this.file, message, records: 0 }));
    const { length: back } = options.withoutErased ? [] : erased;
    warn(`${count(back, 'record')} that had been erased here came back; "ersd log" names what was imported`, back);
    for (const warning of await adoptDecisions(archive, other, this.ids, new Set(lacking), options)) warn(warning, 1);
    return lacking.flatMap((id) => this.ids[id] ?? []);
  }

  private async inPages(ids: number[], work: (records: StoredRecord[]) => void): Promise<void> {
    const { store, clock, progress, signal } = this.archive;
    for (const [index, page] of [...inChunks(ids, RECORDS_AT_ONCE)].entries()) {
      const records = this.other.records.among(page, 'any');
      store.transaction(() => {
        work(records);
        const subjects = records.flatMap(({ id, objects }): LogSubject[] => {
          const here = required(this.ids[id], 'the id');
          return objects.some(({ origin }) => !origin) && lastPathsOf(objects).length > 0
            ? lastPathsOf(objects).map((path) => [here, path])
            : [[here, null]];
        });
        // The clients of an API know their records by the ids that they had.
        const formerIds = Object.fromEntries(
          page.flatMap((id) => (this.ids[id] === id ? [] : [[this.ids[id], String(id)]])),
        );
        const { by, reason } = this.options;
        store.log.add(
          { by, reason, time: clock.now(), action: 'import', details: { from: this.file, formerIds } },
          subjects,
        );
        store.state.increase('edits', 1);
        store.state.set('backup', { ...store.state.get('backup'), takenOverAt: clock.now() });
        // The imported records are older than this service, so a late pass is counted from now and not from their age.
        if (!store.state.get('lastPass') && !store.state.get('firstLook')) store.state.set('firstLook', clock.now());
      });
      this.result.imported += records.length;
      progress('Importing', index * RECORDS_AT_ONCE + page.length, ids.length);
      await setImmediate(undefined, { signal });
    }
  }

  private add(records: StoredRecord[]): void {
    const { archive, other, copier } = this;
    const { store, clock } = archive;
    const cohortIds = new Map<number, number>();
    const newRecord = ({ id, cohortId, addedAt, leaves, firstId, encryptionId, objects }: StoredRecord): NewRecord => ({
      id,
      addedAt,
      leaves,
      // The holds follow with the log, and a block is found again if its cause is still there.
      cohortId: remember(cohortIds, cohortId, () =>
        store.cohorts.with({ ...copier.traitsOf(cohortId), held: null, blocked: null }),
      ),
      firstId: firstId === null ? undefined : this.ids[firstId],
      encryptionId: encryptionId === null ? undefined : store.blobs.put(other.blobs.get(encryptionId)),
      objects: objects.map((object) => this.newObject(object)),
    });
    store.records.adding(clock.now(), (addRecords) => {
      // A second record needs the id of its first.
      for (const some of records.some(({ firstId }) => firstId !== null)
        ? records.map((record) => [record])
        : [records]) {
        for (const [{ id }, here] of zip(some, addRecords(some.map(newRecord)))) this.ids[id] = here;
      }
    });
    const hereOf = ({ id }: StoredRecord): number => required(this.ids[id], 'the id');
    for (const record of records)
      copier.copyParticulars(record.id, hereOf(record), record.cohortId, record.objects.length);
    const deleted = records.filter(({ cohortId }) => copier.cohortThere(cohortId).deleted).map(hereOf);
    store.deletedFiles.note(deleted);
    store.bin.add(deleted, clock.now());
  }

  private newObject({ path, formerPath, ...object }: StoredObject): NewObject {
    const lastPath = path ?? formerPath;
    if (lastPath === undefined) return object;
    const own = object.origin && localPathOfUpload(this.archive.config, locate(lastPath));
    return { ...object, origin: own ? object.origin : undefined, location: locate(own ?? lastPath) };
  }

  /** Gives records the renewals that they have had there. What was decided about them here stays. */
  private catchUp(records: StoredRecord[]): void {
    const { store } = this.archive;
    const own = new Map(
      store.records
        .among(
          records.flatMap(({ id }) => this.ids[id] ?? []),
          'any',
        )
        .map((record) => [record.id, record]),
    );
    const targets = new Map<string, number>();
    const moves = records.flatMap(({ id, cohortId, leaves, objects }) => {
      const record = own.get(this.ids[id] ?? 0);
      if (!record) return [];
      const to = remember(targets, `${record.cohortId} ${cohortId}`, () => {
        const { keepUntil, hasData, held, deleted } = store.cohorts.get(record.cohortId);
        return store.cohorts.with({
          ...this.copier.traitsOf(cohortId),
          keepUntil,
          hasData,
          held,
          deleted,
          blocked: null,
        });
      });
      return [
        {
          id: record.id,
          from: record.cohortId,
          to,
          size: sizeOf(record),
          leaves,
          hashes: objects.map(({ hash }) => hash),
        },
      ];
    });
    const held = signatureDataOf(store, [...own.keys()]);
    for (const id of store.records.move(moves)) store.blocks.clear(id);
    keepSignatureData(store, held);
  }

  /** A record that both have may have gained validation data there, which cannot always be fetched again. */
  private takeSignatureData(copied: Set<number>): void {
    const { archive, other } = this;
    const ids = (unlessDamaged(() => other.signedDocuments.recordIds()) ?? []).filter(
      (id) => this.ids[id] && !copied.has(id),
    );
    for (const page of inChunks(ids, RECORDS_AT_ONCE)) {
      const theirs = signatureDataOf(other, page).map((each) => ({
        ...each,
        recordId: required(this.ids[each.recordId], 'the id'),
      }));
      archive.store.transaction(() => keepSignatureData(archive.store, theirs));
    }
  }

  private async importAsExports(ids: number[]): Promise<void> {
    const { archive, other, file, result } = this;
    const judge = new Judge({ ...archive, store: other });
    const source = { archive: other.identity(), holds: other.holds };
    for (const page of inChunks(ids, PAGE_SIZE)) {
      const items = other.records.among(page).map((record) => ({
        bytes: assembleEvidence(judge, record).bytes,
        entry: indexEntry(source, record, this.copier.cohortThere(record.cohortId), file),
      }));
      await importEvidence(archive, file, items, result);
    }
  }
}
