// Every file that holds evidence answers one question: which records are in here, and which bytes does each cover?

import { nonEmpty } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import type { Digest } from '../../pki/digests.js';
import type { DataObject } from '../data-object.js';
import { type EvidenceRecord, SYNTAXES } from '../model.js';
import type { Remark } from '../verifier/remark.js';

export const CONTAINER_KINDS = [...SYNTAXES, 'cms', 'token', 'asic-s', 'asic-e', 'xades', 'xaip'] as const;

export interface Container {
  kind: (typeof CONTAINER_KINDS)[number];
  records: [HeldRecord, ...HeldRecord[]];
  /** The parts that none of the records covers. */
  uncovered?: string[];
  /** The files outside that the container refers to. */
  references?: Reference[];
  /** Why some of its parts, which may hold records, were not read. */
  unread?: string[];
  /** Set if `records` are one record that was given apart from the container, once for each position it may be from. */
  isApart?: boolean;
}

export interface HeldRecord {
  /** The record by itself. For a bare token, the record that ersd makes of it. */
  bytes: Buffer;
  record: EvidenceRecord;
  /** What TR-ESOR's wrapper says of the record's package. */
  belongsTo?: { aoid?: string; version?: string };
  /** Absent for a record that is a file by itself, and so must cover whatever data is given. */
  enclosure?: Enclosure;
}

export interface Enclosure {
  /** Where in the container the record is. */
  location?: string;
  /** The parts of the container that the record rests on. */
  inside: DataObject[];
  /** The files outside that the record rests on. */
  references?: Reference[];
  cover<T extends DataObject>(data: T[]): Cover<T>;
}

/** What a record must cover, now that the data from outside is known. */
export interface Cover<T extends DataObject> {
  /** Each of these objects must be in every chain. */
  objects: (T | InnerObject<T>)[];
  /** The given data that the record is about. */
  used: T[];
  /** Whether the record is also about data that was not given. */
  lacksData: boolean;
  /** What the container itself shows to be wrong. */
  remarks: Remark[];
}

/** A data object inside a container. Its readings are those of the container's file. */
export interface InnerObject<T> extends DataObject {
  /** The files that went into its hash. */
  detached?: T[];
  /** The other entries of its container that went into its hash. */
  signs?: DataObject[];
}

/** A container's reference to a file. ersd never follows one: it only picks from the data that was given. */
export interface Reference {
  uri: string;
  digest: Digest;
  value: Buffer;
}

const LIMITS = { 'evidence records': 256, references: 100_000 } as const;

export function checkAmount(what: keyof typeof LIMITS, amount: number): void {
  if (amount > LIMITS[what]) throw new ErsdError('too-large', `it has more than ${LIMITS[what]} ${what}`);
}

/** Returns `records`, or throws if there are none. `what` says what the file is, for the message. */
export function someRecords<T>(records: T[], what: string): [T, ...T[]] {
  if (records.length === 0) throw new ErsdError('no-record', `it is ${what} that carries no evidence record`);
  return nonEmpty(records, 'the list of records');
}

export function digestsOf(records: Pick<HeldRecord, 'record'>[]): Digest[] {
  return [...new Set(records.flatMap(({ record }) => record.chains.map(({ digest }) => digest)))];
}

/**
 * Whether two records start with the same token and tree. That is true of one record, however often it has been
 * renewed, and of neighbours in another program's hash tree.
 */
export function beginAlike(a: EvidenceRecord, b: EvidenceRecord): boolean {
  const start = ({ chains: [{ timestamps }] }: EvidenceRecord): Buffer =>
    Buffer.concat([timestamps[0].token.signerInfo.signature, ...timestamps[0].tree.flat()]);
  return a.syntax === b.syntax && start(a).equals(start(b));
}

/** With `apart`, a record given apart from its container, returns only that: once for each record that begins alike. */
export function substituting<T extends HeldRecord>(records: T[], apart: HeldRecord | undefined): T[] {
  if (!apart) return records;
  const alike = records.filter(({ record }) => beginAlike(record, apart.record));
  return alike.map((held) => ({ ...held, bytes: apart.bytes, record: apart.record }));
}
