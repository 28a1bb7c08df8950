// What ersd writes, it must be able to read. A record is measured before it is written, and before it is made to grow.

import { sumOf } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { MAX_XML_MARKUP } from '../codec/xml/methods.js';
import { ENCODINGS } from './encodings.js';
import { checkLimit, type RecordParts, type ReducedHashTree, type Syntax, timestampsOf } from './model.js';

export interface Extent {
  chains: number;
  timestamps: number;
  /** The lists and the hash values are counted over all reduced hash trees. */
  lists: number;
  values: number;
}

export const NO_GROWTH: Extent = { chains: 0, timestamps: 0, lists: 0, values: 0 };
const DEEPEST_TREE = 32;
export const TIMESTAMP_RENEWAL: Extent = { chains: 0, timestamps: 1, lists: DEEPEST_TREE, values: DEEPEST_TREE };

/** The growth by a hash-tree renewal. It allows for a hundred timestamp renewals, which do not measure each record. */
export function hashTreeRenewal(objects: number): Extent {
  return { chains: 1, timestamps: 100, lists: 100 * DEEPEST_TREE, values: objects + 100 * DEEPEST_TREE };
}

/** Up to this size an imported record has too few trees to matter, and is not parsed to count them. */
const SMALL_IMPORT = 65_536;
const MARKUP = { timestamp: 40, list: 3, value: 2 };

/** `stamps` has an entry for each timestamp, chain by chain, imported ones included. Throws `too-large`. */
export function checkWithinLimits(syntax: Syntax, parts: RecordParts, stamps: unknown[][], growth: Extent): void {
  const trees: ReducedHashTree[] = [];
  for (const chain of parts.chains) for (const { tree } of chain.timestamps) trees.push(tree);
  if (parts.imported && parts.imported.bytes.length > SMALL_IMPORT) {
    trees.push(...timestampsOf(ENCODINGS[syntax].parse(parts.imported.bytes)).map(({ tree }) => tree));
  }
  const timestamps = sumOf(stamps, (chain) => chain.length) + growth.timestamps;
  let { lists, values } = growth;
  for (const tree of trees) {
    lists += tree.length;
    for (const list of tree) values += list.length;
  }
  checkLimit('chains', stamps.length + growth.chains);
  checkLimit('timestamps', timestamps);
  checkLimit('hash values', values);
  if (
    syntax === 'xml' &&
    timestamps * MARKUP.timestamp + lists * MARKUP.list + values * MARKUP.value > MAX_XML_MARKUP
  ) {
    throw new ErsdError('too-large', `the record has more than ${MAX_XML_MARKUP} tags and attributes`);
  }
}
