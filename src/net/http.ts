// The one way out to the network: every exchange has a deadline and a limit on the reply's size.

import { setMaxListeners } from 'node:events';
import { promisify } from 'node:util';
import { causeOf, codeOf, ErsdError, saysNoTls } from '../base/errors.js';
import { byteSize } from '../base/text.js';
import type { OneRequest, Response } from './request.js';

export interface Exchange extends Omit<OneRequest, 'url' | 'signal'> {
  url: string;
  /** The timeout covers the whole exchange with its redirects, so that a reply that trickles cannot hold it open. */
  timeout: number;
  /** The most bytes that the reply may have, before and after decompression. */
  limit: number;
  /** Where a redirect may lead. Without this, none is followed. */
  mayFollow?: (url: URL) => boolean;
  signal?: AbortSignal;
}

export interface Reply {
  status: number;
  headers: Record<string, string | undefined>;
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
  // Each connection of each redirect listens to the signal.
  setMaxListeners(0, signal);
  try {
    const response = await follow(request, signal);
    return { status: response.statusCode, headers: response.headers, body: await readBody(response, request.limit) };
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

async function follow(request: Exchange, signal: AbortSignal): Promise<Response> {
  // request.js is loaded on first use: most commands never go out, and undici is slow to load.
  const { send } = await import('./request.js');
  let { body } = request;
  for (let url = new URL(request.url), redirects = 0; ; redirects++) {
    const response = await send({ ...request, url, body, signal });
    const { statusCode } = response;
    const location = response.headers.location;
    if (!request.mayFollow || !REDIRECTS.includes(statusCode) || !location) return response;
    url = new URL(location, url);
    if (redirects === MAX_REDIRECTS) throw new ErsdError('network', `more than ${MAX_REDIRECTS} redirects`);
    if (!/^https?:$/.test(url.protocol) || !request.mayFollow(url))
      throw new ErsdError('network', 'it redirects to an address that is not allowed');
    // A browser would drop the body after 301 and 302 too, but a responder that has moved still needs the question.
    if (statusCode === 303) body = undefined;
  }
}

/** Whether `exchange` threw this error because the server's TLS certificate is not trusted. */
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

async function readBody(response: Response, limit: number): Promise<Buffer> {
  const announced = Number(response.headers['content-length'] ?? 0);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response.body) {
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
