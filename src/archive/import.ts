// Takes over records and timestamps that other software made. They keep their bytes, and their last token
// becomes a stamp like any other.
import { setImmediate } from 'node:timers/promises';
import { inChunks, remember } from '../base/collections.js';
import { causeOf, codeOf, ErsdError, present } from '../base/errors.js';
import { MIB } from '../base/files.js';
import type { Container } from '../evidence/container.js';
import { tokenDeadline } from '../evidence/deadline.js';
import { ENCODINGS } from '../evidence/encodings.js';
import { spareCertificates } from '../evidence/integrity.js';
import { lastOf, timestampsOf } from '../evidence/model.js';
import { completePath } from '../net/revocation.js';
import { readAhead } from '../objects/pipeline.js';
import { type Notice, pathOf } from '../objects/walk.js';
import { fingerprint } from '../pki/digests.js';
import { timestampingDefects } from '../pki/path.js';
import { signerOf } from '../pki/signer.js';
import type { Token } from '../pki/token.js';
import { Assembler } from '../renewal/assemble.js';
import { type Archive, adoptPolicy } from '../renewal/context.js';
import { fetching } from '../renewal/revocation.js';
import { NO_HISTORY } from '../store/cohorts.js';
import { pathsOf } from '../store/records.js';
import type { Track } from '../store/stamps.js';
import { successorsOf } from './evidence.js';
import { type Accepted, acceptRecords, jobsFor, openSource } from './import-check.js';
import type { Source } from './import-sources.js';

export interface ImportResult {
  imported: number;
  unchanged: number;
  failed: (Notice & { code?: string })[];
  warnings: Notice[];
}

const PAGE = { records: 500, bytes: 32 * MIB };

export async function importSources(
  archive: Archive,
  sources: Iterable<Source>,
  result: ImportResult,
  keepUntil?: number,
): Promise<void> {
  const importer = new Importer(archive, result, keepUntil);
  adoptPolicy(archive);
  let found = 0;
  const pages = inChunks(sources, PAGE.records, ({ size }) => size / PAGE.bytes);
  const check = (page: Source[]): Promise<Accepted[]> => {
    found += page.length;
    return importer.check(page);
  };
  for await (const accepted of readAhead(pages, check)) {
    await importer.store(accepted);
    archive.progress('Importing', Math.min(result.imported + result.unchanged + result.failed.length, found), found);
    await setImmediate();
  }
}

class Importer {
  /** By token. Each one's path is built once, however many records hold it. */
  private readonly signerIds = new Map<string, number>();
  private readonly warned = new Set<string>();

  constructor(
    private readonly archive: Archive,
    private readonly result: ImportResult,
    private readonly keepUntil: number | undefined,
  ) {}

  async check(page: Source[]): Promise<Accepted[]> {
    const opened = page.flatMap((source) =>
      this.attempt(source, (): { source: Source; container: Container }[] => [
        { source, container: openSource(source) },
      ]),
    );
    const hashed = await this.archive.objects.hash(
      opened.flatMap(({ source, container }) => jobsFor(source, container)),
      this.archive.signal,
    );
    let at = 0;
    return opened.flatMap(({ source, container }) => {
      const own = hashed.slice(at, at + source.data.length);
      at += own.length;
      return this.attempt(source, () => acceptRecords(this.archive, source, container, own));
    });
  }

  async store(accepted: Accepted[]): Promise<void> {
    for (const item of accepted) await this.learnSigners(item);
    const stampIds = new Map<Token, number>();
    const strandIds = new Map<string, number>();
    const assembler = new Assembler(this.archive.store);
    this.archive.store.transaction(() => {
      for (const item of accepted) {
        const isNew = this.isNew(item, assembler) && this.add(item, stampIds, strandIds);
        this.result[isNew ? 'imported' : 'unchanged']++;
        if (isNew) for (const message of item.warnings) this.warnOnce(item, message);
      }
    });
  }

  private attempt<T>(source: Source, work: () => T[]): T[] {
    try {
      return work();
    } catch (error) {
      const plainSignature =
        source.optional && error instanceof ErsdError && error.message.endsWith('carries no evidence record');
      if (!plainSignature)
        this.result.failed.push({
          path: source.file,
          message: causeOf(error),
          code: error instanceof ErsdError ? codeOf(error) : 'unreadable',
        });
      return [];
    }
  }

