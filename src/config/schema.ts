import * as z from 'zod';
import { listOf, oneOf, scalar, wholeNumber, yesOrNo } from '../base/yaml-values.js';
import { CANONICALIZATION_NAMES } from '../codec/xml/methods.js';
import { SYNTAXES } from '../evidence/model.js';
import { EU_LIST_OF_LISTS } from '../pki/lists/journal.js';
import { territoryCode } from '../pki/lists/model.js';
import { DEFAULT_POLICY } from '../policy/read.js';
import { notifySchema } from './notify-schema.js';
import { cronPatterns } from './schedule.js';
import type { ListSource, S3Config, WorkersConfig } from './types.js';
import {
  type ApiConfig,
  type AuthorityConfig,
  type Config,
  DEVELOPMENT_ALGORITHMS,
  type WatchedFolder,
} from './types.js';
import {
  address,
  addressOrOff,
  authorityAddress,
  binPeriod,
  digest,
  duration,
  endpoint,
  isLoopback,
  locationIn,
  objectIdentifier,
  pathIn,
  redisAddress,
  retention,
  secretIn,
  size,
  wait,
} from './values.js';

const positive = wholeNumber.refine((value) => value > 0, 'it must be above 0');
const digests = listOf(digest).refine((list) => list.length > 0, 'the list is empty');
const patterns = listOf(z.string()).default([]);

/** Paths are relative to `folder`. */
export function configSchema(folder: string): z.ZodType<Omit<Config, 'file' | 'written' | 'warnings'>> {
  const path = pathIn(folder);
  return z
    .strictObject({
      database: path.prefault('ersd.db'),
      policy: path.prefault(DEFAULT_POLICY),
      policySigners: listOf(path)
        .refine((list) => list.length > 0, 'the list is empty')
        .optional(),
      trust: listOf(path).default([]),
      trustedLists: z
        .preprocess((value) => [value].flat(), z.array(listSource(folder)).superRefine(uniqueLocations))
        .default([]),
      digests: digests.default(['sha512', 'sha3-512']),
      syntax: oneOf(SYNTAXES).prefault('asn1'),
      canonicalization: oneOf(CANONICALIZATION_NAMES).prefault('c14n-comments'),
      watch: z.preprocess((value) => [value].flat(), z.array(watchedFolder(folder))).default([]),
      exclude: patterns,
      backup: z.strictObject({ to: locationIn(folder), keep: positive.prefault('7') }).optional(),
      retention: z.strictObject({ enforce: yesOrNo.default(false), bin: binPeriod.prefault('30d') }).prefault({}),
      watchSettle: duration.prefault('5s'),
      reading: z.strictObject({ stall: wait.prefault('5m') }).prefault({}),
      s3: s3(folder).prefault({}),
      workers: workers(folder).optional(),
      renewal: z
        .strictObject({
          schedule: z
            .string()
            .refine((text) => cronPatterns(text).length > 0, 'it is not a cron schedule such as "17 * * * *"')
            .default('17 * * * *'),
          lead: duration.prefault('180d'),
          batch: positive.prefault('50000'),
        })
        .prefault({}),
      tsa: z.array(authority(folder)).superRefine(uniqueNames).default([]),
      redundancy: z
        .strictObject({ digests, tsa: listOf(z.string()).refine((list) => list.length > 0, 'the list is empty') })
        .optional(),
      revocation: z
        .strictObject({
          prefer: oneOf(['ocsp', 'crl'] as const).prefault('ocsp'),
          issuerHosts: listOf(z.string().toLowerCase()).default([]),
          timeout: wait.prefault('20s'),
          proxy: address.optional(),
        })
        .prefault({}),
      signatures: z
        .strictObject({
          trust: listOf(path).default([]),
          unsupported: oneOf(['alert', 'expected'] as const).prefault('alert'),
        })
        .optional(),
      audit: z.strictObject({ interval: duration.prefault('30d'), rate: size.prefault('10MiB') }).prefault({}),
      notify: notifySchema(folder).optional(),
      listen: endpoint.prefault('127.0.0.1:9498'),
      api: api(folder).optional(),
    })
    .superRefine((config, context) => {
      for (const [key, message] of conflicts(config)) {
        context.addIssue({ code: 'custom', path: key.split('.'), message });
      }
    });
}

