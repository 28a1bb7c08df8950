// One RFC 3161 exchange, and the checks on its token that need no trust.

import { randomBytes } from 'node:crypto';
import { causeOf, codeOf, ErsdError } from '../../base/errors.js';
import { CLOCK_TOLERANCE, type Clock, iso, type Time } from '../../base/time.js';
import { readDer } from '../../codec/der/reader.js';
import { tokenOfResponse } from '../../pki/cms/response.js';
import { parseToken, type Token } from '../../pki/cms/token.js';
import { normalizeToken } from '../../pki/cms/validation-data.js';
import { DIGESTS, type Digest } from '../../pki/digests.js';
import { unarmored } from '../../pki/pem.js';
import { encoded, loadPkijs } from '../../pki/pkijs.js';

/** Takes a TimeStampReq to an authority and returns its TimeStampResp. */
export type Transport = (request: Buffer, signal?: AbortSignal) => Promise<Buffer>;

export interface TokenRequest {
  digest: Digest;
  imprint: Buffer;
  policy?: string;
}

export class ClocksDiffer extends ErsdError {
  /** The authority's clock minus ours. */
  readonly offset: number;

  constructor(genTime: Time, now: Time) {
    super('token-refused', `its token has the time ${iso(genTime)}, but the clock here says ${iso(now)}`);
    this.offset = genTime - now;
  }
}

/** A token that answers this very request, made just now. Its signature and signer are still to be checked. */
export async function requestToken(
  transport: Transport,
  request: TokenRequest,
  clock: Clock,
  signal?: AbortSignal,
): Promise<Token> {
  const nonce = randomBytes(8).readBigUInt64BE() | (1n << 62n);
  const asked = clock.now();
  const token = readReply(await transport(encodeRequest(request, nonce), signal));
  if (token.digest !== request.digest) {
    throw new ErsdError('tsa-digest', `its token uses ${token.digest}, not the ${request.digest} that was asked for`);
  }
  if (!token.imprint.equals(request.imprint)) throw refused('has another imprint than the one that was sent');
  if (token.nonce !== nonce) {
    throw refused(token.nonce === undefined ? 'has no nonce' : 'has the wrong nonce, as a replayed one would');
  }
  if (request.policy && token.policy !== request.policy) {
    throw refused(`has the policy ${token.policy}, not the ${request.policy} that was asked for`);
  }
  if (token.genTime < asked - CLOCK_TOLERANCE || token.genTime > clock.now() + CLOCK_TOLERANCE) {
    throw new ClocksDiffer(token.genTime, clock.now());
  }
  return token;
}

export function encodeRequest({ digest, imprint, policy }: TokenRequest, nonce: bigint): Buffer {
  const { pkijs, asn1js } = loadPkijs();
  const hashAlgorithm = new pkijs.AlgorithmIdentifier({
    algorithmId: DIGESTS[digest].oid,
    // Authorities must take either form, but NULL is what OpenSSL sends and so what they are tested with.
    ...(!digest.startsWith('sha3-') && { algorithmParams: new asn1js.Null() }),
  });
  const request = new pkijs.TimeStampReq({
    version: 1,
    messageImprint: new pkijs.MessageImprint({
      hashAlgorithm,
      hashedMessage: new asn1js.OctetString({ valueHex: imprint }),
    }),
    ...(policy && { reqPolicy: policy }),
    nonce: asn1js.Integer.fromBigInt(nonce),
    certReq: true,
  });
  return encoded(request.toSchema());
}

/** Authorities label their replies in many ways, so the bytes decide. */
function readReply(body: Buffer): Token {
  const [reply] = unarmored(body);
  if (!reply) {
    throw new ErsdError('tsa-reply', `the reply is ${kindOf(body)}, not a timestamp response`);
  }
  try {
    return parseToken(normalizeToken(tokenOfResponse(readDer(reply))));
  } catch (error) {
    if (codeOf(error).startsWith('tsa-')) throw error;
    throw new ErsdError('tsa-reply', `the reply cannot be read: ${causeOf(error)}`, { cause: error });
  }
}

function kindOf(reply: Buffer): string {
  if (reply.length === 0) return 'empty';
  return /^\s*</.test(reply.toString('latin1', 0, 64)) ? 'an HTML or XML page' : 'text or other data';
}

export function refused(cause: string): ErsdError {
  return new ErsdError('token-refused', `its token ${cause}`);
}
