// Reading and judging signatures, with no archive.

import { createHash } from 'node:crypto';
import { deflateSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { MIB } from '../../src/base/files.js';
import { DAY, HOUR, iso, YEAR } from '../../src/base/time.js';
import { context } from '../../src/codec/der/reader.js';
import { frame, octetString, oid, sequence } from '../../src/codec/der/writer.js';
import { SignatureSearch, signedFormOf } from '../../src/evidence/signatures/detect.js';
import { verifySignatures } from '../../src/index.js';
import { parseToken } from '../../src/pki/cms/token.js';
import { embedValidationData } from '../../src/pki/cms/validation-data.js';
import { ocspRequest } from '../../src/pki/revocation/ocsp.js';
import { Extension } from '../../src/pki/x509/extensions.js';
import { policyWith, START } from '../support/lab.js';
import {
  attribute,
  hashOf,
  plainPdf,
  revise,
  signCms,
  signPdf,
  stampPdf,
  stream,
  withSignature,
  withStore,
} from '../support/pki/documents.js';
import { listSigner, listXml, signXml } from '../support/pki/lists.js';
import { extension } from '../support/pki/parts.js';
import { crlEntry, crlPoint, issue, issueCa, makeCrl, makeOcsp, REASON } from '../support/pki/pki.js';
import { outcomesOf, plainSigner, SIGNER_EXTENSIONS, stampBy } from '../support/pki/signers.js';

const root = issueCa('Signers', undefined, START - YEAR);
const signer = plainSigner('Signer', root, START);
const revocable = plainSigner('Revocable', root, START, {
  extensions: [...SIGNER_EXTENSIONS, crlPoint('http://127.0.0.1:1/crl')],
});
const timeRoot = issueCa('Times', undefined, START - YEAR);
const authority = issue('Authority', timeRoot, START, { lifetime: 5 * YEAR, organization: 'Times Ltd' });

const check = (document, { at = START + DAY, ...options } = {}) =>
  verifySignatures(document, {
    signerTrust: [root.pem],
    trust: [timeRoot.pem],
    policy: policyWith(),
    at: new Date(at),
    ...options,
  });
const outcomes = (document, options?) => outcomesOf(check(document, options));
const flipped = (bytes, text) => Buffer.from(bytes.toString('latin1').replace(text, text.toUpperCase()), 'latin1');

describe('a CMS signature', () => {
  it.each([
    ['attached', {}],
    ['without signed attributes', { bare: true }],
    ['with SHA-384', { digest: 'sha384' }],
  ])('%s is valid, and broken by a change', (_, options) => {
    const signed = signCms('the terms', signer, options);
    expect(check(signed)).toMatchObject([
      {
        kind: 'signature',
        signer: 'Signer',
        organisation: 'Example Ltd',
        integrity: 'intact',
        verdict: 'valid',
        provenAt: null,
        signedBytes: null,
      },
    ]);
    expect(check(flipped(signed, 'terms'))).toMatchObject([
      { integrity: 'broken', verdict: 'invalid', signer: 'Signer' },
    ]);
  });

  it.each([{}, { bare: true }])('that is detached needs its content (%o)', (options) => {
    const signed = signCms('the terms', signer, { detached: true, ...options });
    expect(outcomes(signed, { content: 'the terms' })).toEqual(['valid']);
    expect(outcomes(signed, { content: 'other terms' })).toEqual(['invalid content-changed']);
    expect(check(signed)).toMatchObject([
      { integrity: 'unchecked', verdict: 'indeterminate', problems: [{ code: 'no-content' }] },
    ]);
  });

  const base64 = signCms('terms', signer).toString('base64').replace(/.{64}/g, '$&\r\n');
  const pem = `-----BEGIN PKCS7-----\r\n${base64}\r\n-----END PKCS7-----\r\n`;
  it.each([
    ['PEM', pem],
    ['PEM with a byte order mark', `\ufeff${pem}`],
    ['PEM in UTF-16', Buffer.from(`\ufeff${pem}`, 'utf16le')],
    ['base64', base64],
    ['DER with padding', Buffer.concat([signCms('terms', signer), Buffer.alloc(100)])],
  ])('reads as %s', (_, file) => expect(outcomes(file)).toEqual(['valid']));

  it('gives each signer, each countersignature and each signature inside the content', () => {
    const [other, counter] = ['Other', 'Counter'].map((name) => plainSigner(name, root, START));
    const found = check(signCms(signPdf(plainPdf(), other), [signer, revocable], { counter }));
    expect(found.map(({ signer, place, verdict }) => `${signer} ${place} ${verdict}`)).toEqual([
      'Signer undefined valid',
      'Counter countersignature valid',
      'Revocable undefined indeterminate',
      'Counter countersignature valid',
      'Other inner valid',
    ]);
  });

  it('by another key, under another certificate, or without one is not valid', () => {
    const forged = { ...signer, privateKey: revocable.privateKey };
    expect(outcomes(signCms('terms', forged))).toEqual(['invalid signature']);
    expect(outcomes(signCms('terms', signer, { enclosed: [root] }))).toEqual(['indeterminate signer-unknown']);
    const naming = ({ certificate }) => [
      attribute('1.2.840.113549.1.9.16.2.47', sequence(sequence(sequence(octetString(hashOf(certificate.bytes)))))),
    ];
    expect(outcomes(signCms('terms', signer, { signed: naming(signer) }))).toEqual(['valid']);
    expect(outcomes(signCms('terms', signer, { signed: naming(root) }))).toEqual(['indeterminate signer-mismatch']);
  });

  it('that is cut short is broken, and a token or a bundle of certificates is no signature', () => {
    expect(outcomes(signCms('terms', signer).subarray(0, 300))).toEqual(['invalid malformed']);
    expect(check(stampBy(authority, START)('data'))).toEqual([]);
    expect(check(signCms('', [], { detached: true, enclosed: [root] }))).toEqual([]);
  });
});

describe('a damaged part', () => {
  it('of a timestamp in a signature takes nothing from the signature, wherever it is', () => {
    const signed = signCms('terms', signer, { stamp: stampBy(authority, START) });
    const outcomesSeen = new Set();
    for (let at = signed.length - 400; at < signed.length; at++) {
      const damaged = Buffer.from(signed);
      damaged[at] ^= 0x41;
      outcomesSeen.add(outcomes(damaged).join());
    }
    expect([...outcomesSeen]).toEqual(['valid']);
  });

  it('of one signer leaves the others as they are', () => {
    const unsigned = [attribute('1.2.840.113549.1.9.6', sequence(oid('2.999')))];
    expect(check(signCms('terms', signer, { unsigned }))).toMatchObject([
      { verdict: 'valid' },
      { integrity: 'broken', place: 'countersignature' },
    ]);
  });

  it('does not hide a second signature in the file, and encrypted data is no signature', () => {
    const signed = signCms('terms', signer);
    const pem = (bytes) => `-----BEGIN CMS-----\n${bytes.toString('base64')}\n-----END CMS-----\n`;
    for (const twice of [Buffer.concat([signed, signed]), `Signed on Monday\n${pem(signed)}${pem(signed)}`])
      expect(outcomes(twice)).toEqual(['valid', 'indeterminate unsupported']);
    expect(check(pem(sequence(oid('1.2.840.113549.1.7.3'), frame(context(0), [sequence()]))))).toEqual([]);
    expect(check('Title: notes\nWe keep signed-data in the cellar.')).toEqual([]);
  });
});

describe('a PDF', () => {
  const signed = signPdf(plainPdf(), signer);

  it('says how many bytes follow each signature, even one that a later revision hides', () => {
    const twice = signPdf(signed, signer);
    const hidden = revise(twice, { 1: '<< /Type /Catalog /Pages 2 0 R >>', 6: 'null' });
    expect(check(hidden).map(({ signedBytes, bytesAfter, verdict }) => [signedBytes, bytesAfter, verdict])).toEqual([
      [signed.length, hidden.length - signed.length, 'valid'],
      [twice.length, hidden.length - twice.length, 'valid'],
    ]);
  });

  it.each([
    ['start late', ([, length, from, rest]) => [9, length - 9, from, rest]],
    ['leave a gap before the value', ([start, length, from, rest]) => [start, length - 20, from, rest]],
    ['leave a gap after the value', ([start, length, from, rest]) => [start, length, from + 3, rest - 3]],
    ['overlap', ([start, length, , rest]) => [start, length, length - 10, rest]],
    ['are one range twice', ([start, length]) => [start, length, start, length]],
    ['pass the end', ([start, length, from, rest]) => [start, length, from, rest + 1]],
    ['are three', ([start, length, from, rest]) => [start, 100, 200, length - 200, from, rest]],
    ['are empty', () => [0, 0, 0, 0]],
    ['are negative', ([start, length, from]) => [start, length, from, -1]],
    ['are enormous', ([start, length, from]) => [start, length, from, '9'.repeat(25)]],
  ])('whose ranges %s is broken', (_, ranges) => {
    expect(check(signPdf(plainPdf(), signer, { ranges }))).toMatchObject([
      { integrity: 'broken', signer: 'Signer', problems: [{ code: 'byte-range' }] },
    ]);
  });

  it('is broken by objects that are slipped into the gap', () => {
    const text = signed.toString('latin1');
    const slipped = text.replace(/0{60}>/, `${'> /X <'.padEnd(60, '0')}>`);
    expect(outcomes(Buffer.from(slipped, 'latin1'))).toEqual(['invalid byte-range']);
  });

  it('that is cut short, or has a damaged dictionary, is broken and not passed over', () => {
    expect(outcomes(signed.subarray(0, signed.length - 20))).toEqual(['invalid byte-range']);
    expect(outcomes(signed.subarray(0, signed.length - 2000))).toEqual(['invalid malformed']);
    expect(outcomes(Buffer.from(signed.toString('latin1').replace('/SubFilter /', '/SubFilter )'), 'latin1'))).toEqual([
      'invalid malformed',
    ]);
  });

  it('is read whatever words its dictionary has, and whatever stands before it', () => {
    expect(outcomes(signPdf(plainPdf(), signer, { more: ' /Reason (Lease of 2026 12 objects, endobjects)' }))).toEqual([
      'valid',
    ]);
    for (const before of ['<br /> Warning', 'Content-Type: application/pdf\n'])
      expect(outcomes(Buffer.concat([Buffer.from(before), signed]))).toEqual(['invalid byte-range']);
  });

  it("gets no date for a signature that was hidden in an older timestamp's padding", () => {
    const stamped = stampPdf(plainPdf(), stampBy(authority, START));
    const from = stamped.lastIndexOf('0>') - 3000;
    const hex = signCms(stamped.subarray(0, from), signer, { detached: true }).toString('hex');
    stamped.write(hex, from, 'latin1');
    const forged = revise(stamped, { 9: `<< /ByteRange [0 ${from} ${from + hex.length} 0] /Contents <${hex}> >>` });
    expect(outcomes(forged, { at: START + 3 * YEAR })).toEqual(['invalid byte-range', 'valid']);
  });

  it('signed as adbe.pkcs7.sha1 rests on SHA-1', () => {
    const old = withSignature(plainPdf(), (bytes) => signCms(createHash('sha1').update(bytes).digest(), signer), {
      subFilter: 'adbe.pkcs7.sha1',
    });
    expect(outcomes(old, { policy: policyWith({ sha1: null }) })).toEqual(['valid']);
    expect(outcomes(old)).toEqual(['indeterminate weak-algorithm']);
    expect(outcomes(flipped(old, 'contract'))).toEqual(['invalid content-changed']);
    const carrying = withSignature(plainPdf(), () => signCms('anything that was once signed', signer));
    expect(outcomes(carrying)).toEqual(['invalid content-changed']);
  });

  it("has no signature in a blank field, in Adobe's usage rights, or in a file that is attached to it", () => {
    const rights = ' /Reference [<< /Type /SigRef /TransformMethod /UR3 >>]';
    const indirect = stream(signed, ' /Type /EmbeddedFile').replace(/Length \d+/, 'Length 8 0 R');
    for (const pdf of [
      plainPdf('/ByteRange'),
      withSignature(plainPdf(), () => Buffer.alloc(0)),
      signPdf(plainPdf(), signer, { more: rights }),
      revise(plainPdf(), { 7: stream(signed, ' /Type /EmbeddedFile') }),
      revise(plainPdf(), { 7: indirect, 8: signed.length }),
      revise(plainPdf(), { 7: stream(signed, ` /Type /EmbeddedFile /Note (${'long '.repeat(300)})`) }),
    ])
      expect(check(pdf)).toEqual([]);
  });

  it('gives a signature once if a later revision writes it again', () => {
    const [, dictionary] = /6 0 obj\n(.*)\nendobj/.exec(signed.toString('latin1'));
    expect(outcomes(revise(signed, { 6: dictionary }))).toEqual(['valid']);
  });

  it.each([
    [
      'signatures',
      () =>
        revise(
          plainPdf(),
          Object.fromEntries(
            Array.from({ length: 101 }, (_, at) => [at + 5, `<< /ByteRange [0 1 2 ${at}] /Contents <30> >>`]),
          ),
        ),
    ],
    ['revisions', () => Buffer.concat([signed, Buffer.from('%%EOF\n'.repeat(1000))])],
    ['objects', () => Buffer.concat([signed, Buffer.from('9 0 obj '.repeat(1_000_000))])],
    [
      'validation data',
      () => revise(signed, { 9: stream(deflateSync(Buffer.from('30840fffffff3000', 'hex')), ' /Filter /FlateDecode') }),
    ],
    ['CRLs', () => withStore(signed, { Certs: Array(1000).fill(root.certificate.bytes) })],
    ['dictionary', () => signPdf(plainPdf(), signer, { more: ` /Reason (${'x'.repeat(MIB)})` })],
    ['inside one another', () => [1, 2, 3, 4].reduce((inner) => signCms(inner, signer), signed)],
  ])('past the limit for %s is named as unchecked', (what, make) => {
    expect(check(make())).toMatchObject([
      { integrity: 'unchecked', problems: [{ code: 'too-large', message: expect.stringContaining(what) }] },
    ]);
  });
});

describe('a signature of another kind', () => {
  it.each([
    [
      'XAdES',
      '<?xml version="1.0"?><Invoice><ds:Signature><ds:SignatureValue>AA==</ds:SignatureValue></ds:Signature></Invoice>',
    ],
    ['XAdES', Buffer.from('\ufeff<Signature><SignatureValue/></Signature>', 'utf16le')],
    ['XML', '<XAIP><dss:Base64Signature>AA==</dss:Base64Signature></XAIP>'],
    ['ASiC', 'PK\x03\x04 mimetype META-INF/signatures0.xml'],
    ['S/MIME', 'MIME-Version: 1.0\r\nContent-Type: multipart/signed; protocol="application/pkcs7-signature"'],
    [
      'adbe.x509.rsa_sha1',
      withSignature(plainPdf(), () => Buffer.from('0401ff', 'hex'), { subFilter: 'adbe.x509.rsa_sha1' }),
    ],
  ])('is named as unchecked: %s', (name, file) => {
    expect(check(file)).toMatchObject([
      {
        integrity: 'unchecked',
        verdict: 'indeterminate',
        problems: [{ code: 'unsupported', message: expect.stringContaining(name) }],
      },
    ]);
  });

  it('is found wherever the chunks of a stream end', () => {
    const pdf = Buffer.from(`%PDF-1.7${' '.repeat(1030)}/ByteRange${' '.repeat(20)}`);
    for (let size = 1; size < 40; size++) {
      const search = new SignatureSearch();
      search.update(pdf.subarray(0, 1024));
      for (let at = 1024; at < pdf.length; at += size) search.update(pdf.subarray(at, at + size));
      expect(search.found, `in chunks of ${size}`).toBe('pdf');
    }
    expect(
      [plainPdf(), Buffer.from('<a/>'), Buffer.from('text about /ByteRange'), Buffer.alloc(0)].map(signedFormOf),
    ).toEqual(Array(4).fill(undefined));
  });
});

describe("a signer's standing", () => {
  const SIGNED = START + 10 * DAY;
  const stamp = stampBy(authority, SIGNED);
  const LATER = { at: START + 3 * YEAR };
  const listing = (entry, time = SIGNED + 100 * DAY) =>
    makeCrl(root, time, [crlEntry(revocable.certificate.serialNumber.bytes, entry)]);
  const stamped = (crl) => signCms('terms', revocable, { stamp, crls: [crl] });

  it('never rests on a root for timestamps, nor a timestamp on a root for signers', () => {
    expect(outcomes(signCms('terms', signer), { signerTrust: [], trust: [root.pem] })).toEqual([
      'indeterminate untrusted',
    ]);
    const options = { ...LATER, trust: [], signerTrust: [root.pem, timeRoot.pem] };
    expect(outcomes(signCms('terms', signer, { stamp }), options)).toEqual(['indeterminate expired']);
  });

  it('is that at the time of its own timestamp, for as long as that holds', () => {
    const signed = signCms('terms', signer, { stamp });
    expect(check(signed, LATER)).toMatchObject([{ verdict: 'valid', provenAt: iso(SIGNED), provenBy: 'timestamp' }]);
    expect(outcomes(signed, { at: START + 6 * YEAR })).toEqual(['indeterminate expired']);
    expect(outcomes(signCms('terms', signer, { stamp: () => stamp('another signature') }), LATER)).toEqual([
      'indeterminate expired',
    ]);
    expect(outcomes(signCms('terms', signer, { stamp: stampBy(authority, START + 2 * YEAR) }), LATER)).toEqual([
      'indeterminate expired',
    ]);
  });

  it.each([
    ['a list from after it', makeCrl(root, SIGNED + HOUR), 'valid'],
    ['a list from before it', makeCrl(root, SIGNED - HOUR), 'indeterminate revocation-stale'],
    ['a list from after the expiry', makeCrl(root, START + 2 * YEAR), 'indeterminate revocation-unknown'],
    [
      'a list by another key',
      makeCrl(root, SIGNED + HOUR, [], { key: timeRoot.key }),
      'indeterminate revocation-unknown',
    ],
    [
      'a revocation before it',
      listing({ time: SIGNED - HOUR, reason: REASON.cessationOfOperation }),
      'invalid revoked',
    ],
    ['a revocation after it', listing({ time: SIGNED + HOUR, reason: REASON.keyCompromise }), 'valid'],
    [
      'a key that was lost before it',
      listing({ time: SIGNED + HOUR, reason: 1, invalidSince: SIGNED - HOUR }),
      'invalid revoked',
    ],
    ['a suspension', listing({ time: SIGNED - HOUR, reason: REASON.certificateHold }), 'invalid suspended'],
  ])('with %s', (_, crl, expected) => expect(outcomes(stamped(crl), LATER)).toEqual([expected]));

  it("is read from Adobe's attribute, and from a PDF's store", () => {
    const [crl, ocsp] = [
      makeCrl(root, START + HOUR),
      makeOcsp(ocspRequest(revocable.certificate, root.certificate), root, START + HOUR, () => undefined),
    ];
    const adobe = (number, item) => ({
      signed: [attribute('1.2.840.113583.1.1.8', sequence(frame(context(number), [sequence(item)])))],
    });
    const plain = signPdf(plainPdf(), revocable);
    expect(outcomes(plain)).toEqual(['indeterminate revocation-unknown']);
    for (const pdf of [
      signPdf(plainPdf(), revocable, adobe(0, crl)),
      signPdf(plainPdf(), revocable, adobe(1, ocsp)),
      withStore(plain, { CRLs: [crl] }),
      withStore(plain, { OCSPs: [ocsp] }),
    ])
      expect(outcomes(pdf)).toEqual(['valid']);
  });

  it('outlives the algorithms only where document timestamps cover the signature and its data in time', () => {
    const strong = issue('Strong', issueCa('Strong root', undefined, START), START, { lifetime: 20 * YEAR });
    const shortRoot = issueCa('Short', undefined, START - YEAR, { lifetime: 3 * YEAR });
    const own = plainSigner('Own', shortRoot, START, {
      extensions: [...SIGNER_EXTENSIONS, crlPoint('http://127.0.0.1:1/crl')],
    });
    const options = { at: START + 10 * YEAR, signerTrust: [shortRoot.pem], trust: [timeRoot.pem, strong.pem] };
    const [signed, store] = [signPdf(plainPdf(), own, { stamp }), { CRLs: [makeCrl(shortRoot, SIGNED + HOUR)] }];
    const later = (years) => stampBy(strong, START + years * YEAR);
    expect(outcomes(stampPdf(withStore(signed, store), later(1.5)), options)).toEqual(['valid', 'valid']);
    expect(outcomes(withStore(stampPdf(signed, later(1.5)), store), options)).toEqual([
      'indeterminate revocation-uncovered',
      'valid',
    ]);
    expect(outcomes(stampPdf(withStore(signed, store), later(3)), options)).toEqual([
      'indeterminate revocation-uncovered',
      'valid',
    ]);
    const carrying = (bytes) =>
      embedValidationData(parseToken(later(1.5)(bytes)), { certificates: [], crls: store.CRLs, ocsp: [] });
    expect(outcomes(stampPdf(signed, carrying), options)).toEqual(['indeterminate revocation-uncovered', 'valid']);
    expect(outcomes(stampPdf(withStore(signed, store), later(6)), options)[0]).toMatch(/^indeterminate expired/);
  });

  it('inside the content of another signature is that at the time of the outer timestamp', () => {
    expect(check(signCms(signPdf(plainPdf(), signer), signer, { stamp }), LATER)[1]).toMatchObject({
      place: 'inner',
      verdict: 'valid',
      provenBy: 'timestamp',
    });
  });

  it('needs a certificate that is for signing, from a CA', () => {
    const server = plainSigner('Server', root, START, {
      extensions: [extension(Extension.ExtendedKeyUsage, sequence(oid('1.3.6.1.5.5.7.3.1')))],
    });
    expect(outcomes(signCms('terms', server))).toEqual(['indeterminate key-usage']);
    const below = plainSigner('Below', signer, START);
    expect(outcomes(signCms('terms', below, { enclosed: [below, signer] }))).toEqual(['invalid ca-constraint']);
  });

  it("comes from a trusted list's certificate services, by their status at the proven time", () => {
    const operator = listSigner('Operator', START);
    const under = (history) => ({
      ...LATER,
      signerTrust: [],
      listSigners: [operator.pem],
      trustedLists: [signXml(listXml({ issued: START + DAY, services: [{ holder: root, history }] }), operator)],
    });
    const signed = signCms('terms', signer, { stamp });
    const granted = [START - YEAR, 'granted', 'CA/QC'];
    expect(outcomes(signed, under([granted]))).toEqual(['valid']);
    expect(outcomes(signed, under([[SIGNED + DAY, 'withdrawn', 'CA/QC'], granted]))).toEqual(['valid']);
    expect(outcomes(signed, under([[SIGNED - DAY, 'withdrawn', 'CA/QC'], granted]))).toEqual([
      'indeterminate untrusted',
    ]);
    expect(outcomes(signed, under([[START - YEAR, 'granted', 'TSA/QTST']]))).toEqual(['indeterminate untrusted']);
    const faulty = signXml(
      listXml({ issued: START + DAY, services: [{ holder: root, history: [granted] }] }).replace(
        iso(granted[0]),
        'soon',
      ),
      operator,
    );
    expect(outcomes(signed, { ...under([granted]), trustedLists: [faulty] })).toEqual(['indeterminate untrusted']);
    expect(JSON.stringify(check(signed, under([granted])))).not.toMatch(/qualified/i);
  });
});
