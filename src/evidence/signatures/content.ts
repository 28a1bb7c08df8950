// The bytes that a signature is over, which may be in parts, or known only by their hashes.

import { remember } from '../../base/collections.js';
import { contentHash } from '../../pki/cms/signed-data.js';
import { findDigest, startHash } from '../../pki/digests.js';
import type { DetachedContent } from './model.js';

export interface SignedContent {
  /** Returns undefined if the content is not at hand in a form that gives this hash. */
  hashBy(digestOid: string): Buffer | undefined;
  bytes(): Buffer | undefined;
}

export function contentOf(parts: Buffer[]): SignedContent {
  const hashes = new Map<string, Buffer | undefined>();
  const bytes = (): Buffer => (parts.length === 1 && parts[0]) || Buffer.concat(parts);
  const compute = (digestOid: string): Buffer | undefined => {
    const digest = findDigest(digestOid);
    if (!digest) return contentHash(digestOid, bytes());
    return parts.reduce((state, part) => state.update(part), startHash(digest)).digest();
  };
  return { bytes, hashBy: (digestOid) => remember(hashes, digestOid, () => compute(digestOid)) };
}

export function detachedContentOf(given: DetachedContent | undefined): SignedContent {
  if (given?.bytes) return contentOf([given.bytes]);
  return {
    bytes: (): undefined => undefined,
    hashBy(digestOid: string): Buffer | undefined {
      const digest = findDigest(digestOid);
      return digest && given?.hashes[digest];
    },
  };
}
