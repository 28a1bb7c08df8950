// Folders of records, laid out as other software leaves them.
import { describe, expect, it } from 'vitest';
import { DAY, iso, SimulatedClock } from '../../src/base/time.js';
import { Lab } from '../support/lab.js';

const OLD = Date.now() - 100 * DAY;

/** Records from another archive, for files that hold their own names. */
async function foreignRecords(names, syntax = 'asn1') {
  const other = new Lab({ syntax }, new SimulatedClock(OLD));
  await other.add(names.map((name) => other.write(name, name)));
  return { records: names.map((name) => other.export(other.path(name))), trust: other.path('development-authority') };
}

const namesIn = (lab, listed) =>
  listed.map(({ paths }) => paths.map((path) => path.slice(lab.folder.length + 1)).join());

describe('importing a folder', () => {
  it('knows records by their content, and finds their data by name or stem', async () => {
    const lab = Lab.real();
    const names = ['a.pdf', 'b.pdf', 'c.pdf', 'd.pdf'];
    const [a, b, c] = (await foreignRecords(names)).records;
    const [, , , d] = (await foreignRecords(names, 'xml')).records;
    for (const name of names) lab.write(`old/${name}`, name);
    for (const [name, record] of Object.entries({ 'a.pdf.evr': a, 'b.ERS': b, 'c.er': c })) {
      lab.write(`old/${name}`, record);
    }
    lab.write('old/d.pdf.xml', Buffer.from(`\uFEFF${d.toString().replace('?>', '?><!-- kept -->')}`, 'utf16le'));
    lab.write('old/about.xml', '<note><EvidenceRecord xmlns="urn:ietf:params:xml:ns:ers"/></note>');
    expect(await lab.json('import', 'old')).toMatchObject({ imported: 4, failed: [], withoutData: [] });
    expect(namesIn(lab, await lab.list())).toEqual(names.map((name) => `old/${name}`));
  });

  it('takes no data by its stem if that is wrong or not the only one', async () => {
    const lab = Lab.real();
    const { records } = await foreignRecords(['a.pdf', 'b.pdf']);
    const files = [lab.write('old/a.ers', records[0]), lab.write('old/b.ers', records[1])];
    for (const name of ['a.txt', 'b.pdf', 'b.txt']) lab.write(`old/${name}`, name);
    expect(await lab.json('import', 'old')).toMatchObject({ imported: 2, failed: [], withoutData: files });
  });

  it('says how many came without data, and takes that from another folder', async () => {
    const lab = Lab.real();
    const names = ['a.pdf', '2020/b.pdf'];
    const { records, trust } = await foreignRecords(names);
    names.forEach((name, index) => {
      lab.write(`data/${name}`, name);
      lab.write(`records/${name}.ers`, records[index]);
    });
    expect(await lab.cli('import', 'records')).toMatchObject({
      stdout: expect.stringMatching(/2 records, 2 without their data.*import RECORDS DATA/),
      stderr: expect.stringMatching(/and 1 more: .*trusted root.*\n.*and 1 more: imported without its data/),
    });
    expect(lab.status()).toMatchObject({ withoutData: 2, untrusted: 2 });
    expect((await lab.cli('present', '1', 'data/a.pdf')).stderr).toContain('import it again');

    lab.configure({ trust: [trust] });
    expect(await lab.json('import', 'records', 'data')).toMatchObject({ imported: 2, withoutData: [], warnings: [] });
    expect(lab.status()).toMatchObject({ records: 2, withoutData: 0, untrusted: 0 });
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 2 });
    expect((await lab.cli('import', 'data')).stdout).toContain('holds no evidence record');
  });

  it('warns when it renews under a root that it does not trust', async () => {
    const lab = Lab.real();
    await lab.import(lab.write('a.ers', (await foreignRecords(['a'])).records[0]));
    expect(lab.status().warnings).toContainEqual(expect.stringContaining('Add the root before they are renewed'));
    expect((await lab.pass('timestamp')).warnings).toEqual([expect.stringContaining('without revocation data')]);
  });
});

describe('protecting files that have records beside them', () => {
  it.each(['add', 'watch'])('by %s asks for an import, after which a path names the older proof', async (way) => {
    const lab = Lab.real({ watch: ['old'], watchSettle: '0s' });
    const [record] = (await foreignRecords(['a.pdf'])).records;
    const file = lab.write('old/a.pdf', 'a.pdf');
    lab.write('old/b.pdf');
    // Without its data, so that it has the lower id.
    await lab.import(lab.write('alone.ers', record));
    lab.write('old/a.pdf.ers', record);
    const { warnings } = await (way === 'add' ? lab.add([lab.path('old')]) : lab.pass());
    expect(warnings).toEqual([expect.stringContaining('an older record lies beside 1 of the new files')]);
    await lab.cli('import', 'old');
    expect(lab.show(file)).toMatchObject({ id: '1', existedAt: iso(OLD), related: ['2'] });
  });
});
