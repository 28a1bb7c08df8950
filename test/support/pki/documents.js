// Signed CMS and PDF files, encoded by hand, so that tests can also make those that no program would. The benchmarks use
// them too. A signer is `{ certificate, privateKey }` with an elliptic key.

import { createHash, sign } from 'node:crypto';
import { deflateSync } from 'node:zlib';
import { context } from '../../../dist/codec/der/reader.js';
import { frame, integer, octetString, oid, sequence, setOf } from '../../../dist/codec/der/writer.js';

const DATA = '1.2.840.113549.1.7.1';
const DIGEST = { sha256: '2.16.840.1.101.3.4.2.1', sha384: '2.16.840.1.101.3.4.2.2' };
const ECDSA = { sha256: '1.2.840.10045.4.3.2', sha384: '1.2.840.10045.4.3.3' };

export const hashOf = (bytes, digest = 'sha256') => createHash(digest).update(bytes).digest();
export const attribute = (type, ...values) => sequence(oid(type), setOf(values));

/** `stamp` gives a token for some bytes, and `counter` signs the signature. */
function signerInfo(content, signer, { digest = 'sha256', stamp, counter, signed = [], unsigned = [], bare }, type) {
  const { certificate, privateKey } = signer;
  const attributes = [
    ...(type ? [attribute('1.2.840.113549.1.9.3', oid(type))] : []),
    attribute('1.2.840.113549.1.9.4', octetString(hashOf(content, digest))),
    ...signed,
  ];
  const value = sign(digest, bare ? content : setOf(attributes), privateKey);
  const after = [
    ...unsigned,
    ...(stamp ? [attribute('1.2.840.113549.1.9.16.2.14', stamp(value))] : []),
    ...(counter ? [attribute('1.2.840.113549.1.9.6', signerInfo(value, counter, {}))] : []),
  ];
  return sequence(
    integer(1),
    sequence(certificate.issuer, certificate.serialNumber.bytes),
    sequence(oid(DIGEST[digest])),
    bare ? undefined : setOf(attributes, context(0)),
    sequence(oid(ECDSA[digest])),
    octetString(value),
    after.length > 0 ? setOf(after, context(1)) : undefined,
  );
}

/** `signers` is one or several, and `enclosed` are those whose certificates go in. */
export function signCms(text, signers, options = {}) {
  const [content, all] = [Buffer.from(text), [signers].flat()];
  const { detached, digest = 'sha256', crls = [], enclosed = [...all, options.counter ?? []].flat() } = options;
  const body = sequence(
    integer(1),
    setOf([sequence(oid(DIGEST[digest]))]),
    sequence(oid(DATA), detached ? undefined : frame(context(0), [octetString(content)])),
    frame(
      context(0),
      enclosed.map(({ certificate }) => certificate.bytes),
    ),
    crls.length > 0 ? frame(context(1), crls) : undefined,
    frame(
      0x31,
      all.map((signer) => signerInfo(content, signer, options, DATA)),
    ),
  );
  return sequence(oid('1.2.840.113549.1.7.2'), frame(context(0), [body]));
}

const latin1 = (text) => Buffer.from(text, 'latin1');

/** Appends a revision with these objects, by their numbers, and with its cross-reference table. */
export function revise(pdf, objects) {
  let text = pdf.toString('latin1');
  const previous = [...text.matchAll(/startxref\n(\d+)/g)].at(-1)?.[1];
  let table = 'xref\n0 1\n0000000000 65535 f \n';
  for (const [number, body] of Object.entries(objects)) {
    table += `${number} 1\n${String(text.length).padStart(10, '0')} 00000 n \n`;
    text += `${number} 0 obj\n${body}\nendobj\n`;
  }
  const trailer = `<< /Size ${nextNumber(text)} /Root 1 0 R${previous ? ` /Prev ${previous}` : ''} >>`;
  return latin1(`${text}${table}trailer\n${trailer}\nstartxref\n${text.length}\n%%EOF\n`);
}

