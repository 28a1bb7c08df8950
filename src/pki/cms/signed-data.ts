// CMS SignedData (RFC 5652), as tokens, signed documents and signed LTAP messages use it.

import { createHash } from 'node:crypto';
import { malformed } from '../../base/errors.js';
import {
  algorithmOf,
  CONSTRUCTED,
  childrenOf,
  context,
  type Element,
  Fields,
  integerOf,
  octetsOf,
  oidOf,
  readDer,
  Tag,
} from '../../codec/der/reader.js';
import { frame } from '../../codec/der/writer.js';
import type { SignatureUse } from '../algorithms.js';
import type { Digest } from '../digests.js';
import { findDigest, hash } from '../digests.js';
import { checkSignature } from '../signature.js';
import type { Certificate } from '../x509/certificate.js';
import { sameName } from '../x509/name.js';

export const SIGNED_DATA = '1.2.840.113549.1.7.2';
export const Attribute = {
  ContentType: '1.2.840.113549.1.9.3',
  MessageDigest: '1.2.840.113549.1.9.4',
  SigningCertificate: '1.2.840.113549.1.9.16.2.12',
  SigningCertificateV2: '1.2.840.113549.1.9.16.2.47',
} as const;

/** Ed448 and ML-DSA may hash the content with 512 bits of SHAKE256 (RFC 8419, RFC 9882). */
export const SHAKE256: readonly string[] = ['2.16.840.1.101.3.4.2.12', '2.16.840.1.101.3.4.2.18'];

/** The smallest SLH-DSA with SHAKE hashes the content with 256 bits of SHAKE128 (RFC 9814). */
const SHAKE128 = '2.16.840.1.101.3.4.2.11';

export interface SignedData {
  /** The ContentInfo, its `[0]` and the SignedData inside that. */
  envelope: [Element, Element, Element];
  version: Element;
  digestAlgorithms: Element;
  encapContentInfo: Element;
  certificates: Element[];
  crls: Element[];
  signerInfos: Element;
  contentType: string;
  /** Absent when the content is detached. */
  content?: Buffer;
}

export interface SignerInfo {
  sid: Element;
  digestOid: string;
  signedAttrs?: Element;
  algorithm: Element;
  signature: Buffer;
  unsignedAttrs?: Element;
}

export function readContentInfo(contentInfo: Element): { type: string; wrapper: Element; content: Element } {
  const fields = new Fields(contentInfo, 'ContentInfo');
  const type = oidOf(fields.take(Tag.Oid, 'contentType'));
  const wrapper = fields.take(context(0), 'content');
  fields.end();
  return { type, wrapper, content: readDer(wrapper.content) };
}

export function readSignedData(contentInfo: Element): SignedData {
  const { type, wrapper, content: body } = readContentInfo(contentInfo);
  if (type !== SIGNED_DATA) throw malformed(`the CMS content is of type ${type}, not signed data`);
  const fields = new Fields(body, 'SignedData');
  const version = fields.take(Tag.Integer, 'version');
  const digestAlgorithms = fields.take(Tag.Set, 'digestAlgorithms');
  const encapContentInfo = fields.take(Tag.Sequence, 'encapContentInfo');
  const certificates = childrenOf(fields.optional(context(0)));
  const crls = childrenOf(fields.optional(context(1)));
  const signerInfos = fields.take(Tag.Set, 'signerInfos');
  fields.end();
  const [contentType, tagged] = childrenOf(encapContentInfo);
  const [content] = childrenOf(tagged);
  return {
    envelope: [contentInfo, wrapper, body],
    version,
    digestAlgorithms,
    encapContentInfo,
    certificates,
    crls,
    signerInfos,
    contentType: oidOf(contentType),
    content: content && octetsOf(content),
  };
}

export function readSignerInfo(element: Element): SignerInfo {
  const fields = new Fields(element, 'SignerInfo');
  fields.take(Tag.Integer, 'version');
  const sid = fields.any('sid');
  const digestOid = algorithmOf(fields.take(Tag.Sequence, 'digestAlgorithm')).oid;
  const signedAttrs = fields.optional(context(0));
  const algorithm = fields.take(Tag.Sequence, 'signatureAlgorithm');
  const signature = octetsOf(
    fields.optional(Tag.OctetString | CONSTRUCTED) ?? fields.take(Tag.OctetString, 'signature'),
  );
  const unsignedAttrs = fields.optional(context(1));
  fields.end();
  return { sid, digestOid, signedAttrs, algorithm, signature, unsignedAttrs };
}

