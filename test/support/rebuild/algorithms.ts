// The identifiers behind the names in the database.
export const DIGESTS = {
  md5: { oid: '1.2.840.113549.2.5', uri: 'http://www.w3.org/2001/04/xmldsig-more#md5' },
  ripemd160: { oid: '1.3.36.3.2.1', uri: 'http://www.w3.org/2001/04/xmlenc#ripemd160' },
  sha1: { oid: '1.3.14.3.2.26', uri: 'http://www.w3.org/2000/09/xmldsig#sha1' },
  sha224: { oid: '2.16.840.1.101.3.4.2.4', uri: 'http://www.w3.org/2001/04/xmldsig-more#sha224' },
  sha256: { oid: '2.16.840.1.101.3.4.2.1', uri: 'http://www.w3.org/2001/04/xmlenc#sha256' },
  sha384: { oid: '2.16.840.1.101.3.4.2.2', uri: 'http://www.w3.org/2001/04/xmldsig-more#sha384' },
  sha512: { oid: '2.16.840.1.101.3.4.2.3', uri: 'http://www.w3.org/2001/04/xmlenc#sha512' },
  'sha3-224': { oid: '2.16.840.1.101.3.4.2.7', uri: 'http://www.w3.org/2007/05/xmldsig-more#sha3-224' },
  'sha3-256': { oid: '2.16.840.1.101.3.4.2.8', uri: 'http://www.w3.org/2007/05/xmldsig-more#sha3-256' },
  'sha3-384': { oid: '2.16.840.1.101.3.4.2.9', uri: 'http://www.w3.org/2007/05/xmldsig-more#sha3-384' },
  'sha3-512': { oid: '2.16.840.1.101.3.4.2.10', uri: 'http://www.w3.org/2007/05/xmldsig-more#sha3-512' },
};

export const CANONICALIZATIONS = {
  c14n: 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315',
  'c14n-comments': 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments',
  c14n11: 'http://www.w3.org/2006/12/xml-c14n11',
  'c14n11-comments': 'http://www.w3.org/2006/12/xml-c14n11#WithComments',
  'exc-c14n': 'http://www.w3.org/2001/10/xml-exc-c14n#',
  'exc-c14n-comments': 'http://www.w3.org/2001/10/xml-exc-c14n#WithComments',
};
