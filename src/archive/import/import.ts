// Takes over records and timestamps that other software made. They keep their bytes, and their last token
// becomes a stamp like any other.

import { setImmediate } from 'node:timers/promises';
import { inChunks, remember, zip } from '../../base/collections.js';
import { causeOf, codeOf, ErsdError, type Notice, required } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { looksLikeZip } from '../../codec/zip/reads.js';
import { type Archive, adoptPolicy } from '../../context/archive.js';
import { withReport } from '../../context/run.js';
import { OtherEvidence } from '../../evidence/containers/asic-layout.js';
import { hashingFor, parseEvidence } from '../../evidence/containers/container.js';
import type { Container } from '../../evidence/containers/model.js';
import { timestampsOf } from '../../evidence/model.js';
import { spareCertificates } from '../../evidence/verifier/integrity.js';
import { problemsIn } from '../../evidence/verifier/remark.js';
import { completePaths } from '../../net/issuers.js';
import { evenPages, PAGE_SIZE, readAhead } from '../../storage/pipeline.js';
import type { Failure, Hashed, Storage } from '../../storage/storage.js';
import { bytesOf, isFailure } from '../../storage/storage.js';
import { firstLists } from '../../trust/lists/refresh.js';
import { fetching } from '../../trust/revocation.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import { Judge, trustOf, type Verdict } from '../../verdict/judge.js';
import { openEvidence, openPackage } from '../evidence-files.js';
import type { IndexEntry } from '../export/index-file.js';
import { givenFiles, hashGivenFiles, jobsFor } from '../given-data.js';
import { keepOlderDatesOf } from '../tracking/same-size.js';
import { type Accepted, acceptRecords } from './check.js';
import type { Source } from './sources.js';
import { ImportWriter } from './writer.js';

export interface ImportResult {
  imported: number;
  unchanged: number;
  failed: (Notice & { code?: string })[];
  /** Each warning names the first of the records that it concerns. */
  warnings: (Notice & { records: number })[];
  /** The evidence files that came without their data. */
  withoutData: string[];
}

export function emptyImportResult(): ImportResult {
  return { imported: 0, unchanged: 0, failed: [], warnings: [], withoutData: [] };
}

const ADVICE: Record<string, string> = {
  untrusted: '; add its root under "trust"',
  'revocation-unknown': '; "ersd renew" asks for it',
};

/** An archive may have a token for each record. */
const MAX_KNOWN_TOKENS = 10_000;
const PAGE = { records: PAGE_SIZE, bytes: 32 * MIB };

export async function importSources(
  archive: Archive,
  sources: AsyncIterable<Source[]> | Source[][],
  result: ImportResult,
  keepUntil?: number,
): Promise<void> {
  await firstLists(withReport(archive));
  const importer = new Importer(archive, result, keepUntil);
  adoptPolicy(archive);
  const firstNewId = archive.store.records.nextId();
  let found = 0;
  const pages = pagesOf(archive.storage, sources);
  const check = (page: Source[]): Promise<Accepted[]> => {
    found += page.length;
    return importer.check(page);
  };
  for await (const [, accepted] of readAhead(pages, check)) {
    await importer.store(accepted);
    await sortCohorts(archive);
    archive.progress('Importing', Math.min(result.imported + result.unchanged + result.failed.length, found), found);
    await setImmediate();
  }
  const { records, cohorts } = archive.store;
  const added = cohorts.anyEnding() ? records.each(undefined, firstNewId - 1) : [];
  for (const page of inChunks(added, 25 * PAGE_SIZE)) await keepOlderDatesOf(archive, page);
}

/** Imports records that are in memory, each with the entry that an export's index would have. */
export async function importEvidence(
  archive: Archive,
  file: string,
  items: { bytes: Buffer; entry: IndexEntry }[],
  result: ImportResult,
): Promise<void> {
  const accepted = items.flatMap(({ bytes, entry }) =>
    acceptRecords(
      archive,
      { file, data: [], digests: [], entry },
      { container: parseEvidence(bytes), holder: { path: file }, files: [] },
    ),
  );
  await new Importer(archive, result, undefined).store(accepted);
}

async function* pagesOf(storage: Storage, sources: AsyncIterable<Source[]> | Source[][]): AsyncGenerator<Source[]> {
  for await (const [page, stats] of readAhead(
    evenPages(sources),
    (some) => storage.stat(some.map(({ file }) => file)),
    1,
  )) {
    for (const [source, found] of zip(page, stats)) if (!isFailure(found)) source.stat = found;
    yield* inChunks(page, PAGE.records, ({ stat }) => (stat?.size ?? 0) / PAGE.bytes);
  }
}