export function readAttribute(attribute: Element): { type: string; values: Element[] } {
  const fields = new Fields(attribute, 'Attribute');
  return { type: oidOf(fields.any('type')), values: childrenOf(fields.take(Tag.Set, 'values')) };
}

export function attributeValues(attributes: Element | undefined, type: string): Element[] {
  return childrenOf(attributes)
    .map(readAttribute)
    .flatMap((attribute) => (attribute.type === type ? attribute.values : []));
}

/** Whether the SignerIdentifier names this certificate. */
export function identifies({ sid }: SignerInfo, certificate: Certificate): boolean {
  if (sid.tag !== Tag.Sequence) return certificate.keyIdentifier?.equals(sid.content) ?? false;
  const fields = new Fields(sid, 'IssuerAndSerialNumber');
  const issuer = fields.take(Tag.Sequence, 'issuer').bytes;
  const serialNumber = integerOf(fields.take(Tag.Integer, 'serialNumber'));
  return serialNumber === integerOf(certificate.serialNumber) && sameName(issuer, certificate.issuer);
}

export function contentHash(digestOid: string, content: Buffer): Buffer | undefined {
  if (SHAKE256.includes(digestOid)) return createHash('shake256', { outputLength: 64 }).update(content).digest();
  if (digestOid === SHAKE128) return createHash('shake128', { outputLength: 32 }).update(content).digest();
  const digest = findDigest(digestOid);
  return digest && hash(digest, content);
}

/** Whether the signed attributes describe this content. It needs no certificate. */
export function attributesMatch({ content, contentType }: SignedData, signer: SignerInfo): boolean {
  const hash = content && contentHash(signer.digestOid, content);
  return hash !== undefined && attributesDescribe(signer, contentType, hash);
}

/** `contentType` is undefined for a countersignature, whose content has none. */
export function attributesDescribe(
  { signedAttrs }: SignerInfo,
  contentType: string | undefined,
  hash: Buffer,
): boolean {
  const [type, ...moreTypes] = attributeValues(signedAttrs, Attribute.ContentType);
  const [digest, ...moreDigests] = attributeValues(signedAttrs, Attribute.MessageDigest);
  if (!digest || moreTypes.length + moreDigests.length > 0) return false;
  return (contentType === undefined || (type && oidOf(type)) === contentType) && hash.equals(digest.content);
}

/** The algorithms and key size of the signature, if `certificate` signed this content. Otherwise undefined. */
export function checkSigner(data: SignedData, signer: SignerInfo, certificate: Certificate): SignatureUse | undefined {
  if (!signer.signedAttrs || !attributesMatch(data, signer)) return undefined;
  return checkSignedBytes(signedAttributesOf(signer.signedAttrs), signer, certificate);
}

/** The attributes are signed as a SET in their stored order, which some authorities leave unsorted. */
export function signedAttributesOf(signedAttrs: Element): Buffer {
  return frame(Tag.Set, [signedAttrs.content]);
}

export function checkSignedBytes(
  bytes: Buffer,
  signer: SignerInfo,
  certificate: Certificate,
): SignatureUse | undefined {
  const digest = findDigest(signer.digestOid);
  const use = checkSignature({ bytes, algorithm: signer.algorithm, signature: signer.signature, digest }, certificate);
  return use && digest !== use.digest ? { ...use, contentDigest: digest } : use;
}

/** RFC 5035: whether the first ESSCertID is this certificate's, in each version that is present. Undefined if none is. */
export function namedByEssCertId({ signedAttrs }: SignerInfo, certificate: Certificate): boolean | undefined {
  const versions: [string, Digest][] = [
    [Attribute.SigningCertificate, 'sha1'],
    [Attribute.SigningCertificateV2, 'sha256'],
  ];
  const matches = versions.flatMap(([type, usual]) =>
    attributeValues(signedAttrs, type).map((value) => {
      const fields = new Fields(childrenOf(childrenOf(value)[0])[0], 'ESSCertID');
      const algorithm = fields.optional(Tag.Sequence);
      const digest = algorithm ? findDigest(algorithmOf(algorithm).oid) : usual;
      return (
        digest !== undefined && hash(digest, certificate.bytes).equals(fields.take(Tag.OctetString, 'certHash').content)
      );
    }),
  );
  return matches.length > 0 ? matches.every(Boolean) : undefined;
}
