// Containers as other programs write them, and as archivers and transfers leave them.
import { execFileSync } from 'node:child_process';
import { mkdirSync, utimesSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { writeZip } from '../../src/codec/zip/write.js';
import { withRecord } from '../../src/evidence/containers/cms.js';
import { reportPage } from '../../src/evidence/report/report.js';
import {
  entriesOf,
  exported,
  makeAsic,
  makeSealedAsic,
  makeXades,
  manifestFor,
  mimetype,
  recordFor,
  zipOf,
} from '../support/containers.js';
import { codesOf, Lab, shapeOf } from '../support/lab.js';

function successorOf(maker) {
  const lab = new Lab({ trust: [maker.path('development-authority')] });
  lab.clock.time = maker.clock.now() + 3_600_000;
  return lab;
}

async function renewed(lab, file, kinds = ['timestamp', 'hash-tree']) {
  for (const kind of kinds) expect(await lab.pass(kind)).toMatchObject({ blocked: 0, errors: [] });
  const { bytes, notes } = await exported(lab, file, { into: file });
  return { ...lab.verifyBytes(bytes, []), bytes, notes };
}

const edited = (bytes, changes) => zipOf(entriesOf(bytes).map(([name, content]) => [name, changes[name] ?? content]));

/** A detached signature by OpenSSL. */
function signatureOf(lab, content) {
  const openssl = (words) => execFileSync('openssl', words.split(' '), { cwd: lab.folder, stdio: 'pipe' });
  lab.write('signed', content);
  openssl('req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=author -keyout key -out certificate');
  return openssl('cms -sign -binary -in signed -signer certificate -inkey key -outform der');
}

describe('a record inside the signature of an ASiC', () => {
  const letter = ['letter.txt', 'a letter'];
  const manifest = ['META-INF/ASiCManifest001.xml', manifestFor('META-INF/signature001.p7s', [letter])];

  it.each([
    ['s', true, [letter], []],
    ['s', false, [letter], ['letter.txt']],
    ['e', true, [manifest, letter], ['letter.txt']],
  ])('is renewed in CMS: ASiC-%s, with the external attribute %s', async (form, external, files, uncovered) => {
    const maker = new Lab();
    const bare = signatureOf(maker, files[0][1]);
    const record = await recordFor(maker, external ? [bare, files[0][1]] : [bare]);
    const signature = ['META-INF/signature001.p7s', withRecord(bare, record, external).bytes];
    const lab = successorOf(maker);
    const file = lab.write('container', zipOf([mimetype(form), ...files, signature]));
    expect(await lab.import(file)).toMatchObject({ imported: 1, withoutData: [] });
    const result = await renewed(lab, file);
    expect(result.verdict).toBe('valid');
    expect(shapeOf(result)).toBe('sha256:2 sha512:1');
    expect(result.uncovered).toEqual(uncovered);
    expect(lab.verify(1).verdict).toBe('valid');
    const forged = edited(result.bytes, { [files[0][0]]: `${files[0][1]} ` });
    expect(lab.verifyBytes(forged, []).verdict).toBe(external ? 'invalid' : 'valid');
  });

  it('is not valid once two signed entries have changed places', async () => {
    const lab = new Lab();
    const swapped = edited(await makeSealedAsic(lab, 'asn1'), { 'a b.txt': 'the annex', 'more/annex': 'the contract' });
    expect(codesOf(lab.verifyBytes(swapped, []))).toEqual(['reference-mismatch', 'reference-mismatch']);
  });

  it('is named if it cannot be read, and takes nothing from the other records', async () => {
    const lab = new Lab();
    const entries = entriesOf(await makeSealedAsic(lab, 'asn1'));
    const [name, content] = entries.at(-1);
    const transform = '<ds:Transforms><ds:Transform Algorithm="urn:other"/></ds:Transforms><ds:DigestMethod';
    const odd = [name, content.toString().replace('<ds:DigestMethod', transform)];
    const cause = /signatures001.xml: line 1: the transform urn:other is not supported/;
    expect(() => lab.verifyBytes(zipOf([...entries.slice(0, -1), odd]), [])).toThrow(cause);
    const mixed = zipOf([...entriesOf(await makeAsic(lab, 'asn1')), odd]);
    const warning = expect.objectContaining({ message: expect.stringMatching(cause) });
    expect(lab.verifyBytes(mixed, [])).toMatchObject({ verdict: 'valid', warnings: expect.arrayContaining([warning]) });
    expect((await successorOf(lab).import(lab.write('mixed', mixed))).warnings).toContainEqual(warning);
  });
});

it.each([
  'META-INF/timestamp.tst',
  'one/META-INF/evidencerecord.ers',
  't/META-INF/timestamp.tst',
  's/META-INF/signatures001.xml',
])('an import names a container that has only %s', async (name) => {
  const lab = new Lab();
  const path = lab.write('in/old.asics', zipOf([mimetype('s'), ['data', 'data'], [name, 'evidence']]));
  const { stderr } = await lab.cli('import', 'in');
  expect(stderr).toContain(
    `${path}: it is a ZIP file that carries no evidence record in META-INF; unpack it, and take ${name}`,
  );
});

it('an import names every record in a plain ZIP file of unpacked containers', async () => {
  const lab = new Lab();
  const names = ['a/META-INF/evidencerecord.ers', 'b/META-INF/evidencerecord.ers'];
  lab.write('in/two.zip', zipOf(names.map((name) => [name, 'evidence'])));
  const { stderr } = await lab.cli('import', 'in');
  for (const name of names) expect(stderr).toContain(name);
});

describe('a renewed copy', () => {
  it('has each of two equal records in its own place', async () => {
    const maker = new Lab();
    const record = await recordFor(maker, ['one', 'two']);
    const entries = ['one', 'two'].flatMap((name) => [
      [name, name],
      [`META-INF/evidencerecord-${name}.ers`, record],
      [
        `META-INF/ASiCEvidenceRecordManifest-${name}.xml`,
        manifestFor(`META-INF/evidencerecord-${name}.ers`, [[name, name]]),
      ],
    ]);
    const lab = successorOf(maker);
    const file = lab.write('pair', zipOf([mimetype('e'), ...entries]));
    expect((await lab.import(file)).imported).toBe(2);
    for (const [kind, shape] of [
      ['timestamp', 'sha256:2'],
      ['hash-tree', 'sha256:2 sha512:1'],
    ]) {
      const { verdict, records, notes } = await renewed(lab, file, [kind]);
      expect(verdict).toBe('valid');
      expect(records.map(shapeOf)).toEqual([shape, shape]);
      expect(notes).toEqual([]);
    }
    expect(lab.verify(2)).toMatchObject({ verdict: 'valid', place: 'META-INF/evidencerecord-two.ers' });
    const one = lab.verifyBytes((await exported(lab, 2, { into: file })).bytes, []);
    expect(one.records.map(shapeOf)).toEqual(['sha256:1', 'sha256:2 sha512:1']);
  });

  it("leaves the document's xml:lang off the record", async () => {
    const maker = new Lab();
    const signature = await makeXades(maker, 'xml');
    const lab = successorOf(maker);
    const file = lab.write('signature.xml', signature.replace('<x:QualifyingProperties', '$& xml:lang="de"'));
    await lab.import(file);
    const { verdict, bytes } = await renewed(lab, file);
    expect(verdict).toBe('valid');
    expect(bytes.toString().match(/<[\w:]+(?=[^>]*xml:lang)/g)).toEqual(['<x:QualifyingProperties']);
  });
});

describe('an ASiC-S keeps its proof', () => {
  const adding =
    (...more) =>
    (entries) =>
      zipOf([...entries, ...more]);
  const under = (folder) => (entries) =>
    zipOf([[folder, ''], ...entries.map(([name, content]) => [folder + name, content])]);
  const leftovers = [
    '.DS_Store',
    '._doc',
    'Thumbs.db',
    'desktop.ini',
    'META-INF/._evidencerecord.ers',
    '@eaDir/doc/x',
    'doc:Zone.Identifier',
  ];

  it.each([
    ['with what file managers leave', adding(...leftovers.map((name) => [name, 'view']))],
    ['with odd and repeated folders', adding(...['/', '../', 'META-INF/', 'META-INF/'].map((name) => [name, '']))],
    ['with an empty entry that has no packed bytes', adding(['.directory', '', { packed: Buffer.alloc(0) }])],
    ['with a line end behind it', (entries) => Buffer.concat([zipOf(entries), Buffer.from('\r\n')])],
    ['with padding behind it', (entries) => Buffer.concat([zipOf(entries), Buffer.alloc(10_000)])],
    [
      'packed again with its folders',
      (entries) => zipOf([['.DS_Store', ''], ...entriesOf(under('home/doc/')([...entries, ['.DS_Store', '']]))]),
    ],
    ['packed again as "./"', under('./')],
  ])('%s', async (_, change) => {
    const maker = new Lab();
    await maker.add([maker.write('doc')]);
    const lab = successorOf(maker);
    const file = lab.write('container', change(entriesOf((await exported(maker, 1, { asic: true })).bytes)));
    expect(await lab.import(file)).toMatchObject({ imported: 1, failed: [] });
    const { verdict, bytes } = await renewed(lab, file);
    expect(verdict).toBe('valid');
    expect(bytes.toString('latin1', 30, 38)).toBe('mimetype');
    lab.write('container', bytes);
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 1, blocked: 0 });
  });

  it('if its data has the name of a leftover', async () => {
    const lab = new Lab();
    await lab.add([lab.write('Thumbs.db')]);
    expect(lab.verifyBytes((await exported(lab, 1, { asic: true })).bytes, []).verdict).toBe('valid');
  });
});

