// RFC 4998 records. Every hash is taken over slices of the bytes as they came.

import { nonEmpty } from '../../base/collections.js';
import { ErsdError, malformed } from '../../base/errors.js';
import {
  algorithmOf,
  childrenOf,
  context,
  type Element,
  expectTag,
  Fields,
  integerOf,
  oidOf,
  readDer,
  Tag,
} from '../../codec/der/reader.js';
import { frame } from '../../codec/der/writer.js';
import { parseToken } from '../../pki/cms/token.js';
import { validationDataInAttributes } from '../../pki/cms/validation-data.js';
import { hash, requireDigest } from '../../pki/digests.js';
import { type ArchiveTimeStamp, checkLimit, type Encryption, type EvidenceRecord } from '../model.js';

export interface TimestampLayout {
  element: Element;
  digestAlgorithm?: Element;
  reducedHashtree?: Element;
  timeStamp: Element;
}

/** Where each field of a record lies, with nothing interpreted. */
export interface Layout {
  version: Element;
  digestAlgorithms: Element;
  cryptoInfos?: Element;
  encryptionInfo?: Element;
  chains: [ChainLayout, ...ChainLayout[]];
}

export interface ChainLayout {
  element: Element;
  timestamps: [TimestampLayout, ...TimestampLayout[]];
}

export function readLayout(bytes: Buffer): Layout {
  const fields = new Fields(readDer(bytes), 'EvidenceRecord');
  const version = fields.take(Tag.Integer, 'version');
  const digestAlgorithms = fields.take(Tag.Sequence, 'digestAlgorithms');
  const cryptoInfos = fields.optional(context(0));
  const encryptionInfo = fields.optional(context(1));
  const sequence = childrenOf(fields.take(Tag.Sequence, 'archiveTimeStampSequence'));
  fields.end();
  if (integerOf(version) !== 1n) {
    throw new ErsdError('unsupported', `the record has version ${integerOf(version)}, and RFC 4998 defines only 1`);
  }
  checkLimit('chains', sequence.length);
  let count = 0;
  const chains = sequence.map((element) => {
    const timestamps = childrenOf(expectTag(element, Tag.Sequence, 'ArchiveTimeStampChain'));
    count += timestamps.length;
    checkLimit('timestamps', count);
    return { element, timestamps: nonEmpty(timestamps.map(timestampLayout), 'a chain') };
  });
  return { version, digestAlgorithms, cryptoInfos, encryptionInfo, chains: nonEmpty(chains, 'the sequence of chains') };
}

function timestampLayout(element: Element): TimestampLayout {
  const fields = new Fields(element, 'ArchiveTimeStamp');
  const digestAlgorithm = fields.optional(context(0));
  fields.optional(context(1));
  const reducedHashtree = fields.optional(context(2));
  const timeStamp = fields.take(Tag.Sequence, 'timeStamp');
  fields.end();
  return { element, digestAlgorithm, reducedHashtree, timeStamp };
}

export function parseAsn1Record(bytes: Buffer): EvidenceRecord {
  const layout = readLayout(bytes);
  const budget = { values: 0 };
  const chains = layout.chains.map((chain, index) => {
    const timestamps = nonEmpty(
      chain.timestamps.map((timestamp) => readTimestamp(timestamp, budget)),
      'a chain',
    );
    const { digest } = timestamps[0];
    const earlier = layout.chains.slice(0, index).map(({ element }) => element.bytes);
    timestamps.forEach((timestamp, position) => {
      const covered = timestamps[position - 1]?.token.bytes ?? (index > 0 ? frame(Tag.Sequence, earlier) : undefined);
      timestamp.renews = covered && hash(digest, covered);
    });
    return { digest, timestamps };
  });
  return {
    syntax: 'asn1',
    chains: nonEmpty(chains, 'the sequence of chains'),
    encryption: layout.encryptionInfo && readEncryption(layout.encryptionInfo),
    validation: validationDataInAttributes(layout.cryptoInfos),
  };
}

function readTimestamp(layout: TimestampLayout, budget: { values: number }): ArchiveTimeStamp {
  const token = parseToken(layout.timeStamp.bytes);
  const tree = childrenOf(layout.reducedHashtree).map((list) => {
    const values = childrenOf(expectTag(list, Tag.Sequence, 'PartialHashtree'));
    budget.values += Math.max(values.length, 1);
    checkLimit('hash values', budget.values);
    return values.map((value) => expectTag(value, Tag.OctetString, 'a hash value').content);
  });
  const digest = layout.digestAlgorithm
    ? requireDigest(algorithmOf(layout.digestAlgorithm, context(0)).oid)
    : token.digest;
  return { digest, tree, token, validation: token.validation };
}

function readEncryption(element: Element): Encryption {
  const [type, value] = childrenOf(element);
  if (!value) throw malformed('encryptionInfo has no value');
  return { type: oidOf(type), value: value.tag === Tag.OctetString ? value.content : value.bytes };
}
