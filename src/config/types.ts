import type { Canonicalization } from '../codec/xml/methods.js';
import type { Syntax } from '../evidence/model.js';
import type { Digest } from '../pki/digests.js';

/** Paths are absolute, durations in milliseconds and sizes in bytes. config.example.yaml explains each key. */
export interface Config {
  file: string;
  /** The file's keys and values as they were written, for backups. */
  written: unknown;
  /** Warnings about settings that may not say what was meant, each starting with its line. */
  warnings: string[];
  database: string;
  policy: string;
  policySigners?: string[];
  trust: string[];
  trustedLists: ListSource[];
  digests: Digest[];
  syntax: Syntax;
  canonicalization: Canonicalization;
  watch: WatchedFolder[];
  exclude: string[];
  backup?: BackupConfig;
  retention: { enforce: boolean; bin: number };
  watchSettle: number;
  reading: { stall: number };
  s3: S3Config;
  workers?: WorkersConfig;
  renewal: { schedule: string; lead: number; batch: number };
  tsa: AuthorityConfig[];
  redundancy?: { digests: Digest[]; tsa: string[] };
  revocation: RevocationConfig;
  signatures?: SignaturesConfig;
  audit: { interval: number; rate: number };
  notify?: NotifyConfig;
  listen: Endpoint | false;
  api?: ApiConfig;
}

/** One entry of `trustedLists`. It has either `url` or `file`. */
export interface ListSource {
  url?: string;
  file?: string;
  /** Who may sign the list. Without `signers` and `fingerprints`, those whom the Official Journal names may. */
  signers: string[];
  fingerprints: string[];
  /** The territories whose lists are taken, of those that this list points to. By default all are. */
  territories?: string[];
  timeout: number;
  proxy?: string;
  ca?: string;
}

export interface WatchedFolder {
  path: string;
  keep?: number;
  exclude: string[];
  changes: 'alert' | 'expected';
}

/** What is left out comes from the AWS SDK's usual sources. */
export interface S3Config {
  endpoint?: string;
  region?: string;
  pathStyle?: boolean;
  accessKeyFile?: string;
  secretKeyFile?: string;
  ca?: string;
  /** The proxy of `revocation` is used unless this one is given or off. */
  proxy?: string;
}

export interface WorkersConfig {
  redis: string;
  roots: string[];
  name: string;
  passwordFile?: string;
  ca?: string;
  clientCertificate?: ClientCertificate;
  concurrency: number;
  timeout: number;
}

export interface BackupConfig {
  to: string;
  keep: number;
}

export interface NotifyConfig {
  webhook?: WebReceiver;
  email?: MailReceiver;
  heartbeat?: WebReceiver;
  remind: number;
  timeout: number;
}

/** A webhook or heartbeat. It has either `url` or `urlFile`. */
export interface WebReceiver {
  url?: string;
  urlFile?: string;
  ca?: string;
  proxy?: string;
}

export interface MailReceiver {
  smtp: string;
  from: string;
  to: string[];
  username?: string;
  passwordFile?: string;
  ca?: string;
}

/** The settings needed to notify, which can still be read when the rest of a configuration has a mistake. */
export type NotifySettings = Pick<Config, 'file' | 'database' | 'notify'>;

export const DEVELOPMENT_ALGORITHMS = [
  'ecdsa-p256',
  'ecdsa-p384',
  'ecdsa-brainpool256',
  'rsa-1024',
  'rsa-2048',
  'rsa-3072',
  'rsa-pss-3072',
  'ed25519',
  'ed448',
  'ml-dsa-44',
  'ml-dsa-65',
  'ml-dsa-87',
] as const;
export type DevelopmentAlgorithm = (typeof DEVELOPMENT_ALGORITHMS)[number];

export interface Endpoint {
  host: string;
  port: number;
}

export interface KeyPairFiles {
  certificate: string;
  key: string;
}

export interface ClientCertificate {
  certificate: string;
  /** Without `key`, the certificate's file has the key too. */
  key?: string;
  passphraseFile?: string;
}

export interface AuthorityConfig {
  name: string;
  /** The development authority has no address. */
  url?: string;
  development: boolean;
  algorithm: DevelopmentAlgorithm;
  lifetime: number;
  policy?: string;
  timeout: number;
  retries: number;
  minInterval: number;
  dailyBudget?: number;
  requireQualified?: boolean;
  basic?: { username: string; passwordFile: string };
  bearer?: { tokenFile: string };
  clientCertificate?: ClientCertificate;
  ca?: string;
  proxy?: string;
}

export interface SignaturesConfig {
  /** The roots of those who sign documents. They are never trusted for timestamps. */
  trust: string[];
  /** Whether a signature of a kind that ersd cannot judge needs a person. */
  unsupported: 'alert' | 'expected';
}

export interface RevocationConfig {
  /** What is asked for first, about a timestamp authority's certificates. Without it, OCSP. */
  prefer?: 'ocsp' | 'crl';
  issuerHosts: string[];
  timeout: number;
  proxy?: string;
}

export type Role = 'read' | 'write';

export interface ApiConfig {
  tokens: { name: string; file: string; role: Role }[];
  objects: string;
  tls?: KeyPairFiles & { clientCa?: string };
  behindProxy: boolean;
  batch: { count: number; delay: number };
  limits: { upload: number; rate: number; idle: number };
  ltap: { signing?: KeyPairFiles; clientCa?: string };
}
