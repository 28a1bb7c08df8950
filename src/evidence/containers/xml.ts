// The XML documents that hold evidence, told apart by their content.

import { malformed, required } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { encodingOf } from '../../base/text.js';
import { withXml } from '../../codec/xml/document.js';
import { ENCODINGS } from '../encodings.js';
import { MAX_RECORD_SIZES } from '../model.js';
import { Budget, withEmbedded } from './embedded.js';
import type { Container, HeldRecord } from './model.js';
import { readXades, signaturesIn, xadesSlots } from './xades.js';
import { isFromXaip, readXaip, unwrap, xaipSlots } from './xaip.js';

const PROLOG = /<\?.*?\?>|<!--.*?-->/gs;

/** The local name of the root, if the first few kilobytes show it. */
export function rootNameIn(bytes: Buffer): string | undefined {
  const head = new TextDecoder(encodingOf(bytes)).decode(bytes.subarray(0, 4096)).replace(PROLOG, '');
  return /^\s*<(?:[\w.-]+:)?([\w.-]+)[\s/>]/.exec(head)?.[1];
}

export function parseXmlEvidence(bytes: Buffer, apart?: HeldRecord): Container {
  checkSize(bytes.length, MAX_RECORD_SIZES.xml);
  // A bare record has its own reader, so it is not parsed here as well.
  const container = rootNameIn(bytes) === 'EvidenceRecord' ? undefined : parseHolder(bytes, apart);
  return container ?? { kind: 'xml', records: [{ bytes, record: ENCODINGS.xml.parse(bytes) }] };
}

function parseHolder(bytes: Buffer, apart: HeldRecord | undefined): Container | undefined {
  return withXml(bytes, (document): Container | undefined => {
    const { root } = document;
    if (root.name === 'EvidenceRecord') return undefined;
    if (isFromXaip(root)) {
      if (root.name === 'XAIP') return readXaip(bytes, root, apart);
      const held = unwrap(root, new Budget(bytes.length));
      return { kind: held.record.syntax, records: [held] };
    }
    if (signaturesIn(document).length > 0) return readXades(bytes, document, apart);
    throw malformed(`it is XML, but its root <${root.name}> is not an RFC 6283 EvidenceRecord, and it is no container`);
  });
}

/** The container with `record` in place of the one at `index`, or undefined if a timestamp in it covers that one. */
export function withRecordAt(bytes: Buffer, index: number, record: Buffer): Buffer | undefined {
  return withXml(bytes, (document) => {
    const slots = isFromXaip(document.root) ? xaipSlots(document.root) : xadesSlots(document);
    const slot = required(slots[index], 'the record');
    return slot.isCovered ? undefined : withEmbedded(slot, record);
  });
}
