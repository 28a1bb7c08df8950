// docs/storage.md must be enough to rebuild every record without ersd. support/rebuild/ follows that page, so if
// these tests fail after a change to ersd, correct the page first.

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { SimulatedClock } from '../../src/base/time.js';
import { encodeRequest } from '../../src/net/tsa/request.js';
import { MIGRATIONS } from '../../src/store/sqlite/schema.js';
import { decideOn } from '../support/deciding.js';
import { foreignXml } from '../support/foreign-xml.js';
import { Lab } from '../support/lab.js';
import { plainPdf, signPdf } from '../support/pki/documents.js';
import { startPki } from '../support/pki/pki.js';
import { startSignerCa } from '../support/pki/signers.js';
import { DIGESTS } from '../support/rebuild/algorithms.js';
import { bytesOf, context, OCTET_STRING, oid, read, SEQUENCE, write } from '../support/rebuild/ber.js';
import { rebuildAll } from '../support/rebuild/index.js';

describe('a rebuilder that follows docs/storage.md', () => {
  it('imports nothing of ersd', () => {
    const folder = join(import.meta.dirname, '../support/rebuild');
    for (const name of readdirSync(folder)) expect(readFileSync(join(folder, name), 'utf8')).not.toMatch(/'\.\.\//);
  });

  it('gives the exported bytes for the frozen fixture, and for the records in its bin', async () => {
    const fixture = join(import.meta.dirname, '../fixtures', `format-${MIGRATIONS.length}`);
    const { time, records, bin } = JSON.parse(readFileSync(join(fixture, 'expected.json'), 'utf8'));
    const lab = new Lab({}, new SimulatedClock(time));
    lab.write('ersd.db', gunzipSync(readFileSync(join(fixture, 'ersd.db.gz'))));
    const { ids } = await decideOn(lab, [bin.id], 'undelete');
    expectSameBytes(lab, records.length + ids.length);
  });

  it('gives signed documents their validation data', async () => {
    const lab = new Lab();
    await startPki(lab, { via: 'ocsp' });
    for (const [syntax, via] of [
      ['asn1', 'crl'],
      ['asn1', 'ocsp'],
      ['xml', 'ocsp'],
    ]) {
      const ca = await startSignerCa(lab, { name: syntax + via, via: [via] });
      await lab.add([lab.write(`${syntax}${via}.pdf`, signPdf(plainPdf(), ca.signer())), lab.write(syntax + via)], {
        syntax,
      });
      await lab.pass();
    }
    expect(lab.status().signatures).toMatchObject({ waiting: 0, uncovered: 2 });
    expectSameBytes(lab, 6);
    await lab.pass('hash-tree');
    expectSameBytes(lab, 6);
  });

  it('reads a tree of several chunks', async () => {
    const lab = new Lab();
    await lab.add(lab.files(131));
    expect(lab.sql('SELECT id FROM tree_chunks')).toHaveLength(2);
    expectSameBytes(lab, 131);
  });

  it('puts an encryption value in as it is, if it is a SEQUENCE', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1), { encryption: { type: '2.999.3', value: sequence(oid('2.999.4')) } });
    expectSameBytes(lab, 1);
  });

  it('follows native records with BER tokens through the digests', async () => {
    const digests = ['sha256', 'sha384', 'sha3-256', 'sha3-384', 'sha3-512'];
    const lab = new Lab({ digests });
    const pki = await startPki(lab, { via: 'ocsp' });
    pki.answer = (request) => {
      const [status, token] = bytesOf(read(pki.grant(request)).children);
      return sequence(status, reshaped(token, { outer: indefinite, inner: indefinite }));
    };
    for (const syntax of ['asn1', 'xml']) await lab.add(lab.files(2, syntax), { syntax, group: true });
    // The plain pass fetches the answer that goes with the very last token.
    await expectSameThrough(lab, 2, [undefined, ...digests.map(() => 'hash-tree')]);
  });

  it('continues imported ASN.1 in any encoding', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const root = pki.root.certificate.bytes;
    // With the root inside there is nothing to add, so that the outer length alone decides.
    const shapes = [
      {},
      { outer: indefinite, inner: indefinite, certificates: [root] },
      { inner: indefinite, certificates: [root] },
      { outer: padded, inner: padded },
    ];
    const sha256 = oid(DIGESTS.sha256.oid);
    const wrappers = [
      (token) => token,
      (token) => sequence(VERSION, sequence(), sequence(sequence(sequence(token)))),
      (token) =>
        indefinite(SEQUENCE, [
          VERSION,
          indefinite(SEQUENCE, [indefinite(SEQUENCE, [sha256, NULL])]),
          indefinite(context(0), [attribute('2.999.1', NULL)]),
          indefinite(context(1), [oid('2.999.2'), NULL]),
          indefinite(SEQUENCE, [
            indefinite(SEQUENCE, [
              indefinite(SEQUENCE, [
                indefinite(context(0), [sha256]),
                write(context(1), [attribute('2.999.3', NULL)]),
                token,
              ]),
            ]),
          ]),
        ]),
    ];
    const token = tokenFrom(lab, pki);
    await importAll(
      lab,
      wrappers.flatMap((wrap) => shapes.map((shape) => wrap(reshaped(token, shape)))),
    );
    await expectSameThrough(lab, 12, ['timestamp', 'hash-tree']);
  });

  it('continues imported XML in any dialect', async () => {
    const lab = new Lab();
    const pki = await startPki(lab, { via: 'crl' });
    const dialects = await foreignXml(lab, pki, lab.write('data', CONTENT));
    const [plain, prefixed] = dialects;
    await importAll(lab, [
      ...dialects,
      Buffer.from(`\ufeff${plain.replace('?>', ' encoding="UTF-16"?>')}`, 'utf16le'),
      `${prefixed.replace('?>', '?><!-- before -->').replace("Order='1'", "Order='7'")}<!-- after -->`,
      prefixed
        .replaceAll('ers:ArchiveTimeStampChain', 'x:ArchiveTimeStampChain')
        .replace('Chain Order', 'Chain xmlns:x="urn:ietf:params:xml:ns:ers" Order'),
    ]);
    await expectSameThrough(lab, dialects.length + 3, ['hash-tree', 'timestamp']);
  });

  it('continues the last of several imported chains', async () => {
    const maker = new Lab();
    for (const syntax of ['asn1', 'xml']) await maker.add([maker.write(syntax, CONTENT)], { syntax });
    await renew(maker, 'hash-tree');
    await renew(maker, 'timestamp');
    const lab = new Lab({ trust: [maker.path('development-authority')] }, maker.clock);
    const swapped = String(maker.export(2)).replace(
      /(<ArchiveTimeStampChain Order="1">.*)(<ArchiveTimeStampChain Order="2">.*Chain>)/,
      '$2$1',
    );
    lab.advance(1);
    await importAll(lab, [maker.export(1), maker.export(2), swapped]);
    await expectSameThrough(lab, 3, ['timestamp', 'hash-tree']);
  });

  it.each(['ocsp', 'crl'])('leaves out the %s data that a record holds already', async (via) => {
    const lab = new Lab();
    const pki = await startPki(lab, { via });
    repeatAnswers(lab, pki);
    await lab.add([lab.write('native')]);
    await renew(lab);
    const [{ answer }] = lab.sql('SELECT answer FROM certificate_statuses');

    const root = pki.root.certificate.bytes;
    const values = (number, list) => attribute(REVOCATION_VALUES, sequence(write(context(number), [sequence(list)])));
    const shapes = [{ unsigned: [attribute(CERTIFICATE_VALUES, sequence(root))] }];
    if (via === 'crl') {
      shapes.push({ crls: [answer] }, { unsigned: [values(0, answer)] });
    } else {
      const basic = read(answer).children[1].children[0].children[1].content;
      shapes.push({ crls: [write(context(1), [oid('1.3.6.1.5.5.7.16.2'), answer])] }, { unsigned: [values(1, basic)] });
    }
    const token = tokenFrom(lab, pki);
    const listing = (await foreignXml(lab, pki, lab.write('data', CONTENT))).find((xml) => xml.includes('SCVP'));
    const listed = (type, bytes) => listing.replace('SCVP">AAAA', `${type}">${bytes.toString('base64')}`);
    await importAll(lab, [
      ...shapes.map((shape) => reshaped(token, shape)),
      listed('CERT', root),
      listed(via.toUpperCase(), answer),
    ]);
    await renew(lab, 'timestamp');
    expectSameBytes(lab, 6);
    expect(lab.sql('SELECT answer FROM certificate_statuses')).toEqual([{ answer }]);
  });
});

