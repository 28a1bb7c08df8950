import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { verify } from '../../src/index.js';
import { servicesIn } from '../../src/pki/lists/given.js';
import { JOURNAL } from '../../src/pki/lists/journal.js';
import { parseTrustedList } from '../../src/pki/lists/read.js';
import { isSignedBy, signersNamedBy } from '../../src/pki/lists/vouching.js';
import { withSignedXml } from '../../src/pki/xml-signature.js';
import { firstPivots, followPivots } from '../../src/trust/lists/pivots.js';
import { Lab } from '../support/lab.js';
import { describeShared, shared, sharedJson } from '../support/shared.js';

describeShared('real trusted lists', () => {
  const manifest = sharedJson('corpus/trusted-lists/manifest.json');
  const entryOf = (id) => manifest.find((entry) => entry.id === id);
  const path = (file) => shared('corpus/trusted-lists', file);
  const bytesOf = (id) => readFileSync(path(entryOf(id).file));
  const lists = new Map();
  const listOf = (id) => lists.get(id) ?? lists.set(id, parseTrustedList(bytesOf(id))).get(id);

  it('ships the fingerprints of the latest notice', () => {
    expect(JOURNAL.fingerprints).toEqual(entryOf('oj-2026').sha256);
    expect(listOf('lotl-390').information[0]).toBe(JOURNAL.notice);
  });

  it.each(manifest.filter(({ signature }) => signature).map((entry) => [entry.id, entry]))('reads %s', (id, entry) => {
    if (entry.signature === 'broken') return expect(() => listOf(id)).toThrow('changed after it was signed');
    if (entry.version < 5) {
      expect(withSignedXml(bytesOf(id), [], (_root, { signers }) => signers[0].id)).toBe(entry.signerSha256);
      return expect(() => listOf(id)).toThrow('it has version 4');
    }
    const list = listOf(id);
    const { territory, version, sequence } = entry;
    expect(list).toMatchObject({
      territory,
      version,
      sequence,
      issued: Date.parse(entry.issued),
      nextUpdate: Date.parse(entry.nextUpdate),
      signers: [entry.signerSha256],
      isListOfLists: entry.kind === 'list-of-lists',
    });
    if (entry.xmlPointers) expect(list.pointers).toHaveLength(entry.xmlPointers);
    for (const [type, amount] of Object.entries(entry.timestampServices ?? {})) {
      expect(list.services.filter(({ history }) => history[0].type === type)).toHaveLength(amount);
    }
    for (const voucher of entry.signerNamedBy) {
      expect(entryOf(voucher).sha256 ?? signersNamedBy(listOf(voucher), territory)).toContain(entry.signerSha256);
    }
  });

  it.each([
    ['oj-2019', [282, 300, 335, 341, 378]],
    ['oj-2026', []],
  ])('reaches the latest list of lists from %s', async (journal, sequences) => {
    const asked = [];
    const list = listOf('lotl-390');
    const { pivots } = await followPivots(
      list,
      'http://127.0.0.1/lotl.xml',
      firstPivots(entryOf(journal).sha256),
      async (url) => {
        asked.push(url);
        return { list: listOf(/pivot-\d+/.exec(url)[0]) };
      },
    );
    expect(asked).toEqual(sequences.map((sequence) => `http://127.0.0.1/eu-lotl-pivot-${sequence}.xml`));
    expect(isSignedBy(list, pivots.signers)).toBe(true);
  });

  it('takes a pivot whose signer is in no notice only through the chain', () => {
    const counting = (...ids) =>
      servicesIn(
        ids.map((name) => ({ name, bytes: bytesOf(name) })),
        [],
      );
    expect(counting('pivot-335')).toMatchObject({
      lists: [],
      refusals: [expect.stringContaining('pivot-335 does not count')],
    });
    expect(counting('pivot-335', 'pivot-300')).toMatchObject({ lists: [{ sequence: 335 }], refusals: [] });
  });

  it.each(sharedJson('corpus/trusted-lists/pairs.json').map((pair) => [pair.id, pair]))(
    'judges the token %s',
    (_id, pair) => {
      const result = verify(readFileSync(path(pair.token)), {
        trustedLists: [bytesOf(pair.list), bytesOf('lotl-390')],
        at: new Date(pair.genTime),
      });
      const [timestamp] = result.chains[0].timestamps;
      const matches = pair.list === 'de-22' ? [] : pair.matches.filter(({ typeAtTime }) => typeAtTime.includes('/TSA'));
      const match = matches.find(({ listed }) => listed === 'signer') ?? matches[0];
      expect(timestamp.qualified).toBe(pair.grantedQtstAtTime);
      expect(timestamp.service).toBe(match?.service);
      expect(timestamp.listing?.provider).toBe(match?.provider);
      expect(timestamp.root.trusted).toBe(match !== undefined);
      expect(result.warnings.some(({ code }) => code === 'service-withdrawn-since')).toBe(false);
    },
  );

  it('says on the command line and in the report by which service a timestamp was qualified', async () => {
    const lab = Lab.real();
    const national = ['verify', path('tokens/belgium.tst'), '--trusted-list', path('national/be-81.xml')];
    expect((await lab.cli(...national)).stdout).toMatch(/not qualified[\s\S]*be-81.xml does not count/);
    const { stdout } = await lab.cli(...national, '--trusted-list', path('eu/lotl-390.xml'), '--report', 'report.html');
    expect(stdout).toContain(' qualified: "TSU 202301" of Kingdom of Belgium - Federal Government, in list 81 of BE');
    expect(lab.read('report.html').toString()).toMatch(/Qualified.*Yes.*TSU 202301/);
  });
});
