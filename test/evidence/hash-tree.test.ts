import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { buildTree, leadsTo, nodeCount, reduceTree, rootOf } from '../../src/evidence/hash-tree.js';
import { SEED } from '../support/random.js';

const sha256 = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();

function naiveRoot(level) {
  if (level.length === 1) return level[0];
  const next: Buffer[] = [];
  for (let at = 0; at < level.length; at += 2) {
    next.push(level[at + 1] ? sha256(...level.slice(at, at + 2).sort(Buffer.compare)) : level[at]);
  }
  return naiveRoot(next);
}

// Few distinct values, so that duplicates are common.
const someLeaves = fc.array(
  fc.nat(20).map((number) => sha256(Buffer.of(number))),
  { minLength: 1, maxLength: 70, size: 'max' },
);

describe('hash trees', () => {
  it('have the root of a naive tree, and a short path to it from every leaf', () => {
    const property = fc.property(someLeaves, (leaves) => {
      const nodes = buildTree('sha256', Buffer.concat(leaves));
      const root = rootOf('sha256', nodes);
      expect(root).toEqual(naiveRoot(leaves));
      expect(nodes.length).toBe(nodeCount(leaves.length) * 32);
      leaves.forEach((leaf, index) => {
        const lists = reduceTree([leaf], index, leaves.length, (node) => nodes.subarray(node * 32, node * 32 + 32));
        expect(lists.length).toBeLessThanOrEqual(Math.ceil(Math.log2(leaves.length)) + 1);
        expect(lists.every((list) => list.length === 1)).toBe(true);
        expect(lists.length === 0).toBe(leaves.length === 1);
        expect(leadsTo('sha256', lists, root, false)).toBe(true);
        if (lists.length > 0) expect(leadsTo('sha256', lists, sha256(root), false)).toBe(false);
      });
    });
    fc.assert(property, { seed: SEED, numRuns: 50 });
  });

  it('refuse values cut from a true list at another place', () => {
    const [low, high] = [Buffer.alloc(32, 1), Buffer.alloc(32, 2)];
    const joined = Buffer.concat([low, high]);
    expect(leadsTo('sha256', [[low, high]], sha256(joined), true)).toBe(true);
    expect(
      leadsTo('sha256', [[joined.subarray(0, 10), joined.subarray(10, 42), joined.subarray(42)]], sha256(joined), true),
    ).toBe(false);
  });
});
