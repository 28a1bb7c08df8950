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
  xml: [Buffer.from('SignatureValue'), Buffer.from('SignatureValue', 'utf16le')],
  mail: ['pkcs7-signature', 'signed-data'].map((type) => Buffer.from(type)),
};
const LONGEST_SIGN = 32;

const SIGNED_DATA_OID = Buffer.from('06092a864886f70d010702', 'hex');
const PDF_HEADER = Buffer.from('%PDF-');

/** The forms that may hold a PDF are asked for first. */
export function formOf(start: Buffer): DocumentForm | undefined {
  const head = start.subarray(0, HEAD_SIZE);
  if (isSignedData(head)) return 'cms';
  const text = head.toString('latin1', 0, 64);
  if (text.startsWith('PK\x03\x04')) return 'zip';
  const plain = text.replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\0/g, '').trimStart();
  if (/^-----BEGIN (PKCS|CMS)/.test(plain)) return 'cms';
  if (plain.startsWith('M') && isSignedData(Buffer.from(plain, 'base64'))) return 'cms';
  if (plain.startsWith('<')) return 'xml';
  if (/^[\w-]+: /.test(plain)) return 'mail';
  return head.includes(PDF_HEADER) && head.toString('latin1', 257, 262) !== 'ustar' ? 'pdf' : undefined;
}

function isSignedData(head: Buffer): boolean {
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
