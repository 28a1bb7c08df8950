import { describe, expect, it } from 'vitest';
import { evidenceInside } from '../../src/archive/export/signature.js';
import { signContent } from '../../src/pki/signing.js';
import { loaded } from '../support/containers.js';
import { codesOf, Lab, START, shapeOf } from '../support/lab.js';
import { issue } from '../support/pki/pki.js';

function signature(lab, name) {
  const { key, certificate } = issue('author', undefined, START);
  return lab.write(
    name,
    signContent('1.2.840.113549.1.7.1', Buffer.from('signed text'), { key, certificates: [certificate] }),
  );
}

describe('records inside CMS', () => {
  it('go into a signature with the internal attribute, and come out again for renewal', async () => {
    const lab = Lab.real();
    const original = signature(lab, 'a.p7m');
    await lab.cli('add', original);
    expect((await lab.cli('export', original, '--into', original, '--out', 'b.p7m')).status).toBe(0);
    expect(await lab.json('verify', 'b.p7m')).toMatchObject({ verdict: 'valid', syntax: 'cms' });
    expect(codesOf(await lab.json('verify', 'b.p7m', original))).toEqual(['data-not-covered']);

    const other = Lab.real({ trust: [lab.path('development-authority')] });
    other.write('in/b.p7m', lab.read('b.p7m'));
    other.write('in/plain.p7m', lab.read('a.p7m'));
    expect(await other.json('import', 'in')).toMatchObject({ imported: 1, failed: [] });
    expect(await other.json('renew', '--force', 'hash-tree')).toMatchObject({ hashTreeRenewed: 1 });
    await other.cli('export', '1', '--into', 'in/b.p7m', '--out', 'c.p7m');
    const renewed = await other.json('verify', 'c.p7m');
    expect(renewed.verdict).toBe('valid');
    expect(shapeOf(renewed)).toBe('sha256:1 sha512:1');
    expect(renewed.records).toBeUndefined();
    expect((await other.cli('export', '1', '--into', 'in/b.p7m', '--out', 'in/b.p7m')).stderr).toContain(
      'never overwritten',
    );
  });

  it('do not lend the date of the signature to data that only a later record covers', async () => {
    const lab = new Lab();
    const original = signature(lab, 'a.p7m');
    await lab.add([original]);
    const once = lab.write('once.p7m', evidenceInside(lab.archive, lab.record(1), loaded(original)).bytes);
    lab.advance(10);
    const later = lab.write('later');
    await lab.add([once, later], { group: true });
    const twice = evidenceInside(lab.archive, lab.record(2), loaded(once)).bytes;
    expect(lab.verifyBytes(twice, [])).toMatchObject({ verdict: 'valid', existedAt: '2030-01-01T00:00:00.000Z' });
    expect(lab.verifyBytes(twice, [later])).toMatchObject({ verdict: 'valid', existedAt: '2030-01-11T00:00:00.000Z' });
  });

  it('cover a group with the external attribute, and an earlier record with a later one', async () => {
    const lab = Lab.real();
    const [original, content] = [signature(lab, 'a.p7s'), lab.write('a')];
    await lab.cli('add', '--group', original, content);
    await lab.cli('export', '1', '--into', original, '--out', 'one.p7s');
    await lab.cli('add', 'one.p7s');
    await lab.cli('export', '2', '--into', 'one.p7s', '--out', 'two.p7s');
    expect(await lab.json('verify', 'two.p7s', content)).toMatchObject({
      verdict: 'valid',
      records: [{ verdict: 'valid' }, { verdict: 'valid' }],
    });
    expect(await lab.json('verify', 'two.p7s', lab.write('wrong'))).toMatchObject({
      verdict: 'invalid',
      records: [{ verdict: 'invalid' }, { verdict: 'valid' }],
    });
    expect(await lab.cli('export', '2', '--into', original, '--out', 'x')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('does not cover this file'),
    });

    const other = Lab.real();
    expect(await other.json('import', lab.path('two.p7s'), content)).toMatchObject({ imported: 2 });
    await other.cli('renew', '--force', 'hash-tree');
    expect((await other.cli('export', '1', '--into', lab.path('two.p7s'), '--out', 'first.p7s')).stderr).toContain(
      'leaves out 1 other record',
    );
    await other.cli('export', '2', '--into', lab.path('two.p7s'), '--out', 'both.p7s');
    expect(
      (await other.json('verify', 'both.p7s', content)).records.map((record) => [record.integrity, shapeOf(record)]),
    ).toEqual([
      ['intact', 'sha256:1'],
      ['intact', 'sha256:1 sha512:1'],
    ]);
  });
});
