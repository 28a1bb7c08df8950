// RFC 3161 section 3.4.
import { ErsdError } from '../base/errors.js';
import { MIB } from '../base/files.js';
import { type Clock, SECOND } from '../base/time.js';
import { readSecret, readToken } from '../config/secrets.js';
import { loadPem } from '../config/trust.js';
import type { AuthorityConfig } from '../config/types.js';
import { type Exchange, exchange, type Reply } from '../net/http.js';
import type { Transport } from './request.js';

const MAX_REPLY_SIZE = MIB;

/** The authority is there but cannot serve now. */
export class Unavailable extends ErsdError {
  constructor(
    status: number,
    /** How long it asks to be left alone. */
    readonly retryAfter?: number,
  ) {
    super(
      'tsa-unavailable',
      `HTTP status ${status}${retryAfter ? `, asking for a pause of ${Math.ceil(retryAfter / SECOND)} s` : ''}`,
    );
  }
}

export function httpTransport(url: string, authority: AuthorityConfig, clock: Clock): Transport {
  return async (body, signal) => {
    const { timeout, proxy } = authority;
    const headers = { 'content-type': 'application/timestamp-query', ...authorization(authority) };
    const reply = await exchange({
      url,
      body,
      headers,
      timeout,
      proxy,
      tls: tlsOf(authority),
      limit: MAX_REPLY_SIZE,
      signal,
    });
    if (reply.status === 429 || reply.status >= 500) throw new Unavailable(reply.status, retryAfter(reply, clock));
    // An error page may echo the request's credentials, so its body is never shown.
    if (reply.status >= 300) throw new ErsdError('tsa-reply', `HTTP status ${reply.status}${hintFor(reply.status)}`);
    return reply.body;
  };
}

/** Secrets are read for each request, so a new one needs no restart. */
function authorization({ basic, bearer }: AuthorityConfig): Record<string, string> {
  if (basic) {
    return {
      authorization: `Basic ${Buffer.from(`${basic.username}:${readSecret(basic.passwordFile)}`).toString('base64')}`,
    };
  }
  return bearer ? { authorization: `Bearer ${readToken(bearer.tokenFile)}` } : {};
}

function tlsOf({ ca, clientCertificate: client }: AuthorityConfig): Exchange['tls'] {
  return {
    ca: ca && loadPem(ca),
    cert: client && readSecret(client.certificate),
    key: client && readSecret(client.key),
  };
}

function retryAfter({ headers }: Reply, clock: Clock): number | undefined {
  const value = String(headers['retry-after'] ?? '');
  const pause = /^\d+$/.test(value) ? Number(value) * SECOND : Date.parse(value) - clock.now();
  return pause > 0 ? pause : undefined;
}

function hintFor(status: number): string {
  if (status === 401 || status === 403) return '; check the credentials';
  if (status === 404 || status === 405) return '; check the address';
  return status < 400 ? '; redirects are not followed, so configure the new address' : '';
}
