import * as asn1js from 'asn1js';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { childrenOf, integerOf, octetsOf, oidOf, readDer, timeOf } from '../../src/codec/der/reader.js';
import { frame, generalizedTime, integer, isOid, oid, withDefiniteLengths } from '../../src/codec/der/writer.js';
import { SEED } from '../support/random.js';

const check = (property) => fc.assert(property, { seed: SEED, numRuns: 200 });

const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(0, 1, 127, 128, 255, 256, 70_000).map((length) => Buffer.alloc(length, 0xee)),
    fc.record({ indefinite: fc.boolean(), items: fc.array(tie('tree'), { maxLength: 4 }) }),
  ),
}));

function byAsn1js(node, allowIndefinite) {
  if (Buffer.isBuffer(node)) return new asn1js.OctetString({ valueHex: node });
  const value = node.items.map((item) => byAsn1js(item, allowIndefinite));
  return new asn1js.Sequence({ value, lenBlock: { isIndefiniteForm: allowIndefinite && node.indefinite } });
}

const bytesOf = (node, allowIndefinite) => Buffer.from(byAsn1js(node, allowIndefinite).toBER());

describe('the DER walker, against asn1js', () => {
  it('frames the same bytes', () => {
    const framed = (node) => (Buffer.isBuffer(node) ? frame(4, [node]) : frame(0x30, node.items.map(framed)));
    check(fc.property(tree, (node) => framed(node).equals(bytesOf(node, false))));
  });

  it('slices the same values, with definite and indefinite lengths', () => {
    const same = (element, node) =>
      Buffer.isBuffer(node)
        ? octetsOf(element).equals(node)
        : childrenOf(element).length === node.items.length &&
          childrenOf(element).every((child, index) => same(child, node.items[index]));
    check(fc.property(tree, (node) => same(readDer(bytesOf(node, true)), node)));
    check(fc.property(tree, (node) => withDefiniteLengths(readDer(bytesOf(node, true))).equals(bytesOf(node, false))));
  });

  it('reads back integers, object identifiers and times', () => {
    check(
      fc.property(fc.bigInt({ min: 0n, max: 2n ** 200n }), (value) => integerOf(readDer(integer(value))) === value),
    );
    const arcs = fc.tuple(
      fc.constantFrom('0.39', '1.2', '2.5', '2.999'),
      fc.array(fc.bigInt({ min: 0n, max: 2n ** 128n }), { maxLength: 4 }),
    );
    check(
      fc.property(
        arcs.map((parts) => parts.flat().join('.')),
        (text) => isOid(text) && oidOf(readDer(oid(text))) === text,
      ),
    );
    const times = fc
      .tuple(fc.integer({ min: 0, max: 7e8 }), fc.constantFrom(0, 1, 500, 10_000 - 10))
      .map(([tens, rest]) => tens * 10_000 + rest);
    check(fc.property(times, (time) => timeOf(readDer(generalizedTime(time))) === time));
    expect(
      generalizedTime(Date.UTC(2030, 0, 1, 0, 0, 10))
        .subarray(2)
        .toString(),
    ).toBe('20300101000010Z');
  });

  it('refuses every truncation, stray bytes and deep nesting', () => {
    const bytes = bytesOf({ indefinite: true, items: [Buffer.alloc(200), { items: [Buffer.alloc(3)] }] }, true);
    for (let length = 0; length < bytes.length; length++) {
      expect(() => readDer(bytes.subarray(0, length))).toThrow('truncated');
    }
    expect(() => readDer(Buffer.concat([bytes, Buffer.of(1)]))).toThrow('1 stray bytes');
    expect(() => readDer(Buffer.from('3080'.repeat(100_000), 'hex'))).toThrow('nests deeper than 64');
  });
});
