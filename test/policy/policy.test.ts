import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { findAlgorithm } from '../../src/policy/catalogue.js';
import { digestSuitability, lookUp, parametersOf, signatureSuitability } from '../../src/policy/evaluate.js';
import { DEFAULT_POLICY, loadPolicy, parsePolicy } from '../../src/policy/read.js';
import { savedAs } from '../support/saved.js';

const parse = (text) => parsePolicy(Buffer.from(text));
const query = (policy, name, keySize?) => {
  const result = lookUp(policy, findAlgorithm(name), parametersOf(keySize));
  return result.listed ? result.until : 'unlisted';
};
const xml = (evaluation, more = '') => `<SecuritySuitabilityPolicy xmlns="urn:ietf:params:xml:ns:dssc">${more}
<Algorithm><AlgorithmIdentifier><ObjectIdentifier>1.2.840.113549.1.1.1</ObjectIdentifier></AlgorithmIdentifier>
<Evaluation>${evaluation}</Evaluation></Algorithm></SecuritySuitabilityPolicy>`;
const json = (evaluation) => `{"SecuritySuitabilityPolicy": {"Algorithm": [
{"AlgorithmIdentifier": {"ObjectIdentifier": "1.2.840.113549.1.1.1"},
"Evaluation": [${evaluation}]}]}}`;

describe('the default policy', () => {
  it.each([
    ['SHA-1', undefined, '2012-07-31'],
    ['ripemd160', undefined, '2014-07-31'],
    ['sha224', undefined, '2028-12-31'],
    ['2.16.840.1.101.3.4.2.1', undefined, null],
    ['sha3-512', undefined, null],
    ['md5', undefined, 'unlisted'],
    ['rsa', 1023, 'unlisted'],
    ['rsa', 1536, '2019-09-30'],
    ['rsa', 2999, '2026-12-31'],
    ['rsa-pss', 3000, null],
    ['rsa-pkcs1', 2048, '2026-12-31'],
    ['rsa-pkcs1', 4096, '2034-12-31'],
    ['sha1WithRSA', 4096, '2012-07-31'],
    ['ecdsa', 224, '2021-09-30'],
    ['ecdsaWithSHA384', 384, null],
    ['ed25519', undefined, null],
    ['ML-DSA-65', undefined, null],
  ])('%s %s: %s', (name, keySize, until) => expect(query(loadPolicy(), name, keySize)).toBe(until));

  it('reads alike however it was saved', () => {
    const text = readFileSync(DEFAULT_POLICY, 'utf8');
    const retyped = text.replaceAll('name: sha', 'name: SHA-').replace(/(until|minKeySize): ([\d-]+)/g, '$1: "$2"');
    for (const bytes of [...savedAs(text), Buffer.from(retyped)]) expect(parsePolicy(bytes)).toEqual(loadPolicy());
  });
});

describe('evaluation', () => {
  it('has inclusive bounds, and lets the latest matching end win', () => {
    const policy = parse(`algorithms:
      - name: rsa
        evaluations:
          - { minKeySize: 2048, maxKeySize: 3071, until: 2035-01-01 }
          - { minKeySize: 1024, until: 2030-01-01 }`);
    expect([1023, 1024, 2048, 3071, 3072].map((size) => query(policy, 'rsa', size))).toEqual([
      'unlisted',
      '2030-01-01',
      '2035-01-01',
      '2035-01-01',
      '2030-01-01',
    ]);
    expect(query(policy, 'rsa')).toBe('unlisted');
  });

  it('counts from a start, across periods that touch but not across a gap', () => {
    const policy = parse(`algorithms:
      - name: sha256
        evaluations:
          - { from: 2010-01-01, until: 2019-12-31 }
          - { from: 2020-01-01, until: 2024-12-31 }
          - { from: 2026-01-01 }`);
    const until = (date) => digestSuitability(policy, 'sha256', 'timestamps', Date.parse(date)).until;
    const end = Date.parse('2024-12-31T23:59:59.999Z');
    expect(['2009-01-01', '2015-01-01', '2025-06-01', '2026-01-01'].map(until)).toEqual([
      -Infinity,
      end,
      end,
      Infinity,
    ]);
  });

  it('holds a signature to every entry that speaks of it', () => {
    const policy = parse(
      'algorithms: [{name: sha256}, {name: sha384, until: 2031-01-01}, {name: rsa, until: 2033-01-01}, {name: rsa-pkcs1, until: 2032-01-01}]',
    );
    const year = (use) =>
      new Date(signatureSuitability(policy, { keySize: 3072, ...use }, 'timestamps', 0).until).getUTCFullYear();
    expect(year({ scheme: 'rsa-pss', digest: 'sha256' })).toBe(2033);
    expect(year({ scheme: 'rsa-pkcs1', digest: 'sha256' })).toBe(2032);
    expect(year({ scheme: 'rsa-pss', digest: 'sha256', contentDigest: 'sha384' })).toBe(2031);
    expect(signatureSuitability(policy, { scheme: 'ed25519' }, 'timestamps', 0).until).toBe(-Infinity);
  });
});

