// Tells from a file's bytes, as they stream by, whether it may be signed. It only picks the files that are worth
// reading, so it may say yes in vain.

import { Tag } from '../../codec/der/reader.js';

export const DOCUMENT_FORMS = ['cms', 'pdf', 'zip', 'xml', 'mail'] as const;
export type DocumentForm = (typeof DOCUMENT_FORMS)[number];

/** A file's form shows within this many bytes. */
export const HEAD_SIZE = 1024;

/** What a signed file of each form has somewhere in plain bytes. A PDF's signature is never in a compressed object. */
const SIGNS: Record<DocumentForm, Buffer[]> = {
  cms: [],
  pdf: [Buffer.from('/ByteRange')],
  zip: ['META-INF/signature', 'META-INF/documentsignatures', '_xmlsignatures/'].map((name) => Buffer.from(name)),
  xml: [Buffer.from('SignatureValue'), Buffer.from('SignatureValue', 'utf16le'), Buffer.from('Base64Signature')],
  mail: ['/pkcs7-signature', '/x-pkcs7-signature', 'smime-type=signed-data', 'smime-type="signed-data'].map((type) =>
    Buffer.from(type),
  ),
};
const LONGEST_SIGN = 32;

const SIGNED_DATA_OID = Buffer.from('06092a864886f70d010702', 'hex');
const PEM_START = Buffer.from('-----BEGIN ');
const PEM = /-----BEGIN (PKCS ?#?7|CMS)/;
const PDF_HEADER = Buffer.from('%PDF-');

/** The forms that may hold a PDF are asked for first. */
export function formOf(start: Buffer): DocumentForm | undefined {
  const head = start.subarray(0, HEAD_SIZE);
  if (isSignedData(head)) return 'cms';
  const text = head.toString('latin1', 0, 64);
  if (text.startsWith('PK\x03\x04')) return 'zip';
  const plain = text.replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\0/g, '').trimStart();
  if (plain.startsWith('M') && isSignedData(Buffer.from(plain, 'base64'))) return 'cms';
  // Readers of PDF and PEM pass over whatever stands before them, such as a web server's warning.
  if (head.includes(PDF_HEADER)) return head.toString('latin1', 257, 262) === 'ustar' ? undefined : 'pdf';
  if (plain.startsWith('<')) return 'xml';
  if (PEM.test(plain) || (head.includes(PEM_START) && PEM.test(head.toString('latin1')))) return 'cms';
  return /^[\w-]+: /.test(plain) ? 'mail' : undefined;
}

export function isSignedData(head: Buffer): boolean {
  return head[0] === Tag.Sequence && head.subarray(2, 6 + SIGNED_DATA_OID.length).includes(SIGNED_DATA_OID);
}

export class SignatureSearch {
  /** The file's form, once it has shown a sign of a signature. */
  found?: DocumentForm;
  private form?: DocumentForm;
  /** The end of the last chunk, where a sign may have begun. */
  private tail?: Buffer;

  /** The first chunk must be the whole file, or have at least `HEAD_SIZE` bytes. */
  update(chunk: Buffer): void {
    if (!this.tail) this.form = formOf(chunk);
    const { form, tail = Buffer.alloc(0) } = this;
    this.tail = tail;
    if (!form || this.found) return;
    const joint = Buffer.concat([tail, chunk.subarray(0, LONGEST_SIGN)]);
    if (form === 'cms' || SIGNS[form].some((sign) => chunk.includes(sign) || joint.includes(sign))) this.found = form;
    this.tail = Buffer.concat([tail, chunk.subarray(-LONGEST_SIGN)]).subarray(-LONGEST_SIGN);
  }
}

export function signedFormOf(bytes: Buffer): DocumentForm | undefined {
  const search = new SignatureSearch();
  search.update(bytes);
  return search.found;
}
