// Reads evidence files with their data, and refuses what is broken.

import { zip } from '../../base/collections.js';
import { ErsdError, required, usage } from '../../base/errors.js';
import { someOf } from '../../base/text.js';
import type { Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { coverOf, recordsOf } from '../../evidence/containers/container.js';
import type { Container, HeldRecord, InnerObject } from '../../evidence/containers/model.js';
import type { DataObject } from '../../evidence/data-object.js';
import { withDetachedPaths } from '../../evidence/data-object.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import type { Form } from '../../evidence/model.js';
import type { Coverage } from '../../evidence/verifier/integrity.js';
import { checkIntegrity } from '../../evidence/verifier/integrity.js';
import type { Remark } from '../../evidence/verifier/remark.js';
import type { HoldingSignature, TokenSignature } from '../../pki/cms/token.js';
import { parseHashes } from '../../pki/digests.js';
import { locate, relativeTo } from '../../storage/location.js';
import type { Stat } from '../../storage/storage.js';
import { type NewObject, NO_STAT } from '../../store/evidence/record.js';
import type { GivenFile } from '../given-data.js';
import { givenDigests } from '../given-data.js';
import type { Source } from './sources.js';

/** An intact record, ready to be stored. */
export interface Accepted {
  source: Source;
  held: HeldRecord;
  form: Form;
  objects: NewObject[];
  /** One signature for each timestamp. */
  signatures: HoldingSignature[];
  warnings: string[];
}

type Candidate = DataObject & { stat: Stat; path?: string } & Pick<NewObject, 'origin' | 'absence'>;

/** A container as it was opened, and the files that were given as its data. */
export interface Opened {
  container: Container;
  /** The container's own file, which is not the source's if the record came apart. */
  holder: { path: string; stat?: Stat };
  files: GivenFile[];
}

/** Returns all records of the file, or throws if one of them is refused. */
export function acceptRecords(archive: Pick<Archive, 'config' | 'trust'>, source: Source, opened: Opened): Accepted[] {
  const data = dataOf(archive.config, source, opened.files);
  const { uncovered = [], unread = [] } = opened.container;
  const records = recordsOf(opened.container, data);
  if (opened.container.uncovered) checkAllUsed(records, data);
  return records.map((held, index) => {
    const cover = coverOf(held, data);
    const integrity = checkIntegrity(held.record, cover.objects, archive.trust);
    const remarks = [...cover.remarks, ...integrity.remarks];
    const breach = remarks.find(({ severity }) => severity === 'broken');
    if (breach) throw refusal(breach.message, remarks);
    const unchecked = remarks.findLast(({ code }) => code === 'digest-missing');
    const objects = zip(cover.objects, integrity.coverage).map(([object, coverage]) => {
      if (!coverage) throw usage(unchecked?.message ?? 'a digest is missing');
      return 'stat' in object ? outerObject(object, coverage) : innerObject(object, coverage, opened.holder);
    });
    // Without all its data, a hash-tree renewal would carry only a part of the proof forward.
    const complete = objects.flatMap((object) => object ?? []);
    const incomplete = cover.lacksData || complete.length < objects.length;
    const warnings = warningsOf(incomplete, remarks);
    if (index === 0 && uncovered.length > 0) warnings.push(`no record in it covers ${someOf(uncovered)}`);
    if (index === 0) warnings.push(...unread);
    const form = ENCODINGS[held.record.syntax].importedForm(held.bytes);
    const signatures = integrity.signatures.map(holding);
    return { source, held, form, objects: incomplete ? [] : complete, signatures, warnings };
  });
}

/** A second container after the first would otherwise pass for imported. */
function checkAllUsed(records: HeldRecord[], data: Candidate[]): void {
  const used = new Set(records.flatMap((held) => coverOf(held, data).used));
  const unused = data.filter((object) => !used.has(object)).map(({ label }) => label);
  if (unused.length > 0)
    throw usage(`no record in it covers ${someOf(unused)}; to import several containers, give their folder`);
}

function outerObject({ path, stat, origin, absence }: Candidate, coverage: Coverage): NewObject {
  return { ...stat, ...coverage, origin, absence, location: path === undefined ? undefined : locate(path) };
}

/** Returns undefined if a file that went into the object's hash is known only by a digest. */
function innerObject(
  { detached = [] }: InnerObject<Candidate>,
  { reading, hash }: Coverage,
  { path, stat }: Opened['holder'],
): NewObject | undefined {
  const location = locate(path);
  const paths = detached.flatMap((file) => (file.path === undefined ? [] : relativeTo(location.folder, file.path)));
  if (paths.length < detached.length) return undefined;
  return { ...required(stat, path), reading: withDetachedPaths(reading, paths), hash, location };
}

function refusal(breach: string, remarks: Remark[]): ErsdError {
  const onlyData = remarks.every(({ severity, code }) => severity !== 'broken' || code === 'data-mismatch');
  return new ErsdError('broken', `it is ${onlyData ? 'for other data, or ' : ''}broken: ${breach}`);
}

function warningsOf(incomplete: boolean, remarks: Remark[]): string[] {
  if (incomplete) {
    return ['imported without its data, so it can get timestamp renewals only; import it again with the data'];
  }
  if (!remarks.some(({ code }) => code === 'other-values')) return [];
  return [
    'its first list has other values too; if they are members of its group, only those given now will be carried into a new chain',
  ];
}

function dataOf(config: Config, { digests, entry }: Source, files: GivenFile[]): Candidate[] {
  const given = givenDigests(digests).map((object): Candidate => ({ ...object, stat: NO_STAT }));
  const indexed = (entry?.objects ?? []).map(
    ({ path, size, reading, hash, origin, absence, revision }): Candidate => ({
      absence,
      label: path ?? hash,
      path,
      readings: [{ reading, hashes: parseHashes(hash) }],
      stat: { ...NO_STAT, size, revision },
      // An index cannot make ersd the owner of a file outside its own folder.
      origin: config.api && path?.startsWith(`${config.api.objects}/`) ? origin : undefined,
    }),
  );
  return [...files, ...given, ...indexed];
}

function holding(signature: TokenSignature): HoldingSignature {
  if (signature.state === 'holds') return signature;
  throw new ErsdError(
    'signer-unknown',
    `a token cannot be checked: ${signature.message}; add that certificate under "trust"`,
  );
}