function watchedFolder(folder: string): z.ZodType<WatchedFolder> {
  const settings = z.strictObject({
    path: locationIn(folder),
    keep: retention.optional(),
    exclude: patterns,
    changes: oneOf(['alert', 'expected'] as const).prefault('alert'),
  });
  return z.preprocess((value) => (typeof value === 'string' ? { path: value } : value), settings);
}

function listSource(folder: string): z.ZodType<ListSource> {
  const path = pathIn(folder);
  const fingerprint = scalar(
    'a SHA-256 fingerprint of 64 hex digits',
    (text) => /^[0-9a-f]{64}$/.exec(text.replace(/[:\s]/g, '').toLowerCase())?.[0],
  );
  const territory = scalar('a country code such as DE', (text) =>
    /^[a-z]{2}$/i.test(text) ? territoryCode(text) : undefined,
  );
  return z
    .strictObject({
      eu: yesOrNo.default(false),
      url: address
        .refine((url) => !new URL(url).username && !new URL(url).password, 'it must hold no password')
        .optional(),
      file: path.optional(),
      signers: listOf(path).default([]),
      fingerprints: listOf(fingerprint).default([]),
      territories: listOf(territory)
        .refine((list) => list.length > 0, 'the list is empty')
        .optional(),
      timeout: wait.prefault('60s'),
      proxy: address.optional(),
      ca: path.optional(),
    })
    .refine(
      ({ eu, url, file }) => (eu || url !== undefined) !== (file !== undefined),
      'give "eu: true", a url or a file',
    )
    .refine(
      ({ eu, url, signers, fingerprints }) => eu || !url || signers.length + fingerprints.length > 0,
      'a list from a url needs "signers" or "fingerprints"',
    )
    .refine(
      ({ file, territories }) => !(file && territories),
      'nothing is fetched for a file; give each national list as a file too, and leave out "territories"',
    )
    .transform(({ eu, url, ...source }) => ({ ...source, url: url ?? (eu ? EU_LIST_OF_LISTS : undefined) }));
}

function uniqueLocations(sources: ListSource[], context: z.RefinementCtx): void {
  sources.forEach(({ url, file }, index) => {
    if (sources.findIndex((other) => other.url === url && other.file === file) === index) return;
    context.addIssue({ code: 'custom', path: [index], message: 'this list is named twice' });
  });
}

