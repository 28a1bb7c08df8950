// Step 5: RFC 6283. A native record is built like an imported one that starts empty.
import { XmlDocument } from 'libxml2-wasm';
import { CANONICALIZATIONS, DIGESTS } from './algorithms.js';
import { missingFrom } from './token.js';

const ERS = 'urn:ietf:params:xml:ns:ers';
const TYPES = { certificates: 'CERT', crls: 'CRL', ocsp: 'OCSP' };

const childrenOf = (parent, name) => parent.find(`ers:${name}`, { ers: ERS });
// Not attr(): it misses what setAttr() added, which the library files under the default namespace.
const attribute = (element, wanted) => element.attrs.find(({ name }) => name === wanted).value;
const orderOf = (element) => Number(attribute(element, 'Order'));
const lastOf = (parent, name) =>
  childrenOf(parent, name)
    .sort((a, b) => orderOf(a) - orderOf(b))
    .at(-1);

function add(parent, name, text?) {
  const element = parent.addElement(name, parent.prefix || undefined);
  if (text) element.addText(text);
  return element;
}

function addOrdered(parent, name, text?) {
  const last = lastOf(parent, name);
  const element = add(parent, name, text);
  element.setAttr('Order', String(last ? orderOf(last) + 1 : 1));
  return element;
}

export function xmlRecord({ imported, encryption, chains }) {
  const document = XmlDocument.fromBuffer(imported ?? emptyRecord(encryption));
  try {
    const [sequence] = childrenOf(document.root, 'ArchiveTimeStampSequence');
    for (const [index, chain] of chains.entries()) {
      if (imported && index === 0) continueChain(lastOf(sequence, 'ArchiveTimeStampChain'), chain);
      else addChain(sequence, chain);
    }
    const canonical = document.canonicalizeToString({ withComments: true });
    return Buffer.from(`<?xml version="1.0" encoding="UTF-8"?>\n${canonical}\n`);
  } finally {
    document.dispose();
  }
}

function emptyRecord(encryption) {
  const information = encryption
    ? `<EncryptionInformation><EncryptionInformationType>${encryption.type}</EncryptionInformationType><EncryptionInformationValue>${encryption.value}</EncryptionInformationValue></EncryptionInformation>`
    : '';
  return Buffer.from(
    `<EvidenceRecord xmlns="${ERS}" Version="1.0">${information}<ArchiveTimeStampSequence/></EvidenceRecord>`,
  );
}

function continueChain(chain, { timestamps: [imported, ...added] }) {
  addValidation(childrenOf(lastOf(chain, 'ArchiveTimeStamp'), 'TimeStamp')[0], imported);
  for (const timestamp of added) addTimestamp(chain, timestamp);
}

function addChain(sequence, { digest, canonicalization, timestamps }) {
  const chain = addOrdered(sequence, 'ArchiveTimeStampChain');
  add(chain, 'DigestMethod').setAttr('Algorithm', DIGESTS[digest].uri);
  add(chain, 'CanonicalizationMethod').setAttr('Algorithm', CANONICALIZATIONS[canonicalization]);
  for (const timestamp of timestamps) addTimestamp(chain, timestamp);
}

function addTimestamp(chain, timestamp) {
  const element = addOrdered(chain, 'ArchiveTimeStamp');
  if (timestamp.tree.length > 0) {
    const tree = add(element, 'HashTree');
    for (const hashes of timestamp.tree) {
      const list = addOrdered(tree, 'Sequence');
      for (const hash of hashes) add(list, 'DigestValue', hash.toString('base64'));
    }
  }
  const wrapper = add(element, 'TimeStamp');
  add(wrapper, 'TimeStampToken', timestamp.token.toString('base64')).setAttr('Type', 'RFC3161');
  addValidation(wrapper, timestamp);
}

function addValidation(wrapper, { token, validation }) {
  let [list] = childrenOf(wrapper, 'CryptographicInformationList');
  const listed = (list ? childrenOf(list, 'CryptographicInformation') : [])
    .filter((item) => Object.values(TYPES).includes(attribute(item, 'Type')))
    .map((item) => Buffer.from(item.content, 'base64'));
  const missing = missingFrom(token, validation, listed);
  for (const [kind, type] of Object.entries(TYPES)) {
    for (const bytes of missing[kind]) {
      list ??= add(wrapper, 'CryptographicInformationList');
      addOrdered(list, 'CryptographicInformation', bytes.toString('base64')).setAttr('Type', type);
    }
  }
}
