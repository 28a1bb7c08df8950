// What a renewal hashes: RFC 4998 section 5.2, and its counterpart for XML in RFC 6283 section 4.2.
//
// Each renewal yields the hashes that the new timestamp must cover for one record. The RFC calls them the first list of
// its reduced hash tree. The first lists of many records become the leaves of one tree (hash-tree.ts), whose root gets
// a timestamp. What differs between the two syntaxes is left to `Encoding`.

import { type Digest, hash } from '../pki/digests.js';
import { ENCODINGS } from './encodings.js';
import type { Form, RecordParts, Syntax, TokenWithData } from './model.js';

/** The hash of the evidence that a new timestamp covers, and the form that this timestamp will have in the record. */
export interface CoveredEvidence {
  hash: Buffer;
  nextForm: Form;
}

/**
 * Timestamp renewal, for when the last token or its signature weakens. The new timestamp covers the last one, and joins
 * its chain. `digest` is that chain's, and the data is not needed.
 */
export function hashLastTimestamp(syntax: Syntax, digest: Digest, form: Form, last: TokenWithData): CoveredEvidence {
  const { covered, nextForm } = ENCODINGS[syntax].renewTimestamp(form, last);
  return { hash: hash(digest, covered), nextForm };
}

/**
 * Hash-tree renewal, for when the digest weakens, starts a new chain:
 *
 * 1. A new digest H is chosen.
 * 2. Each data object d(i) is hashed again: h(i) = H(d(i)).
 * 3. All the record's chains so far are encoded as one sequence and hashed: ha = H(sequence).
 * 4. Each object's hash is joined with that: h(i)' = H(h(i) + ha). In XML they stand side by side instead.
 *
 * This is step 3. `parts` has the chains so far.
 */
export function hashEarlierChains(syntax: Syntax, digest: Digest, parts: RecordParts): CoveredEvidence {
  const { covered, nextForm } = ENCODINGS[syntax].renewHashTree(parts);
  return { hash: hash(digest, covered), nextForm };
}

/** Step 4 of a hash-tree renewal, which gives the first list of the new chain. `objectHashes` are those of step 2. */
export function firstListOfNewChain(
  syntax: Syntax,
  digest: Digest,
  objectHashes: Buffer[],
  earlierChains: CoveredEvidence,
): Buffer[] {
  return ENCODINGS[syntax].renewedList(digest, objectHashes, earlierChains.hash);
}
