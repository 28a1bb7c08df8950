/**
 * Verifies and reads evidence records without a database, a configuration or the network.
 * docs/library.md has examples.
 */

import { naming } from './base/errors.js';
import { iso } from './base/time.js';
import { hashingFor, mayBeApartFrom, packageFor, parseEvidence } from './evidence/containers/container.js';
import type { Container } from './evidence/containers/model.js';
import { type DataObject, givenByDigest } from './evidence/data-object.js';
import type { Syntax } from './evidence/model.js';
import { fileInMemory, filesInContainer, signaturesInMemory } from './evidence/signatures/in-memory.js';
import type { VerifiedSignature } from './evidence/signatures/judge.js';
import type { RecordProof } from './evidence/signatures/proofs.js';
import { NO_PROOF } from './evidence/signatures/proofs.js';
import { RecordProofs } from './evidence/signatures/record-proofs.js';
import type { SignatureCriteria } from './evidence/signatures/signer.js';
import type { Criteria } from './evidence/verifier/over-time.js';
import type { ContainerChecks } from './evidence/verifier/verify.js';
import { type Verification, verifyContainer } from './evidence/verifier/verify.js';
import { type Digest, parseHashes } from './pki/digests.js';
import { servicesIn } from './pki/lists/given.js';
import { servicesForSigners } from './pki/lists/signers.js';
import { parseCertificateFile } from './pki/pem.js';
import type { Certificate } from './pki/x509/certificate.js';
import { loadPolicy, parsePolicy } from './policy/read.js';
import { hashReadings } from './storage/readings.js';

export { ErsdError } from './base/errors.js';
export type { VerifiedSignature } from './evidence/signatures/judge.js';
export type { Problem } from './evidence/verifier/remark.js';
export type { Verification } from './evidence/verifier/verify.js';
export type { Digest } from './pki/digests.js';

/** Bytes, or text that stands for its UTF-8 bytes. */
export type Input = Uint8Array | string;

export interface VerifyOptions extends TrustOptions {
  /** The data objects: each as its bytes, or as `{ digest: 'ALG:HEX[,ALG:HEX]' }`. A record's XAIP comes first. */
  data?: (Input | { digest: string })[];
  /** The file that a detached signature among the data is for, if the record does not cover it, and its own record. */
  content?: { data: Input; record?: Input };
}

export interface TrustOptions {
  /** Trusted certificates for timestamps: each the content of a PEM or DER file. */
  trust?: Input[];
  /** Trusted certificates for the signers of documents. */
  signerTrust?: Input[];
  /** The content of trusted lists (ETSI TS 119 612), which count as for `ersd verify --trusted-list`. */
  trustedLists?: Input[];
  /** Certificates that may sign those, beside the ones that the EU's Official Journal names. */
  listSigners?: Input[];
  /** The content of a policy file, in any form that ersd reads. The default is ETSI TS 119 312. */
  policy?: Input;
  /** The time of verification. The default is now. */
  at?: Date;
}

/**
 * Verifies an ASN.1 or XML record, a bare timestamp, or a container of records: CMS, ASiC, XAdES or XAIP. The result is
 * that of `ersd verify --json`. Throws an `ErsdError` if an input cannot be read.
 */
export function verify(record: Input, { data = [], content, ...options }: VerifyOptions = {}): Verification {
  let container = read(record);
  const objectsFrom = (start: number): DataObject[] =>
    data.slice(start).map((object, index) => {
      const label = `object ${start + index + 1}`;
      if (isDigest(object)) return givenByDigest(label, parseHashes(object.digest));
      return { label, readings: hashReadings(toBuffer(object), hashingFor(container)).readings };
    });
  let objects = objectsFrom(0);
  let own = { label: 'record', bytes: toBuffer(record) };
  const [[first], [hashed], [apart]] = [data, objects, container.records];
  if (first !== undefined && !isDigest(first) && hashed && mayBeApartFrom(container, hashed)) {
    const holder = naming(hashed.label, () => packageFor(apart, toBuffer(first)));
    container = holder ?? container;
    if (holder) objects = objectsFrom(1);
    if (holder) own = { label: hashed.label, bytes: toBuffer(first) };
  }
  const criteria = criteriaOf(options);
  const checks = { ...criteria, data: objects };
  const result = naming('record', () => verifyContainer(container, checks));

  const files = data.flatMap((object, index) =>
    isDigest(object) ? [] : { label: `object ${index + 1}`, bytes: toBuffer(object) },
  );
  const ofRecord = proofsIn(container, checks);
  const ofContent =
    content?.record === undefined ? ofRecord : proofsIn(read(content.record), { ...criteria, data: [] });
  const contents = content ? [{ label: 'content', bytes: toBuffer(content.data) }] : [];
  const signatures = signaturesInMemory(
    [
      ...contents.map(({ label, bytes }) => ({ label, bytes: (): Buffer => bytes })),
      ...filesInContainer(container, own),
      ...files.filter(({ label }) => label !== own.label).map(fileInMemory),
    ],
    (bytes) => (bytes === contents[0]?.bytes ? ofContent : ofRecord)(bytes),
    () => withSignersOf(criteria, options),
  );
  return signatures.length > 0 ? { ...result, signatures } : result;
}