function expectSameBytes(lab, count) {
  const rebuilt = rebuildAll(lab.path('ersd.db'));
  expect(rebuilt.size).toBe(count);
  for (const [id, bytes] of rebuilt) {
    expect(bytes.toString('latin1'), `record ${id}`).toBe(lab.export(id).toString('latin1'));
  }
}

async function renew(lab, kind?) {
  lab.advance(0.001);
  expect(await lab.pass(kind)).toMatchObject({ errors: [], blocked: 0 });
}

async function expectSameThrough(lab, count, passes) {
  expectSameBytes(lab, count);
  for (const kind of passes) {
    await renew(lab, kind);
    expectSameBytes(lab, count);
  }
}

const CONTENT = 'what every imported record covers';

async function importAll(lab, records) {
  for (const [index, record] of records.entries()) {
    const result = await lab.import(lab.write(`${index}.record`, record), [lab.write(`${index}.data`, CONTENT)]);
    expect(result).toMatchObject({ imported: 1, failed: [] });
  }
}

function tokenFrom(lab, pki) {
  const request = encodeRequest({ digest: 'sha256', imprint: createHash('sha256').update(CONTENT).digest() }, 1n);
  return read(pki.grant(request, {}, lab.clock.now() - 2000)).children[1].bytes;
}

