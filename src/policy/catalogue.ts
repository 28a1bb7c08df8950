// The algorithms that a policy can name, and every way of naming them.
import { CURVES, RSA_OID, SCHEME_NAMES, SCHEMES, type Scheme, SUITES, suiteOf } from '../pki/algorithms.js';
import { DIGEST_NAMES, DIGESTS, findDigest, foldName } from '../pki/digests.js';

/** Names that cover several schemes. */
export const FAMILIES: Record<string, Scheme[]> = {
  rsa: ['rsa-pkcs1', 'rsa-pss'],
  eddsa: ['ed25519', 'ed448'],
  'ml-dsa': ['ml-dsa-44', 'ml-dsa-65', 'ml-dsa-87'],
  'slh-dsa': SCHEME_NAMES.filter((name) => name.startsWith('slh-dsa-')),
};

export interface CatalogueEntry {
  name: string;
  oid?: string;
  aliases?: string[];
}

export const CATALOGUE: CatalogueEntry[] = [
  ...DIGEST_NAMES.map((name) => ({ name, oid: DIGESTS[name].oid })),
  { name: 'rsa', oid: RSA_OID, aliases: ['rsaEncryption'] },
  { name: 'eddsa' },
  { name: 'ml-dsa' },
  { name: 'slh-dsa' },
  { name: 'rsa-pkcs1' },
  { name: 'rsa-pss', oid: SCHEMES['rsa-pss'], aliases: ['rsassa-pss'] },
  ...SCHEME_NAMES.filter((name) => !name.startsWith('rsa')).map((name) => ({ name, oid: SCHEMES[name] })),
  ...SUITES.map(({ name, oid }) => ({ name, oid, aliases: [`${name}Encryption`] })),
  ...CURVES,
];

/** The catalogue's name for a name, an OID or an XML signature URI. */
export function findAlgorithm(identifier: string): string | undefined {
  if (identifier.includes('#')) return findDigest(identifier) ?? findSignatureUri(identifier);
  const folded = foldName(identifier);
  const matches = ({ name, oid, aliases = [] }: CatalogueEntry): boolean =>
    oid === identifier || [name, ...aliases].some((known) => foldName(known) === folded);
  return CATALOGUE.find(matches)?.name;
}

function findSignatureUri(uri: string): string | undefined {
  const [, family, rest = ''] = /^http:\/\/www\.w3\.org\/.*#(rsa|ecdsa|dsa|eddsa)-(.+)$/.exec(uri) ?? [];
  if (family === undefined) return undefined;
  if (family === 'eddsa') return findAlgorithm(rest);
  if (rest === 'pss') return 'rsa-pss';
  return suiteOf(family === 'rsa' ? 'rsa-pkcs1' : (family as Scheme), findDigest(rest))?.name;
}

export function familyOf(scheme: string): string | undefined {
  return Object.keys(FAMILIES).find((family) => FAMILIES[family]?.includes(scheme as Scheme));
}
