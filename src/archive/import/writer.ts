// Puts checked records into the store.

import { lastOf, remember } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { Track } from '../../config/tracks.js';
import type { ArchiveView } from '../../context/archive.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import type { Token } from '../../pki/cms/token.js';
import { fingerprint } from '../../pki/digests.js';
import { pathOf } from '../../storage/location.js';
import { isVersioned } from '../../storage/storage.js';
import { NO_HISTORY } from '../../store/evidence/cohorts.js';
import type { Imports } from '../../store/evidence/imports.js';
import type { NewRecord } from '../../store/evidence/record.js';
import { Judge } from '../../verdict/judge.js';
import type { ExportedHold } from '../export/index-file.js';
import { successorsOf } from '../lookup/successors.js';
import type { Accepted } from './check.js';

/** The records that were imported from the same bytes. */
type EarlierImports = ReturnType<Imports['recordsWith']>;

/** A writer serves one transaction. */
export class ImportWriter {
  private readonly judge: Judge;
  private readonly stampIds = new Map<Token, number>();
  private readonly strandIds = new Map<string, number>();

  constructor(
    private readonly archive: ArchiveView,
    /** The signers' ids by token id. */
    private readonly signerIds: ReadonlyMap<string, number>,
    private readonly keepUntil: Time | undefined,
  ) {
    this.judge = new Judge(archive);
  }

  /** Returns the records that are new, each with the id of its cohort. */
  write(accepted: Accepted[]): { item: Accepted; cohortId: number }[] {
    const { store, clock } = this.archive;
    // Giving data to a record moves it out of a cohort, which must have counted it by then.
    const isMixed = new Set(accepted.map(({ objects }) => objects.length > 0)).size > 1;
    return store.transaction(() =>
      (isMixed ? accepted.map((item) => [item]) : [accepted]).flatMap((some) =>
        store.records.adding(clock.now(), (addRecords) =>
          some.flatMap((item) => {
            const earlierImports = store.imports.recordsWith(item.held.bytes);
            return this.isNew(item, earlierImports)
              ? [{ item, cohortId: this.add(item, earlierImports, addRecords) }]
              : [];
          }),
        ),
      ),
    );
  }

  /** Returns false for what the store has already: this record, or a renewal of it. */
  private isNew({ held, objects }: Accepted, earlierImports: EarlierImports): boolean {
    const { assembler } = this.judge;
    const { store } = this.archive;
    const paths = objects.flatMap(({ location }) => (location ? [pathOf(location)] : []));
    if (objects.length === 0) return earlierImports.length === 0;
    const candidates = paths[0]
      ? successorsOf(this.archive, assembler, paths[0], held.record)
      : earlierImports
          .filter(({ subject }) => subject === subjectOf(objects))
          .flatMap(({ recordId }) => store.records.get(recordId) ?? []);
    const { digest } = lastOf(held.record.chains);
    return !candidates.some((record) => {
      // Two versions of a file can sit under one token. Where the hashes can be compared, they tell them apart.
      const comparable = assembler.histories.cohort(record.cohortId).digest === digest;
      const own = new Set(record.objects.map(({ path, formerPath }) => path ?? formerPath));
      return (
        paths.every((path) => own.has(path)) &&
        (!comparable || objects.every(({ hash }) => record.objects.some((object) => object.hash.equals(hash))))
      );
    });
  }

