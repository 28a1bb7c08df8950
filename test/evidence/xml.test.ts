import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { CANONICALIZATION_NAMES } from '../../src/codec/xml/methods.js';
import { parse, verify } from '../../src/index.js';
import { parsePolicy } from '../../src/policy/read.js';
import { foreignXml, XML_DIALECTS } from '../support/foreign-xml.js';
import { codesOf, Lab, shapeOf } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { serve } from '../support/servers/server.js';

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le');

describe('XML records', () => {
  it.each(CANONICALIZATION_NAMES)(
    'go through both renewals under %s, and cover XML data in canonical form',
    async (canonicalization) => {
      const lab = new Lab({ syntax: 'xml', canonicalization });
      await startPki(lab, { via: 'ocsp' });
      const document = lab.write('a.xml', '<?xml version="1.0"?>\r\n<a  y="2" x=\'1\'><!--note--><b/></a>\r\n');
      await lab.add([document, ...lab.files(2)]);
      await lab.add([document, lab.write('b.bin')], { group: true });
      for (const kind of ['timestamp', 'hash-tree', 'timestamp']) await lab.pass(kind);
      for (const id of [1, 2, 4]) {
        expect(lab.verify(id).verdict).toBe('valid');
        expect(shapeOf(lab.verify(id))).toBe('sha256:2 sha512:2');
      }

      const against = (text) => lab.verifyBytes(lab.export(1), [], { data: [text] }).verdict;
      expect(against('<a x="1" y="2"><!--note--><b></b></a>')).toBe('valid');
      expect(against('<a x="1" y="2"><!--other--><b></b></a>')).toBe(
        canonicalization.endsWith('-comments') ? 'invalid' : 'valid',
      );
      expect(against('<a x="1" y="3"><!--note--><b></b></a>')).toBe('invalid');
      expect(
        lab
          .export(1)
          .toString()
          .match(/<CryptographicInformation Order="\d" Type="OCSP">/g),
      ).toHaveLength(4);
    },
  );

  it('cost one leaf for each stamp, and share their token with ASN.1 records', async () => {
    const lab = new Lab();
    await lab.add(lab.files(20, 'x'), { syntax: 'xml' });
    await lab.add(lab.files(20, 'a'));
    for (const round of [1, 2]) {
      expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 40, tsaRequests: 1 });
      expect(lab.sql("SELECT leaf_count FROM stamps WHERE kind = 'timestamp'")).toEqual(
        Array(round).fill({ leaf_count: 2 }),
      );
    }
    const lastToken = (id) => parse(lab.export(id))[0].chains[0].timestamps.at(-1).token;
    expect(lastToken(1)).toEqual(lastToken(40));
    expect(lab.verify(1).verdict).toBe('valid');
    expect(lab.verify(40).verdict).toBe('valid');
  });

  it('list the data hashes and the sequence hash side by side in a new chain', async () => {
    const lab = new Lab({ syntax: 'xml' });
    const [file] = lab.files(1);
    await lab.add([file]);
    await lab.pass('hash-tree');
    const [first] = parse(lab.export(1))[0].chains[1].timestamps[0].tree;
    expect(first).toHaveLength(2);
    expect(first).toEqual(first.toSorted(Buffer.compare));
    expect(first).toContainEqual(createHash('sha512').update(lab.read('data/0000.txt')).digest());
  });

  it('protect as bytes what only looks like XML or is too large, and say so', async () => {
    const lab = new Lab({ syntax: 'xml' });
    const cases = {
      'page.html': ['<p>unclosed', 'not well-formed'],
      'entities.xml': ['<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', 'DOCTYPE'],
      'relative.xml': ['<a xmlns="relative"/>', 'no canonical form'],
      'deep.xml': ['<a>'.repeat(101) + '</a>'.repeat(101), 'nests deeper than 100'],
      'large.xml': [`<a>${'x'.repeat(16 * 2 ** 20)}</a>`, 'larger than the 16 MiB'],
    };
    const { notices, added } = await lab.add([
      ...Object.entries(cases).map(([name, [text]]) => lab.write(name, text)),
      lab.write('plain.txt'),
    ]);
    expect(added).toBe(6);
    expect(notices.map(({ message }) => message)).toEqual(
      Object.values(cases).map(([, cause]) => expect.stringMatching(`protected as bytes.*${cause}`)),
    );
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 6 });
    for (const name of Object.keys(cases)) {
      expect(lab.show(lab.path(name)).objects[0].reading).toBe('bytes');
      expect(lab.verify(lab.path(name)).verdict).toBe('valid');
    }
  });

  it('keep their reading when the configuration changes', async () => {
    const lab = new Lab({ syntax: 'xml', canonicalization: 'exc-c14n' });
    const file = lab.write('a.xml', '<a xmlns:unused="urn:x"><!-- c --></a>');
    await lab.add([file]);
    lab.configure({ canonicalization: 'c14n-comments' });
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 1 });
    expect(lab.show(file).objects[0].reading).toBe('exc-c14n');
    expect(lab.verify(file).verdict).toBe('valid');
  });

  it('from other software keep their markup, and get the leaf that their context gives them', async () => {
    const lab = new Lab();
    const pki = await startPki(lab, { via: 'crl' });
    const [file] = lab.files(1);
    const records = await foreignXml(lab, pki, file);
    for (const [index, record] of records.entries()) {
      const copy = lab.write(`copy${index}`, lab.read('data/0000.txt'));
      expect(await lab.import(lab.write(`${index}.er.xml`, record), [copy])).toMatchObject({ imported: 1, failed: [] });
      expect(lab.export(copy).toString()).toBe(record);
    }
    expect(lab.sql('SELECT count(*) n FROM stamps')).toEqual([{ n: 1 }]);
    for (const kind of ['timestamp', 'timestamp', 'hash-tree', 'timestamp', 'hash-tree']) {
      expect(await lab.pass(kind)).toMatchObject({ tsaRequests: 1, errors: [] });
    }
    XML_DIALECTS.forEach((dialect, index) => {
      expect(lab.verify(index + 1).problems).toEqual([]);
      expect(shapeOf(lab.verify(index + 1))).toBe('sha256:3 sha512:2 sha3-512:1');
      const text = lab.export(index + 1).toString();
      for (const kept of [
        '<!-- kept -->\n',
        'Type="note">kept',
        `<${dialect.prefix}ArchiveTimeStampChain Order="3">`,
      ]) {
        expect(text).toContain(kept);
      }
      expect(lab.verifyBytes(lab.export(index + 1, { withPolicy: true }), [file]).verdict).toBe('valid');
    });
  });

  it('can store the policy in force', async () => {
    const lab = new Lab({ syntax: 'xml' });
    lab.setPolicy({ sha256: '2040-12-31' });
    const [file] = lab.files(1);
    await lab.add([file]);
    const record = lab.export(1, { withPolicy: true });
    const [, stored] = /<SupportingInformation Type="1.3.6.1.5.5.11.1.3">(.*)<\/SupportingInformation>/.exec(
      record.toString(),
    );
    expect(parsePolicy(Buffer.from(stored)).algorithms.get('sha256')[0].end.day).toBe('2040-12-31');
    expect(lab.verifyBytes(record, [file]).verdict).toBe('valid');
  });

  it('read alike however they were saved', async () => {
    const lab = new Lab({ syntax: 'xml' });
    const [file] = lab.files(2);
    await lab.add([lab.path('data')]);
    const clean = lab.export(file).toString();
    const wrapped = clean.replace(/[A-Za-z0-9+/]{64}(?=[^<>"]*<\/)/g, '$&\r\n  ');
    const swapped = clean.replace(/(<Sequence Order="1">.*?<\/Sequence>)(<Sequence Order="2">.*?<\/Sequence>)/, '$2$1');
    const variants = [
      `\uFEFF${clean}`,
      utf16(clean),
      utf16(clean).swap16(),
      utf16(clean.replace('UTF-8', 'UTF-16')),
      clean.replace('UTF-8', 'utf-16'),
      wrapped,
      swapped,
    ];
    for (const [index, variant] of variants.entries()) {
      expect(variant).not.toBe(clean);
      expect(lab.verifyBytes(variant, [file])).toEqual(lab.verify(file));
      await lab.import(lab.write(`${index}.er.xml`, variant), [lab.write(`copy${index}`, lab.read('data/0000.txt'))]);
    }
    for (const kind of ['timestamp', 'hash-tree']) await lab.pass(kind);
    for (const index of variants.keys()) expect(codesOf(lab.verify(lab.path(`copy${index}`)))).toEqual([]);
  });

  it('never load a DTD or an entity, and name what they refuse', async () => {
    const lab = new Lab({ syntax: 'xml' });
    const server = await serve(() => '');
    await lab.add(lab.files(1));
    const [, body] = lab.export(1).toString().split('\n');
    const laughs = Array.from(
      { length: 12 },
      (_, level) => `<!ENTITY e${level + 1} "${`&e${level};`.repeat(10)}">`,
    ).join('');
    const padding = `<!--${' '.repeat(70_000)}-->`;
    const refusals = [
      [`<!DOCTYPE r SYSTEM "${server.url}/dtd">${body}`, 'DOCTYPE'],
      [`${padding}<!DOCTYPE r [<!ENTITY e SYSTEM "${server.url}/entity">]><r>&e;</r>`, 'DOCTYPE'],
      [`<!DOCTYPE r [<!ENTITY e0 "ha">${laughs}]><r>&e12;</r>`, 'DOCTYPE'],
      [`${padding}<!DOCTYPE r [<!ENTITY e0 "ha">${laughs}]><r a="&e12;">&e12;</r>`, /DOCTYPE|amplification/],
      ['<a>'.repeat(5000), 'nests deeper than 100'],
      [body.replace('RFC3161', 'XMLENTRUST'), 'tokens of type XMLENTRUST are not supported'],
      [body.replace('Version="1.0"', 'Version="2.0"'), 'version 2.0'],
      [body.replace('c14n-20010315', 'c14n-1999'), 'canonicalization method'],
      [body.replace('">MI', '">*MI'), 'line 1: <TimeStampToken> is not base64'],
      ['<html/>', 'not an RFC 6283 EvidenceRecord'],
    ];
    for (const [text, cause] of refusals) expect(() => verify(text as string)).toThrow(cause);
    expect(verify(body.replace('Version="1.0"', 'Version="01.13"')).integrity).toBe('intact');
    expect(server.requests).toEqual([]);
  });
});