  private async learnSigners(item: Accepted): Promise<void> {
    const { store, trust } = this.archive;
    for (const [index, { token }] of timestampsOf(item.held.record).entries()) {
      if (this.signerIds.has(token.id)) continue;
      const { certificate, use } = present(item.signatures[index], 'a signature');
      const path = await completePath(
        certificate,
        spareCertificates(item.held.record, []),
        trust,
        token.genTime,
        fetching(this.archive),
      );
      this.signerIds.set(token.id, store.signers.save(signerOf(path, use), path));
      if (!path.trusted)
        this.warnOnce(item, `"${certificate.name}" does not chain to a trusted root; add its root under "trust"`);
      for (const { message } of timestampingDefects(path, token.genTime)) this.warnOnce(item, message);
    }
  }

  /** A folder of like records gets one warning, at the first of them. */
  private warnOnce({ source }: Accepted, message: string): void {
    if (this.warned.size < this.warned.add(message).size) this.result.warnings.push({ path: source.file, message });
  }

  /** False for what the store has already: this record, or a renewal of it. */
  private isNew({ held, objects }: Accepted, assembler: Assembler): boolean {
    const { store } = this.archive;
    const paths = objects.flatMap(({ location }) => (location ? [pathOf(location)] : []));
    const twins = store.imports.recordsWith(held.bytes);
    if (objects.length === 0) return twins.length === 0;
    const candidates = paths[0]
      ? successorsOf(this.archive, assembler, paths[0], held.record)
      : twins
          .filter(({ subject }) => subject === subjectOf(objects))
          .flatMap(({ recordId }) => store.records.get(recordId) ?? []);
    const { digest } = lastOf(held.record.chains);
    return !candidates.some((record) => {
      // Two versions of a file can sit under one token. Where the hashes can be compared, they tell them apart.
      const comparable = assembler.histories.cohort(record.cohortId).digest === digest;
      const own = new Set(pathsOf(record));
      return (
        paths.every((path) => own.has(path)) &&
        (!comparable || objects.every(({ hash }) => record.objects.some((object) => object.hash.equals(hash))))
      );
    });
  }

  private add(item: Accepted, stampIds: Map<Token, number>, strandIds: Map<string, number>): true {
    const { store, clock } = this.archive;
    const { held, objects, form, source } = item;
    const { record, bytes } = held;
    const { digest, canonicalization = null, timestamps } = lastOf(record.chains);
    const stampOf = (token: Token): number => remember(stampIds, token, () => this.addStamp(token));
    const imported = JSON.stringify(record.chains.map((chain) => chain.timestamps.map(({ token }) => stampOf(token))));
    const track = source.entry?.second ? 1 : 0;
    const last = stampOf(lastOf(timestamps).token);
    const formId = store.blobs.put(form);
    const strandId = remember(strandIds, `${last} ${formId} ${track}`, () => this.strandFor(last, formId, track));
    const hasData = objects.length > 0 && objects.every(({ location }) => location) ? 1 : 0;
    const keepUntil = this.keepUntil ?? (source.entry?.keepUntil ? Date.parse(source.entry.keepUntil) : null);

    const bare = store.imports.recordsWith(bytes).find(({ subject }) => subject === subjectOf([]));
    const waiting = bare && store.records.get(bare.recordId);
    if (waiting)
      store.records.attach(waiting, store.cohorts.with({ ...store.cohorts.get(waiting.cohortId), hasData }), objects);
    const add = (): number | undefined => {
      const cohortId = store.cohorts.with({
        ...NO_HISTORY,
        track,
        syntax: record.syntax,
        canonicalization,
        digest,
        keepUntil,
        hasData,
        strandId,
        imported,
      });
      return store.records.add([{ cohortId, objects }], clock.now())[0];
    };
    store.imports.add(
      present(waiting?.id ?? add(), 'the new id'),
      bytes,
      subjectOf(objects),
      ENCODINGS[record.syntax].tokenRanges(bytes),
    );
    return true;
  }

  private addStamp({ id, bytes, digest, genTime }: Token): number {
    const signerId = present(this.signerIds.get(id), 'the signer');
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
    const { store, clock, inForce } = this.archive;
    const { signerId, genTime } = store.stamps.get(stampId);
    const lapsed = tokenDeadline(
      store.signers.get(signerId),
      genTime,
      inForce.policy,
      store.signers.revocations(),
    ).time;
    const inTime = (nextId: number): boolean => store.stamps.get(store.stamps.strand(nextId).stampId).genTime <= lapsed;
    const strands = store.stamps.strandsOf(stampId, formId, track);
    const rescue = lapsed < clock.now() ? strands.find(({ nextId }) => nextId !== null && inTime(nextId)) : undefined;
    return (
      (rescue ?? strands.find(({ nextId }) => nextId === null))?.id ?? store.stamps.addStrand(stampId, formId, track)
    );
  }
}

function subjectOf(objects: { hash: Buffer }[]): string {
  return objects.length === 0
    ? ''
    : fingerprint(Buffer.concat(objects.map(({ hash }) => hash).sort(Buffer.compare))).slice(0, 32);
}
