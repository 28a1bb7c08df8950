// Writes the one dialect that other verifiers agree on. Later timestamps cover these bytes, so the output for
// given parts must never change.

import { lastOf, remember } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { algorithmOf, childrenOf, context, readDer, Tag } from '../../codec/der/reader.js';
import {
  frame,
  integer,
  Nested,
  OctetLists,
  octetString,
  oid,
  type Part,
  sequence,
  setOf,
  text,
} from '../../codec/der/writer.js';
import { parseToken } from '../../pki/cms/token.js';
import { embedValidationData, validationAttributes } from '../../pki/cms/validation-data.js';
import { DIGESTS } from '../../pki/digests.js';
import { DSSC_XML } from '../../policy/write.js';
import type { ChainParts, Encryption, RecordParts, ReducedHashTree, TokenWithData } from '../model.js';
import { type Layout, readLayout } from './read.js';

const VERSION = integer(1);
const encodedTokens = new WeakMap<TokenWithData, Buffer>();
const algorithms = new WeakMap<TokenWithData, Buffer>();

export function tokenWithData(timeStamp: TokenWithData): Buffer {
  return remember(encodedTokens, timeStamp, () =>
    embedValidationData(parseToken(timeStamp.token), timeStamp.validation),
  );
}

export function writeAsn1Record(parts: RecordParts): Buffer {
  const layout = parts.imported && readLayout(parts.imported.bytes);
  const listed = childrenOf(layout?.digestAlgorithms);
  const known = listed.map((algorithm) => algorithmOf(algorithm).oid);
  const digests = [...new Set(parts.chains.map(({ digest }) => digest))].filter(
    (digest) => !known.includes(DIGESTS[digest].oid),
  );
  const policy = parts.policy && sequence(oid(DSSC_XML), setOf([text(parts.policy)]));
  const infos = [...(policy ? [policy] : []), ...(parts.supplement ? validationAttributes(parts.supplement) : [])];
  return sequence(
    VERSION,
    new Nested(Tag.Sequence, [
      ...listed.map(({ bytes }) => bytes),
      ...digests.map((digest) => new Nested(Tag.Sequence, [oid(DIGESTS[digest].oid)])),
    ]),
    infos.length > 0 ? frame(context(0), [layout?.cryptoInfos?.content, ...infos]) : layout?.cryptoInfos?.bytes,
    layout ? layout.encryptionInfo?.bytes : parts.encryption && encryptionInfo(parts.encryption),
    sequenceOf(parts, layout),
  );
}

/** The ArchiveTimeStampSequence, which is also what a hash-tree renewal hashes. */
export function writeSequence(parts: RecordParts): Buffer {
  return sequenceOf(parts, parts.imported && readLayout(parts.imported.bytes)).toBuffer();
}

function sequenceOf(parts: RecordParts, layout: Layout | undefined): Nested {
  const chains: Part[] = [];
  parts.chains.forEach((chain, index) => {
    chains.push(
      ...(layout && index === 0
        ? continueImported(layout, parts, chain)
        : [new Nested(Tag.Sequence, timestampsOf(chain, algorithmOfOwn(chain)))]),
    );
  });
  return new Nested(Tag.Sequence, chains);
}

/** The imported chains, of which only the last timestamp is not yet covered and may change. */
function continueImported(layout: Layout, { imported }: RecordParts, added: ChainParts): Buffer[] {
  const { element: chain, timestamps } = lastOf(layout.chains);
  const { element, timeStamp } = lastOf(timestamps);
  const token = imported ? embedValidationData(parseToken(timeStamp.bytes), imported.validation) : timeStamp.bytes;
  const last = token.equals(timeStamp.bytes)
    ? element.bytes
    : sequence(element.content.subarray(0, -timeStamp.bytes.length), token);
  const [first] = timestamps;
  const algorithm = first.digestAlgorithm?.bytes ?? imprintAlgorithm(first.timeStamp.bytes);
  const before = chain.content.subarray(0, -element.bytes.length);
  return [
    ...layout.chains.slice(0, -1).map((closed) => closed.element.bytes),
    frame(Tag.Sequence, [before, last, ...timestampsOf(added, algorithm)]),
  ];
}

/** The digest algorithm as the chain's first token spells it, with or without NULL parameters. */
function algorithmOfOwn({ timestamps: [first] }: ChainParts): Buffer {
  const { timeStamp } = required(first, "a chain's first timestamp");
  return remember(algorithms, timeStamp, () => imprintAlgorithm(timeStamp.token));
}

function imprintAlgorithm(token: Buffer): Buffer {
  return frame(context(0), [parseToken(token).imprintAlgorithm.content]);
}

/** Bouncy Castle compares `digestAlgorithm` byte for byte along a chain, so all take the spelling of the first. */
function timestampsOf({ timestamps }: ChainParts, algorithm: Buffer): Nested[] {
  return timestamps.map(
    ({ tree, timeStamp }) => new Nested(Tag.Sequence, [algorithm, reducedHashtree(tree), tokenWithData(timeStamp)]),
  );
}

function reducedHashtree(tree: ReducedHashTree): Part {
  return tree.length > 0 ? new OctetLists(context(2), tree) : undefined;
}

/** A value that is an ASN.1 SEQUENCE goes in as it is, and anything else as an OCTET STRING. */
function encryptionInfo({ type, value }: Encryption): Buffer {
  return frame(context(1), [oid(type), isSequence(value) ? value : octetString(value)]);
}

function isSequence(value: Buffer): boolean {
  try {
    const element = readDer(value);
    return element.tag === Tag.Sequence && childrenOf(element).length > 0;
  } catch {
    return false;
  }
}
