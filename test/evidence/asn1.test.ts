import { describe, expect, it } from 'vitest';
import { childrenOf, context, readDer } from '../../src/codec/der/reader.js';
import { frame, oid, sequence, setOf, text } from '../../src/codec/der/writer.js';
import { DEVELOPMENT_ALGORITHMS } from '../../src/config/types.js';
import { readLayout } from '../../src/evidence/asn1/read.js';
import { parse } from '../../src/index.js';
import { codesOf, development, Lab, policyWith, shapeOf } from '../support/lab.js';

const attribute = (type, value) => sequence(oid(type), setOf([text(value)]));

describe('ASN.1 records', () => {
  it.each(DEVELOPMENT_ALGORITHMS)('verify under %s, and not with a changed signature', async (algorithm) => {
    const lab = new Lab({ tsa: [development({ algorithm })] });
    const [file] = lab.files(1);
    await lab.add([file]);
    expect(lab.verify(file)).toMatchObject({ verdict: 'valid', problems: [] });
    const record = lab.export(file);
    record[record.length - 5] ^= 1;
    expect(codesOf(lab.verifyBytes(record, [file]))).toEqual(['signature']);
  });

  it.each(['sha1', 'ripemd160', 'sha224', 'sha256', 'sha384', 'sha512', 'sha3-256', 'sha3-384', 'sha3-512'])(
    'go through both renewals from %s',
    async (digest) => {
      const lab = new Lab({ digests: [digest, 'sha512'] });
      lab.setPolicy({ [digest]: null });
      const files = lab.files(5);
      await lab.add(files.slice(0, 3));
      await lab.add(files.slice(3), { group: true });
      for (const kind of ['timestamp', 'hash-tree', 'timestamp']) {
        expect(await lab.pass(kind)).toMatchObject({ tsaRequests: 1, errors: [] });
      }
      for (const file of files) {
        expect(lab.verify(file).verdict).toBe('valid');
        expect(shapeOf(lab.verify(file))).toBe(`${digest}:2 sha512:2`);
      }
    },
  );

  it('are written in the one dialect', async () => {
    const lab = new Lab();
    const files = lab.files(6);
    await lab.add(files.slice(0, 1));
    await lab.add(files.slice(1, 4));
    await lab.add([files[4], files[5], lab.write('copy', lab.read('data/0005.txt'))], { group: true });
    const lists = (file) => parse(lab.export(file))[0].chains[0].timestamps[0].tree.map((list) => list.length);
    expect(files.slice(0, 5).map(lists)).toEqual([[], [1, 1, 1], [1, 1, 1], [1, 1], [3]]);
    expect(readLayout(lab.export(1)).chains[0].timestamps[0].digestAlgorithm).toBeDefined();
  });

  it('prove one member of a group alone, and fail for a stranger among them', async () => {
    const lab = new Lab();
    const [first, second, stranger] = lab.files(3);
    await lab.add([first, second], { group: true });
    await lab.pass('hash-tree');
    const alone = lab.verifyBytes(lab.export(1), [second]);
    expect(alone.verdict).toBe('valid');
    expect(alone.warnings.map(({ code }) => code)).toContain('other-values');
    expect(lab.verifyBytes(lab.export(1), [first, stranger])).toMatchObject({
      verdict: 'invalid',
      integrity: 'broken',
    });
    expect(codesOf(lab.verifyBytes(lab.export(1), []))).toEqual(['no-data']);
  });

  it('keep cryptoInfos, encryptionInfo and attributes that ersd does not understand', async () => {
    const maker = new Lab();
    const [file] = maker.files(2);
    await maker.add([maker.path('data')]);
    const { version, digestAlgorithms, chains } = readLayout(maker.export(file));
    const [algorithm, ...rest] = childrenOf(chains[0].timestamps[0].element).map(({ bytes }) => bytes);
    const extras = {
      cryptoInfos: frame(context(0), [attribute('2.999.1', 'kept')]),
      encryptionInfo: frame(context(1), [oid('2.999.2'), text('secret sauce')]),
      // Unsorted, as a re-encoding would not leave them.
      attributes: frame(context(1), [attribute('2.999.9', 'z'), attribute('2.999.3', 'a')]),
    };
    const foreign = sequence(
      version.bytes,
      digestAlgorithms.bytes,
      extras.cryptoInfos,
      extras.encryptionInfo,
      sequence(sequence(sequence(algorithm, extras.attributes, ...rest))),
    );

    const lab = new Lab({ trust: [maker.path('development-authority')] });
    await lab.import(lab.write('foreign.ers', foreign), [file]);
    expect(lab.export(1)).toEqual(foreign);
    for (const kind of ['timestamp', 'hash-tree']) await lab.pass(kind);
    for (const part of Object.values(extras)) expect(lab.export(1).includes(part)).toBe(true);
    expect(lab.export(1, { withPolicy: true }).includes(attribute('2.999.1', 'kept'))).toBe(true);
    expect(lab.verify(1)).toMatchObject({ verdict: 'valid', encryption: { type: '2.999.2' } });
    expect(childrenOf(readLayout(lab.export(1)).digestAlgorithms)).toHaveLength(2);
  });

  it.each(['asn1', 'xml'])('carry encryption information in %s, and say what is proven', async (syntax) => {
    const lab = new Lab();
    const [file] = lab.files(1);
    const value = Buffer.from('key 7, <AES-256-GCM>');
    await lab.add([file], { syntax, encryption: { type: '2.16.840.1.101.3.4.1.46', value } });
    await lab.pass('hash-tree');
    const result = lab.verify(file);
    expect(result).toMatchObject({
      verdict: 'valid',
      encryption: { type: '2.16.840.1.101.3.4.1.46', value: value.toString('base64') },
    });
    expect(result.warnings.find(({ code }) => code === 'encrypted').message).toContain(
      'the proof is for the encrypted bytes',
    );
  });

  it('are invalid when their timestamps are out of order or change the digest within a chain', async () => {
    const lab = new Lab();
    const [file] = lab.files(1);
    await lab.add([file]);
    await lab.pass('timestamp');
    await lab.pass('hash-tree');
    const [version, algorithms, chains] = childrenOf(readDer(lab.export(1)));
    const [first, second, third] = childrenOf(chains)
      .flatMap(childrenOf)
      .map(({ bytes }) => bytes);
    const oneChain = (...timestamps) =>
      lab.verifyBytes(sequence(version.bytes, algorithms.bytes, sequence(sequence(...timestamps))), [file]);
    expect(oneChain(first, second).verdict).toBe('valid');
    expect(codesOf(oneChain(second, first))).toContain('time-order');
    expect(codesOf(oneChain(first, second, third))).toContain('digest-mismatch');
  });

  it('are judged as of the time that is asked, and under the policy that is given', async () => {
    const lab = new Lab();
    const [file] = lab.files(1);
    await lab.add([file]);
    const at = (date, options = {}) => codesOf(lab.verify(file, { at: new Date(date), ...options }));
    expect(at('2034-01-01')).toEqual([]);
    expect(at('2036-01-01')).toEqual(['expired']);
    expect(at('2029-01-01')).toEqual(['in-the-future']);
    expect(at('2034-01-01', { trust: [] })).toEqual(['untrusted']);
    expect(at('2033-12-31T23:59:59Z', { policy: policyWith({ sha256: '2033-12-31' }) })).toEqual([]);
    expect(at('2034-01-01', { policy: policyWith({ sha256: '2033-12-31' }) })).toEqual(['weak-algorithm']);
    expect(at('2034-01-01', { policy: policyWith({ ecdsa: false }) })).toEqual(['weak-algorithm']);
    expect(at('2034-01-01', { policy: `nextUpdate: 2033-01-01\n${policyWith()}` })).toEqual(['policy-stale']);
  });
});
