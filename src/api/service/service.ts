// The archive as a service to other programs. The JSON API and LTAP are two thin bindings over this.

import { type IncomingObject, Intake } from '../../archive/add/intake.js';
import { checkGroupSize, type RecordOptions } from '../../archive/add/options.js';
import { hashingOf, presentData } from '../../archive/add/present.js';
import { digestObject, type Submission, type Submitted } from '../../archive/add/submit.js';
import { syntaxFor, warningOn } from '../../archive/add/xml-data.js';
import { authorOf, decide, deletion, selectFor } from '../../archive/decisions/gate.js';
import { selectionOfIds } from '../../archive/decisions/select.js';
import type { Asic } from '../../archive/export/asic.js';
import { asicFor } from '../../archive/export/asic.js';
import { type Evidence, type EvidenceOptions, evidenceFor } from '../../archive/export/evidence.js';
import { hashingToFind, idsWithData, idsWithDigest, summariesOf } from '../../archive/lookup/by-content.js';
import { notFound, recordById } from '../../archive/lookup/find.js';
import { Describer, type RecordSummary } from '../../archive/status/describe.js';
import { MAX_JUDGED_FOR_A_REQUEST, type RecordState, selectState } from '../../archive/status/states.js';
import { ErsdError, required, usage } from '../../base/errors.js';
import { readLimited } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import type { ApiConfig } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import type { DataObject } from '../../evidence/data-object.js';
import type { Verification } from '../../evidence/verifier/verify.js';
import { type Digest, formatHash, type Hashes } from '../../pki/digests.js';
import { locate } from '../../storage/location.js';
import type { Hashing } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { checkCovers } from './covers.js';
import { Inbox } from './inbox.js';
import { type UploadContent, Uploads } from './uploads.js';
import { verifyStored } from './verify.js';

/** Data, digests in place of data, or data with a digest that it must have. */
export type SubmittedItem = { content: UploadContent; hashes?: Hashes } | { content?: undefined; hashes: Hashes };

export interface Deposit extends RecordOptions, Pick<Submission, 'client' | 'key'> {
  items: SubmittedItem[];
  /** The metadata is stored as one more object of the group, so that the evidence covers it. */
  metadata?: Buffer;
}

export interface RecordPage {
  after?: string;
  limit: number;
  state?: RecordState;
  from?: number;
  until?: number;
}

/** The work that no request waits for. */
export interface Background {
  requestPass(): void;
  /** Returns what went wrong. */
  stampPending(): Promise<string[]>;
}

/** The most records that `find` returns. A million files may have the same content, as empty ones do. */
const MAX_FOUND = 1000;

export class ArchiveService {
  private readonly uploads: Uploads;
  private readonly inbox: Inbox;
  private serials = { next: 0, last: -1 };

  constructor(
    private readonly archive: Archive,
    readonly config: ApiConfig,
    private readonly background: Background,
  ) {
    this.uploads = new Uploads(archive, config.objects);
    this.inbox = new Inbox(archive, config.batch, background.stampPending);
  }

  open(): Promise<void> {
    return this.uploads.prepare();
  }

  close(): Promise<void> {
    return this.inbox.close();
  }

  /** ARCHIVE. The data and the record are durable on return; the timestamp follows with the next batch. */
  async deposit({
    items,
    metadata,
    syntax,
    keepUntil,
    encryption,
    client,
    key,
  }: Deposit): Promise<Submitted & { warnings: string[] }> {
    if (items.length === 0) throw usage('give data or a digest to archive');
    checkGroupSize(items.length + (metadata ? 1 : 0));
    const given = items.flatMap(({ hashes = {} }) => Object.keys(hashes) as Digest[]);
    const stored: string[] = [];
    let keep = false;
    try {
      const objects: IncomingObject[] = [];
      const submission = { syntax, keepUntil, encryption, client, key, objects };
      for (const item of items) {
        objects.push(
          item.content
            ? await this.upload(item.content, item.hashes, 'upload', given, submission, stored)
            : digestObject(item.hashes),
        );
      }
      if (metadata) objects.push(await this.upload(metadata, undefined, 'metadata', given, submission, stored));
      const submitted = await this.inbox.submit(submission);
      keep = !submitted.repeated;
      const wanted = syntax ?? this.archive.config.syntax;
      const warnings = objects.flatMap((object, position) => {
        const message = warningOn(object, wanted, objects);
        return message ? [`object ${position}: ${message}`] : [];
      });
      return { ...submitted, warnings };
    } finally {
      if (!keep && stored.length > 0) await this.uploads.discard(stored);
    }
  }

