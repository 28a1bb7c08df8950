// The corpus's containers, and ZIP files made to order.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { crc32, deflateRawSync } from 'node:zlib';
import { exportRecord } from '../../src/archive/export/one.js';
import { openZip } from '../../src/codec/zip/directory.js';
import { readFromBytes } from '../../src/codec/zip/reads.js';
import { unpack } from '../../src/codec/zip/unpack.js';
import { shared, sharedJson } from './shared.js';

/** Each with the arguments of `ersd verify`: its evidence, and then its data. */
export function containerCases() {
  return ['asic', 'xades', 'xaip'].flatMap((kind) =>
    sharedJson(`corpus/${kind}/manifest.json`).map((entry) => {
      const { container, signature, record, detached = [], external = [] } = entry;
      const names = [container, signature, record, entry.package, ...detached.map(({ file }) => file), ...external];
      const [file, ...data] = names.filter(Boolean).map((name) => shared('corpus', kind, name));
      return { ...entry, kind, file, data };
    }),
  );
}

export const containerCase = (id) => containerCases().find((entry) => entry.id === id);

/** Each entry is a name, its content, and what its headers should say in place of the truth. */
export function zipOf(entries) {
  const [parts, directory] = [[], []];
  let offset = 0;
  for (const [name, text, lies = {}] of entries) {
    const content = Buffer.from(text);
    const { method = 8, flags = 0, crc = crc32(content), size = content.length, at = offset, localName = name } = lies;
    const packed = lies.packed ?? (method === 8 ? deflateRawSync(content) : content);
    const common = Buffer.alloc(26);
    common.writeUInt16LE(20, 0);
    common.writeUInt16LE(flags, 2);
    common.writeUInt16LE(method, 4);
    common.writeUInt16LE(33, 8);
    common.writeUInt32LE(crc, 10);
    common.writeUInt32LE(packed.length, 14);
    common.writeUInt32LE(size, 18);
    common.writeUInt16LE(Buffer.byteLength(name), 22);
    const tail = Buffer.alloc(14);
    tail.writeUInt32LE(at, 10);
    directory.push(Buffer.concat([Buffer.from('PK\x01\x02\x14\0'), common, tail, Buffer.from(name)]));
    parts.push(Buffer.concat([Buffer.from('PK\x03\x04'), common, Buffer.from(localName), packed]));
    offset += parts.at(-1).length;
  }
  const [list, end] = [Buffer.concat(directory), Buffer.alloc(22)];
  end.write('PK\x05\x06');
  end.writeUInt16LE(entries.length, 8);
  end.writeUInt16LE(entries.length, 10);
  end.writeUInt32LE(list.length, 12);
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([...parts, list, end]);
}

/** Exports as the command does, and returns the file's bytes. */
export async function exported(lab, reference, options, out = 'out.bin') {
  const request = { reference: String(reference), out: lab.path(out), ...options };
  return { ...(await exportRecord(lab.archive, lab.record(reference), request)), bytes: lab.read(out) };
}

export function entriesOf(bytes) {
  const zip = readFromBytes(bytes, openZip(bytes.length));
  return [...zip.entries.values()].map((entry) => [entry.name, readFromBytes(bytes, unpack(zip, entry, Infinity))]);
}

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest();

/** A record of ersd's for these byte strings, as other software would have made it for parts of a container. */
export async function recordFor(lab, contents, syntax = 'asn1') {
  const digests = contents.map((content) => lab.write(`parts/${sha256(content).toString('hex')}`, content));
  await lab.add(digests, { group: true, syntax });
  return lab.export(digests[0]);
}

const DS = 'xmlns:ds="http://www.w3.org/2000/09/xmldsig#"';
const INCLUSIVE = 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315';
const withoutDeclaration = (record) => record.toString().replace(/^<\?xml.*?\?>\s*/, '');

/** An enveloping signature under inclusive canonicalization. Its parts are written in canonical form by hand. */
export async function makeXades(lab, syntax) {
  const parts = [
    `<ds:SignedInfo ${DS}><ds:CanonicalizationMethod Algorithm="${INCLUSIVE}"></ds:CanonicalizationMethod><ds:Reference URI="#text"></ds:Reference></ds:SignedInfo>`,
    `<ds:SignatureValue ${DS}>AAAA</ds:SignatureValue>`,
    `<ds:Object ${DS} Id="text">the contract</ds:Object>`,
  ];
  const record = await recordFor(lab, [Buffer.concat([...parts, parts[2]].map(sha256).sort(Buffer.compare))], syntax);
  return `<ds:Signature ${DS}>${parts.join('').replaceAll(` ${DS}`, '')}${sealWith(record, syntax)}</ds:Signature>`;
}

