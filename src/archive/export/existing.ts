// What an export finds in its way. A file may be the only copy of a proof, as after a restore from an older backup.

import { remember, zip } from '../../base/collections.js';
import { type Notice, usage } from '../../base/errors.js';
import { realPath } from '../../base/files.js';
import { looksLikeZip } from '../../codec/zip/reads.js';
import { ownFiles } from '../../config/own-files.js';
import type { Config } from '../../config/types.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { parseEvidence } from '../../evidence/containers/container.js';
import { type EvidenceRecord, MAX_RECORD_SIZE } from '../../evidence/model.js';
import { checkIntegrity } from '../../evidence/verifier/integrity.js';
import { resolveTyped } from '../../storage/location.js';
import { inPages } from '../../storage/pipeline.js';
import { type Failure, isFailure } from '../../storage/storage.js';
import { Ages } from '../../verdict/ages.js';
import { headOf, layoutOf, wholeFile } from '../evidence-files.js';
import { Origins, originOf } from '../lookup/origins.js';

/**
 * What a file is to the archive:
 * - `known`: a proof that the database has, with every one of its timestamps;
 * - `lacking`: a proof that the archive should take over;
 * - `diverged`: a proof that is sound in the database, and has other renewals there;
 * - `deleted`: a proof whose record was deleted;
 * - `broken`: no evidence, or none that could ever verify.
 */
export type Existing = 'known' | 'lacking' | 'diverged' | 'deleted' | 'broken';

/** Caches the paths of ersd's own files: finding them follows their links, and an export asks for each record. */
const OWN_FILES = new WeakMap<Config, string[]>();

export function checkNotProtected({ store, config }: Pick<Archive, 'config' | 'store'>, path: string): void {
  const own = remember(OWN_FILES, config, () => ownFiles(config));
  const names = [resolveTyped(path), realPath(path)];
  if (names.some((name) => store.files.recordsAt(name, 'any').length > 0 || own.includes(name))) {
    throw usage(`${path}: it is a protected file or one of ersd's own, and is never overwritten`);
  }
}

export class ExistingFiles {
  private readonly origins: Origins;
  private readonly ages: Ages;

  constructor(private readonly archive: ArchiveView & Pick<Archive, 'storage'>) {
    this.origins = new Origins(archive.store);
    this.ages = new Ages(archive);
  }

  /** Judges files that are named like records. Paths at which there is nothing are left out. */
  async at(paths: string[]): Promise<Map<string, Existing | Failure>> {
    const { storage } = this.archive;
    const found = new Map<string, Existing | Failure>();
    const files: { path: string; size: number }[] = [];
    for (const [path, stat] of zip(paths, await storage.stat(paths))) {
      if (!isFailure(stat)) files.push({ path, size: stat.size });
      else if (stat.failure !== 'missing' || stat.instead) found.set(path, stat);
    }
    for (const page of inPages(files, ({ size }) => 16 * size)) {
      for (const [{ path }, bytes] of zip(
        page,
        await storage.read(page.map((file) => ({ path: file.path, limit: MAX_RECORD_SIZE }))),
      )) {
        found.set(path, isFailure(bytes) ? bytes : this.judge(recordsIn(bytes)));
      }
    }
    return found;
  }

  /** Throws if the file, which may be of any kind, holds a proof that the database lacks. */
  async checkReplaceable(typed: string): Promise<void> {
    const { storage } = this.archive;
    const path = resolveTyped(typed);
    const read = async (): Promise<EvidenceRecord[]> =>
      looksLikeZip(await headOf(storage, path))
        ? (await layoutOf(storage, path)).records.map(({ record }) => record)
        : recordsIn(await wholeFile(storage, path, MAX_RECORD_SIZE));
    const existing = this.judge(await read().catch(() => []));
    if (existing === 'known' || existing === 'broken') return;
    throw usage(
      `${typed}: it holds a proof that the database lacks, and is not overwritten; take it over with "ersd import", or write to another file`,
    );
  }

  private judge(records: EvidenceRecord[]): Existing {
    const each = records.map((record) => this.judgeOne(record));
    return (['lacking', 'diverged', 'deleted', 'known'] as const).find((worst) => each.includes(worst)) ?? 'broken';
  }

  private judgeOne(evidence: EvidenceRecord): Existing {
    const { origins, ages, archive } = this;
    const origin = originOf(evidence);
    const namesakes = origins.find(origin);
    const kept = namesakes.filter(({ cohortId }) => !ages.cohort(cohortId)?.deleted);
    if (kept.some((namesake) => origins.compare(namesake, origin) === 'has-all')) return 'known';
    if (checkIntegrity(evidence, [], archive.trust).breach) return 'broken';
    if (kept.length === 0) return namesakes.length > 0 || origins.wasErased(origin) ? 'deleted' : 'lacking';
    return kept.some((namesake) => ages.isSound(namesake)) ? 'diverged' : 'lacking';
  }
}

/** Whether one of the files that an import has failed on may hold a proof that the archive needs. */
export async function anyStillLacking(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  failed: Notice[],
): Promise<boolean> {
  const existing = await new ExistingFiles(archive).at(failed.map(({ path }) => path));
  return [...existing.values()].some(
    (found) => typeof found !== 'string' || found === 'lacking' || found === 'diverged',
  );
}

function recordsIn(bytes: Buffer): EvidenceRecord[] {
  try {
    return parseEvidence(bytes).records.map(({ record }) => record);
  } catch {
    return [];
  }
}
