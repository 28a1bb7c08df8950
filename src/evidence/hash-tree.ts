// Hash trees (RFC 4998 section 4.2) as pure functions. A tree is binary, and an odd node moves up unchanged.
// Its nodes lie in one array, level by level from the leaves to the root.
import { distinctBytes, remember } from '../base/collections.js';
import { required } from '../base/errors.js';
import { DIGESTS, type Digest, hash } from '../pki/digests.js';
import type { ReducedHashTree } from './model.js';

export function hashSorted(digest: Digest, values: Buffer[]): Buffer {
  const [first, second] = values;
  const { size } = DIGESTS[digest];
  if (values.length === 2 && first?.length === size && second?.length === size) return hashPair(digest, first, second);
  return hash(digest, Buffer.concat(values.toSorted(Buffer.compare)));
}

const pairs = new Map<Digest, Buffer>();

/** A fast path for nodes with two children, which nearly all have. It needs no list, and reuses one buffer. */
function hashPair(digest: Digest, first: Buffer, second: Buffer): Buffer {
  const pair = remember(pairs, digest, (): Buffer => Buffer.allocUnsafeSlow(2 * first.length));
  let at = 0;
  while (at < first.length - 1 && first[at] === second[at]) at++;
  const isInOrder = (first[at] ?? 0) <= (second[at] ?? 0);
  pair.set(first, isInOrder ? 0 : first.length);
  pair.set(second, isInOrder ? first.length : 0);
  return hash(digest, pair);
}

/** The leaf for a first list, which must not be empty. A lone value passes up unhashed. */
export function leafOf(digest: Digest, firstList: Buffer[]): Buffer {
  return firstList.length === 1 ? required(firstList[0], 'the value') : hashSorted(digest, firstList);
}

/** `leaves` holds at least one hash, back to back. Returns all nodes in the same way. */
export function buildTree(digest: Digest, leaves: Buffer): Buffer {
  const { size } = DIGESTS[digest];
  const nodes = Buffer.allocUnsafe(nodeCount(leaves.length / size) * size);
  let end = leaves.copy(nodes);
  for (let start = 0; end - start > size; ) {
    const levelEnd = end;
    for (; start + size < levelEnd; start += 2 * size) {
      const [first, second] = [nodes.subarray(start, start + size), nodes.subarray(start + size, start + 2 * size)];
      end += hashPair(digest, first, second).copy(nodes, end);
    }
    if (start < levelEnd) end += nodes.copy(nodes, end, start, levelEnd);
    start = levelEnd;
  }
  return nodes;
}

export function nodeCount(leafCount: number): number {
  return leafCount <= 1 ? leafCount : leafCount + nodeCount(Math.ceil(leafCount / 2));
}

export function rootOf(digest: Digest, nodes: Buffer): Buffer {
  return nodes.subarray(-DIGESTS[digest].size);
}

/** The reduced hash tree for one leaf. It asks `nodeAt` for one node per level. */
export function reduceTree(
  firstList: Buffer[],
  leaf: number,
  leafCount: number,
  nodeAt: (index: number) => Buffer,
): ReducedHashTree {
  if (leafCount === 1 && firstList.length === 1) return [];
  const lists = [firstList.toSorted(Buffer.compare)];
  for (let start = 0, width = leafCount, at = leaf; width > 1; start += width, width = Math.ceil(width / 2), at >>= 1) {
    if ((at ^ 1) < width) lists.push([nodeAt(start + (at ^ 1))]);
  }
  return lists;
}

/** Each dialect may give another node at a level. More candidates than this come only from a crafted tree. */
const MAX_CANDIDATES = 4;

/**
 * Whether the lists lead to `root`, in any dialect that real software writes: a parent may already be in the
 * next list and, with `loneValueHashed`, a lone first value may be hashed again.
 */
export function leadsTo(digest: Digest, tree: ReducedHashTree, root: Buffer, loneValueHashed: boolean): boolean {
  const [first, ...higher] = tree;
  if (!first) return true;
  // Values of other lengths could be cut from a true concatenation at another offset.
  if (first.length === 0 || tree.some((list) => list.some(({ length }) => length !== DIGESTS[digest].size))) {
    return false;
  }
  const reaches = (leaf: Buffer): boolean => rootsAbove(digest, leaf, higher).some((node) => node.equals(root));
  return (
    reaches(leafOf(digest, first)) || (loneValueHashed && first.length === 1 && reaches(hashSorted(digest, first)))
  );
}

function rootsAbove(digest: Digest, leaf: Buffer, lists: Buffer[][]): Buffer[] {
  let nodes = [leaf];
  for (const list of lists) {
    const parents = nodes.map((node) => hashSorted(digest, [node, ...list]));
    if (list.length > 1 && nodes.some((node) => list.some((value) => value.equals(node)))) {
      parents.push(hashSorted(digest, list));
    }
    nodes = parents.length > 1 ? distinctBytes(parents).slice(0, MAX_CANDIDATES) : parents;
  }
  return nodes;
}
