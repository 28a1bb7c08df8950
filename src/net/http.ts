// The one way out to the network: every exchange has a deadline and a limit on the reply's size. It is Node's own
// client, since undici, and so fetch, drop the connection at an interim "100 Continue".

import { once } from 'node:events';
import type { Agent, IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { ConnectionOptions } from 'node:tls';
import { promisify } from 'node:util';
import { causeOf, codeOf, ErsdError, saysNoTls } from '../base/errors.js';
import { byteSize } from '../base/text.js';

export interface Exchange {
  url: string;
  /** With a body it is a POST. */
  body?: Buffer;
  headers?: Record<string, string>;
  /** For the whole exchange with its redirects, so that a reply that trickles cannot hold it open. */
  timeout: number;
  /** Before and after decompression. */
  limit: number;
  /** Where a redirect may lead. Without this, none is followed. */
  mayFollow?: (url: URL) => boolean;
  proxy?: string;
  tls?: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'pfx' | 'passphrase' | 'rejectUnauthorized'>;
  signal?: AbortSignal;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

const MAX_REDIRECTS = 3;
const REDIRECTS = [301, 302, 303, 307, 308];

const UNTRUSTED_SERVER =
  /^(DEPTH_ZERO_SELF_SIGNED_CERT|SELF_SIGNED_CERT_IN_CHAIN|UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT))/;

/** Throws with the code `timeout`, `too-large` or `network`. No message repeats the address. */
export async function exchange(request: Exchange): Promise<Reply> {
  const done = new AbortController();
  const deadline = AbortSignal.timeout(request.timeout);
  const signal = AbortSignal.any([deadline, done.signal, ...(request.signal ? [request.signal] : [])]);
  try {
    const response = await follow(request, signal);
    return {
      status: response.statusCode ?? 0,
      headers: response.headers,
      body: await readBody(response, request.limit),
    };
  } catch (error) {
    request.signal?.throwIfAborted();
    if (error instanceof ErsdError) throw error;
    if (deadline.aborted || isTimeoutAfterSending(error)) {
      throw new ErsdError('timeout', `no complete reply within ${request.timeout / 1000} s`, { cause: error });
    }
    throw networkError(error instanceof AggregateError ? error.errors[0] : error);
  } finally {
    done.abort();
  }
}

async function follow(request: Exchange, signal: AbortSignal): Promise<IncomingMessage> {
  let { body } = request;
  for (let url = new URL(request.url), redirects = 0; ; redirects++) {
    const response = await send({ ...request, body }, url, signal);
    const {
      statusCode = 0,
      headers: { location },
    } = response;
    if (!request.mayFollow || !REDIRECTS.includes(statusCode) || !location) return response;
    response.destroy();
    url = new URL(location, url);
    if (redirects === MAX_REDIRECTS) throw new ErsdError('network', `more than ${MAX_REDIRECTS} redirects`);
    if (!/^https?:$/.test(url.protocol) || !request.mayFollow(url))
      throw new ErsdError('network', 'it redirects to an address that is not allowed');
    // A browser would drop the body after 301 and 302 too, but a responder that has moved still needs the question.
    if (statusCode === 303) body = undefined;
  }
}

async function send({ body, headers, proxy, tls }: Exchange, url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  // Loaded on first use: most commands never go out.
  const { request } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  const { checkServerIdentity } = await import('node:tls');
  const outgoing = request(url, {
    ...tls,
    // Inside a proxy's tunnel, a server that is named by its IP address would be taken for localhost.
    checkServerIdentity: (_, certificate) => checkServerIdentity(url.hostname.replace(/^\[|]$/g, ''), certificate),
    method: body ? 'POST' : 'GET',
    headers: { 'user-agent': 'ersd', 'accept-encoding': 'gzip', ...headers },
    agent: proxy ? await proxyAgent(proxy, url, signal) : false,
    signal,
  });
  // Later errors reach whoever reads the body.
  outgoing.on('error', () => {}).end(body);
  const [response] = await once(outgoing, 'response', { signal });
  return response as IncomingMessage;
}

async function proxyAgent(proxy: string, { protocol }: URL, signal: AbortSignal): Promise<Agent> {
  if (protocol === 'https:') return new (await import('https-proxy-agent')).HttpsProxyAgent(proxy, { signal });
  return new (await import('http-proxy-agent')).HttpProxyAgent(proxy, { signal });
}

/** For what `exchange` has thrown. */
export function isUntrustedServer(error: unknown): boolean {
  return error instanceof ErsdError && UNTRUSTED_SERVER.test(codeOf(error.cause));
}

export function lacksIntermediate(error: unknown): boolean {
  return error instanceof ErsdError && codeOf(error.cause) === 'UNABLE_TO_VERIFY_LEAF_SIGNATURE';
}

/** The kernel gave up on a peer that may have had the request. */
function isTimeoutAfterSending(error: unknown): boolean {
  return codeOf(error) === 'ETIMEDOUT' && (error as NodeJS.ErrnoException).syscall === 'read';
}

/** OpenSSL's own words for the two usual mistakes in an address help nobody. */
function networkError(cause: unknown): ErsdError {
  const failure = (message: string): ErsdError => new ErsdError('network', message, { cause });
  if (saysNoTls(causeOf(cause))) {
    return failure('the server does not speak TLS; try the address with http://');
  }
  if (UNTRUSTED_SERVER.test(codeOf(cause))) {
    return failure(`its TLS certificate is not trusted (${causeOf(cause)}); give the root of that as "ca"`);
  }
  return failure(causeOf(cause));
}

async function readBody(response: IncomingMessage, limit: number): Promise<Buffer> {
  const announced = Number(response.headers['content-length'] ?? 0);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (Math.max(size, announced) > limit) throw tooLarge(limit);
    chunks.push(chunk);
  }
  const body = await decompressed(Buffer.concat(chunks), response.headers['content-encoding'], limit);
  // A file such as ca.crl.gz is served as it is.
  return decompressed(body, body[0] === 0x1f && body[1] === 0x8b ? 'gzip' : undefined, limit);
}

async function decompressed(body: Buffer, encoding: string | undefined, limit: number): Promise<Buffer> {
  const name = encoding?.trim().toLowerCase() ?? '';
  if (body.length === 0 || !/^((x-)?gzip|deflate|br)$/.test(name)) return body;
  const { brotliDecompress, inflateRaw, unzip } = await import('node:zlib');
  // Some servers send "deflate" without the zlib header that it should have.
  const inflate = name === 'deflate' && ((body[0] ?? 0) & 0x0f) !== 8 ? inflateRaw : unzip;
  try {
    const options = { maxOutputLength: limit };
    return await (name === 'br' ? promisify(brotliDecompress)(body, options) : promisify(inflate)(body, options));
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit);
    throw new ErsdError('malformed', `the reply is not valid ${name}`, { cause: error });
  }
}

function tooLarge(limit: number): ErsdError {
  return new ErsdError('too-large', `the reply is larger than the limit of ${byteSize(limit)}`);
}
