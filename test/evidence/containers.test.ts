// Containers that are odd, or that try something.
import { deflateRawSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { parse } from '../../src/index.js';
import { entriesOf, makeAsic, makeXades, makeXaip, recordFor, sha256, zipOf } from '../support/containers.js';
import { codesOf, Lab } from '../support/lab.js';

const refusal = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });

describe('an ASiC', () => {
  it('is refused past a limit, or if it can be read in two ways', async () => {
    const entries = entriesOf(await makeAsic(new Lab(), 'asn1'));
    const [manifest, record] = [entries.at(-1), entries.at(-2)];
    const many = (amount, entry) => Array.from({ length: amount }, (_, index) => entry(index));
    const cases = [
      [[entries[1]], 'malformed', 'two entries named a b+c.txt'],
      [[['../up', '']], 'malformed', 'is not that of a file inside'],
      [[['/etc/x', '']], 'malformed', 'is not that of a file inside'],
      [[['', '']], 'malformed', 'has no name'],
      [[['twin', 'x', { at: 0 }]], 'malformed', 'overlaps'],
      [[['secret', 'x', { flags: 1 }]], 'unsupported', 'encrypted'],
      [[['packed', 'x', { method: 14 }]], 'unsupported', 'method 14'],
      [[['bomb', 'x', { size: 2 ** 31 }]], 'too-large', '500 times'],
      [many(20_001, (index) => [`${index}`, '', { method: 0 }]), 'too-large', '20000 entries'],
      [many(300, (index) => [`${index}`.padEnd(60_000, 'x'), '']), 'too-large', 'list of entries'],
      [many(256, (index) => [`META-INF/evidencerecord9${index}.ers`, record[1]]), 'too-large', '256 evidence records'],
      [[['META-INF/ASiCEvidenceRecordManifest2.xml', manifest[1]]], 'malformed', 'two manifests'],
      [[['META-INF/ASiCEvidenceRecordManifest2.xml', '<!DOCTYPE a><a/>']], 'unsupported', 'DOCTYPE'],
      [[['META-INF/evidencerecord2.ers', record[1], { crc: 1 }]], 'malformed', 'CRC'],
      [
        [['META-INF/evidencerecord2.ers', record[1], { localName: 'META-INF/evidencerecord3.ers' }]],
        'malformed',
        'two headers',
      ],
    ];
    for (const [more, code, text] of cases)
      expect(() => parse(zipOf([...entries, ...more])), text).toThrow(refusal(code, text));
    expect(() => parse(zipOf([['inner.asice', zipOf(entries)]]))).toThrow(refusal('no-record', 'carries no evidence'));
  });

  it('with a damaged entry is invalid, in memory as from a file', async () => {
    const lab = new Lab();
    const content = Buffer.alloc(5 * 2 ** 20, 'text');
    const record = ['META-INF/evidencerecord.ers', await recordFor(lab, [content])];
    const lies = [
      { crc: 1 },
      { size: 10 },
      { size: content.length - 1 },
      { size: content.length + 1 },
      { packed: deflateRawSync(content).subarray(0, 99) },
    ];
    expect(lab.verifyBytes(zipOf([['a', content, { method: 0 }], record]), []).verdict).toBe('valid');
    for (const lie of lies) {
      const bytes = zipOf([['a', content, lie], record]);
      expect(codesOf(lab.verifyBytes(bytes, []))).toEqual(['entry-damaged']);
      expect((await lab.import(lab.write('a.zip', bytes))).failed).toMatchObject([refusal('broken', 'a is damaged')]);
    }
  });

  it('reports what no record covers, and takes its references for names of entries only', async () => {
    const lab = new Lab();
    const entries = entriesOf(await makeAsic(lab, 'asn1'));
    const added = lab.verifyBytes(zipOf([...entries, ['folder/', ''], ['added.exe', 'x']]), []);
    expect(added).toMatchObject({ verdict: 'valid', uncovered: ['added.exe'] });
    expect(added.warnings).toContainEqual({ code: 'uncovered', message: 'no record covers added.exe' });
    const withUri = (uri) =>
      zipOf(entries.with(-1, [entries.at(-1)[0], entries.at(-1)[1].toString().replace('a%20b%2Bc.txt', uri)]));
    for (const uri of ['a b+c.txt', 'a+b%2Bc.txt', './a%20b+c.txt'])
      expect(lab.verifyBytes(withUri(uri), []).verdict).toBe('valid');
    const outside = lab.write('outside.asice', withUri(`file://${lab.path('asn1/a%20b+c.txt')}`));
    expect((await lab.import(outside)).failed).toMatchObject([refusal('broken', 'is missing in the container')]);
  });
});