describe('published forms', () => {
  const bounded = xml(
    '<Parameter name="moduluslength"><Min>2048</Min><Max>4096</Max></Parameter><Validity><Start>2020-01-01</Start><End>2030-12-31-05:00</End></Validity>',
    '<NextUpdate>2029-01-01T00:00:00</NextUpdate>',
  );

  it('give Start, Max and NextUpdate', () => {
    const policy = parse(bounded);
    expect([4096, 4097].map((size) => query(policy, 'rsa', size))).toEqual(['2030-12-31', 'unlisted']);
    expect(policy.nextUpdate).toBe(Date.UTC(2029, 0, 1));
    expect(policy.algorithms.get('rsa')[0]).toMatchObject({
      start: Date.UTC(2020, 0, 1),
      end: { time: Date.parse('2031-01-01T04:59:59.999Z') },
    });
  });

  it('read alike however they were saved', () => {
    for (const text of [bounded, json('{"Validity": {"End": "2030-12-31"}}')]) {
      for (const bytes of savedAs(text)) expect(parsePolicy(bytes)).toEqual(parse(text));
    }
  });

  it('may start with a comment, and give an offset without its colon', () => {
    const policy = parse(`// ours\n${json('{"Validity": {"End": "2030-12-31T12:00:00+0100"}}')}`);
    expect(policy.algorithms.get('rsa')[0].end.time).toBe(Date.UTC(2030, 11, 31, 11));
  });

  it('warn of a parameter that no key has, and of a null', () => {
    const misspelt = parse(xml('<Parameter name="moduluslenght"><Min>2048</Min></Parameter><Validity/>'));
    expect(query(misspelt, 'rsa', 4096)).toBe('unlisted');
    expect(misspelt.warnings).toEqual([expect.stringContaining('the Parameter moduluslenght is unknown')]);
    const { warnings } = parse(json('{"Parameter": [{"name": "moduluslength", "Min": null}], "Validity": {}}'));
    expect(warnings).toContainEqual(expect.stringContaining('Min is null; read as if it were left out'));
  });

  it('drop an evaluation whose constraint is not understood', () => {
    const policy = parse(xml('<Parameter name="moduluslength"><Odd xmlns="urn:x"/></Parameter><Validity/>'));
    expect(query(policy, 'rsa', 4096)).toBe('unlisted');
    expect(policy.warnings).toEqual(['line 3: the constraint Odd is unknown; its Evaluation is left out']);
  });
});

describe('mistakes', () => {
  it.each([
    ['', 'line 1: the file is empty'],
    ['name: Example', 'line 1: algorithms is missing'],
    ['algorithms:\n  - name: sha265', 'line 2: algorithms.name: unknown algorithm "sha265"; did you mean "sha2'],
    ['algorithms:\n  - name: sha256\n    untill: 2030-01-01', 'line 3: unknown key "untill"; did you mean "until"?'],
    ['algorithms:\n  - name: sha256\n    until: 2030-02-30', 'line 3: algorithms.until: "2030-02-30" is not a date'],
    ['algorithms:\n  - name: sha256\n    until: 01/02/2030', 'line 3'],
    [
      'algorithms:\n  - name: rsa\n    until: 2030-01-01\n    evaluations: [{ minKeySize: 1 }]',
      'line 2: algorithms: with evaluations',
    ],
    [
      'algorithms:\n  - { name: rsa, minKeySize: 9, maxKeySize: 1 }',
      'line 2: algorithms: minKeySize is above maxKeySize',
    ],
    ['algorithms:\n\t- name: sha256', 'line 2: Tabs'],
    [xml('<Validity><Ned>2030-01-01</Ned></Validity>'), 'line 3: Validity cannot hold Ned'],
    [xml('<Validity><End>soon</End></Validity>'), 'line 3: End "soon" is not a date'],
    [xml('<Validity>'), 'line 3: the XML is not well-formed'],
    [json('{"Parameter": [{"name": "moduluslength", "Min": "big"}]}'), 'line 3: Min "big" is not a whole number'],
    [json('{"Validity": {} "x": 1}'), 'line 3: the JSON is not well-formed: comma expected'],
  ])('are pointed at: %#', (text, message) => expect(() => parse(text)).toThrow(message));

  it('include a file in a legacy code page', () => {
    expect(() => parsePolicy(Buffer.from('# ok\nname: Grüße', 'latin1'))).toThrow('line 2 is not UTF-8 text');
  });

  it('do not include a second entry, which gets a warning', () => {
    expect(parse('algorithms:\n  - name: sha256\n  - { name: SHA-256, until: 2030-01-01 }').warnings).toEqual([
      expect.stringContaining('line 3: sha256 is listed again'),
    ]);
  });
});
