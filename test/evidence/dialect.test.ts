// The forms that DSS, BSI's verifier and Bouncy Castle all accept, and the older ones that stay as they were.
import { describe, expect, it } from 'vitest';
import { oid } from '../../src/codec/der/writer.js';
import { ENCODINGS } from '../../src/evidence/encodings.js';
import { timestampsOf } from '../../src/evidence/model.js';
import { Lab } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { rebuildAll } from '../support/rebuild/index.js';

const RFC_5940 = oid('1.3.6.1.5.5.7.16.2');
const formsOf = (record) =>
  timestampsOf(ENCODINGS.asn1.parse(record)).map(({ tree, token }) => {
    expect(token.validation.ocsp).toHaveLength(1);
    return `${tree.flat().length} ${token.bytes.includes(RFC_5940) ? 'whole' : 'basic'}`;
  });

describe('a lone ASN.1 record', () => {
  it('has a tree of one value in each renewal, and OCSP in the basic form', async () => {
    const lab = new Lab();
    await startPki(lab, { via: 'ocsp' });
    await lab.add(lab.files(1));
    for (const kind of ['timestamp', 'hash-tree']) await lab.pass(kind);
    expect(formsOf(lab.export(1))).toEqual(['0 basic', '1 basic', '1 basic']);
    expect(lab.verify(1).verdict).toBe('valid');
    expect(rebuildAll(lab.path('ersd.db')).get(1)).toEqual(lab.export(1));
  });

  it('keeps the forms of a format 1 stamp, and takes the new ones from the next', async () => {
    const lab = new Lab();
    await startPki(lab, { via: 'ocsp' });
    await lab.add(lab.files(1));
    await lab.pass('timestamp');
    await lab.close();
    lab.sql('UPDATE stamps SET dialect = 1 WHERE id = 2');
    expect(formsOf(lab.export(1))).toEqual(['0 basic', '0 whole']);
    await lab.pass('hash-tree');
    expect(formsOf(lab.export(1))).toEqual(['0 basic', '0 basic', '1 basic']);
    expect(lab.verify(1).verdict).toBe('valid');
    expect(rebuildAll(lab.path('ersd.db')).get(1)).toEqual(lab.export(1));
  });
});

describe('XML data', () => {
  const deep = '<a>'.repeat(101) + '</a>'.repeat(101);

  it.each([
    ['that is too deep', deep, 'asn1', /ASN.1 record.*deeper/],
    ['that is too large', `<a>${'x'.repeat(17 * 2 ** 20)}</a>`, 'asn1', /ASN.1 record.*16 MiB/],
    ['with a DOCTYPE', '<!DOCTYPE a><a/>', 'asn1', /ASN.1 record.*DOCTYPE/],
    ['with a relative namespace', '<a xmlns="b"/>', 'asn1', /ASN.1 record.*canonical form/],
    ['in an unknown encoding', '<?xml version="1.0" encoding="x-unknown"?><a/>', 'asn1', /ASN.1 record.*encoding/],
    ['that is not well-formed', '<a>', 'xml', /as bytes, not as XML/],
    ['in UTF-16', Buffer.from('\ufeff<a/>', 'utf16le'), 'xml', /DSS.*UTF-16/],
    ['after white space', '\n<a/>', 'xml', /DSS.*white space/],
  ])('%s gets a warning and the right syntax, once', async (_, content, syntax, warning) => {
    const lab = new Lab();
    const file = lab.write('a.xml', content);
    const { notices } = await lab.add([file], { syntax: 'xml' });
    expect(notices).toEqual([{ path: file, message: expect.stringMatching(warning) }]);
    expect(await lab.add([file], { syntax: 'xml' })).toMatchObject({ added: 0, unchanged: 1 });
    await lab.pass('hash-tree');
    expect(lab.verify(1)).toMatchObject({ syntax, verdict: 'valid' });
  });

  it('without a canonical form takes its whole group to ASN.1', async () => {
    const lab = new Lab({ syntax: 'xml' });
    const files = [lab.write('a.xml', '<a  />'), lab.write('b.xml', deep)];
    expect((await lab.add(files, { group: true })).notices.map(({ path }) => path)).toEqual([files[1]]);
    expect((await lab.add(files, { group: true, syntax: 'xml' })).unchanged).toBe(1);
    expect(lab.verify(1)).toMatchObject({ syntax: 'asn1', verdict: 'valid' });
  });
});