describe('a container that ersd writes', () => {
  it.each(['1969-12-31', '1902-01-01', '2300-01-01'])('takes a file dated %s', async (day) => {
    const lab = new Lab();
    const file = lab.write('photo');
    utimesSync(file, new Date(day), new Date(day));
    await lab.add([file]);
    expect(lab.verifyBytes((await exported(lab, 1, { asic: true })).bytes, []).verdict).toBe('valid');
  });

  it('unpacks to less than 100 times its size, in a form that Java can stream', async () => {
    const lab = new Lab();
    await lab.add(
      [1, 2, 3].map((size) => lab.write(`blank/${size}`, Buffer.alloc(size * 900_000))),
      { group: true },
    );
    const { bytes, notes } = await exported(lab, 1, { asic: true });
    expect(bytes.length).toBeGreaterThan(54_000);
    expect(bytes.length).toBeLessThan(1_000_000);
    expect(notes).toEqual([]);
    // Java refuses a stored entry whose size follows it.
    const header = bytes.indexOf('PK\x03\x04', 4, 'latin1');
    expect(bytes.toString('latin1', header + 30, header + 31)).toBe('1');
    expect(bytes.readUInt16LE(header + 8)).toBe(8);
    mkdirSync(lab.path('unpacked'));
    execFileSync('python3', ['-m', 'zipfile', '-e', lab.path('out.bin'), lab.path('unpacked')]);
    expect(lab.read('unpacked/1').equals(Buffer.alloc(900_000))).toBe(true);
  });

  it('comes with a warning if EU DSS cannot open it, and has its small entries before 4 GiB', async () => {
    const opened = [];
    const entry = (name, size) => ({
      name,
      mtime: new Date(),
      content: { size, chunks: () => opened.push(name) && [Buffer.alloc(1)] },
    });
    const warningsOn = async (entries) => {
      const { stream, warnings } = await writeZip([
        { name: 'mimetype', mtime: new Date(), content: Buffer.from('x') },
        ...entries,
      ]);
      await stream.toArray().catch(() => {});
      return warnings.join();
    };
    expect(await warningsOn([entry('large', 5e9), entry('small', 1)])).toBe('');
    expect(opened).toEqual(['small', 'large']);
    expect(await warningsOn(['a', 'b', 'c'].map((name) => entry(name, 3e9)))).toContain('4 GiB');
    const many = (length) => Array.from({ length }, (_, index) => entry(`${index}`, 1));
    expect(await warningsOn(many(999))).toBe('');
    expect(await warningsOn(many(1000))).toEqual(expect.stringContaining('1000 entries'));
  });
});

it('the report does not call a file unchanged that may have been overwritten with another of its record', async () => {
  const lab = new Lab();
  const record = await recordFor(lab, ['pay 100', 'pay 900']);
  const reportOn = (...files) => {
    const result = lab.verifyBytes(
      record,
      files.map(([name, content]) => lab.write(name, content)),
    );
    return reportPage(result, { evidence: 'record', checkedAt: 0, at: 0 });
  };
  for (const page of [reportOn(['contract', 'pay 900']), reportOn(['contract', 'pay 900'], ['draft', 'pay 100'])]) {
    expect(page).toContain('does not say which content had which name');
    expect(page).not.toContain('not changed');
  }
});
