import { expect, it } from 'vitest';
import { findAlgorithm } from '../../src/policy/catalogue.js';
import { lookUp, parametersOf, signatureSuitability } from '../../src/policy/evaluate.js';
import { findUsage } from '../../src/policy/model.js';
import { loadPolicy, parsePolicy } from '../../src/policy/read.js';
import { policyAsXml } from '../../src/policy/write.js';
import { describeShared, shared, sharedJson } from '../support/shared.js';

describeShared('published policies', () => {
  const load = (name) => loadPolicy(shared('corpus/policies', name));

  it.each(sharedJson('corpus/policies/expected.json'))('$policy: $algorithm $keySize is $validUntil', (entry) => {
    const policy = load(entry.policy);
    const expected =
      entry.validUntil === 'unlisted'
        ? { listed: false, until: null, reason: entry.reason }
        : { listed: true, until: entry.validUntil };
    const parameters = { ...parametersOf(entry.keySize), ...entry.parameters };
    for (const read of [policy, parsePolicy(Buffer.from(policyAsXml(policy, 0)))]) {
      for (const name of [entry.algorithm, entry.oid]) {
        expect(lookUp(read, findAlgorithm(name), parameters, entry.usage && findUsage(entry.usage))).toEqual(expected);
      }
    }
  });

  it("says what it assumed about ETSI's own files", () => {
    const xml = load('19312MachineReadable.xml').warnings.join('\n');
    expect(xml).toMatch(/line \d+: 1.2.840.10045.4.3.1 is not the OID of sha224; went by its URI/);
    expect(xml).toContain('End is a time, not a date');
    expect(xml).toContain("MoreDetails is in RFC 5698's namespace");
    const json = load('19312MachineReadable.json').warnings.join('\n');
    for (const text of [
      'SecuritySuitabilityPolicyType was read as',
      'Objectidentifier was read as',
      'Min is a string',
      'Evaluation is not an array',
    ]) {
      expect(json).toContain(text);
    }
    expect(load('rfc5698-example.xml').warnings).toEqual([]);
  });

  it('judges whole signatures by suite, curve, hash and usage', () => {
    const until = (name, use) => signatureSuitability(load(name), use, 'timestamps', 0).until;
    const ecdsa = (curve, keySize) => ({ scheme: 'ecdsa', digest: 'sha256', curve, keySize });
    expect(until('19312MachineReadable.xml', ecdsa('brainpoolP256r1', 256))).toBe(Infinity);
    expect(until('19312MachineReadable.xml', ecdsa('secp224r1', 224))).toBe(-Infinity);
    expect(until('dss-crypto-suite.xml', ecdsa('secp224r1', 224))).toBe(Date.parse('2021-10-01T23:59:59.999Z'));
    expect(until('19312MachineReadable.xml', { scheme: 'rsa-pss', digest: 'sha256', keySize: 3072 })).toBe(Infinity);
    expect(until('19312MachineReadable.xml', { scheme: 'rsa-pss', digest: 'sha1', keySize: 3072 })).toBe(-Infinity);
    expect(until('19312MachineReadable.xml', { scheme: 'rsa-pkcs1', digest: 'sha256', keySize: 4096 })).toBe(
      Date.parse('2028-12-31T22:59:59.999Z'),
    );
    expect(until('dss-test-usage-rsa.json', { scheme: 'rsa-pkcs1', digest: 'sha256', keySize: 4096 })).toBe(
      Date.parse('2019-10-01T23:59:59.999Z'),
    );
  });
});
