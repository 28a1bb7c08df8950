// RFC 6283 records.

import type { XmlElement } from 'libxml2-wasm';
import { nonEmpty, sumOf } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { canonicalElement } from '../../codec/xml/canonical.js';
import { attributeOf, withXml } from '../../codec/xml/document.js';
import { base64Of } from '../../codec/xml/values.js';
import { parseToken } from '../../pki/cms/token.js';
import {
  checkItemCount,
  type ItemKind,
  mergeValidationData,
  noValidationData,
  type ValidationData,
} from '../../pki/cms/validation-data.js';
import { type Digest, hash, requireDigest } from '../../pki/digests.js';
import {
  type ArchiveTimeStamp,
  type Chain,
  checkLimit,
  type Encryption,
  type EvidenceRecord,
  MAX_RECORD_SIZES,
} from '../model.js';
import { all, canonicalizationOf, one, optional, ordered, recordElement } from './elements.js';

export function parseXmlRecord(bytes: Buffer): EvidenceRecord {
  checkSize(bytes.length, MAX_RECORD_SIZES.xml);
  return withXml(bytes, (document) => {
    const root = recordElement(document);
    const sequence = one(root, 'ArchiveTimeStampSequence');
    const elements = ordered(sequence, 'ArchiveTimeStampChain');
    const count = (name: string): number => Number(sequence.eval(`count(.//*[local-name()="${name}"])`));
    checkLimit('chains', elements.length);
    checkLimit('timestamps', count('ArchiveTimeStamp'));
    checkLimit('hash values', count('DigestValue'));

    // A chain covers the sequence without itself and its successors, so they are taken out from the last on.
    const chains = elements.toReversed().map((element, fromEnd) => {
      const chain = readChain(element);
      const { options } = canonicalizationOf(element);
      element.remove();
      if (fromEnd < elements.length - 1) {
        chain.timestamps[0].renews = hash(chain.digest, canonicalElement(sequence, options));
      }
      return chain;
    });
    const encryption = optional(root, 'EncryptionInformation');
    return {
      syntax: 'xml',
      chains: nonEmpty(chains.reverse(), 'the sequence of chains'),
      encryption: encryption && readEncryption(encryption),
      validation: readValidationData(all(optional(root, 'SupportingInformationList'), 'SupportingInformation')),
    };
  });
}

function readChain(chain: XmlElement): Chain {
  const digest = requireDigest(attributeOf(one(chain, 'DigestMethod'), 'Algorithm') ?? '(none)');
  const { name, options } = canonicalizationOf(chain);
  const timestamps = ordered(chain, 'ArchiveTimeStamp').map((element, index, elements) => {
    const previous = elements[index - 1];
    const renews = previous && hash(digest, canonicalElement(one(previous, 'TimeStamp'), options));
    return { ...readTimestamp(element, digest), renews };
  });
  return { digest, canonicalization: name, timestamps: nonEmpty(timestamps, 'a chain') };
}

function readTimestamp(element: XmlElement, digest: Digest): ArchiveTimeStamp {
  const hashTree = optional(element, 'HashTree');
  const tree = hashTree ? ordered(hashTree, 'Sequence').map((list) => all(list, 'DigestValue').map(base64Of)) : [];
  checkLimit(
    'hash values',
    sumOf(tree, (list) => Math.max(list.length, 1)),
  );
  const timeStamp = one(element, 'TimeStamp');
  const tokenElement = one(timeStamp, 'TimeStampToken');
  const type = attributeOf(tokenElement, 'Type');
  if (type?.toUpperCase() !== 'RFC3161') {
    throw new ErsdError(
      'unsupported',
      `line ${tokenElement.line}: tokens of type ${type} are not supported, only RFC3161`,
    );
  }
  const token = parseToken(base64Of(tokenElement));
  return { digest, tree, token, validation: mergeValidationData([token.validation, validationDataBeside(timeStamp)]) };
}

export function validationDataBeside(timeStamp: XmlElement): ValidationData {
  return readValidationData(all(optional(timeStamp, 'CryptographicInformationList'), 'CryptographicInformation'));
}

export const INFORMATION_TYPES = { certificates: 'CERT', crls: 'CRL', ocsp: 'OCSP' } as const;

function readValidationData(elements: XmlElement[]): ValidationData {
  const data = noValidationData();
  for (const [kind, type] of Object.entries(INFORMATION_TYPES)) {
    const matching = elements.filter((element) => attributeOf(element, 'Type')?.toUpperCase() === type);
    data[kind as ItemKind] = matching.map(({ content }) => Buffer.from(content, 'base64'));
  }
  return checkItemCount(data);
}

/** ersd writes the value as base64. Another maker's may be any text or markup, and is reported as it stands. */
function readEncryption(element: XmlElement): Encryption {
  const text = one(element, 'EncryptionInformationValue').content.trim();
  const decoded = Buffer.from(text, 'base64');
  const value = decoded.toString('base64') === text.replace(/\s/g, '') ? decoded : Buffer.from(text);
  return { type: one(element, 'EncryptionInformationType').content.trim(), value };
}