  private async upload(
    content: UploadContent,
    claimed: Hashes | undefined,
    origin: IncomingObject['origin'],
    given: Digest[],
    options: RecordOptions,
    stored: string[],
  ): Promise<IncomingObject> {
    const intake = new Intake(this.archive, options);
    const digests = [...new Set<Digest>([...intake.digests, ...given, 'sha256'])];
    const hashed = await this.uploads.store(content, { digests, readings: intake.readings });
    stored.push(hashed.path);
    const plain = required(hashed.readings.at(-1), 'the plain reading').hashes;
    checkClaim(claimed, plain);
    return { ...intake.incoming(hashed, locate(hashed.path)), origin, identity: claimed ?? { sha256: plain.sha256 } };
  }

  /** Finds a record by its id only, so that no request can name a path. */
  record(id: string): StoredRecord {
    const record = /^\d+$/.test(id) ? recordById(this.archive, id) : undefined;
    if (!record) throw notFound('that id');
    return record;
  }

  /** The records submitted with this imprint, oldest first. */
  withImprint(digest: Digest, hash: Buffer, client?: string): string[] {
    const rows = this.archive.store.submissions.byImprint(formatHash(digest, hash));
    return rows.filter((row) => client === undefined || row.client === client).map(({ recordId }) => String(recordId));
  }

  /** STATUS */
  status(id: string): RecordSummary {
    return new Describer(this.archive).summary(this.record(id), true);
  }

  /** LISTIDS, in the order of arrival. */
  list({ after = '0', limit, state, from, until }: RecordPage): { records: RecordSummary[]; more: boolean } {
    const { records } = this.archive.store;
    const page =
      from === undefined && until === undefined
        ? records.after(Number(after), limit + 1, selectState(this.archive, state, MAX_JUDGED_FOR_A_REQUEST))
        : records.addedWithin(Number(after), limit + 1, from ?? 0, until ?? Number.MAX_SAFE_INTEGER);
    const describer = new Describer(this.archive);
    return { records: page.slice(0, limit).map((record) => describer.summary(record)), more: page.length > limit };
  }

  /** The records that cover any of the items, the oldest first. */
  async find(items: SubmittedItem[]): Promise<RecordSummary[]> {
    const { archive } = this;
    const ids: number[][] = [];
    for (const item of items) {
      if (item.content) ids.push(idsWithData(archive, await this.readingsOf(item, hashingToFind(archive, true))));
      else ids.push(idsWithDigest(archive, item.hashes));
    }
    return summariesOf(archive, [...new Set(ids.flat())].sort((a, b) => a - b).slice(0, MAX_FOUND));
  }

  /** EXPORT of the evidence record. */
  evidence(id: string, options?: EvidenceOptions): Evidence {
    return evidenceFor(this.archive, this.record(id), options);
  }

  /** EXPORT of the data: only what clients stored here. Files in the archive's own folders are never served. */
  storedObjects(id: string): { path: string; size: number; origin: 'upload' | 'metadata'; position: number }[] {
    return this.record(id).objects.flatMap(({ path, size, origin }, position) =>
      path && origin ? [{ path, size, origin, position }] : [],
    );
  }

  /** EXPORT of data and record in one ASiC. All of the data must have been stored here by clients. */
  async asic(id: string, options?: EvidenceOptions): Promise<Asic> {
    const record = this.record(id);
    if (record.objects.some(({ origin }) => !origin)) {
      throw new ErsdError('not-found', 'ersd does not hold this data; it serves only what was uploaded to it');
    }
    return asicFor(this.archive, record, options);
  }

  /** VERIFY against the stored data. Also returns the time that the verdict is for. */
  async verifyNow(id: string): Promise<{ result: Verification; at: Time }> {
    return { result: await this.verify(id), at: this.archive.clock.now() };
  }

  /** VERIFY, against the stored data or against what the client shows. */
  async verify(id: string, shown?: SubmittedItem[]): Promise<Verification> {
    const record = this.record(id);
    const hashing = shown && hashingOf(this.archive, record);
    const given = shown && hashing ? await Promise.all(shown.map((item) => this.readingsOf(item, hashing))) : undefined;
    return verifyStored(this.archive, record, given);
  }

