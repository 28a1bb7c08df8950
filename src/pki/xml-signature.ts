// The one form of XML Signature that trusted lists and policies use: enveloped, and over the whole document.

import { constants, createPublicKey, verify } from 'node:crypto';
import type { C14NOptions, XmlDocument, XmlElement } from 'libxml2-wasm';
import { partition } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { canonicalElement, optionsFor, writeCanonical } from '../codec/xml/canonical.js';
import {
  attributeOf,
  childrenNamed,
  elementsAt,
  optionalChild,
  requiredChild,
  withXml,
} from '../codec/xml/document.js';
import { base64Of, methodIn } from '../codec/xml/values.js';
import type { SignatureUse } from './algorithms.js';
import { DIGESTS, type Digest, hash, startHash } from './digests.js';
import { strengthOf } from './signature.js';
import { type Certificate, readableCertificates } from './x509/certificate.js';

const DS = 'http://www.w3.org/2000/09/xmldsig#';
const ENVELOPED = `${DS}enveloped-signature`;
const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
const MORE_2007 = 'http://www.w3.org/2007/05/xmldsig-more#';
const MORE_2021 = 'http://www.w3.org/2021/04/xmldsig-more#';

const SHA2: Digest[] = ['sha256', 'sha384', 'sha512'];
const SHA3: Digest[] = ['sha3-256', 'sha3-384', 'sha3-512'];
const MIN_RSA_BITS = 2048;
const MIN_CURVE_BITS = 256;
const MAX_REFERENCES = 8;
const MAX_CERTIFICATES = 16;

interface Method {
  scheme: 'rsa-pkcs1' | 'rsa-pss' | 'ecdsa';
  digest: Digest;
  saltLength?: number;
}

/** RFC 9231 sections 2.3.2, 2.3.6 and 2.3.10 */
const METHODS = new Map<string, Method>([
  ...SHA2.map((digest): [string, Method] => [`${MORE}rsa-${digest}`, { scheme: 'rsa-pkcs1', digest }]),
  ...SHA2.map((digest): [string, Method] => [`${MORE}ecdsa-${digest}`, { scheme: 'ecdsa', digest }]),
  ...SHA3.map((digest): [string, Method] => [`${MORE_2021}ecdsa-${digest}`, { scheme: 'ecdsa', digest }]),
  ...[...SHA2, ...SHA3].map((digest): [string, Method] => [
    `${MORE_2007}${digest}-rsa-MGF1`,
    { scheme: 'rsa-pss', digest },
  ]),
]);

export interface HoldingXmlSignature {
  signers: [Certificate, ...Certificate[]];
  use: SignatureUse;
  /** The digest algorithms of the signature's references. */
  digests: Digest[];
}

/**
 * Checks the signature, and gives `read` the document without it, so that nothing unsigned can be read. `signers` are
 * those under whose key it holds, among `known` and the certificates that it carries. Whether any of them may sign is
 * the caller's question. Throws with the code `signature` if there is none, or it does not hold.
 */
export function withSignedXml<T>(
  bytes: Buffer,
  known: Certificate[],
  read: (root: XmlElement, signature: HoldingXmlSignature) => T,
): T {
  return withXml(bytes, (document) => {
    const { root } = document;
    const [signature, another] = childrenNamed(root, DS, 'Signature');
    if (!signature || another) throw refused(signature ? 'it has more than one signature' : 'it is not signed');
    const signedInfo = requiredChild(signature, DS, 'SignedInfo');
    const { signers, use } = signersOf(signature, signedInfo, known);

    const references = childrenNamed(signedInfo, DS, 'Reference');
    if (references.length > MAX_REFERENCES) throw refused(`its signature has more than ${MAX_REFERENCES} references`);
    const [whole, parts] = partition(references, (reference) => isToRoot(reference, root));
    if (!whole[0] || whole[1]) throw refused('its signature must refer to the whole document once');
    for (const reference of parts) checkPart(reference, signature);
    const digests = references.map((reference) => digestOf(reference).digest);
    checkWhole(whole[0], signature, document);
    return read(root, { signers, use, digests });
  });
}

function signersOf(
  signature: XmlElement,
  signedInfo: XmlElement,
  known: Certificate[],
): Omit<HoldingXmlSignature, 'digests'> {
  const { options } = methodIn(requiredChild(signedInfo, DS, 'CanonicalizationMethod'));
  const method = signatureMethodIn(requiredChild(signedInfo, DS, 'SignatureMethod'));
  const signed = canonicalElement(signedInfo, options);
  const value = base64Of(requiredChild(signature, DS, 'SignatureValue'));
  const carried = elementsAt(signature, 'ds:KeyInfo/ds:X509Data/ds:X509Certificate', { ds: DS });
  const candidates = [...known, ...readableCertificates(carried.slice(0, MAX_CERTIFICATES).map(base64Of))];
  const [first, ...others] = candidates.filter((certificate) => holds(method, signed, value, certificate));
  if (!first) throw refused('its signature does not hold under any certificate that it carries or that was given');
  checkStrength(first, value);
  const use = {
    scheme: method.scheme,
    digest: method.digest,
    ...strengthOf(keyOf(first.publicKey)),
    certifiedSince: first.notBefore,
  };
  return { signers: [first, ...others], use };
}