describe('an XML container', () => {
  it.each([makeXades, makeXaip])('reads alike however it was saved', async (make) => {
    const lab = new Lab();
    const text = await make(lab, 'xml');
    const forms = [
      `\uFEFF${text}`,
      text.replaceAll('\n', '\r\n'),
      Buffer.from(`\uFEFF${text}`, 'utf16le'),
      `<!--${' '.repeat(5000)}-->${text}`,
    ];
    for (const form of forms) expect(lab.verifyBytes(form, []).verdict).toBe('valid');
  });

  it('of XAdES is refused with duplicate ids, other transforms or too much work', async () => {
    const text = await makeXades(new Lab(), 'asn1');
    const reference = '<ds:Reference URI="#text"></ds:Reference>';
    const transformed = (uri, algorithm, content = '') =>
      text.replace(
        reference,
        `<ds:Reference URI="${uri}"><ds:Transforms><ds:Transform Algorithm="${algorithm}">${content}</ds:Transform></ds:Transforms></ds:Reference>`,
      );
    const cases = [
      [text.replace('<ds:SignatureValue', '$& Id="text"'), 'malformed', 'two elements have the id text'],
      [text.replace('#text', '#other'), 'malformed', 'which no element has'],
      [transformed('#text', 'http://www.w3.org/TR/1999/REC-xslt-19991116'), 'unsupported', 'REC-xslt'],
      [
        transformed('', 'http://www.w3.org/2002/06/xmldsig-filter2', '<XPath Filter="subtract">//*[//*]</XPath>'),
        'unsupported',
        'XPath',
      ],
      [
        text.replace(reference, reference.repeat(500)).replace('contract', 'x'.repeat(2 ** 20)),
        'too-large',
        '16 times',
      ],
      [text.replace('contract', `${'<a>'.repeat(100)}${'</a>'.repeat(100)}`), 'too-large', 'nests deeper'],
      [text.replace(/<s:Sealing.*/, ''), 'no-record', 'an XML signature that carries no'],
    ];
    for (const [bytes, code, message] of cases) expect(() => parse(bytes), message).toThrow(refusal(code, message));
  });

  it('of XAdES reports the document around it, if that is not signed', async () => {
    const lab = new Lab();
    const wrapped = `<order><sum>1000</sum>${await makeXades(lab, 'asn1')}</order>`;
    expect(lab.verifyBytes(wrapped, [])).toMatchObject({
      verdict: 'valid',
      uncovered: ['what <order> holds beside the signed parts'],
    });
  });

  it('of XAIP is refused with duplicate ids, or with content beside the protected one', async () => {
    const lab = new Lab();
    const text = await makeXaip(lab, 'asn1');
    expect(lab.verifyBytes(text, [])).toMatchObject({ verdict: 'valid', uncovered: ['draft'], place: 'ER' });
    expect(() => parse(text.replace('"draft"', '"scan"'))).toThrow(
      refusal('malformed', 'two elements have the id scan'),
    );
    for (const beside of ['<p:binaryData/>', '<p:xmlData><a/></p:xmlData>']) {
      expect(() => parse(text.replace('</p:binaryData>', `$&${beside}`))).toThrow(
        refusal('unsupported', 'exactly one value'),
      );
    }
    expect(codesOf(lab.verifyBytes(text.replace('"scan"', '"gone"'), []))).toEqual(['entry-missing']);
    expect(codesOf(lab.verifyBytes(text.replace('"1" VersionID="V1"', '"1" VersionID="V2"'), []))).toEqual(['layout']);
  });

  it('of LXAIP takes only the files that are given', async () => {
    const lab = new Lab();
    const scan = lab.write('scan.pdf', 'the scan');
    const reference = `<p:xmlData><DataObjectReference xmlns="http://uri.etsi.org/02918/v1.2.1#" URI="${scan}">
      <ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue>${sha256('the scan').toString('base64')}</ds:DigestValue>
      </DataObjectReference></p:xmlData>`;
    const text = (await makeXaip(lab, 'asn1')).replace(/<p:binaryData>.*?<\/p:binaryData>/, reference);
    expect(lab.verifyBytes(text, [scan]).verdict).toBe('valid');
    expect(codesOf(lab.verifyBytes(text, []))).toEqual(['no-data']);
    expect(codesOf(lab.verifyBytes(text, [lab.write('other')]))).toEqual(['reference-mismatch', 'data-mismatch']);
    expect(codesOf(lab.verifyBytes(text, [lab.write('other'), scan]))).toEqual(['data-not-covered']);
    expect((await lab.import(lab.write('package.xml', text))).withoutData).toHaveLength(1);
  });

  it('that is protected as a whole verifies like any other file', async () => {
    const lab = new Lab();
    const file = lab.write('package.xml', await makeXaip(lab, 'asn1'));
    await lab.add([file]);
    expect(lab.verify(file)).toMatchObject({ verdict: 'valid', syntax: 'asn1' });
    expect(lab.verifyBytes(lab.export(1), [file])).toMatchObject({
      verdict: 'valid',
      syntax: 'xaip',
      place: 'version V1',
    });
  });
});
