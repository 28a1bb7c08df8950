// How Redis is reached, and what ersd keeps there.

import { isIP } from 'node:net';
import type { RedisOptions } from 'ioredis';
import { causeOf } from '../../base/errors.js';
import { packageVersion } from '../../base/files.js';
import { readClientCertificate } from '../../config/client-certificate.js';
import { readSecret } from '../../config/secrets.js';
import { loadPem } from '../../config/trust.js';
import type { WorkersConfig } from '../../config/types.js';
import { connectorFor } from './connector.js';

/** The options for ioredis. Making them reads the secrets from their files. */
export function redisOptions(
  { redis, passwordFile, ca, clientCertificate: client }: WorkersConfig,
  closed?: AbortSignal,
): RedisOptions {
  const { protocol, hostname, port, username, pathname } = new URL(redis);
  const host = hostname.replace(/^\[|\]$/g, '');
  const tls = (): RedisOptions['tls'] => ({
    servername: isIP(host) ? undefined : host,
    ca: ca && loadPem(ca),
    ...(client && readClientCertificate(client)),
  });
  return {
    host,
    port: Number(port || 6379),
    db: Number(pathname.slice(1)),
    username: decodeURIComponent(username) || undefined,
    password: passwordFile && readSecret(passwordFile),
    tls: protocol === 'rediss:' ? tls() : undefined,
    // BullMQ demands this setting.
    maxRetriesPerRequest: null,
    // The ready check needs INFO, which most access lists take away, and then prints to the console.
    enableReadyCheck: false,
    // After a failover, only a new connection finds the new primary.
    reconnectOnError: (error: Error): boolean => /\b(READONLY|MASTERDOWN|UNBLOCKED)\b/.test(error.message),
    Connector: connectorFor(closed),
  };
}

const WRONG_PASSWORD = /^(WRONGPASS|NOAUTH)/;
const NO_RIGHT = /\bNOPERM\b|^ERR (ACL|The user executing the script)/;

/** Whether Redis has refused the password or a right, so that waiting will not help. */
export function isRefusal(error: unknown): boolean {
  return [WRONG_PASSWORD, NO_RIGHT].some((pattern) => pattern.test(causeOf(error)));
}

/** Only the words of an error are used: the object holds its command, which may be the one with the password. */
export function describeRedisError(config: WorkersConfig, error: unknown): string {
  const cause = causeOf(error);
  if (WRONG_PASSWORD.test(cause)) return `${config.redis}: it did not accept the password; check workers.passwordFile`;
  const advice = NO_RIGHT.test(cause)
    ? `; give its user the rights "~${new Keys(config).prefix}:* +@all -@dangerous"`
    : '';
  return `${config.redis}: ${cause}${advice}`;
}

export function millisecondsOf([seconds, microseconds]: (string | number)[]): number {
  return Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000);
}

/** Releases read each other's `workers` and `version`, so those two keep their names and form. */
export class Keys {
  readonly release: string = packageVersion();
  /** Each release has a queue of its own, so no worker gets a job that it might understand otherwise. */
  readonly queue: string = `hash-${this.release}`;
  readonly prefix: string;
  /** The key that holds each worker's `WorkerPresence`. */
  readonly workers: string;
  /** The key that holds the daemon's release. */
  readonly version: string;

  constructor({ name }: WorkersConfig) {
    this.prefix = `ersd:${name}`;
    this.workers = `${this.prefix}:workers`;
    this.version = `${this.prefix}:version`;
  }

  /** The key of BullMQ's list of the ids of the jobs in this state. */
  jobs(state: 'wait' | 'active'): string {
    return `${this.prefix}:${this.queue}:${state}`;
  }

  /** A key that exists while the process with this id waits for answers. */
  asker(id: string): string {
    return `${this.prefix}:asker:${id}`;
  }

  answers(asker: string): string {
    return `${this.prefix}:answers:${asker}`;
  }
}
