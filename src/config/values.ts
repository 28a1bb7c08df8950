// The kinds of value that the configuration has.

import { resolve } from 'node:path';
import * as z from 'zod';
import { resolveLocation } from '../base/addresses.js';
import { DAY, parseDuration, YEAR } from '../base/time.js';
import { scalar } from '../base/yaml-values.js';
import { isOid } from '../codec/der/writer.js';
import { DIGEST_NAMES, type Digest, findDigest } from '../pki/digests.js';
import { CREDENTIAL } from './secrets.js';
import type { Endpoint } from './types.js';

type Value<T> = z.ZodType<T, string>;

export const duration: Value<number> = scalar('a duration such as 30s, 12h or 180d', parseDuration);

/** Timers cannot run longer than 24 days, and nothing here needs more than one. */
export const wait: Value<number> = duration.refine(
  (value) => value > 0 && value <= DAY,
  'it must be above 0 and at most 1d',
);

/** "10m" is ten minutes, which nobody means here. */
export const retention: Value<number> = scalar('a period of 1d to 1000y, such as 90d or 10y', (text) => {
  const period = parseDuration(text) ?? 0;
  return period >= DAY && period <= 1000 * YEAR ? period : undefined;
});

/** "1m" is a minute, and would be typed here only by someone who means a month. */
export const binPeriod: Value<number> = scalar('a period of up to 10y, such as 30d, or 0s for no bin', (text) => {
  const period = text === '0' ? 0 : parseDuration(text);
  return period !== undefined && period <= 10 * YEAR && !/\d ?m$/.test(text) ? period : undefined;
});

export const objectIdentifier: Value<string> = scalar('an object identifier such as 1.2.3.4', (text) =>
  isOid(text) ? text : undefined,
);

const TREE_DIGESTS: Digest[] = DIGEST_NAMES.filter((name) => name !== 'md5');

export const digest: Value<Digest> = scalar(`one of ${TREE_DIGESTS.join(', ')}`, (text) =>
  TREE_DIGESTS.find((name) => name === findDigest(text)),
);

export const size: Value<number> = scalar('a size such as 500MiB or 4GiB', (text) => {
  const [, amount, unit = '', binary] = /^(\d{1,15}) ?(?:([kmgt])(i?))?b?$/i.exec(text) ?? [];
  return amount === undefined
    ? undefined
    : Number(amount) * (binary ? 1024 : 1000) ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0);
});

/** An address is never repeated in a message: it may hold a secret. */
export const address: Value<string> = z.string().refine((text) => URL.canParse(text) && /^https?:\/\//i.test(text), {
  message: 'it must be an http or https address',
  abort: true,
});

/** An address, or "off", which becomes the empty string. */
export const addressOrOff: Value<string> = z
  .string()
  .transform((text) => (/^(off|false|no|none)$/i.test(text) ? '' : text))
  .refine((text) => text === '' || address.safeParse(text).success, 'it must be an http or https address, or "off"');

export const authorityAddress: Value<string> = address.refine(
  (url) => !new URL(url).username && !new URL(url).password,
  'it must hold no password; use "basic" for that',
);

export const redisAddress: Value<string> = z
  .string()
  .refine((text) => URL.canParse(text) && /^rediss?:\/\/[^/?#]+(\/\d*)?$/i.test(text), {
    message: 'it must be an address such as redis://queue.example.org:6379, or rediss:// for TLS',
    abort: true,
  })
  .refine((url) => !new URL(url).password, 'it must hold no password; use "passwordFile" for that');

export const endpoint: Value<Endpoint | false> = scalar('"off", or a host and port such as 127.0.0.1:9498', (text) => {
  if (/^(off|false)$/i.test(text)) return false;
  const [, ipv6, name, port] = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text) ?? [];
  const host = ipv6 ?? name;
  return host !== undefined && Number(port) <= 65_535 ? { host, port: Number(port) } : undefined;
});

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|127(\.\d{1,3}){3})$/i.test(host);
}

export function pathIn(folder: string): Value<string> {
  return z.string().transform((text) => resolve(folder, text));
}

/** Where data or backups lie: a local path, or `s3://bucket/prefix`. */
export function locationIn(folder: string): Value<string> {
  return z
    .string()
    .refine(
      (text) => !/^\w+:\/\//.test(text) || /^s3:\/\/\w[\w.-]*(\/|$)/i.test(text),
      'it must be a folder, or an address such as s3://bucket/prefix/',
    )
    .transform((text) => resolveLocation(folder, text));
}

/** A file, or `credential:NAME`. It is read only when it is needed. */
export function secretIn(folder: string): Value<string> {
  return z
    .string()
    .refine((text) => !text.includes('://'), 'it must name a file, and not be the secret itself')
    .transform((text) => (text.startsWith(CREDENTIAL) ? text : resolve(folder, text)));
}
