// Data that an XML record would not serve well.
import type { Syntax } from '../../evidence/model.js';
import type { Note } from '../../storage/storage.js';

/**
 * RFC 6283 section 4.1.2 has XML data canonicalized. What ersd cannot canonicalize needs the syntax that takes bytes.
 */
export function syntaxFor(wanted: Syntax, members: { note?: Note }[]): Syntax {
  return members.some(({ note }) => note?.kind === 'unsupported') ? 'asn1' : wanted;
}

/** Returns the warning about one member of a record, if there is any. */
export function warningOn({ note }: { note?: Note }, wanted: Syntax, members: { note?: Note }[]): string | undefined {
  if (!note || wanted !== 'xml') return undefined;
  if (note.kind === 'unsupported') return `protected as bytes by an ASN.1 record, not as XML: ${note.cause}`;
  if (syntaxFor(wanted, members) !== 'xml') return undefined;
  if (note.kind === 'malformed') return `protected as bytes, not as XML: ${note.cause}`;
  return `EU DSS will not accept its XML record, since ${note.cause}; every verifier accepts one with the syntax asn1`;
}