/** The messages leave out where in the record a problem lies, so that like records share a warning. */
function problemsOf({ timestamps }: Verdict): string[] {
  return problemsIn(timestamps.flatMap(({ soundness }) => soundness.remarks)).map(
    ({ code, message }) => message + (ADVICE[code] ?? ''),
  );
}

class Importer {
  /** The signers' ids by token id. Each token's certificate path is built once, however many records hold it. */
  private readonly signerIds = new Map<string, number>();
  private readonly warned = new Map<string, ImportResult['warnings'][number]>();

  constructor(
    private readonly archive: Archive,
    private readonly result: ImportResult,
    private readonly keepUntil: number | undefined,
  ) {}

  async check(page: Source[]): Promise<Accepted[]> {
    const { storage } = this.archive;
    // A large file may be an ASiC, which is never read in one piece.
    const read = await storage.read(page.map(({ file }) => ({ path: file, limit: PAGE.bytes })));
    const opened: { source: Source; container: Container }[] = [];
    for (const [source, bytes] of zip(page, read)) {
      const isAtHand = isFailure(bytes) ? bytes.failure !== 'too-large' : !looksLikeZip(bytes);
      await this.attempt(source, async () => {
        const container = isAtHand ? parseEvidence(bytesOf(bytes)) : await openEvidence(storage, source.file);
        opened.push({ source, container });
      });
    }
    const hashed = await storage.hash(
      opened.flatMap(({ source, container }) => jobsFor(source.data, hashingFor(container))),
    );
    const accepted: Accepted[] = [];
    let at = 0;
    for (const { source, container } of opened) {
      const own = hashed.slice(at, at + source.data.length);
      at += own.length;
      await this.attempt(source, async () => accepted.push(...(await this.accept(source, container, own))));
    }
    return accepted;
  }

  private async accept(source: Source, container: Container, hashed: (Hashed | Failure)[]): Promise<Accepted[]> {
    const { storage } = this.archive;
    const own = { container, holder: { path: source.file, stat: source.stat } };
    try {
      const files = givenFiles(source.data, hashed);
      const [first] = files;
      const holder = await openPackage(storage, container, first);
      if (!holder || !first) return acceptRecords(this.archive, source, { ...own, files });
      const others = await hashGivenFiles(storage, source.data.slice(1), hashingFor(holder));
      return acceptRecords(this.archive, source, { container: holder, holder: first, files: others });
    } catch (error) {
      if (!source.guessed) throw error;
      return acceptRecords(this.archive, source, { ...own, files: [] });
    }
  }

  async store(accepted: Accepted[]): Promise<void> {
    for (const item of accepted) await this.learnSigners(item);
    const writer = new ImportWriter(this.archive, this.signerIds, this.keepUntil);
    const added = writer.write(accepted);
    this.result.imported += added.length;
    this.result.unchanged += accepted.length - added.length;
    if (this.signerIds.size > MAX_KNOWN_TOKENS) this.signerIds.clear();
    const judge = new Judge(this.archive);
    const problems = new Map<number, string[]>();
    for (const { item, cohortId } of added)
      this.warn(
        item,
        remember(problems, cohortId, () => problemsOf(judge.verdictOn(cohortId))),
      );
  }

  private async attempt(source: Source, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.archive.signal?.throwIfAborted();
      const holdsNone = source.optional && codeOf(error) === 'no-record';
      if (holdsNone && error instanceof OtherEvidence) {
        this.result.warnings.push({ path: source.file, message: error.message, records: 1 });
      } else if (!holdsNone) {
        this.result.failed.push({
          path: source.file,
          message: causeOf(error),
          code: error instanceof ErsdError ? codeOf(error) : 'unreadable',
        });
      }
    }
  }

  private async learnSigners(item: Accepted): Promise<void> {
    const { store } = this.archive;
    for (const [index, { token }] of timestampsOf(item.held.record).entries()) {
      if (this.signerIds.has(token.id)) continue;
      const signature = required(item.signatures[index], 'a signature');
      const { certificate } = signature;
      const paths = await completePaths(
        certificate,
        spareCertificates(item.held.record, []),
        trustOf(this.archive),
        token.genTime,
        fetching(this.archive),
      );
      this.signerIds.set(token.id, store.signers.save(signature, paths));
    }
  }

  /** A folder of like records gets one warning, with their number. */
  private warn({ source, objects, warnings }: Accepted, problems: string[]): void {
    if (objects.length === 0) this.result.withoutData.push(source.file);
    for (const message of new Set([...problems, ...warnings])) {
      remember(this.warned, message, () => {
        const warning = { path: source.file, message, records: 0 };
        this.result.warnings.push(warning);
        return warning;
      }).records++;
    }
  }
}
