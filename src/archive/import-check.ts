// Reads evidence files with their data, and refuses what is broken.
import { ErsdError, required, usage } from '../base/errors.js';
import { readLimited, statOrNothing } from '../base/files.js';
import { type Container, type HeldRecord, hashingFor, parseEvidence } from '../evidence/container.js';
import { ENCODINGS } from '../evidence/encodings.js';
import { checkIntegrity, objectsCoveredBy } from '../evidence/integrity.js';
import { type DataObject, type Form, MAX_RECORD_SIZE } from '../evidence/model.js';
import { type Hashed, type HashFailure, type HashJob, type Stat, statOf } from '../objects/reader.js';
import { locate } from '../objects/walk.js';
import { parseHashes } from '../pki/digests.js';
import type { TokenSignature } from '../pki/token.js';
import type { Archive } from '../renewal/context.js';
import { type NewObject, NO_STAT } from '../store/record.js';
import type { Source } from './import-sources.js';

/** An intact record, ready to be stored. */
export interface Accepted {
  source: Source;
  held: HeldRecord;
  form: Form;
  objects: NewObject[];
  /** One for each timestamp. */
  signatures: (TokenSignature & { state: 'holds' })[];
  warnings: string[];
}

type Candidate = DataObject & { stat: Stat; path?: string; origin?: NewObject['origin'] };

export function openSource({ file }: Source): Container {
  return parseEvidence(readLimited(file, MAX_RECORD_SIZE));
}

export function jobsFor({ data }: Source, container: Container): HashJob[] {
  return data.map((path) => ({ path, size: statOrNothing(path)?.size ?? 0, ...hashingFor(container) }));
}

/** All records of the file, or an error. `hashed` answers `jobsFor`. */
export function acceptRecords(
  archive: Archive,
  source: Source,
  container: Container,
  hashed: (Hashed | HashFailure)[],
): Accepted[] {
  const data = dataOf(archive, source, hashed);
  return container.records.map((held) => {
    const covered = objectsCoveredBy(container, held, data);
    const { findings, signatures, coverage } = checkIntegrity(held.record, covered, archive.trust);
    const broken = findings.find(({ severity }) => severity === 'broken');
    if (broken) throw new ErsdError('broken', `it is broken: ${broken.message}`);
    const objects = covered.map((object, index): NewObject => {
      const cover = coverage[index];
      if (!cover)
        throw usage(findings.findLast(({ code }) => code === 'digest-missing')?.message ?? 'a digest is missing');
      // The one object that is not among the data is the signature that carries the record.
      const { path, stat, origin } =
        'stat' in object
          ? object
          : { path: source.file, stat: statOf(required(statOrNothing(source.file), source.file)), origin: undefined };
      return { ...stat, ...cover, origin, location: path === undefined ? undefined : locate(path) };
    });
    // Without all its data, a hash-tree renewal would carry only a part of the proof forward.
    const incomplete = data.length === 0 && (!held.enclosure || (held.enclosure.external && held.enclosure.detached));
    const warnings = incomplete
      ? ['imported without its data, so it can get timestamp renewals only; import it again with the data']
      : findings
          .filter(({ code }) => code === 'other-values')
          .map(
            () =>
              'its first list has other values too; if they are members of its group, only those given now will be carried into a new chain',
          );
    const form = ENCODINGS[held.record.syntax].importedForm(held.bytes);
    return { source, held, form, objects: incomplete ? [] : objects, signatures: signatures.map(holding), warnings };
  });
}

function dataOf({ config }: Archive, { data, digests, entry }: Source, hashed: (Hashed | HashFailure)[]): Candidate[] {
  const files = data.map((path, index): Candidate => {
    const result = required(hashed[index], 'a result');
    if ('failure' in result) throw new ErsdError('unreadable', `${path}: ${result.message}`);
    return {
      label: path,
      path,
      readings: result.readings,
      stat: { size: result.size, mtime: result.mtime, ctime: result.ctime },
    };
  });
  const given = digests.map(
    (hashes, index): Candidate => ({
      label: `digest ${index + 1}`,
      readings: [{ reading: 'bytes', hashes }],
      stat: NO_STAT,
    }),
  );
  const indexed = (entry?.objects ?? []).map(
    ({ path, size, reading, hash, origin }): Candidate => ({
      label: path ?? hash,
      path,
      readings: [{ reading, hashes: parseHashes(hash) }],
      stat: { ...NO_STAT, size },
      // An index cannot make ersd the owner of a file outside its own folder.
      origin: config.api && path?.startsWith(`${config.api.objects}/`) ? origin : undefined,
    }),
  );
  return [...files, ...given, ...indexed];
}

function holding(signature: TokenSignature): TokenSignature & { state: 'holds' } {
  if (signature.state === 'holds') return signature;
  throw new ErsdError(
    'signer-unknown',
    `a token cannot be checked: ${signature.message}; add that certificate under "trust"`,
  );
}