function s3(folder: string): z.ZodType<S3Config> {
  return z
    .strictObject({
      endpoint: address
        .refine((url) => !/[@?#]/.test(url), 'it must hold no password or query; use "secretKeyFile" for the key')
        .optional(),
      region: z
        .string()
        .regex(/^[\w-]+$/, 'it is not the name of a region, such as eu-central-1')
        .optional(),
      pathStyle: yesOrNo.default(false),
      accessKeyFile: secretIn(folder).optional(),
      secretKeyFile: secretIn(folder).optional(),
      ca: pathIn(folder).optional(),
      proxy: addressOrOff.optional(),
    })
    .refine(
      ({ accessKeyFile, secretKeyFile }) => !accessKeyFile === !secretKeyFile,
      'give both accessKeyFile and secretKeyFile, or neither',
    );
}

function workers(folder: string): z.ZodType<WorkersConfig> {
  const secret = secretIn(folder);
  return z
    .strictObject({
      redis: redisAddress,
      roots: listOf(locationIn(folder)).refine((list) => list.length > 0, 'the list is empty'),
      // The name is empty until `loadConfig` has derived it.
      name: z
        .string()
        .regex(/^[\w.-]{1,64}$/, 'it must be up to 64 letters, digits, dots and dashes')
        .default(''),
      passwordFile: secret.optional(),
      ca: pathIn(folder).optional(),
      clientCertificate: z
        .strictObject({ certificate: secret, key: secret.optional(), passphraseFile: secret.optional() })
        .optional(),
      concurrency: positive.refine((value) => value <= 256, 'it must be at most 256').prefault('8'),
      timeout: wait.refine((value) => value >= 1000, 'it must be at least 1s').prefault('10s'),
    })
    .refine(
      ({ redis, ca, clientCertificate }) => /^rediss:/i.test(redis) || !(ca ?? clientCertificate),
      'ca and clientCertificate are for TLS, so the address must start with rediss://',
    );
}

function authority(folder: string): z.ZodType<AuthorityConfig> {
  const secret = secretIn(folder);
  return z
    .strictObject({
      name: z.string().max(64, 'it is longer than 64 characters'),
      url: authorityAddress.optional(),
      development: yesOrNo.default(false),
      algorithm: oneOf(DEVELOPMENT_ALGORITHMS).prefault('ecdsa-p256'),
      lifetime: duration.prefault('5y'),
      policy: objectIdentifier.optional(),
      timeout: wait.prefault('20s'),
      retries: wholeNumber.prefault('2'),
      minInterval: duration.prefault('0s'),
      dailyBudget: wholeNumber.optional(),
      requireQualified: yesOrNo.optional(),
      basic: z.strictObject({ username: z.string(), passwordFile: secret }).optional(),
      bearer: z.strictObject({ tokenFile: secret }).optional(),
      clientCertificate: z
        .strictObject({ certificate: secret, key: secret.optional(), passphraseFile: secret.optional() })
        .optional(),
      ca: pathIn(folder).optional(),
      proxy: address.optional(),
    })
    .refine(({ url, development }) => (url === undefined) === development, 'give either a url or "development: true"')
    .refine(({ basic, bearer }) => !(basic && bearer), 'give either basic or bearer, not both');
}

function api(folder: string): z.ZodType<ApiConfig> {
  const path = pathIn(folder);
  const keyPair = { certificate: secretIn(folder), key: secretIn(folder) };
  const token = z.strictObject({ name: z.string(), file: secretIn(folder), role: oneOf(['read', 'write'] as const) });
  return z.strictObject({
    tokens: z.array(token).min(1, 'the list is empty').superRefine(uniqueNames),
    // The folder is empty text until `loadConfig` knows where the database is.
    objects: path.default(''),
    tls: z.strictObject({ ...keyPair, clientCa: path.optional() }).optional(),
    behindProxy: yesOrNo.default(false),
    batch: z.strictObject({ count: positive.prefault('10000'), delay: wait.prefault('5s') }).prefault({}),
    limits: z
      .strictObject({ upload: size.prefault('16GiB'), rate: positive.prefault('20000'), idle: wait.prefault('30s') })
      .prefault({}),
    ltap: z.strictObject({ signing: z.strictObject(keyPair).optional(), clientCa: path.optional() }).prefault({}),
  });
}

function uniqueNames(items: { name: string }[], context: z.RefinementCtx): void {
  items.forEach(({ name }, index) => {
    if (items.findIndex((other) => other.name === name) === index) return;
    context.addIssue({ code: 'custom', path: [index, 'name'], message: `"${name}" is used twice` });
  });
}

function* conflicts({
  redundancy,
  tsa,
  trustedLists,
  digests: own,
  api: service,
  listen,
}: Omit<Config, 'file' | 'written' | 'warnings'>): Generator<[key: string, message: string]> {
  if (redundancy) {
    const unknown = redundancy.tsa.find((wanted) => !tsa.some(({ name }) => name === wanted));
    if (unknown) yield ['redundancy.tsa', `no authority is named "${unknown}"`];
    if (tsa.every(({ name }) => redundancy.tsa.includes(name))) {
      yield ['redundancy.tsa', 'it leaves no authority for the first records'];
    }
    if (redundancy.digests[0] === own[0]) {
      yield ['redundancy.digests', `it must start with another digest than ${own[0]}`];
    }
  }
  if (trustedLists.length === 0 && tsa.some(({ requireQualified }) => requireQualified)) {
    yield ['tsa', 'only a trusted list can say what is qualified; set "trustedLists" beside "requireQualified"'];
  }
  if (service && !listen) yield ['listen', 'the APIs need an address to listen on'];
  if (service && listen && !service.tls && !service.behindProxy && !isLoopback(listen.host)) {
    yield [
      'listen',
      'the APIs are not served in clear text beyond loopback; set api.tls, or api.behindProxy if a proxy ends TLS',
    ];
  }
}
