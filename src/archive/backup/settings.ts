// The settings that go into a backup, and come out of it as a configuration. No secret is among them.

import { dirname, isAbsolute, join, resolve } from 'node:path';
import { stringify } from 'yaml';
import { resolveLocation } from '../../base/addresses.js';
import { statOrNothing } from '../../base/files.js';
import { yesOrNo } from '../../base/yaml-values.js';
import { looksLikeXml } from '../../codec/xml/methods.js';
import { developmentFolder } from '../../config/own-files.js';
import { CREDENTIAL } from '../../config/secrets.js';
import { loadCertificates, loadListFiles } from '../../config/trust.js';
import type { Archive } from '../../context/archive.js';
import { parseCertificateFile, toPem } from '../../pki/pem.js';
import type { Certificate } from '../../pki/x509/certificate.js';

/** Something that a restored archive needs, and that no backup holds. */
export interface Need {
  /** The key in the configuration, such as `tsa.1.basic.passwordFile`. Lists count from 1. */
  key: string;
  /** The file or the credential, if it is one. */
  path: string | null;
  message: string;
}

type Kind =
  'database' | 'objects' | 'policy' | 'certificates' | 'list' | 'secret' | 'secret-address' | 'address' | 'place';

/** What the value of a key is, by the key without its lists' numbers. The first that matches counts. */
const KINDS: [RegExp, Kind][] = [
  [/^database$/, 'database'],
  [/^api\.objects$/, 'objects'],
  [/^policy$/, 'policy'],
  [/(^|\.)(trust|policySigners|signers|ca|clientCa)$/, 'certificates'],
  [/^trustedLists\.file$/, 'list'],
  [/(File|\.file|\.key|\.certificate)$/, 'secret'],
  [/^notify\.\w+\.url$/, 'secret-address'],
  [/\.(url|proxy|smtp)$/, 'address'],
  [/^(watch|watch\.path|backup\.to|workers\.roots)$/, 'place'],
];

const CONFIGURATION = 'configuration';
const DEVELOPMENT_ROOTS = 'development-roots';

interface Saved {
  /** The configuration's keys and values. Its comments stay behind, since people note passwords in them. */
  written: Record<string, unknown>;
  folder: string;
  /** The keys of the addresses that have lost a password or a query. */
  shortened: string[];
}

function rewritten(
  value: unknown,
  change: (text: string, kind: Kind, key: string) => string,
  keys: string[] = [],
): unknown {
  if (Array.isArray(value)) return value.map((item, index) => rewritten(item, change, [...keys, String(index + 1)]));
  if (typeof value === 'object' && value !== null) {
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, rewritten(item, change, [...keys, key])]),
    );
  }
  const [, kind] = KINDS.find(([pattern]) => pattern.test(keys.filter((key) => !/^\d+$/.test(key)).join('.'))) ?? [];
  return typeof value === 'string' && kind ? change(value, kind, keys.join('.')) : value;
}

/** The files by their keys in the configuration. One that cannot be read is left out, and is then named as needed. */
export function settingsOf({ config, inForce }: Pick<Archive, 'config' | 'inForce'>): Map<string, Buffer> {
  const folder = dirname(config.file);
  const files = new Map([['policy', inForce.bytes]]);
  const save = (key: string, read: () => Buffer | undefined): void => {
    try {
      const bytes = read();
      if (bytes) files.set(key, bytes);
    } catch {
      // The pass meets the same error, and reports it.
    }
  };
  const shortened: string[] = [];
  const written = rewritten(config.written, (text, kind, key) => {
    // Certificates are written anew, since a private key may share their file.
    if (kind === 'certificates') save(key, () => pemOf(loadCertificates([resolve(folder, text)])));
    if (kind === 'list') save(key, () => loadListFiles([resolve(folder, text)])[0]?.bytes);
    if (kind === 'secret-address') return '';
    // A proxy may be "off".
    if (kind !== 'address' || !URL.canParse(text)) return text;
    const { username, password, search, hash, protocol, host, pathname } = new URL(text);
    if (!username && !password && !search && !hash) return text;
    shortened.push(key);
    return `${protocol}//${host}${pathname}`;
  }) as Saved['written'];
  if (config.tsa.some(({ development }) => development)) {
    save(DEVELOPMENT_ROOTS, () => pemOf(loadCertificates([developmentFolder(config)])));
  }
  return files.set(CONFIGURATION, Buffer.from(JSON.stringify({ written, folder, shortened } satisfies Saved)));
}

/** Derives settings for a backup of an earlier release, which has only what its database shows. */
export function settingsFromEvidence(
  policy: Buffer | undefined,
  roots: Certificate[],
  watch: string[],
): Map<string, Buffer> {
  const saved: Saved = { written: { trust: ['roots'], tsa: [], watch }, folder: '/', shortened: [] };
  const files = new Map([
    ['trust.1', pemOf(roots)],
    [CONFIGURATION, Buffer.from(JSON.stringify(saved))],
  ]);
  return policy ? files.set('policy', policy) : files;
}

