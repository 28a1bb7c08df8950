import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { verify } from '../../src/index.js';
import { containerCases } from '../support/containers.js';
import { describeShared } from '../support/shared.js';

/** Where ersd does not give the manifest's answer to a disputed case. docs/containers.md has the reasons. */
const DECIDED = {
  'dss-cades-er-asn1-no-hashtree-wrong-digest-algo-sce': 'intact',
};

describeShared('containers made by other software', () => {
  it.each(containerCases())('$id', ({ id, kind, form, file, data, integrity, records, disputed }) => {
    const result = verify(readFileSync(file), { data: data.map((path) => readFileSync(path)) });
    const decided = disputed && DECIDED[id];
    expect(result.integrity, JSON.stringify(result.problems)).toBe(decided ?? integrity);
    expect(result.syntax).toBe(form ?? kind);
    const found = result.records ?? [result];
    expect(found).toHaveLength(records.length);
    records.forEach((expected, index) => {
      const own = kind === 'asic' ? found.find(({ place }) => place === expected.record) : found[index];
      expect(own).toMatchObject({ integrity: decided ?? expected.integrity, existedAt: expected.firstTime });
      expect(own.chains.map(({ timestamps }) => timestamps.length)).toEqual(expected.chains);
      if (expected.integrity !== 'intact' || disputed) return;
      expect(own.problems.map(({ code }) => code)).not.toContain('no-data');
      const hashes = own.files.flatMap((each) => Object.entries(each.hashes).map((pair) => pair.join(':')));
      if (kind === 'asic') expect(own.files.map(({ name }) => name)).toEqual(expected.covers);
      else if (kind === 'xades') expect(hashes).toEqual(expect.arrayContaining(expected.groupDigests));
      else expect(hashes.sort()).toEqual(expected.covers.flatMap(({ digests }) => digests).sort());
    });
  });
});
