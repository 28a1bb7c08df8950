// One HTTP request by undici, on a connection of its own, directly or through a proxy.

import type { Socket } from 'node:net';
import { unescape as percentDecoded } from 'node:querystring';
import type { ConnectionOptions } from 'node:tls';
import { buildConnector, Client, type Dispatcher } from 'undici';
import { codeOf } from '../base/errors.js';
import { dropInterimResponses } from './interim-responses.js';

export interface OneRequest {
  url: URL;
  /** A request with a body is a POST. */
  body?: Buffer;
  headers?: Record<string, string>;
  proxy?: string;
  tls?: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'pfx' | 'passphrase' | 'rejectUnauthorized'>;
  /** The connection stays open until this is aborted. */
  signal: AbortSignal;
}

export interface Response {
  statusCode: number;
  /** A repeated header has only its first value here. */
  headers: Record<string, string | undefined>;
  body: AsyncIterable<Buffer> | Buffer[];
}

/** These may give the length of a body that they do not send (RFC 9110 section 8.6), which undici takes for a fault. */
const WITHOUT_BODY = [204, 304];

/** A proxy's refusal comes back as a status, as a server's does. undici's ProxyAgent would make an error of it. */
export async function send({ url, body, headers, proxy, tls, signal }: OneRequest): Promise<Response> {
  signal.throwIfAborted();
  const request = {
    method: body ? 'POST' : 'GET',
    path: url.pathname + url.search,
    headers: { 'user-agent': 'ersd', 'accept-encoding': 'gzip', ...loginIn(url, 'authorization'), ...headers },
    body,
    reset: true,
  } as const;
  if (!proxy) return responseOf(await clientFor(url, signal, tls).request(request));

  const proxyUrl = new URL(proxy);
  const toProxy = clientFor(proxyUrl, signal);
  const proxyHeaders = { host: url.host, ...loginIn(proxyUrl, 'proxy-authorization') };
  if (url.protocol === 'http:') {
    const forwarded = { path: url.origin + request.path, headers: { ...request.headers, ...proxyHeaders } };
    return responseOf(await toProxy.request({ ...request, ...forwarded }));
  }
  const target = `${url.hostname}:${url.port || 443}`;
  const tunnel = await toProxy.connect({
    path: target,
    headers: { ...proxyHeaders, host: target },
  });
  tunnel.socket.on('error', () => {});
  signal.addEventListener('abort', () => tunnel.socket.destroy());
  if (tunnel.statusCode !== 200) return { statusCode: tunnel.statusCode, headers: {}, body: [] };
  return responseOf(await clientFor(url, signal, tls, tunnel.socket as Socket).request(request));
}

/** The caller has one deadline for the whole exchange, so undici's own timeouts are off. */
function clientFor(url: URL, signal: AbortSignal, tls?: OneRequest['tls'], httpSocket?: Socket): Client {
  const connect = buildConnector({ ...tls, timeout: 0, signal });
  const client = new Client(url.origin, {
    headersTimeout: 0,
    bodyTimeout: 0,
    // Left to undici, the name in the Host header would be the one that a proxy's certificate must have.
    connect: (options, done): void =>
      connect({ ...options, servername: undefined, httpSocket }, (...outcome) => {
        const [, socket] = outcome;
        if (socket) dropInterimResponses(socket);
        // In TLS 1.3 a server refuses a client's certificate after the handshake, before undici listens for errors.
        socket?.on('error', (error) => codeOf(error).startsWith('ERR_SSL') && void client.destroy(error));
        done(...outcome);
      }),
  });
  signal.addEventListener('abort', () => void client.destroy(signal.reason));
  return client;
}

/** undici ignores a user and password in an address. */
function loginIn({ username, password }: URL, header: string): Record<string, string> {
  const login = Buffer.from(percentDecoded(`${username}:${password}`)).toString('base64');
  return username || password ? { [header]: `Basic ${login}` } : {};
}

function responseOf({ statusCode, headers, body }: Dispatcher.ResponseData): Response {
  // The body of a redirect is never read, and fails when the connection is closed.
  body.on('error', () => {});
  const firsts = Object.entries(headers).map(([name, value]) => [
    name,
    (Array.isArray(value) ? value[0] : value)?.trim(),
  ]);
  return { statusCode, headers: Object.fromEntries(firsts), body: WITHOUT_BODY.includes(statusCode) ? [] : body };
}
