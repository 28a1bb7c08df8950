import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { evidenceInside } from '../../src/archive/export/signature.js';
import { ErsdError, verify } from '../../src/index.js';
import { loaded } from '../support/containers.js';
import { Lab, policyWith } from '../support/lab.js';
import { describeShared, recordCases } from '../support/shared.js';

/** Where implementations differ, what ersd decides. docs/conformance.md gives the reasons. */
const DECISIONS = {
  'dss-asn1-bin1-one-foreign-object': 'broken',
  'dss-xml-chain-renewal-tst-renewal-chain-renewal': 'intact',
  'dss-xml-one-of-group': 'intact',
  'dss-asn1-cades-ber-hashed-as-der': 'broken',
  'dss-asn1-cades-detached-no-tree': 'broken',
  'dss-cms-single-value-hashed': 'intact',
  'dss-cms-two-records-mixed': 'intact',
  'dss-cms-wrong-attribute': 'intact',
  'dss-cms-two-signers-rehashed': 'intact',
  'dss-cms-two-signers-basic': 'intact',
  'bsi-asn1-four-timestamps': 'intact',
  'bsi-asn1-version-0': 'malformed',
  'bsi-asn1-token-cms-version-1': 'intact',
  'bsi-asn1-extra-object': 'intact',
  'bc-asn1-inline-foo': 'intact',
};

const dataOf = ({ data, digests }) => [
  ...data.map((path) => readFileSync(path)),
  ...digests.map((digest) => ({ digest })),
];

describeShared('records made by other software', () => {
  const cases = recordCases().map((entry) => ({
    ...entry,
    expected: entry.disputed ? DECISIONS[entry.id] : entry.integrity,
  }));

  it('has a documented decision for each disputed case', () => {
    const disputed = cases.filter((entry) => entry.disputed).map(({ id }) => id);
    expect(Object.keys(DECISIONS).sort()).toEqual(disputed.sort());
  });

  it.each(cases)('$id is $expected', (entry) => {
    const check = () => verify(readFileSync(entry.record), { data: dataOf(entry) });
    if (entry.expected === 'malformed') return expect(check).toThrow(ErsdError);
    const result = check();
    expect(result).toMatchObject({ integrity: entry.expected, syntax: entry.syntax, existedAt: entry.firstTime });
    expect(result.chains.map(({ timestamps }) => timestamps.length)).toEqual(entry.chains);
    expect(result.chains.map(({ digest }) => digest)).toEqual(entry.algorithms);
    expect(result.chains.at(-1).timestamps.at(-1).time).toBe(entry.lastTime);
    // No root is trusted here, so nothing may come out valid.
    expect(result.verdict).not.toBe('valid');
    for (const place of new Set<string>((entry.failures ?? []).map((failure) => failure.split(' ')[0]))) {
      const [chain, position] = place.split('.').map(Number);
      const links = result.problems.filter(({ code }) => code.endsWith('-mismatch'));
      expect(links.map(({ message }) => message).join()).toContain(`chain ${chain + 1}, timestamp ${position + 1}:`);
    }
  });

  it.each(cases.filter(({ expected }) => expected !== 'intact'))('import refuses $id', async (entry) => {
    const lab = new Lab();
    expect(await lab.import(entry.record, entry.data, entry.digests)).toMatchObject({
      imported: 0,
      failed: [{ path: entry.record }],
    });
    expect(lab.status().records).toBe(0);
  });

  // Without its signer's certificate, a token's deadline cannot be known.
  const intact = cases.filter(
    ({ expected, features }) => expected === 'intact' && !features.includes('no-signer-cert'),
  );

  it.each(intact)('$id survives import, both renewals and export', async (entry) => {
    const lab = new Lab();
    lab.setPolicy(policyWith({ sha1: null, sha224: null }));
    const { imported, failed } = await lab.import(entry.record, entry.data, entry.digests);
    expect(failed).toEqual([]);
    expect(await lab.import(entry.record, entry.data, entry.digests)).toMatchObject({ imported: 0, failed: [] });
    if (entry.syntax !== 'cms') expect(lab.export(1).equals(readFileSync(entry.record))).toBe(true);

    const hasData = entry.digests.length === 0;
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: imported, errors: [] });
    expect(await lab.pass('hash-tree')).toMatchObject({
      hashTreeRenewed: hasData ? imported : 0,
      blocked: hasData ? 0 : imported,
    });
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: imported });

    const exported =
      entry.syntax === 'cms' ? evidenceInside(lab.archive, lab.record(1), loaded(entry.record)).bytes : lab.export(1);
    const whole = verify(exported, { data: dataOf(entry), at: new Date(lab.clock.now()) });
    expect(whole.integrity).toBe('intact');
    const result = whole.records?.at(-1) ?? whole;
    expect(result).toMatchObject({ integrity: 'intact', existedAt: entry.firstTime, syntax: entry.syntax });
    const last = entry.chains.at(-1);
    expect(result.chains.map(({ timestamps }) => timestamps.length)).toEqual([
      ...entry.chains.slice(0, -1),
      ...(hasData ? [last + 1, 2] : [last + 2]),
    ]);
    expect(await auditAll(lab.archive)).toEqual({ checked: imported, failed: [] });
  });
});
