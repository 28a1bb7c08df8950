// Reads a timestamp authority's response (RFC 3161 section 2.4.2).
import { ErsdError } from '../../base/errors.js';
import { childrenOf, type Element, Fields, integerOf, Tag } from '../../codec/der/reader.js';

const STATUSES = ['granted', 'grantedWithMods', 'rejection', 'waiting', 'revocationWarning', 'revocationNotification'];

const FAILURES: Record<number, string> = {
  0: 'the digest algorithm is not supported',
  2: 'the request is not permitted',
  5: 'the request has the wrong format',
  14: 'its time source is not available',
  15: 'the requested policy is not supported',
  16: 'an extension is not supported',
  25: 'system failure',
};

/** The token of a TimeStampResp. Any status but granted is an error that gives the authority's reason. */
export function tokenOfResponse(response: Element): Buffer {
  const fields = new Fields(response, 'TimeStampResp');
  const info = new Fields(fields.any('status'), 'PKIStatusInfo');
  const status = Number(integerOf(info.take(Tag.Integer, 'status')));
  if (status === 0 || status === 1) return fields.take(Tag.Sequence, 'timeStampToken').bytes;
  const texts = childrenOf(info.optional(Tag.Sequence)).map(({ content }) => content.toString('utf8', 0, 200));
  const bits = info.optional(Tag.BitString)?.content.subarray(1);
  const failures = Object.entries(FAILURES).filter(
    ([bit]) => (bits?.[Number(bit) >> 3] ?? 0) & (0x80 >> (Number(bit) & 7)),
  );
  const reasons = [
    STATUSES[status] ?? `status ${status}`,
    ...failures.map(([, reason]) => reason),
    ...texts.slice(0, 3),
  ];
  const isAboutDigest = failures.some(([bit]) => bit === '0');
  throw new ErsdError(
    isAboutDigest ? 'tsa-digest' : 'tsa-rejected',
    `the authority gave no token (${reasons.join('; ')})`,
  );
}
