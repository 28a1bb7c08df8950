/** Canonicalization methods, under the names that the configuration and the store use. */
export const CANONICALIZATIONS = {
  c14n: 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315',
  'c14n-comments': 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments',
  c14n11: 'http://www.w3.org/2006/12/xml-c14n11',
  'c14n11-comments': 'http://www.w3.org/2006/12/xml-c14n11#WithComments',
  'exc-c14n': 'http://www.w3.org/2001/10/xml-exc-c14n#',
  'exc-c14n-comments': 'http://www.w3.org/2001/10/xml-exc-c14n#WithComments',
} as const;

export type Canonicalization = keyof typeof CANONICALIZATIONS;

export const CANONICALIZATION_NAMES = Object.keys(CANONICALIZATIONS) as Canonicalization[];

/** Whether the bytes start as XML does, in UTF-8 or UTF-16: with `<`, after any byte order mark and white space. */
export function looksLikeXml(bytes: Buffer): boolean {
  const head = bytes.toString('latin1', 0, 1024).replaceAll('\0', '');
  return /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[ \t\r\n]*</.test(head);
}

/** Markup is counted as `<` and `=` signs, before parsing. This limit bounds the memory of the parsed tree. */
export const MAX_XML_MARKUP = 1_000_000;

/** Larger XML is hashed as plain bytes. A record's reading is fixed for life, so this may rise but never fall. */
export const MAX_XML_DATA_SIZE: number = 16 * 1024 * 1024;
