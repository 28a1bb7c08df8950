// Decides who may use the APIs, by bearer token, client certificate and role.
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { ErsdError } from '../../base/errors.js';
import { readToken } from '../../config/secrets.js';
import type { ApiConfig, Role } from '../../config/types.js';
import { hash } from '../../pki/digests.js';

export interface Client {
  name: string;
  role: Role;
}

declare module 'fastify' {
  interface FastifyRequest {
    client: Client;
  }
}

export class AccessControl {
  private clients: (Client & { hash: Buffer })[] = [];

  constructor(private readonly config: ApiConfig) {
    this.load(config.tokens);
  }

  /** Replaces all tokens, or throws and replaces none. */
  load(tokens: ApiConfig['tokens']): void {
    const clients = tokens.map(({ name, role, file }) => ({ name, role, hash: hash('sha256', readToken(file)) }));
    const duplicate = clients.find(
      (client, index) => clients.findIndex((other) => other.hash.equals(client.hash)) < index,
    );
    if (duplicate) throw new ErsdError('config', `the API client "${duplicate.name}" has the same token as another`);
    this.clients = clients;
  }

  authenticate({ headers, socket }: IncomingMessage): Client {
    if (this.config.tls?.clientCa && !(socket as TLSSocket).authorized) {
      throw new ErsdError('unauthorized', 'a trusted client certificate is required');
    }
    // Hashes are compared, and all of them, so that the time taken says nothing of any token or its length.
    const given = hash('sha256', /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '');
    const [client] = this.clients.filter((known) => timingSafeEqual(known.hash, given));
    if (!client) throw new ErsdError('unauthorized', 'a valid bearer token is required');
    return { name: client.name, role: client.role };
  }
}

/** The write role includes reading. */
export function requireRole({ role }: Client, needed: Role): void {
  if (needed === 'write' && role !== 'write') throw new ErsdError('forbidden', 'this needs the write role');
}
