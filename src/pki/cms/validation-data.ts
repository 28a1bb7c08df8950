// Where certificates and revocation data sit in CMS, for reading and for embedding.
import { distinctBytes, sumOf } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { childrenOf, context, type Element, oidOf, readDer, Tag } from '../../codec/der/reader.js';
import { frame, integer, oid, sequence, setOf, withDefiniteLengths } from '../../codec/der/writer.js';
import { readAttribute, readSignedData, SIGNED_DATA, type SignedData, type SignerInfo } from './signed-data.js';

/** What a verifier needs beside a token, in DER. `ocsp` holds OCSPResponse or BasicOCSPResponse values. */
export interface ValidationData {
  certificates: Buffer[];
  crls: Buffer[];
  ocsp: Buffer[];
  /** How the responses go into a token. Without it they go whole, as RFC 5940 has them. */
  ocspForm?: 'basic';
}

export type ItemKind = 'certificates' | 'crls' | 'ocsp';

export const OCSP_BASIC = '1.3.6.1.5.5.7.48.1.1';
/** RFC 5940 */
const OCSP_RESPONSE = '1.3.6.1.5.5.7.16.2';
/** RFC 5126 */
const CERT_VALUES = '1.2.840.113549.1.9.16.2.23';
const REVOCATION_VALUES = '1.2.840.113549.1.9.16.2.24';
/** X.509 */
const CA_CERTIFICATE = '2.5.4.37';
const REVOCATION_LIST = '2.5.4.39';

/** Attribute types whose values are plain certificates, CRLs or OCSP responses. */
const PLAIN_ATTRIBUTES: Record<string, ItemKind> = {
  '2.5.4.36': 'certificates',
  [CA_CERTIFICATE]: 'certificates',
  '2.5.4.38': 'crls',
  [REVOCATION_LIST]: 'crls',
  [OCSP_BASIC]: 'ocsp',
  [OCSP_RESPONSE]: 'ocsp',
};

export const MAX_ITEMS = 500;

export function noValidationData(): ValidationData {
  return { certificates: [], crls: [], ocsp: [] };
}

export function mergeValidationData(sets: ValidationData[]): ValidationData {
  const merged = noValidationData();
  for (const { certificates, crls, ocsp } of sets) {
    for (const item of certificates) merged.certificates.push(item);
    for (const item of crls) merged.crls.push(item);
    for (const item of ocsp) merged.ocsp.push(item);
  }
  return merged;
}

export function itemsIn({ certificates, crls, ocsp }: ValidationData): Buffer[] {
  return [...certificates, ...crls, ...ocsp];
}

export function bytesIn(data: ValidationData): number {
  return sumOf(itemsIn(data), ({ length }) => length);
}

/** Bounds the work that one token or list can ask of a verifier. */
export function checkItemCount(data: ValidationData): ValidationData {
  if (itemsIn(data).length > MAX_ITEMS) {
    throw new ErsdError('too-large', `more than ${MAX_ITEMS} certificates, CRLs and OCSP responses are in one place`);
  }
  return data;
}

/** What `wanted` has that `held` lacks. */
export function missingFrom(held: ValidationData, wanted: ValidationData): ValidationData {
  const lacking = (kind: ItemKind): Buffer[] =>
    distinctBytes(wanted[kind]).filter((item) => !held[kind].some((other) => other.equals(item)));
  return { certificates: lacking('certificates'), crls: lacking('crls'), ocsp: lacking('ocsp') };
}

export function validationDataIn(signedData: SignedData, signerInfo?: SignerInfo): ValidationData {
  const data = validationDataInAttributes(signerInfo?.unsignedAttrs);
  data.certificates.unshift(...plain(signedData.certificates.slice(0, MAX_ITEMS + 1)));
  for (const choice of signedData.crls) {
    if (choice.tag === Tag.Sequence) {
      data.crls.push(choice.bytes);
    } else {
      const [format, info] = childrenOf(choice);
      if (info && PLAIN_ATTRIBUTES[oidOf(format)] === 'ocsp') data.ocsp.push(info.bytes);
    }
  }
  return checkItemCount(data);
}

