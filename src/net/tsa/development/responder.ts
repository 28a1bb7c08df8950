// The authority's side of RFC 3161.
import type { Time } from '../../../base/time.js';
import { type Element, Fields, readDer, Tag } from '../../../codec/der/reader.js';
import { generalizedTime, integer, oid, sequence } from '../../../codec/der/writer.js';
import { readImprint, TST_INFO } from '../../../pki/cms/token.js';
import { type Identity, signContent } from '../../../pki/signing.js';
import { serialNumber } from './certificates.js';

/** Under the arc that X.660 reserves for examples. */
const DEVELOPMENT_POLICY = '2.999.4998';

export interface StampedFields {
  messageImprint: Buffer;
  policy?: Buffer;
  nonce?: Buffer;
}

export function readRequest(request: Buffer): StampedFields {
  const fields = new Fields(readDer(request), 'TimeStampReq');
  fields.take(Tag.Integer, 'version');
  const messageImprint: Element = fields.any('messageImprint');
  readImprint(messageImprint);
  return {
    messageImprint: messageImprint.bytes,
    policy: fields.optional(Tag.Oid)?.bytes,
    nonce: fields.optional(Tag.Integer)?.bytes,
  };
}

/** A granted TimeStampResp. */
export function grant({ messageImprint, policy, nonce }: StampedFields, genTime: Time, identity: Identity): Buffer {
  const info = sequence(
    integer(1),
    policy ?? oid(DEVELOPMENT_POLICY),
    messageImprint,
    integer(serialNumber()),
    generalizedTime(genTime),
    nonce,
  );
  return sequence(sequence(integer(0)), signContent(TST_INFO, info, identity));
}