function sealWith(record, syntax) {
  const held =
    syntax === 'xml'
      ? withoutDeclaration(record)
      : `<s:ASN1EvidenceRecord>${record.toString('base64')}</s:ASN1EvidenceRecord>`;
  return `<ds:Object>
<x:QualifyingProperties xmlns:x="http://uri.etsi.org/01903/v1.3.2#"><x:UnsignedProperties><x:UnsignedSignatureProperties>
<s:SealingEvidenceRecords xmlns:s="http://uri.etsi.org/19132/v1.1.1#">${held}</s:SealingEvidenceRecords>
</x:UnsignedSignatureProperties></x:UnsignedProperties></x:QualifyingProperties></ds:Object>`;
}

/** With binary data, XML data, and an object that is not protected. */
export async function makeXaip(lab, syntax) {
  const record = await recordFor(lab, ['the scan', '<note xmlns="urn:note">paid</note>'], syntax);
  const held =
    syntax === 'xml'
      ? withoutDeclaration(record).replace(/(<\/?)EvidenceRecord/g, '$1p:xmlEvidenceRecord')
      : `<p:asn1EvidenceRecord>${record.toString('base64')}</p:asn1EvidenceRecord>`;
  return `<p:XAIP xmlns:p="http://www.bsi.bund.de/tr-esor/xaip" ${DS}><p:packageHeader><p:AOID>1</p:AOID>
<p:versionManifest VersionID="V1"><p:packageInfoUnit><p:protectedObjectPointer>scan</p:protectedObjectPointer>
<p:packageInfoUnit><p:protectedObjectPointer>note</p:protectedObjectPointer></p:packageInfoUnit></p:packageInfoUnit></p:versionManifest>
<ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/></p:packageHeader><p:dataObjectsSection>
<p:dataObject dataObjectID="scan"><p:binaryData>${btoa('the scan')}</p:binaryData></p:dataObject>
<p:dataObject dataObjectID="note"><p:xmlData><note xmlns='urn:note'>paid</note></p:xmlData></p:dataObject>
<p:dataObject dataObjectID="draft"><p:binaryData></p:binaryData></p:dataObject></p:dataObjectsSection>
<p:credentialsSection><p:credential credentialID="ER"><p:evidenceRecord AOID="1" VersionID="V1">${held}</p:evidenceRecord></p:credential></p:credentialsSection></p:XAIP>`;
}

export async function makeAsic(lab, syntax) {
  const files = [lab.write(`${syntax}/a b+c.txt`), lab.write(`${syntax}/more/ü.xml`, "<a  b='c'/>")];
  await lab.add(files, { group: true, syntax });
  return (await exported(lab, files[0], { asic: true })).bytes;
}

const ASIC = 'xmlns:a="http://uri.etsi.org/02918/v1.2.1#"';
export const mimetype = (form) => ['mimetype', `application/vnd.etsi.asic-${form}+zip`, { method: 0 }];

const referenceTo = (element, [name, content]) =>
  `<${element} URI="${encodeURI(name)}"><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"></ds:DigestMethod><ds:DigestValue>${sha256(content).toString('base64')}</ds:DigestValue></${element}>`;

export const manifestFor = (subject, files) =>
  `<a:ASiCManifest ${ASIC} ${DS}><a:SigReference URI="${subject}"/>${files.map((file) => referenceTo('a:DataObjectReference', file)).join('')}</a:ASiCManifest>`;

/** An ASiC-E whose record is inside its XAdES signature, which signs two entries. */
export async function makeSealedAsic(lab, syntax) {
  const files = [
    ['a b.txt', 'the contract'],
    ['more/annex', 'the annex'],
  ];
  const parts = [
    `<ds:SignedInfo ${DS}><ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"></ds:CanonicalizationMethod>${files.map((file) => referenceTo('ds:Reference', file)).join('')}</ds:SignedInfo>`,
    `<ds:SignatureValue ${DS}>AAAA</ds:SignatureValue>`,
  ];
  const hashes = [...parts, ...files.map(([, content]) => content)].map(sha256);
  const record = await recordFor(lab, [Buffer.concat(hashes.sort(Buffer.compare))], syntax);
  const signature = `<a:XAdESSignatures ${ASIC}><ds:Signature ${DS}>${parts.join('')}${sealWith(record, syntax)}</ds:Signature></a:XAdESSignatures>`;
  return zipOf([mimetype('e'), ...files, ['META-INF/signatures001.xml', signature]]);
}

/** As `evidenceInside` takes a signature. */
export const loaded = (path) => ({ path, given: readFileSync(path) });
