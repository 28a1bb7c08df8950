// Sends timestamp requests over HTTP (RFC 3161 section 3.4).
import { unescape as percentDecoded } from 'node:querystring';
import { ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { type Clock, SECOND } from '../../base/time.js';
import { readClientCertificate } from '../../config/client-certificate.js';
import { readSecret, readToken } from '../../config/secrets.js';
import { loadPem } from '../../config/trust.js';
import type { AuthorityConfig } from '../../config/types.js';
import { type Exchange, exchange, type Reply } from '../http.js';
import { reasonIn } from './reason.js';
import type { Transport } from './request.js';

const MAX_REPLY_SIZE = MIB;

/** The authority is there but cannot serve now. */
export class Unavailable extends ErsdError {
  constructor(
    answer: string,
    /** How long the authority asks to be left alone. */
    readonly retryAfter?: number,
  ) {
    super(
      'tsa-unavailable',
      `${answer}${retryAfter ? `, asking for a pause of ${Math.ceil(retryAfter / SECOND)} s` : ''}`,
    );
  }
}

export function httpTransport(url: string, authority: AuthorityConfig, clock: Clock): Transport {
  return async (body, signal) => {
    const { timeout, proxy } = authority;
    const credentials = authorization(authority);
    const headers = { 'content-type': 'application/timestamp-query', ...credentials };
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
    if (reply.status < 300) return reply.body;
    const reason = reasonIn(reply.body, secretsOf(url, authority, credentials.authorization));
    const answer = `HTTP status ${reply.status}${reason ? ` (${reason})` : ''}`;
    if (reply.status === 429 || reply.status >= 500) throw new Unavailable(answer, retryAfter(reply, clock));
    throw new ErsdError('tsa-reply', answer + hintFor(reply.status));
  };
}

/** Throws if this process cannot read what it would have to show to the authority. */
export function checkSecrets(authority: AuthorityConfig): void {
  authorization(authority);
  tlsOf(authority);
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

/** Lists the secrets that were sent and must reach no log. An address may hold a key in its query or its path. */
function secretsOf(url: string, { basic, proxy }: AuthorityConfig, header: string | undefined): string[] {
  const inAddress = (address: string): string[] => {
    const { username, password, pathname, searchParams } = new URL(address);
    const login = password && Buffer.from(percentDecoded(`${username}:${password}`)).toString('base64');
    return [
      password,
      login,
      ...[...searchParams.values()].filter(({ length }) => length >= 6),
      ...pathname.split('/').filter(({ length }) => length >= 16),
    ];
  };
  const secrets = [
    header?.split(' ')[1],
    basic && readSecret(basic.passwordFile),
    ...inAddress(url),
    ...(proxy ? inAddress(proxy) : []),
  ];
  return secrets.filter((secret): secret is string => Boolean(secret));
}

export function tlsOf({ ca, clientCertificate: client }: AuthorityConfig): Exchange['tls'] {
  return {
    ca: ca && loadPem(ca),
    ...(client && readClientCertificate(client)),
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
