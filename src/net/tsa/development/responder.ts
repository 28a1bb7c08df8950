// The authority's side of RFC 3161.

import type * as Pkijs from 'pkijs';
import type { Time } from '../../../base/time.js';
import { sequence } from '../../../codec/der/writer.js';
import { TST_INFO } from '../../../pki/cms/token.js';
import { encoded, loadPkijs } from '../../../pki/pkijs.js';
import type { Identity } from '../../../pki/signing.js';
import { signContent } from '../../../pki/signing.js';
import { serialNumber } from './certificates.js';

/** This OID lies under the arc that X.660 reserves for examples. */
const DEVELOPMENT_POLICY = '2.999.4998';

/** What a token repeats of its request. */
export type StampedFields = Pick<Pkijs.TimeStampReq, 'messageImprint' | 'reqPolicy' | 'nonce'>;

export function readRequest(request: Buffer): StampedFields {
  const { messageImprint, reqPolicy, nonce } = loadPkijs().pkijs.TimeStampReq.fromBER(new Uint8Array(request));
  return { messageImprint, reqPolicy, nonce };
}

/** A granted TimeStampResp. */
export function grant({ messageImprint, reqPolicy, nonce }: StampedFields, genTime: Time, identity: Identity): Buffer {
  const { pkijs, asn1js } = loadPkijs();
  const info = new pkijs.TSTInfo({
    version: 1,
    policy: reqPolicy ?? DEVELOPMENT_POLICY,
    messageImprint,
    serialNumber: asn1js.Integer.fromBigInt(serialNumber()),
    genTime: new Date(genTime),
    ...(nonce && { nonce }),
  });
  const status = new pkijs.PKIStatusInfo({ status: pkijs.PKIStatus.granted });
  // The signed token is framed as it is, since pkijs would encode its certificates again.
  return sequence(encoded(status.toSchema()), signContent(TST_INFO, encoded(info.toSchema()), identity));
}
