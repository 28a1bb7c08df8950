import { createPrivateKey, generateKeyPairSync, type KeyObject, randomBytes } from 'node:crypto';
import type { DevelopmentAlgorithm } from '../../../config/types.js';
import type { Scheme } from '../../../pki/algorithms.js';
import type { Digest } from '../../../pki/digests.js';
import { mlDsaKey, type SigningKey, signingKey } from '../../../pki/signing.js';

const CURVES: Record<string, string> = {
  'ecdsa-p256': 'P-256',
  'ecdsa-p384': 'P-384',
  'ecdsa-brainpool256': 'brainpoolP256r1',
};

/** A new secret in base64: PKCS#8, or an ML-DSA seed. */
export function generateSecret(algorithm: DevelopmentAlgorithm): string {
  const secret = algorithm.startsWith('ml-dsa')
    ? randomBytes(32)
    : generateKey(algorithm).export({ type: 'pkcs8', format: 'der' });
  return secret.toString('base64');
}

function generateKey(algorithm: DevelopmentAlgorithm): KeyObject {
  const namedCurve = CURVES[algorithm];
  if (namedCurve) return generateKeyPairSync('ec', { namedCurve }).privateKey;
  if (algorithm === 'ed25519') return generateKeyPairSync('ed25519').privateKey;
  if (algorithm === 'ed448') return generateKeyPairSync('ed448').privateKey;
  return generateKeyPairSync('rsa', { modulusLength: Number(algorithm.split('-').at(-1)) }).privateKey;
}

export function keyFromSecret(algorithm: DevelopmentAlgorithm, secret: string, digest?: Digest): SigningKey {
  const bytes = Buffer.from(secret, 'base64');
  if (algorithm.startsWith('ml-dsa')) return mlDsaKey(algorithm as Scheme, bytes);
  const key = createPrivateKey({ key: bytes, type: 'pkcs8', format: 'der' });
  return signingKey(key, digest, algorithm.startsWith('rsa-pss') ? 'rsa-pss' : undefined);
}