  /** Returns the id of the record's cohort. */
  private add(item: Accepted, earlierImports: EarlierImports, addRecords: (records: NewRecord[]) => number[]): number {
    const { store } = this.archive;
    const { held, objects, form, source } = item;
    const { record, bytes } = held;
    const { digest, canonicalization = null, timestamps } = lastOf(record.chains);
    const stampOf = (token: Token): number => remember(this.stampIds, token, () => this.addStamp(token));
    const imported = JSON.stringify(record.chains.map((chain) => chain.timestamps.map(({ token }) => stampOf(token))));
    const track = source.entry?.second ? 1 : 0;
    const last = stampOf(lastOf(timestamps).token);
    const formId = store.blobs.put(form);
    const strandId = remember(this.strandIds, `${last} ${formId} ${track}`, () => this.strandFor(last, formId, track));
    const hasData =
      objects.length > 0 &&
      objects.every((object) => object.location && (object.absence !== 'accepted' || isVersioned(object)))
        ? 1
        : 0;
    const keepUntil = this.keepUntil ?? (source.entry?.keepUntil ? Date.parse(source.entry.keepUntil) : null);

    const holds = source.entry?.holds ?? [];

    const bare = earlierImports.find(({ subject }) => subject === subjectOf([]));
    const waiting = bare && store.records.get(bare.recordId);
    const traits = { track, syntax: record.syntax, canonicalization, digest, keepUntil, strandId, imported } as const;
    const cohortId = store.cohorts.with({
      ...(waiting
        ? store.cohorts.get(waiting.cohortId)
        : {
            ...NO_HISTORY,
            ...traits,
            held: holds.length > 0 ? 1 : null,
            deleted: null,
            importedDataId: store.imports.putData(record),
          }),
      hasData,
    });
    if (waiting) {
      store.records.attach(waiting, cohortId, objects);
      store.signedDocuments.noteNewData(waiting.id);
    }
    const id = required(waiting?.id ?? addRecords([{ cohortId, objects }])[0], 'the new id');
    store.imports.add(id, bytes, subjectOf(objects), ENCODINGS[record.syntax].tokenRanges(bytes));
    for (const hold of waiting ? [] : holds) this.addHold(id, item, hold);
    return cohortId;
  }

  /** The entry keeps its key, so that all records of one hold share it. */
  private addHold(id: number, { objects }: Accepted, { key, since, by, reason }: ExportedHold): void {
    const { log, holds } = this.archive.store;
    const entryId = log.idOf(key) ?? log.add({ key, time: Date.parse(since), action: 'hold', by, reason });
    log.addSubjects(entryId, [[id, objects[0]?.location ? pathOf(objects[0].location) : null]]);
    holds.add([id], entryId);
  }

  private addStamp({ id, bytes, digest, genTime }: Token): number {
    const signerId = required(this.signerIds.get(id), 'the signer');
    return this.archive.store.stamps.add(
      {
        signerId,
        digest,
        genTime,
        kind: 'imported',
        leafCount: 0,
        records: 0,
        authority: null,
        reason: null,
        policyId: null,
      },
      bytes,
    );
  }

  /**
   * A record starts out as it came, so it takes a strand that has not been renewed. The exception is a token that
   * has lapsed by now but was renewed here in time: sharing that renewal closes the gap.
   */
  private strandFor(stampId: number, formId: number, track: Track): number {
    const { store, clock } = this.archive;
    const strands = store.stamps.strandsOf(stampId, formId, track);
    const stamp = store.stamps.get(stampId);
    const soundness =
      strands.length > 0 ? this.judge.soundnessOf(this.judge.reader.tokenOf(stamp), stamp.signerId) : undefined;
    const lapsed = soundness?.deadline.time ?? Infinity;
    const inTime = (nextId: number): boolean => store.stamps.get(store.stamps.strand(nextId).stampId).genTime <= lapsed;
    const rescue = lapsed < clock.now() ? strands.find(({ nextId }) => nextId !== null && inTime(nextId)) : undefined;
    return (
      (rescue ?? strands.find(({ nextId, signatureDataId }) => (nextId ?? signatureDataId) === null))?.id ??
      store.stamps.addStrand(stampId, formId, track)
    );
  }
}

function subjectOf(objects: { hash: Buffer }[]): string {
  return objects.length === 0
    ? ''
    : fingerprint(Buffer.concat(objects.map(({ hash }) => hash).sort(Buffer.compare))).slice(0, 32);
}
