// An LTAP client over HTTP.
import { randomBytes, randomUUID } from 'node:crypto';
import { concerning, ErsdError } from '../../base/errors.js';
import { MINUTE, SECOND, systemClock } from '../../base/time.js';
import { oid, sequence, text } from '../../codec/der/writer.js';
import { type Exchange, exchange } from '../../net/http.js';
import type { Identity } from '../../pki/signing.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { NameForm } from '../../pki/x509/name.js';
import { MAX_MESSAGE_SIZE, REQUEST_TYPE, RESPONSE_TYPE, unwrap, wrap } from './envelope.js';
import {
  type Data,
  type Information,
  type LtapOperation,
  type LtapResponse,
  readResponse,
  writeRequest,
} from './messages.js';

const ANY_POLICY = '2.5.29.32.0';

export interface LtapServer extends Pick<Exchange, 'url' | 'tls'> {
  token: string;
  /** If this is set, requests are signed with it. */
  identity?: Identity;
  /** If this is set, responses must be signed under one of these certificates. */
  trust?: Certificate[];
}

export type RequestExtras = Partial<Pick<Information, 'bindingInfo' | 'startTime' | 'nextTime'>>;

export async function call(
  connection: LtapServer,
  operation: LtapOperation,
  data: Data,
  extras: RequestExtras = {},
): Promise<LtapResponse> {
  const { url, tls, token, identity, trust } = connection;
  const { origin, pathname } = new URL(url);
  const nonce = randomBytes(16);
  const information: Information = {
    servicePolicyInfo: sequence(oid(ANY_POLICY)),
    serviceType: operation,
    requestorID: sequence(text('ersd-client', NameForm.Dns)),
    serviceID: sequence(text(origin + pathname, NameForm.Uri)),
    nonce,
    bindingInfo: [],
    ...extras,
  };
  const body = wrap(writeRequest({ information, data, transactionIdentifier: randomUUID() }), identity);
  const headers = { 'content-type': REQUEST_TYPE, authorization: `Bearer ${token}` };
  try {
    const reply = await exchange({ url, tls, body, headers, timeout: 5 * MINUTE, limit: 8 * MAX_MESSAGE_SIZE });
    if (reply.status !== 200 || reply.headers['content-type'] !== RESPONSE_TYPE) {
      throw new ErsdError('ltap', `HTTP status ${reply.status}, and no LTAP response`);
    }
    const response = readResponse(unwrap(reply.body, trust, systemClock.now()));
    // Section 4.14: the server may append to the nonce.
    if (response.information && !response.information.nonce?.subarray(0, nonce.length).equals(nonce)) {
      throw new ErsdError('ltap', 'the response has the wrong nonce');
    }
    return response;
  } catch (error) {
    throw new ErsdError('ltap', concerning(origin, error).message, { cause: error });
  }
}

/**
 * Section 6: asks again with the artifact, no sooner than the server says, until the response is final or `maxWait` is
 * over.
 */
export async function callUntilFinal(
  connection: LtapServer,
  operation: LtapOperation,
  data: Data,
  extras: RequestExtras,
  maxWait: number,
): Promise<LtapResponse> {
  const end = systemClock.now() + maxWait;
  let response = await call(connection, operation, data, extras);
  const warnings = (response.data?.metaData ?? []).filter(({ type }) => type === 'warnings');
  while (response.notice.status === 'waiting' && systemClock.now() < end) {
    const wait = Math.min((response.information?.nextTime ?? 0) - systemClock.now(), end - systemClock.now());
    await systemClock.sleep(Math.max(wait, SECOND / 10));
    response = await call(connection, operation, { artifact: response.data?.artifact, metaData: [] });
    response.data?.metaData.push(...warnings);
  }
  return response;
}
