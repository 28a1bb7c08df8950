// Makes signatures: for the development authority, and for signed LTAP messages.

import { constants, createPublicKey, type KeyObject, sign } from 'node:crypto';
import { ErsdError, required } from '../base/errors.js';
import { context, Tag } from '../codec/der/reader.js';
import { bitString, frame, integer, NULL, octetString, oid, sequence, setOf } from '../codec/der/writer.js';
import { SCHEMES, type Scheme, suiteOf } from './algorithms.js';
import { Attribute, contentHash, SHAKE256, SIGNED_DATA } from './cms/signed-data.js';
import { DIGESTS, type Digest, hash } from './digests.js';
import { mlDsaFor } from './signature.js';
import type { Certificate } from './x509/certificate.js';

export interface SigningKey {
  /** SubjectPublicKeyInfo */
  publicKey: Buffer;
  /** The AlgorithmIdentifier of its signatures. */
  algorithm: Buffer;
  /** The hash that CMS pairs with it. */
  digestOid: string;
  sign(bytes: Buffer): Buffer;
}

const MGF1 = '1.2.840.113549.1.1.8';
const USUAL_SCHEMES: Record<string, Scheme> = { rsa: 'rsa-pkcs1', ec: 'ecdsa', ed25519: 'ed25519', ed448: 'ed448' };

export function signingKey(
  key: KeyObject,
  digest: Digest = 'sha256',
  scheme = USUAL_SCHEMES[key.asymmetricKeyType ?? ''],
): SigningKey {
  const publicKey = createPublicKey(key).export({ type: 'spki', format: 'der' });
  const digestOid = DIGESTS[digest].oid;
  if (scheme === 'ed25519' || scheme === 'ed448') {
    // RFC 8419 section 3.1
    const paired = scheme === 'ed25519' ? DIGESTS.sha512.oid : required(SHAKE256[0], 'the OID of SHAKE256');
    return {
      publicKey,
      algorithm: sequence(oid(SCHEMES[scheme])),
      digestOid: paired,
      sign: (bytes): Buffer => sign(null, bytes, key),
    };
  }
  if (scheme === 'rsa-pss') {
    const options = { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: DIGESTS[digest].size };
    return {
      publicKey,
      algorithm: pssAlgorithm(digest),
      digestOid,
      sign: (bytes): Buffer => sign(digest, bytes, options),
    };
  }
  const suite = scheme && suiteOf(scheme, digest);
  if (!suite) throw new ErsdError('unsupported', `ersd cannot sign with a key of type ${key.asymmetricKeyType}`);
  const algorithm = sequence(oid(suite.oid), scheme === 'rsa-pkcs1' ? NULL : undefined);
  return { publicKey, algorithm, digestOid, sign: (bytes): Buffer => sign(digest, bytes, key) };
}

function pssAlgorithm(digest: Digest): Buffer {
  const hashAlgorithm = sequence(oid(DIGESTS[digest].oid), NULL);
  const parameters = [hashAlgorithm, sequence(oid(MGF1), hashAlgorithm), integer(DIGESTS[digest].size)];
  return sequence(
    oid(SCHEMES['rsa-pss']),
    sequence(...parameters.map((value, number) => frame(context(number), [value]))),
  );
}

/** RFC 9881 and RFC 9882: pure ML-DSA with an empty context, and SHA-512 over CMS content. */
export function mlDsaKey(scheme: Scheme, seed: Uint8Array): SigningKey {
  const mlDsa = required(mlDsaFor(scheme), scheme);
  const { publicKey, secretKey } = mlDsa.keygen(seed);
  const algorithm = sequence(oid(SCHEMES[scheme]));
  return {
    publicKey: sequence(algorithm, bitString(publicKey)),
    algorithm,
    digestOid: DIGESTS.sha512.oid,
    sign: (bytes): Buffer => Buffer.from(mlDsa.sign(bytes, secretKey)),
  };
}

export interface Identity {
  key: SigningKey;
  /** The key's own certificate first. */
  certificates: [Certificate, ...Certificate[]];
}

/** A ContentInfo with `content` signed by one signer, whose certificate ESSCertIDv2 binds. */
export function signContent(contentType: string, content: Buffer, { key, certificates }: Identity): Buffer {
  const [certificate] = certificates;
  const attribute = (type: string, value: Buffer): Buffer => sequence(oid(type), setOf([value]));
  const attributes = [
    attribute(Attribute.ContentType, oid(contentType)),
    attribute(Attribute.MessageDigest, octetString(required(contentHash(key.digestOid, content), 'the content hash'))),
    attribute(
      Attribute.SigningCertificateV2,
      sequence(sequence(sequence(octetString(hash('sha256', certificate.bytes))))),
    ),
  ];
  const digestAlgorithm = sequence(oid(key.digestOid));
  const signerInfo = sequence(
    integer(1),
    sequence(certificate.issuer, certificate.serialNumber.bytes),
    digestAlgorithm,
    setOf(attributes, context(0)),
    key.algorithm,
    octetString(key.sign(setOf(attributes))),
  );
  const signedData = sequence(
    integer(3),
    setOf([digestAlgorithm]),
    sequence(oid(contentType), frame(context(0), [octetString(content)])),
    setOf(
      certificates.map(({ bytes }) => bytes),
      context(0),
    ),
    frame(Tag.Set, [signerInfo]),
  );
  return sequence(oid(SIGNED_DATA), frame(context(0), [signedData]));
}