const nextNumber = (text) =>
  Math.max(...[...String(text).matchAll(/^(\d+) 0 obj/gm)].map(([, number]) => Number(number))) + 1;

export const stream = (bytes, more = '') =>
  `<< /Length ${bytes.length}${more} >>\nstream\n${bytes.toString('latin1')}\nendstream`;

export function plainPdf(words = 'The contract') {
  return revise(latin1('%PDF-1.7\n%\xe2\xe3\xcf\xd3\n'), {
    1: '<< /Type /Catalog /Pages 2 0 R >>',
    2: '<< /Type /Pages /Kids [3 0 R] /Count 1 >>',
    3: '<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R /Resources << /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >>',
    4: stream(latin1(`BT /F 12 Tf 72 770 Td (${words}) Tj ET`)),
  });
}

function catalogue(pdf, field, more = '') {
  const fields = [...String(pdf).matchAll(/^(\d+) 0 obj\n<< \/FT \/Sig/gm)]
    .map(([, number]) => number)
    .concat(field ?? []);
  return `<< /Type /Catalog /Pages 2 0 R /AcroForm << /SigFlags 3 /Fields [${fields.map((number) => `${number} 0 R`).join(' ')}] >>${more} >>`;
}

/** `valueFor` gets the signed bytes. `ranges` may change the four numbers before they are signed. */
export function withSignature(
  pdf,
  valueFor,
  { subFilter = 'ETSI.CAdES.detached', room = 4000, ranges = (all) => all, more = '' } = {},
) {
  const number = nextNumber(pdf);
  const [blankRanges, blankValue] = [`[${' '.repeat(50)}]`, `<${'0'.repeat(2 * room)}>`];
  const type = subFilter === 'ETSI.RFC3161' ? 'DocTimeStamp' : 'Sig';
  const revised = revise(pdf, {
    1: catalogue(pdf, number),
    [number]: `<< /FT /Sig /T (Signature ${number}) /V ${number + 1} 0 R /Type /Annot /Subtype /Widget /Rect [0 0 0 0] /P 3 0 R >>`,
    [number + 1]:
      `<< /Type /${type} /Filter /Adobe.PPKLite /SubFilter /${subFilter}${more} /ByteRange ${blankRanges} /Contents ${blankValue} >>`,
  });
  const from = revised.lastIndexOf(blankValue);
  const to = from + blankValue.length;
  const numbers = ranges([0, from, to, revised.length - to]);
  revised.write(numbers.join(' '), revised.lastIndexOf(blankRanges) + 1, 'latin1');
  const parts = [0, 2, 4].map((at) => revised.subarray(numbers[at] ?? 0, (numbers[at] ?? 0) + (numbers[at + 1] ?? 0)));
  const value = valueFor(Buffer.concat(parts));
  if (value.length > room) throw new Error(`the signature has ${value.length} bytes, and there is room for ${room}`);
  revised.write(value.toString('hex'), from + 1, 'latin1');
  return revised;
}

export const signPdf = (pdf, signer, options = {}) =>
  withSignature(pdf, (bytes) => signCms(bytes, signer, { ...options, detached: true }), options);

export const stampPdf = (pdf, stamp) => withSignature(pdf, stamp, { subFilter: 'ETSI.RFC3161' });

/** Appends a document security store. `lists` has its arrays, such as `{ CRLs: [bytes] }`. */
export function withStore(pdf, lists) {
  let number = nextNumber(pdf);
  const objects = {};
  const arrays = Object.entries(lists).map(([name, items]) => {
    const references = items.map((bytes) => {
      objects[number] = stream(deflateSync(bytes), ' /Filter /FlateDecode');
      return `${number++} 0 R`;
    });
    return `/${name} [${references.join(' ')}]`;
  });
  return revise(pdf, { 1: catalogue(pdf, undefined, ` /DSS << ${arrays.join(' ')} >>`), ...objects });
}
