// An evidence record as both encodings read and write it.
import { ErsdError } from '../base/errors.js';
import { MIB } from '../base/files.js';
import type { Canonicalization } from '../codec/xml/methods.js';
import type { Token } from '../pki/cms/token.js';
import type { ValidationData } from '../pki/cms/validation-data.js';
import type { Digest } from '../pki/digests.js';

export const SYNTAXES = ['asn1', 'xml'] as const;
export type Syntax = (typeof SYNTAXES)[number];

/** Each timestamp may carry a large CRL. XML is held as one string, and in libxml2's own memory too. */
export const MAX_RECORD_SIZES: Record<Syntax, number> = { asn1: 1024 * MIB, xml: 256 * MIB };
export const MAX_RECORD_SIZE: number = MAX_RECORD_SIZES.asn1;
const LIMITS = { chains: 100, timestamps: 10_000, 'hash values': 200_000 } as const;

export function checkLimit(what: keyof typeof LIMITS, amount: number): void {
  if (amount > LIMITS[what]) throw new ErsdError('too-large', `the record has more than ${LIMITS[what]} ${what}`);
}

/** The lists of a reduced hash tree, from the leaf up. Empty where the tree is omitted. */
export type ReducedHashTree = Buffer[][];

export interface ArchiveTimeStamp {
  /** The timestamp's own digestAlgorithm, or else the token's. */
  digest: Digest;
  tree: ReducedHashTree;
  token: Token;
  /** The token's own validation data, and what the record keeps beside it. */
  validation: ValidationData;
  /** The hash that the timestamp must cover: of the one before it or, first in a later chain, of all earlier chains. */
  renews?: Buffer;
}

export interface Chain {
  digest: Digest;
  canonicalization?: Canonicalization;
  timestamps: [ArchiveTimeStamp, ...ArchiveTimeStamp[]];
}

/** RFC 4998 section 6 */
export interface Encryption {
  type: string;
  value: Buffer;
}

export interface EvidenceRecord {
  syntax: Syntax;
  chains: [Chain, ...Chain[]];
  encryption?: Encryption;
  /** The validation data in cryptoInfos or SupportingInformation. */
  validation: ValidationData;
}

export function timestampsOf(record: EvidenceRecord): ArchiveTimeStamp[] {
  return record.chains.flatMap((chain) => chain.timestamps);
}

/** A token with the validation data that joins it. Records that share one share the object, so it is encoded once. */
export interface TokenWithData {
  token: Buffer;
  validation: ValidationData;
}

export interface TimestampParts {
  tree: ReducedHashTree;
  timeStamp: TokenWithData;
}

export interface ChainParts {
  digest: Digest;
  timestamps: TimestampParts[];
}

/** What a record is assembled from. */
export interface RecordParts {
  /** The bytes of an imported record, and what joins its last token. `chains[0]` then continues its last chain. */
  imported?: { bytes: Buffer; validation: ValidationData };
  chains: ChainParts[];
  canonicalization?: Canonicalization;
  encryption?: Encryption;
  /** A policy in RFC 5698 XML, to store in the record. */
  policy?: string;
  /** Validation data for tokens that are covered already. It goes where nothing covers it. */
  supplement?: ValidationData;
}

/**
 * How a token is wrapped where a timestamp renewal hashes it. Records with the same token and the same form
 * share one leaf. The text means something to its encoding alone, and the store keeps it.
 */
export type Form = string;

/** What differs between RFC 4998 and RFC 6283. Renewal and verification are written once, against this. */
export interface Encoding {
  extension: string;
  mediaType: string;
  /** The form of the timestamps in a record that ersd began. */
  ownForm: Form;
  parse(bytes: Buffer): EvidenceRecord;
  write(parts: RecordParts): Buffer;
  /** The form of an imported record's last timestamp. */
  importedForm(bytes: Buffer): Form;
  /** Where the tokens lie in a record's bytes, so that each can be stored once. */
  tokenRanges(bytes: Buffer): [start: number, end: number][];
  /** Timestamp renewal: the bytes to hash, and the form of the timestamp that will follow. */
  renewTimestamp(form: Form, timeStamp: TokenWithData): { covered: Buffer; nextForm: Form };
  /** Hash-tree renewal: the earlier chains as they are hashed, and the form of the timestamp that will follow. */
  renewHashTree(parts: RecordParts): { covered: Buffer | string; nextForm: Form };
  /** The first list of a later chain. */
  renewedList(digest: Digest, objectHashes: Buffer[], sequenceHash: Buffer): Buffer[];
  /** The lists that other software writes in place of `renewedList`, for one object. */
  foreignLists(digest: Digest, objectHash: Buffer, sequenceHash: Buffer): Buffer[][];
  /** Whether a verifier must allow for a first list's only value having been hashed again. */
  mayHashLoneValue: boolean;
}