function pemOf(certificates: Certificate[]): Buffer {
  return Buffer.from([...new Set(certificates.map(({ bytes }) => toPem(bytes)))].join(''));
}

export interface Unpacked {
  /** The files by their paths. An entry without bytes is an empty folder. */
  files: Map<string, Buffer | undefined>;
  needs: Need[];
}

/** The files of a working archive in `target`. Their names come from the keys here, and never from the backup. */
export function unpackSettings(settings: Map<string, Buffer>, target: string): Unpacked {
  const { written, folder, shortened } = savedIn(settings);
  const { files, needs }: Unpacked = { files: new Map(), needs: [] };
  const put = (name: string, bytes: Buffer | undefined): string => {
    files.set(join(target, name), bytes?.length ? bytes : undefined);
    return join(target, name);
  };
  const need = (key: string, path: string | null, message: string): string => {
    needs.push({ key, path, message });
    return path ?? '';
  };
  const copied = (text: string, key: string, extension: string): string => {
    const bytes = settings.get(key);
    if (bytes) return put(key.replace(/[^A-Za-z0-9]+/g, '-') + extension, bytes);
    return need(key, resolve(folder, text), 'it could not be read when the backup was made');
  };
  const restoredValue = (text: string, kind: Kind, key: string): string => {
    if (kind === 'certificates') return copied(text, key, '.pem');
    if (kind === 'list') return copied(text, key, '.xml');
    if (kind === 'secret') return need(key, pathOfSecret(text, folder, target), 'it is a secret');
    if (kind === 'objects') return join(target, 'objects');
    if (shortened.includes(key)) need(key, null, 'its password or its query was left out; write it again');
    return kind === 'place' ? resolveLocation(folder, text) : text;
  };

  const {
    database: _,
    policy: __,
    ...rest
  } = rewritten(withUrlFiles(written, target), restoredValue) as Saved['written'];
  const [policy, development] = [settings.get('policy'), settings.get(DEVELOPMENT_ROOTS)];
  const values = {
    database: join(target, 'ersd.db'),
    ...(policy && { policy: put(policyName(policy), policy) }),
    ...rest,
    ...(development && { trust: [rest.trust ?? [], put('development-roots.pem', development)].flat() }),
  };
  put('ersd.yaml', Buffer.from(stringify(values, { schema: 'failsafe', lineWidth: 0 })));
  return { files, needs };
}

/** Whoever knows a webhook's address can use it, so that is a secret, and comes back as a file that is needed. */
function withUrlFiles(written: Saved['written'], target: string): Saved['written'] {
  const receivers = Object.entries(written.notify ?? {}).map(([name, settings]) => {
    if (typeof settings !== 'object' || !('url' in settings)) return [name, settings];
    const { url: _, ...rest } = settings;
    return [name, { urlFile: join(target, `${name}-url`), ...rest }];
  });
  return receivers.length > 0 ? { ...written, notify: Object.fromEntries(receivers) } : written;
}

function pathOfSecret(text: string, folder: string, target: string): string {
  if (text.startsWith(CREDENTIAL) || isAbsolute(text)) return text;
  return statOrNothing(resolve(folder, text)) || text.startsWith('..') ? resolve(folder, text) : resolve(target, text);
}

function policyName(bytes: Buffer): string {
  if (looksLikeXml(bytes)) return 'policy.xml';
  return /^\W*\{/.test(bytes.toString('latin1', 0, 100)) ? 'policy.json' : 'policy.yaml';
}

function savedIn(settings: Map<string, Buffer>): Saved {
  return JSON.parse(settings.get(CONFIGURATION)?.toString() ?? '{"written":{},"folder":"/","shortened":[]}') as Saved;
}

/** What a restore in place compares with the configuration that it finds. */
export function outlineOf(settings: Map<string, Buffer>): {
  roots: Certificate[];
  watch: string[];
  isEnforced: boolean;
} {
  const { written, folder } = savedIn(settings);
  const watch: string[] = [];
  rewritten(written, (text, kind, key) => {
    if (kind === 'place' && key.startsWith('watch')) watch.push(resolveLocation(folder, text));
    return text;
  });
  const roots = [...settings].filter(([key, { length }]) => length > 0 && /^trust(\.\d+)?$/.test(key));
  const { enforce } = (written.retention ?? {}) as { enforce?: string };
  return {
    roots: roots.flatMap(([, bytes]) => parseCertificateFile(bytes)),
    watch,
    isEnforced: yesOrNo.safeParse(enforce).data === true,
  };
}
