import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { packageFile } from '../../src/base/files.js';
import { SimulatedClock } from '../../src/base/time.js';
import { signatureSuitability } from '../../src/policy/evaluate.js';
import { loadPolicy, parsePolicy } from '../../src/policy/read.js';
import { policyAsXml } from '../../src/policy/write.js';
import { development, Lab } from '../support/lab.js';

describe.each(['etsi-ts-119-312', 'post-quantum-2035'])('RSA-2048 under %s', (name) => {
  const file = packageFile(`policies/${name}.yaml`);

  it.each([
    ['2026-12-31T23:59:59Z', '2028-12-31T23:59:59.999Z'],
    ['2027-01-01T00:00:00Z', '2026-12-31T23:59:59.999Z'],
  ])('with a certificate from %s lasts to %s, also in the copy that a record stores', (since, end) => {
    const use = { scheme: 'rsa-pkcs1', digest: 'sha256', keySize: 2048, certifiedSince: Date.parse(since) };
    for (const policy of [loadPolicy(file), parsePolicy(Buffer.from(policyAsXml(loadPolicy(file), 0)))]) {
      expect(signatureSuitability(policy, use, 'timestamps', Date.parse(since)).until).toBe(Date.parse(end));
    }
  });

  it('stays protected into 2028', async () => {
    const lab = new Lab({ tsa: [development({ algorithm: 'rsa-2048' })] }, new SimulatedClock(Date.UTC(2026, 11, 1)));
    lab.setPolicy(readFileSync(file, 'utf8'));
    await lab.add(lab.files(1));
    lab.advance(400);
    const validUntil = '2028-12-31T23:59:59.999Z';
    expect(lab.show(1)).toMatchObject({ state: 'protected', validUntil });
    expect(lab.verify(1)).toMatchObject({ verdict: 'valid', validUntil });
  });

  it('is looked up by the day of issue', async () => {
    const query = (...more) => new Lab().json('policy', 'query', file, 'rsa', '--key-size', '2048', ...more);
    const results = await Promise.all([query(), query('--issued', '2026-12-31'), query('--issued', '2027-01-01')]);
    expect(results.map(({ until }) => until)).toEqual(['2026-12-31', '2028-12-31', '2026-12-31']);
  });
});
