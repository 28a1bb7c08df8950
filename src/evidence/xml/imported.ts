// Continues a record that other software wrote. Its prefixes, comments, white space and attributes stay,
// because hashes depend on them: ersd only inserts elements, and libxml2 says what they hash to in that place.

import { randomUUID } from 'node:crypto';
import type { C14NOptions, XmlElement } from 'libxml2-wasm';
import { lastOf } from '../../base/collections.js';
import { canonicalDocument, canonicalElement, optionsFor } from '../../codec/xml/canonical.js';
import { withXml } from '../../codec/xml/document.js';
import type { Canonicalization } from '../../codec/xml/methods.js';
import { base64Of } from '../../codec/xml/values.js';
import { parseToken } from '../../pki/cms/token.js';
import {
  mergeValidationData,
  missingFrom,
  noValidationData,
  type ValidationData,
} from '../../pki/cms/validation-data.js';
import { fingerprint } from '../../pki/digests.js';
import type { RecordParts } from '../model.js';
import { all, canonicalizationOf, one, optional, ordered, orderOf, recordElement } from './elements.js';
import * as markup from './markup.js';
import { validationDataBeside } from './read.js';

/** The canonical start tag that a TimeStamp of ersd's gets in some chain. Inclusive methods put the context there. */
export interface Wrapping {
  prefix: markup.Prefix;
  startTag: string;
}

/** An imported TimeStamp in canonical form, cut where validation data goes. */
export interface ImportedTimeStamp {
  before: string;
  after: string;
  slot: markup.InformationSlot;
}

interface End {
  root: XmlElement;
  sequence: XmlElement;
  chain: XmlElement;
  last: XmlElement;
  timeStamp: XmlElement;
}

function withEnd<T>(source: Buffer | string, work: (end: End) => T): T {
  return withXml(source, (document) => {
    const root = recordElement(document);
    const sequence = one(root, 'ArchiveTimeStampSequence');
    const chain = lastOf(ordered(sequence, 'ArchiveTimeStampChain'));
    const last = lastOf(ordered(chain, 'ArchiveTimeStamp'));
    return work({ root, sequence, chain, last, timeStamp: one(last, 'TimeStamp') });
  });
}

/** What a timestamp renewal needs to know of a record, so that it never has to read the record again. */
export function describeEnd(bytes: Buffer): Wrapping & { imported: ImportedTimeStamp } {
  return withEnd(bytes, ({ root, chain, timeStamp }) => {
    // A document without a canonical form could never be written again, so it is refused now.
    canonicalDocument(root.doc, optionsFor('c14n-comments'));
    const { options } = canonicalizationOf(chain);
    const { parent, slot } = informationSlot(timeStamp);
    const marker = randomUUID();
    parent.addText(marker);
    const [before = '', after = ''] = canonicalElement(timeStamp, options).toString().split(marker);
    return { ...wrappingUnder(chain, options), imported: { before, after, slot } };
  });
}

export function writeImported(bytes: Buffer, parts: RecordParts, canonicalization: Canonicalization): string {
  return withEnd(bytes, ({ root, sequence, chain, last, timeStamp }) => {
    const [continued, ...later] = parts.chains;
    const key = randomUUID();
    const insertions: string[] = [];
    const marker = (text: string): string => `${key}[${insertions.push(text) - 1}]`;

    const { parent, slot } = informationSlot(timeStamp);
    parent.addText(marker(informationFor(slot, parts.imported?.validation ?? noValidationData())));
    const order = orderOf(chain);
    chain.addText(marker(markup.archiveTimeStamps(prefixOf(chain), orderOf(last) + 1, continued?.timestamps ?? [])));
    sequence.addText(
      marker(
        later
          .map((added, index) => markup.chain(prefixOf(sequence), order + 1 + index, added, canonicalization))
          .join(''),
      ),
    );
    const list = optional(root, 'SupportingInformationList');
    if (list) list.addText(marker(markup.supportingInformation(prefixOf(list), parts, true)));
    else sequence.prependText(marker(markup.supportingInformation(prefixOf(root), parts, false)));
    const text = canonicalDocument(root.doc, optionsFor('c14n-comments')).toString();
    return text.replace(new RegExp(`${key}\\[(\\d)\\]`, 'g'), (_, index: string) => insertions[Number(index)] ?? '');
  });
}

/** The canonical sequence of a whole record, and the wrapping that a further chain would give its timestamps. */
export function closeSequence(
  record: string,
  canonicalization: Canonicalization,
): { covered: Buffer; wrapping: Wrapping } {
  return withEnd(record, ({ sequence }) => {
    const options = optionsFor(canonicalization);
    return { covered: canonicalElement(sequence, options), wrapping: wrappingUnder(sequence, options) };
  });
}

export function informationFor({ prefix, order, held }: markup.InformationSlot, data: ValidationData): string {
  const { certificates, crls, ocsp } = missingFrom(noValidationData(), data);
  const isNew = (item: Buffer): boolean => !held.includes(fingerprint(item));
  return markup.information(prefix, order, {
    certificates: certificates.filter(isNew),
    crls: crls.filter(isNew),
    ocsp: ocsp.filter(isNew),
  });
}

function informationSlot(timeStamp: XmlElement): { parent: XmlElement; slot: markup.InformationSlot } {
  const list = optional(timeStamp, 'CryptographicInformationList');
  const inToken = parseToken(base64Of(one(timeStamp, 'TimeStampToken'))).validation;
  const held = Object.values(mergeValidationData([inToken, validationDataBeside(timeStamp)]))
    .flat()
    .map(fingerprint);
  const order =
    list && all(list, 'CryptographicInformation').reduce((highest, item) => Math.max(highest, orderOf(item)), 0);
  return { parent: list ?? timeStamp, slot: { prefix: prefixOf(list ?? timeStamp), order, held } };
}

/** The elements that ersd puts between `parent` and a TimeStamp declare nothing, so a direct child stands for it. */
function wrappingUnder(parent: XmlElement, options: C14NOptions): Wrapping {
  const prefix = prefixOf(parent);
  const probe = parent.addElement('TimeStamp', parent.prefix || undefined);
  return { prefix, startTag: canonicalElement(probe, options).toString().slice(0, -`</${prefix}TimeStamp>`.length) };
}

function prefixOf({ prefix }: XmlElement): markup.Prefix {
  return prefix ? `${prefix}:` : '';
}