/** A renewal asks for a new answer, which only a responder with a fixed time and signature gives byte for byte. */
function repeatAnswers(lab, pki) {
  const { key } = pki.root;
  const time = lab.clock.now() + 60_000;
  let signature: Buffer;
  pki.responder = { ...pki.root, key: { ...key, sign: (body) => (signature ??= key.sign(body)) } };
  Object.defineProperty(pki, 'statusSkew', { get: () => time - lab.clock.now() });
}

const VERSION = Buffer.from([2, 1, 1]);
const NULL = Buffer.from([5, 0]);
const CERTIFICATE_VALUES = '1.2.840.113549.1.9.16.2.23';
const REVOCATION_VALUES = '1.2.840.113549.1.9.16.2.24';
const SET = 0x31;

const sequence = (...parts) => write(SEQUENCE, parts);
const attribute = (type, value) => sequence(oid(type), write(SET, [value]));
const indefinite = (tag, parts) => Buffer.concat([Buffer.from([tag, 0x80]), ...parts, Buffer.alloc(2)]);

function padded(tag, parts) {
  const content = Buffer.concat(parts);
  return Buffer.concat([Buffer.from([tag, 0x83, 0, content.length >> 8, content.length & 0xff]), content]);
}

/** The same signature in another frame, with a split TSTInfo, and with more of what the signature does not cover. */
function reshaped(token, { outer = write, inner = write, certificates = [], crls = [], unsigned = [] }) {
  const [type, wrapper] = read(token).children;
  const [version, algorithms, content, own, signers] = wrapper.children[0].children;
  const info = content.children[1].children[0].content;
  const pieces = [info.subarray(0, 9), info.subarray(9)].map((piece) => write(OCTET_STRING, [piece]));
  const optional = (members) => (members.length > 0 ? [write(context(1), members)] : []);
  const signedData = inner(SEQUENCE, [
    version.bytes,
    algorithms.bytes,
    inner(SEQUENCE, [content.children[0].bytes, inner(context(0), [inner(0x20 + OCTET_STRING, pieces)])]),
    inner(context(0), [own.content, ...certificates]),
    ...optional(crls),
    write(SET, [sequence(signers.children[0].content, ...optional(unsigned))]),
  ]);
  return outer(SEQUENCE, [type.bytes, inner(context(0), [signedData])]);
}