  private async readingsOf(item: SubmittedItem, hashing: Hashing): Promise<DataObject['readings']> {
    if (!item.content) return [{ reading: 'bytes', hashes: item.hashes }];
    const digests = [...new Set([...hashing.digests, ...(Object.keys(item.hashes ?? {}) as Digest[])])];
    const { readings } = await this.uploads.inspect(item.content, { ...hashing, digests });
    checkClaim(item.hashes, readings.find(({ reading }) => reading === 'bytes')?.hashes ?? {});
    return readings;
  }

  /** Throws unless the record covers each of the items. */
  async checkCovers(id: string, items: SubmittedItem[]): Promise<void> {
    const record = this.record(id);
    for (const item of items)
      await checkCovers(this.archive, record, await this.readingsOf(item, hashingOf(this.archive, record)));
  }

  /** Throws unless the record has these options and this metadata, as far as they are given. */
  async checkHas(
    id: string,
    { syntax, keepUntil, metadata }: Pick<Deposit, 'syntax' | 'keepUntil' | 'metadata'>,
  ): Promise<void> {
    const cohort = this.archive.store.cohorts.get(this.record(id).cohortId);
    const stored = this.storedObjects(id);
    const conflict = (what: string): ErsdError =>
      new ErsdError('conflict', `record ${id} has ${what}, which a repeated request cannot change`);
    if (keepUntil !== undefined && keepUntil !== cohort.keepUntil) throw conflict('another keepUntil');
    const kept = stored.find(({ origin, size }) => origin === 'metadata' && size === metadata?.length);
    if (metadata && !(kept && readLimited(kept.path, kept.size).equals(metadata))) throw conflict('other metadata');
    if (syntax === undefined || syntax === cohort.syntax) return;
    // The first request may have asked for XML too, and got ASN.1 for its data's sake.
    const { digests, readings } = new Intake(this.archive, { syntax });
    const hashed = await this.archive.storage.hash(stored.map(({ path, size }) => ({ path, size, digests, readings })));
    if (
      syntaxFor(
        syntax,
        hashed.filter((result) => 'readings' in result),
      ) !== cohort.syntax
    )
      throw conflict('another syntax');
  }

  /** Takes the data of a digest-only record, for its hash-tree renewal. Returns how many objects are still missing. */
  async present(id: string, content: UploadContent, hashes?: Hashes): Promise<number> {
    const readings = await this.readingsOf({ content, hashes }, hashingOf(this.archive, this.record(id)));
    const missing = await this.archive.store.whenWritable(() =>
      presentData(this.archive, this.record(id), { label: 'the data', readings }),
    );
    if (missing === 0 && this.status(id).blocked) this.background.requestPass();
    return missing;
  }

  /** DELETE. It throws if a hold or enforced retention stands in the way. */
  async delete(id: string, client: string, reason?: string): Promise<void> {
    const { archive } = this;
    const author = authorOf(`API client ${client}`, reason);
    const [record, change] = [this.record(id), deletion(archive)];
    // The bin leaves time for a pass to find copies, so a request need not wait for a walk.
    const selection =
      change.action === 'erase' ? await selectFor(archive, [`id:${record.id}`], change) : selectionOfIds([record.id]);
    const { ids, refused, affected } = await decide(archive, selection, change, author);
    if (refused[0]) throw new ErsdError(refused[0].code, refused[0].message);
    archive.log.info({ records: ids, client }, 'record deleted');
    for (const { path } of affected.filter(({ keepsDate }) => !keepsDate)) {
      archive.log.warn({ path, record: id }, 'file has lost its older date with a deleted record');
    }
  }

  /** Returns a serial that is unique, across restarts too. Serials are reserved by the thousand, to spare commits. */
  async nextSerial(): Promise<number> {
    const { store } = this.archive;
    if (this.serials.next > this.serials.last) {
      const last = await store.whenWritable(() => store.state.increase('ltapSerial', 1000));
      this.serials = { next: last - 999, last };
    }
    return this.serials.next++;
  }
}

function checkClaim(claimed: Hashes | undefined, found: Hashes): void {
  if (Object.entries(claimed ?? {}).some(([digest, hash]) => !found[digest as Digest]?.equals(hash))) {
    throw new ErsdError('mismatch', 'the data does not have the digest that came with it');
  }
}
