// Reads evidence files with their data, and refuses what is broken.

import { ErsdError, required, usage } from '../../base/errors.js';
import { type Container, type HeldRecord, lacksData, objectsCoveredBy } from '../../evidence/container.js';
import type { DataObject } from '../../evidence/data-object.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import type { Finding } from '../../evidence/finding.js';
import { checkIntegrity } from '../../evidence/integrity.js';
import type { Form } from '../../evidence/model.js';
import { locate } from '../../objects/location.js';
import type { Failure, Hashed, Stat } from '../../objects/storage.js';
import { parseHashes } from '../../pki/digests.js';
import type { HoldingSignature, TokenSignature } from '../../pki/token.js';
import type { Archive } from '../../renewal/archive.js';
import { type NewObject, NO_STAT } from '../../store/record.js';
import { givenDigests, givenFiles } from '../given-data.js';
import type { Source } from './sources.js';

/** An intact record, ready to be stored. */
export interface Accepted {
  source: Source;
  held: HeldRecord;
  form: Form;
  objects: NewObject[];
  /** One for each timestamp. */
  signatures: HoldingSignature[];
  warnings: string[];
}

type Candidate = DataObject & { stat: Stat; path?: string } & Pick<NewObject, 'origin' | 'absence'>;

/** All records of the file, or an error. `hashed` is for the source's data. */
export function acceptRecords(
  archive: Archive,
  source: Source,
  container: Container,
  hashed: (Hashed | Failure)[],
): Accepted[] {
  try {
    return accept(archive, source, container, dataOf(archive, source, hashed));
  } catch (error) {
    if (!source.guessed) throw error;
    return accept(archive, source, container, []);
  }
}

function accept(archive: Archive, source: Source, container: Container, data: Candidate[]): Accepted[] {
  return container.records.map((held) => {
    const covered = objectsCoveredBy(container, held, data);
    const { findings, breach, signatures, coverage } = checkIntegrity(held.record, covered, archive.trust);
    if (breach) throw refusal(breach, findings);
    const objects = covered.map((object, index): NewObject => {
      const cover = coverage[index];
      if (!cover) {
        throw usage(findings.findLast(({ code }) => code === 'digest-missing')?.message ?? 'a digest is missing');
      }
      // The one object that is not among the data is the signature that carries the record.
      const { path, stat, origin, absence }: Omit<Candidate, keyof DataObject> =
        'stat' in object ? object : { path: source.file, stat: required(source.stat, source.file) };
      return { ...stat, ...cover, origin, absence, location: path === undefined ? undefined : locate(path) };
    });
    // Without all its data, a hash-tree renewal would carry only a part of the proof forward.
    const incomplete = lacksData(held, data);
    const warnings = warningsOf(incomplete, findings);
    const form = ENCODINGS[held.record.syntax].importedForm(held.bytes);
    return { source, held, form, objects: incomplete ? [] : objects, signatures: signatures.map(holding), warnings };
  });
}

function refusal(breach: string, findings: Finding[]): ErsdError {
  const onlyData = findings.every(({ severity, code }) => severity !== 'broken' || code === 'data-mismatch');
  return new ErsdError('broken', `it is ${onlyData ? 'for other data, or ' : ''}broken: ${breach}`);
}

function warningsOf(incomplete: boolean, findings: Finding[]): string[] {
  if (incomplete) {
    return ['imported without its data, so it can get timestamp renewals only; import it again with the data'];
  }
  if (!findings.some(({ code }) => code === 'other-values')) return [];
  return [
    'its first list has other values too; if they are members of its group, only those given now will be carried into a new chain',
  ];
}

function dataOf({ config }: Archive, { data, digests, entry }: Source, hashed: (Hashed | Failure)[]): Candidate[] {
  const given = givenDigests(digests).map((object): Candidate => ({ ...object, stat: NO_STAT }));
  const indexed = (entry?.objects ?? []).map(
    ({ path, size, reading, hash, origin, absence }): Candidate => ({
      absence,
      label: path ?? hash,
      path,
      readings: [{ reading, hashes: parseHashes(hash) }],
      stat: { ...NO_STAT, size },
      // An index cannot make ersd the owner of a file outside its own folder.
      origin: config.api && path?.startsWith(`${config.api.objects}/`) ? origin : undefined,
    }),
  );
  return [...givenFiles(data, hashed), ...given, ...indexed];
}

function holding(signature: TokenSignature): HoldingSignature {
  if (signature.state === 'holds') return signature;
  throw new ErsdError(
    'signer-unknown',
    `a token cannot be checked: ${signature.message}; add that certificate under "trust"`,
  );
}