function signatureMethodIn(element: XmlElement): Method {
  const uri = algorithmOf(element);
  if (uri === `${MORE_2007}rsa-pss`) return pssMethodIn(optionalChild(element, MORE_2007, 'RSAPSSParams'));
  const method = METHODS.get(uri);
  if (!method) throw refused(`the signature method ${uri} is not accepted`);
  return method;
}

/** RFC 9231 section 2.3.9. A mask function other than MGF1 with the same digest makes the signature fail. */
function pssMethodIn(parameters: XmlElement | undefined): Method {
  const digest = parameters && optionalChild(parameters, DS, 'DigestMethod');
  const salt = parameters && optionalChild(parameters, MORE_2007, 'SaltLength');
  return {
    scheme: 'rsa-pss',
    digest: digest ? digestIn(digest) : 'sha256',
    saltLength: salt && Math.abs(Number(salt.content)),
  };
}

function holds(
  { scheme, digest, saltLength }: Method,
  signed: Buffer,
  value: Buffer,
  { publicKey }: Certificate,
): boolean {
  const { types, ...options } = {
    'rsa-pkcs1': { types: ['rsa'] },
    'rsa-pss': {
      types: ['rsa', 'rsa-pss'],
      padding: constants.RSA_PKCS1_PSS_PADDING,
      saltLength: saltLength ?? DIGESTS[digest].size,
    },
    ecdsa: { types: ['ec'], dsaEncoding: 'ieee-p1363' as const },
  }[scheme];
  try {
    const key = keyOf(publicKey);
    return types.includes(key.asymmetricKeyType ?? '') && verify(digest, signed, { key, ...options }, value);
  } catch {
    // A key that OpenSSL cannot read proves as little as a wrong signature.
    return false;
  }
}

function keyOf(publicKey: Buffer): ReturnType<typeof createPublicKey> {
  return createPublicKey({ key: publicKey, format: 'der', type: 'spki' });
}

function checkStrength({ name, publicKey }: Certificate, value: Buffer): void {
  const { modulusLength } = keyOf(publicKey).asymmetricKeyDetails ?? {};
  // An ECDSA signature is two numbers of the curve's size.
  const [bits, least] = modulusLength ? [modulusLength, MIN_RSA_BITS] : [value.length * 4, MIN_CURVE_BITS];
  if (bits < least) throw refused(`the key of "${name}" has ${bits} bits, and at least ${least} are needed`);
}

function isToRoot(reference: XmlElement, root: XmlElement): boolean {
  const uri = attributeOf(reference, 'URI');
  const ids = ['Id', 'ID', 'id'].flatMap((name) => attributeOf(root, name) ?? []);
  return uri === '' || ids.some((id) => uri === `#${id}`);
}

/** XAdES also signs properties, which lie inside the signature. */
function checkPart(reference: XmlElement, signature: XmlElement): void {
  const uri = attributeOf(reference, 'URI') ?? '';
  const [target, another] = elementsAt(signature, './/*[@Id]').filter((each) => `#${attributeOf(each, 'Id')}` === uri);
  if (!target || another)
    throw refused('its signature refers to something other than the document or one part of itself');
  const { digest, value } = digestOf(reference);
  const actual = hash(digest, canonicalElement(target, canonicalizationIn(transformsOf(reference))));
  if (!actual.equals(value)) throw refused('a part of its signature was changed after it was signed');
}

/** Checks the reference to the whole document, and takes the signature out of the document to do so. */
function checkWhole(reference: XmlElement, signature: XmlElement, document: XmlDocument): void {
  const [first, ...rest] = transformsOf(reference);
  if (!first || algorithmOf(first) !== ENVELOPED) throw refused('its signature is not of the enveloped form');
  const options = canonicalizationIn(rest);
  const nodeSet = attributeOf(reference, 'URI') === '' ? undefined : new Set([document.root]);
  const { digest, value } = digestOf(reference);
  signature.remove();
  const hasher = startHash(digest);
  writeCanonical(document, { ...options, nodeSet }, (chunk) => hasher.update(chunk));
  if (!hasher.digest().equals(value)) throw refused('it was changed after it was signed');
}

function transformsOf(reference: XmlElement): XmlElement[] {
  const list = optionalChild(reference, DS, 'Transforms');
  return list ? childrenNamed(list, DS, 'Transform') : [];
}

/** Section 4.4.3.3: these references leave comments out, whatever the method. */
function canonicalizationIn([transform, another]: XmlElement[]): C14NOptions {
  if (another) throw refused(`the transform ${algorithmOf(another)} is not accepted in its place`);
  return { ...(transform ? methodIn(transform).options : optionsFor('c14n')), withComments: false };
}

function digestOf(reference: XmlElement): { digest: Digest; value: Buffer } {
  return {
    digest: digestIn(requiredChild(reference, DS, 'DigestMethod')),
    value: base64Of(requiredChild(reference, DS, 'DigestValue')),
  };
}

function digestIn(method: XmlElement): Digest {
  const digest = [...SHA2, ...SHA3].find((name) => DIGESTS[name].uri === algorithmOf(method));
  if (!digest) throw refused(`the digest method ${algorithmOf(method)} is not accepted`);
  return digest;
}

function algorithmOf(element: XmlElement): string {
  return attributeOf(element, 'Algorithm') ?? '(none)';
}

function refused(message: string): ErsdError {
  return new ErsdError('signature', message);
}