/**
 * Judges the signatures in a PDF or CMS file that has no record, as `ersd signatures --json` does. `content` is the file
 * that a detached signature is for. A file that is not signed gives an empty list.
 */
export function verifySignatures(
  document: Input,
  { content, ...options }: TrustOptions & { content?: Input } = {},
): VerifiedSignature[] {
  const files = [fileInMemory({ label: 'document', bytes: toBuffer(document) })];
  if (content !== undefined) files.push({ label: 'content', bytes: (): Buffer => toBuffer(content) });
  return signaturesInMemory(
    files,
    () => NO_PROOF,
    () => withSignersOf(criteriaOf(options), options),
  );
}

function proofsIn(container: Container, checks: ContainerChecks): (bytes: Buffer) => RecordProof {
  const proofs = new RecordProofs(container, checks);
  return (bytes) => proofs.of({ label: 'the document', readings: hashReadings(bytes, proofs.hashing).readings });
}

function criteriaOf({
  trust = [],
  trustedLists = [],
  listSigners = [],
  policy,
  at = new Date(),
}: TrustOptions): Criteria {
  const lists = trustedLists.map((file, index) => ({ name: `list ${index + 1}`, bytes: toBuffer(file) }));
  const signers = certificatesIn('listSigners', listSigners);
  return {
    lists: lists.length > 0 ? servicesIn(lists, signers) : undefined,
    trust: certificatesIn('trust', trust),
    policy: policy === undefined ? loadPolicy() : naming('policy', () => parsePolicy(toBuffer(policy))),
    at: at.getTime(),
  };
}

function withSignersOf(criteria: Criteria, { signerTrust = [] }: TrustOptions): SignatureCriteria {
  const lists = criteria.lists && servicesForSigners(criteria.lists);
  return { ...criteria, signers: { trust: certificatesIn('signerTrust', signerTrust), lists } };
}

function certificatesIn(option: string, files: Input[]): Certificate[] {
  return files.flatMap((file) => naming(option, () => parseCertificateFile(toBuffer(file))));
}

export interface ParsedRecord {
  syntax: Syntax;
  encryption?: { type: string; value: Uint8Array };
  chains: {
    digest: Digest;
    timestamps: {
      /** The token's genTime, in ISO 8601. */
      time: string;
      /** The reduced hash tree, from the leaf up. Empty if it is omitted. */
      tree: Uint8Array[][];
      imprint: Uint8Array;
      /** The RFC 3161 token, as stored. */
      token: Uint8Array;
    }[];
  }[];
}

/**
 * Reads the same inputs as `verify`, and checks nothing but their form. Only a container gives more than
 * one record. Throws an `ErsdError` if the input cannot be read.
 */
export function parse(record: Input): ParsedRecord[] {
  return read(record).records.map(({ record: { syntax, encryption, chains } }) => ({
    syntax,
    encryption,
    chains: chains.map(({ digest, timestamps }) => ({
      digest,
      // Copies, because parsed tokens are shared between calls.
      timestamps: timestamps.map(({ tree, token }) => ({
        time: iso(token.genTime),
        tree,
        imprint: Buffer.from(token.imprint),
        token: Buffer.from(token.bytes),
      })),
    })),
  }));
}

function isDigest(object: Input | { digest: string }): object is { digest: string } {
  return typeof object === 'object' && 'digest' in object;
}

function read(record: Input): Container {
  return naming('record', () => parseEvidence(toBuffer(record)));
}

function toBuffer(input: Input): Buffer {
  return typeof input === 'string' ? Buffer.from(input) : Buffer.from(input.buffer, input.byteOffset, input.byteLength);
}