/** Reads a token's unsigned attributes or a record's cryptoInfos. Other attributes are none of ersd's business. */
export function validationDataInAttributes(attributes: Element | undefined): ValidationData {
  const sets = childrenOf(attributes).flatMap((attribute) => {
    try {
      const { type, values } = readAttribute(attribute);
      return values.map((value) => readAttributeValue(type, value));
    } catch {
      return [];
    }
  });
  return checkItemCount(mergeValidationData(sets));
}

/** The attributes for a record's cryptoInfos, which `validationDataInAttributes` reads back. */
export function validationAttributes({ certificates, crls, ocsp }: ValidationData): Buffer[] {
  const lists = { [CA_CERTIFICATE]: certificates, [REVOCATION_LIST]: crls, [OCSP_RESPONSE]: ocsp };
  return Object.entries(lists).flatMap(([type, values]) =>
    values.length > 0 ? [sequence(oid(type), setOf(values))] : [],
  );
}

function readAttributeValue(type: string, value: Element): ValidationData {
  const data = noValidationData();
  const kind = PLAIN_ATTRIBUTES[type];
  if (kind) data[kind].push(value.tag === Tag.OctetString ? value.content : value.bytes);
  if (type === CERT_VALUES) data.certificates = plain(childrenOf(value));
  if (type === REVOCATION_VALUES) {
    const list = (number: number): Buffer[] =>
      plain(childrenOf(childrenOf(childrenOf(value).find(({ tag }) => tag === context(number)))[0]));
    data.crls = list(0);
    data.ocsp = list(1);
  }
  return data;
}

function plain(elements: Element[]): Buffer[] {
  return elements.filter(({ tag }) => tag === Tag.Sequence).map(({ bytes }) => bytes);
}

/**
 * The token with `data` in SignedData's certificates and crls (RFC 4998 section 4.2), or the very same bytes if
 * it lacks nothing and has a definite length. Later timestamps cover the result, so it must never change for the
 * same input.
 */
export function embedValidationData(
  token: { bytes: Buffer; validation: ValidationData },
  data: ValidationData,
): Buffer {
  const added = missingFrom(token.validation, data);
  const nothing = itemsIn(added).length === 0;
  return nothing && !readDer(token.bytes).indefinite
    ? token.bytes
    : rebuild(token.bytes, { ...added, ocspForm: data.ocspForm });
}

/** Marks OCSP responses to be embedded as BasicOCSPResponse, the one form that BSI's Basis-ERS profile takes. */
export function inBasicForm(data: ValidationData): ValidationData {
  return data.ocsp.length > 0 ? { ...data, ocspForm: 'basic' } : data;
}

/** Bouncy Castle re-encodes a token before it hashes it, so a token is given that form before it is first stored. */
export function normalizeToken(token: Buffer): Buffer {
  return rebuild(token, noValidationData());
}

function rebuild(token: Buffer, added: ValidationData): Buffer {
  const data = readSignedData(readDer(token));
  const definite = (element: Element): Buffer => (element.indefinite ? withDefiniteLengths(element) : element.bytes);
  const certificates = [...data.certificates.map(definite), ...added.certificates];
  const responses = added.ocsp.map((response) =>
    frame(context(1), added.ocspForm ? [oid(OCSP_BASIC), basicResponseIn(response)] : [oid(OCSP_RESPONSE), response]),
  );
  const crls = [...data.crls.map(definite), ...added.crls, ...responses];
  const signedData = sequence(
    // RFC 5652 section 5.1: revocation data other than CRLs makes the version 5.
    responses.length > 0 ? integer(5) : data.version.bytes,
    withDefiniteLengths(data.digestAlgorithms),
    withDefiniteLengths(data.encapContentInfo),
    certificates.length > 0 ? setOf(certificates, context(0)) : undefined,
    crls.length > 0 ? setOf(crls, context(1)) : undefined,
    withDefiniteLengths(data.signerInfos),
  );
  return sequence(oid(SIGNED_DATA), frame(context(0), [signedData]));
}

/** The BasicOCSPResponse in an OCSPResponse, or the value itself if it is one already. */
function basicResponseIn(response: Buffer): Buffer {
  const [status, responseBytes] = childrenOf(readDer(response));
  if (status?.tag !== Tag.Enumerated) return response;
  return childrenOf(childrenOf(responseBytes)[0])[1]?.content ?? response;
}
