// A signature's verdict in sentences, for the terminal and the report. Nothing here may say more than was checked.

import { count, grouped } from '../../base/text.js';
import type { VerifiedSignature } from './judge.js';

export function nameOfSignature({ kind, place, signer, organisation }: VerifiedSignature): string {
  const ofSigner = place === 'countersignature' ? 'Countersignature' : 'Signature';
  const what = kind === 'timestamp' ? 'Document timestamp' : ofSigner;
  const owner = organisation && organisation !== signer ? ` of ${organisation}` : '';
  return `${what}${signer === null ? '' : ` by "${signer}"${owner}`}${place === 'inner' ? ', inside the signed content' : ''}`;
}

export function describeVerdict(
  { verdict, integrity, provenAt, provenBy }: VerifiedSignature,
  moment: (time: string) => string,
): string {
  if (integrity !== 'intact') return integrity === 'broken' ? 'broken' : 'not checked';
  const state = { valid: 'valid', invalid: 'not valid', indeterminate: 'not shown to be valid' }[verdict];
  if (provenAt === null) return `${state} at the time of this check; nothing proves that it is older`;
  return `${state} on ${moment(provenAt)}, when ${provenBy === 'record' ? 'the record' : 'a timestamp in the document'} shows that it existed`;
}

export function describeCoverage({
  signedBytes,
  bytesAfter,
  content,
  place,
  problems,
}: VerifiedSignature): string | undefined {
  if (place === 'countersignature') return 'the signature before it';
  if (content !== undefined) return `the file ${content}`;
  if (signedBytes === null || bytesAfter === null || problems.some(({ code }) => code === 'byte-range'))
    return undefined;
  if (!bytesAfter) return `all ${count(signedBytes, 'byte')} of the PDF`;
  return `the first ${count(signedBytes, 'byte')} of the PDF, and not the ${grouped(bytesAfter)} that follow, which may change what it shows`;
}
