// The one way out to the network: every exchange has a deadline and a limit on the reply's size.

import type { Dispatcher } from 'undici';
import { causeOf, codeOf, ErsdError } from '../base/errors.js';
import { byteSize } from '../base/text.js';

export interface Exchange {
  url: string;
  /** With a body it is a POST. */
  body?: Buffer;
  headers?: Record<string, string>;
  /** For the whole exchange, so that a reply that trickles cannot hold it open. */
  timeout: number;
  limit: number;
  redirects?: number;
  proxy?: string;
  tls?: { ca?: string; cert?: string; key?: string };
  signal?: AbortSignal;
}

export interface Reply {
  status: number;
  headers: Dispatcher.ResponseData['headers'];
  body: Buffer;
}

const UNTRUSTED_SERVER =
  /^(DEPTH_ZERO_SELF_SIGNED_CERT|SELF_SIGNED_CERT_IN_CHAIN|UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT))/;

/** Throws with the code `timeout`, `too-large` or `network`. No message repeats the address. */
export async function exchange(request: Exchange): Promise<Reply> {
  // Loaded on first use: most commands never go out, and undici is slow to load.
  const undici = await import('undici');
  const { proxy, tls, body, redirects } = request;
  const deadline = AbortSignal.timeout(request.timeout);
  const connect = { ...tls, timeout: request.timeout };
  const agent = proxy
    ? new undici.ProxyAgent({ uri: proxy, requestTls: connect, proxyTunnel: false })
    : new undici.Agent({ connect });
  try {
    const response = await undici.request(request.url, {
      dispatcher: redirects ? agent.compose(undici.interceptors.redirect({ maxRedirections: redirects })) : agent,
      method: body ? 'POST' : 'GET',
      headers: { 'user-agent': 'ersd', ...request.headers },
      body,
      signal: request.signal ? AbortSignal.any([deadline, request.signal]) : deadline,
    });
    return { status: response.statusCode, headers: response.headers, body: await readBody(response, request.limit) };
  } catch (error) {
    request.signal?.throwIfAborted();
    if (error instanceof ErsdError) throw error;
    if (deadline.aborted) {
      throw new ErsdError('timeout', `no complete reply within ${request.timeout / 1000} s`, { cause: error });
    }
    throw networkError(error instanceof AggregateError ? error.errors[0] : error);
  } finally {
    await agent.destroy();
  }
}

/** OpenSSL's own words for the two usual mistakes in an address help nobody. */
function networkError(cause: unknown): ErsdError {
  const failure = (message: string): ErsdError => new ErsdError('network', message, { cause });
  if (/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(codeOf(cause))) {
    return failure('the server does not speak TLS; try the address with http://');
  }
  if (UNTRUSTED_SERVER.test(codeOf(cause))) {
    return failure(`its TLS certificate is not trusted (${causeOf(cause)}); give the root of that as "ca"`);
  }
  return failure(causeOf(cause));
}

async function readBody({ headers, body }: Dispatcher.ResponseData, limit: number): Promise<Buffer> {
  const announced = Number(headers['content-length'] ?? 0);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (Math.max(size, announced) > limit) {
      throw new ErsdError('too-large', `the reply is larger than the limit of ${byteSize(limit)}`);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
