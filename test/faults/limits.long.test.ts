// Input past each stated limit is refused, by a process whose heap is too small to take it in first.
import { truncateSync } from 'node:fs';
import { constants, deflateRawSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { childrenOf, context, readDer } from '../../src/codec/der/reader.js';
import { frame, octetString, oid, sequence, setOf } from '../../src/codec/der/writer.js';
import { withRecord } from '../../src/evidence/containers/cms.js';
import { signContent } from '../../src/pki/signing.js';
import { recordFor, zipOf } from '../support/containers.js';
import { Lab, START } from '../support/lab.js';
import { issue, startPki } from '../support/pki/pki.js';
import { ERSD, run } from '../support/process.js';

const repeat = (bytes, times) => Buffer.alloc(bytes.length * times, bytes);
const capped = (lab, ...args) =>
  run(process.execPath, ['--max-old-space-size=128', ERSD, ...args], { cwd: lab.folder });
const refusal = (cause) => ({
  status: 2,
  stderr: expect.stringMatching(new RegExp(`^ersd: [^\\n]*${cause}[^\\n]*\\n$`)),
});

describe('past a limit', () => {
  it('a record is refused', async () => {
    const lab = Lab.real();
    await lab.add(lab.files(1));
    await lab.add(lab.files(1, 'x'), { syntax: 'xml' });
    const [version, algorithms, chains] = childrenOf(readDer(lab.export(1)));
    const [timestamp] = childrenOf(childrenOf(chains)[0]);
    const token = childrenOf(timestamp).at(-1).bytes;
    const record = (content, cryptoInfos?) => sequence(version.bytes, algorithms.bytes, cryptoInfos, sequence(content));
    const withTree = (lists) => record(sequence(sequence(frame(context(2), [lists]), token)));
    const xml = lab.export(2).toString();
    const [chain] = /<ArchiveTimeStampChain .*<\/ArchiveTimeStampChain>/.exec(xml);
    const { key, certificate } = issue('author', undefined, START);
    let signature = signContent('1.2.3', Buffer.from('text'), { key, certificates: [certificate] });
    for (let count = 0; count < 33; count++) signature = withRecord(signature, lab.export(1), false).bytes;

    const cases = {
      'nests deeper than 64': repeat(Buffer.of(0x30, 0x80), 10_000_000),
      'more than 100 chains': record(repeat(sequence(timestamp.bytes), 101)),
      'more than 10000 timestamps': record(sequence(repeat(timestamp.bytes, 10_001))),
      'more than 200000 entries': withTree(sequence(repeat(Buffer.of(4, 0), 30_000_000))),
      'more than 200000 hash values': withTree(repeat(sequence(repeat(octetString(Buffer.alloc(32)), 1000)), 2000)),
      'more than 500 certificates': record(
        sequence(timestamp.bytes),
        frame(context(0), [sequence(oid('2.5.4.36'), setOf(Array(501).fill(certificate.bytes)))]),
      ),
      'more than 32 evidence records': signature,
      'more than 1000000 tags': `<a>${'<b/>'.repeat(20_000_000)}</a>`,
      'nests deeper than 100': '<a>'.repeat(500_000),
      'has more than 100 chains': xml.replace(
        chain,
        Array.from({ length: 101 }, (_, index) => chain.replace('Order="1"', `Order="${index + 1}"`)).join(''),
      ),
    };
    for (const [cause, content] of Object.entries(cases)) {
      expect(await capped(lab, 'verify', lab.write('input', content)), cause).toMatchObject(refusal(cause));
    }
  });

  it('a container is refused', async () => {
    const lab = Lab.real();
    const record = ['META-INF/evidencerecord.ers', await recordFor(lab, ['data'])];
    const zeros = deflateRawSync(Buffer.alloc(2 ** 20), { finishFlush: constants.Z_FULL_FLUSH });
    const bomb = (mebibytes) => ({
      packed: Buffer.concat([repeat(zeros, mebibytes), Buffer.of(3, 0)]),
      size: mebibytes * 2 ** 20,
    });
    const padding = ['padding', Buffer.alloc(2 ** 20), { method: 0 }];
    const cases = {
      '500 times its size': zipOf([['data', '', bomb(4000)], record]),
      'records and manifests are larger': zipOf([padding, [record[0], '', bomb(300)]]),
      'cannot be unpacked to the size': zipOf([[record[0], '', { ...bomb(4000), size: 100 }]]),
      'more than 20000 entries': zipOf(Array.from({ length: 60_000 }, (_, index) => [`${index}`, '', { method: 0 }])),
    };
    for (const [cause, content] of Object.entries(cases)) {
      expect(await capped(lab, 'verify', lab.write('input', content)), cause).toMatchObject(refusal(cause));
    }
    truncateSync(lab.write('input', '<XAIP>'), 2 ** 29);
    expect(await capped(lab, 'verify', 'input')).toMatchObject(refusal('limit of 256 MiB'));
  });

  it('a file is refused unread', async () => {
    const lab = Lab.real();
    const huge = lab.write('huge');
    truncateSync(huge, 2 ** 36);
    await lab.add(lab.files(1));
    const record = lab.write('a.ers', lab.export(1));
    const cases = [
      [['import', huge], '1 GiB'],
      [['policy', 'check', huge], '1 MiB'],
      [['status', '--config', huge], '1 MiB'],
      [['verify', record, '--trust', huge], '4 MiB'],
      [['add', record, '--encryption-type', '1.2.3', '--encryption-value', huge], '64 KiB'],
    ] as const;
    for (const [args, limit] of cases) {
      expect(await capped(lab, ...args)).toMatchObject(refusal(`huge: it is larger than the limit of ${limit}`));
    }
  });

  it('a policy, a group and a CRL are refused', async () => {
    const lab = Lab.real();
    const aliases = Array.from(
      { length: 12 },
      (_, level) => `a${level + 1}: &a${level + 1} [${Array(9).fill(`*a${level}`)}]`,
    );
    const policies = {
      'alias count': ['a0: &a0 [x]', ...aliases].join('\n'),
      'nests deeper than 32': `{"SecuritySuitabilityPolicy":${'['.repeat(500_000)}`,
      'nests deeper than 64': `algorithms: ${'['.repeat(500_000)}`,
    };
    for (const [cause, text] of Object.entries(policies)) {
      expect(await capped(lab, 'policy', 'check', lab.write('input', text)), cause).toMatchObject(refusal(cause));
    }
    lab.files(10_001, 'many');
    expect(await capped(lab, 'add', '--group', 'many')).toMatchObject(refusal('at most 10000 objects'));

    const pki = await startPki(lab, { via: 'crl' });
    pki.padding = [Buffer.alloc(33 * 2 ** 20)];
    expect(await capped(lab, 'add', lab.write('one'))).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('larger than the limit of 32 MiB'),
    });
  });
});
