// Authorities, responders and CAs as they behave in the field.

import { sign } from 'node:crypto';
import { deflateRawSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { MIB } from '../../src/base/files.js';
import { context } from '../../src/codec/der/reader.js';
import { frame, integer, oid, sequence, text } from '../../src/codec/der/writer.js';
import { cronPatterns } from '../../src/config/schedule.js';
import { DIGESTS } from '../../src/pki/digests.js';
import { Extension } from '../../src/pki/x509/extensions.js';
import { codesOf, Lab, shapeOf } from '../support/lab.js';
import { extension, TSA_EXTENSIONS } from '../support/pki/parts.js';
import { access, crlEntry, crlPoint, issue, issueCa, makeCrl, REASON, startPki } from '../support/pki/pki.js';
import { serve } from '../support/servers/server.js';

const rejection = (reason, ...failInfo) => sequence(sequence(integer(2), sequence(text(reason)), ...failInfo));
const BAD_ALG = Buffer.from('03020780', 'hex');
const failWith = (status, body) => (_, __, response) => void response.writeHead(status).end(body);

describe('an authority', () => {
  it.each([
    ['in a rejection', 400, rejection('quota used up')],
    ['in JSON', 402, '{"code":7,"message":"quota used up"}'],
    ['in a page', 403, '<html><head><style>p{}</style></head><body><p>quota\n used up</p></body>'],
    ['in text', 503, 'quota used up\r\n'],
  ])('has its reason shown, if it gives one %s', async (_, status, body) => {
    const lab = new Lab();
    const pki = await startPki(lab, { tsa: { retries: 0 } });
    pki.answer = failWith(status, body);
    const { errors } = await lab.add(lab.files(1));
    expect(errors[0]).toMatch(new RegExp(`HTTP status ${status} \\([^<{]*quota used up\\)`));
  });

  it.each([
    ['the password', 'wrong: p&lt;ss w0rd!'],
    ['the header', `saw ${btoa('me:p<ss w0rd!').slice(2)}`],
    ['a key in the address', 'no route /?key=k3y-of-ours'],
  ])('has no reason shown that repeats %s', async (_, body) => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const basic = { username: 'me', passwordFile: lab.write('password', 'p<ss w0rd!') };
    lab.configure({ tsa: [{ name: 'main', url: `${pki.tsa.url}/?key=k3y-of-ours`, basic }] });
    pki.answer = failWith(400, body);
    expect((await lab.add(lab.files(1))).errors[0]).toMatch(/HTTP status 400$/);
  });

  it('may send interim responses, and its reply in base64', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    pki.answer = (body, _, response) => {
      response.writeContinue();
      response.writeProcessing();
      return pki.grant(body).toString('base64').replace(/.{76}/g, '$&\r\n');
    };
    expect(await lab.add(lab.files(1))).toMatchObject({ stamped: 1, tsaRequests: 1 });
  });

  it('may sign with plain ECDSA', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const plain = ({ key, privateKey }) => ({
      ...key,
      algorithm: sequence(oid('0.4.0.127.0.7.1.1.4.1.3')),
      sign: (bytes) => sign('sha256', bytes, { key: privateKey, dsaEncoding: 'ieee-p1363' }),
    });
    pki.rotate({ issuer: { ...pki.root, key: plain(pki.root) } });
    pki.signer.key = plain(pki.signer);
    await lab.add(lab.files(1));
    expect(lab.verify(1).verdict).toBe('valid');
    lab.setPolicy({ ecdsa: '2020-01-01' });
    expect(codesOf(lab.verify(1))).toContain('weak-algorithm');
  });

  it.each([
    ['badAlg', () => rejection('no', BAD_ALG)],
    ['words', failWith(400, 'unsupported hash algorithm')],
  ])('that refuses our digest with %s is asked once which it takes, and the advice works', async (_, refuse) => {
    const lab = new Lab({ digests: ['sha512'] });
    const pki = await startPki(lab);
    pki.answer = (body, ...rest) => (body.includes(oid(DIGESTS.sha384.oid)) ? pki.grant(body) : refuse(body, ...rest));
    const advice = 'it refuses sha512 but takes sha384: set "digests: [sha384]"';
    const files = lab.files(3);
    expect(await lab.add(files)).toMatchObject({ errors: [expect.stringContaining(advice)], tsaRequests: 3 });
    expect(await lab.pass()).toMatchObject({ errors: [expect.stringContaining(advice)], tsaRequests: 1 });
    lab.write('data/0002.txt', 'changed meanwhile');
    lab.configure({ digests: ['sha384'] });
    expect((await lab.pass()).stamped).toBe(2);
    expect(lab.verify(2).verdict).toBe('valid');
    expect(shapeOf(lab.verify(2))).toBe('sha384:1');
    expect(lab.show(3).state).toBe('pending');
  });
});

describe('an address in a certificate', () => {
  /** Each request to `/N/PATH` goes on to `/N-1/PATH`, and in the end to `target`. */
  const relay = (target, status = 301) =>
    serve((_, { url }, response) => {
      const [, hops, path] = url.split('/');
      response.writeHead(status, { location: hops > 1 ? `/${hops - 1}/${path}` : `${target}/${path}` }).end();
    });

  it.each([
    ['ocsp', 3, 302, 'protected'],
    ['ocsp', 1, 307, 'protected'],
    ['crl', 3, 301, 'protected'],
    ['crl', 4, 301, 'unproven'],
  ])('for %s may redirect three times, and does %i times with %i', async (kind, hops, status, state) => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const url = `${(await relay(pki.status.url, status)).url}/${hops}/${kind}`;
    pki.rotate({ extensions: [...TSA_EXTENSIONS, kind === 'ocsp' ? access(1, url) : crlPoint(url)] });
    await lab.add(lab.files(1));
    expect(lab.show(1).state).toBe(state);
  });

  it('for the issuer may redirect, but only to a host that is listed', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const ca = issueCa('ca', pki.root, lab.clock.now());
    const target = await serve(() => ca.pem);
    const first = await relay(target.url);
    pki.rotate({ issuer: ca, extensions: [...TSA_EXTENSIONS, access(2, `${first.url}/1/ca`)] });
    lab.configure({ revocation: { issuerHosts: [first.host] } });
    expect((await lab.add(lab.files(1))).stamped).toBe(0);
    expect(target.requests).toEqual([]);
    lab.configure({ revocation: { issuerHosts: [first.host, target.host] } });
    expect((await lab.pass()).stamped).toBe(1);
  });

  it.each([
    ['as a gzip file', gzipSync, undefined, 'protected'],
    ['with gzip as its encoding', gzipSync, 'gzip', 'protected'],
    ['deflated', deflateRawSync, 'deflate', 'protected'],
    ['that unpacks to more than the limit', () => gzipSync(Buffer.alloc(33 * MIB)), 'gzip', 'unproven'],
  ])('may give a CRL %s', async (_, pack, encoding, state) => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const server = await serve((_body, _request, response) => {
      if (encoding) response.setHeader('content-encoding', encoding);
      return pack(makeCrl(pki.root, lab.clock.now()));
    });
    pki.rotate({ extensions: [...TSA_EXTENSIONS, crlPoint(server.url)] });
    const { warnings } = await lab.add(lab.files(1));
    expect(lab.show(1).state).toEqual(state);
    expect(warnings.some((warning) => warning.includes('32 MiB'))).toEqual(state === 'unproven');
  });

  it('may give a CRL with a delta, which is fetched, kept and heeded', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const entries = [];
    const number = (id, value, critical = false) => extension(id, integer(value), critical);
    const server = await serve((_, { url }) => {
      const point = sequence(sequence(frame(context(0), [frame(context(0), [text(`${server.url}/delta`, 0x86)])])));
      const now = lab.clock.now();
      return url === '/delta'
        ? makeCrl(pki.root, now, entries, {
            extensions: [number(Extension.CrlNumber, 6), number(Extension.DeltaCrlIndicator, 5, true)],
          })
        : makeCrl(pki.root, now - 60_000, [], {
            extensions: [number(Extension.CrlNumber, 5), extension(Extension.FreshestCrl, point, false)],
          });
    });
    const { certificate } = pki.rotate({ extensions: [...TSA_EXTENSIONS, crlPoint(`${server.url}/base`)] });
    await lab.add(lab.files(1));
    expect(lab.verify(1).verdict).toBe('valid');
    lab.advance(8);
    entries.push(crlEntry(certificate.serialNumber.bytes, { time: lab.clock.now(), reason: REASON.keyCompromise }));
    await lab.pass();
    expect(codesOf(lab.verify(1))).toContain('key-compromise');
    expect(lab.show(1).state).not.toBe('protected');
  });

  it('may give a CRL under a key of its own, whose certificate then joins the record', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const mayList = extension(Extension.KeyUsage, Buffer.from('03020102', 'hex'));
    const lister = issue('', pki.root, lab.clock.now(), {
      subject: pki.root.certificate.subject,
      extensions: [mayList],
    });
    const server = await serve((_, { url }) =>
      url === '/signer'
        ? lister.pem
        : makeCrl(lister, lab.clock.now(), [], { extensions: [access(2, `${server.url}/signer`)] }),
    );
    lab.configure({ revocation: { issuerHosts: [server.host] } });
    pki.rotate({ extensions: [...TSA_EXTENSIONS, crlPoint(`${server.url}/crl`)] });
    await lab.add(lab.files(1));
    await lab.pass('timestamp');
    server.stop();
    expect(lab.show(1).state).toBe('protected');
    expect(lab.verify(1).verdict).toBe('valid');
    expect(shapeOf(lab.verify(1))).toBe('sha256:2');
  });
});

describe('a schedule', () => {
  it.each([
    ['0 3 13 * 5', ['0 3 13 * *', '0 3 * * 5']],
    ['30 0 3 1,15 jan mon-fri', ['30 0 3 1,15 jan *', '30 0 3 * jan mon-fri']],
    ['0 3 */2 * 5', ['0 3 */2 * 5']],
    ['0\t3  13 * *', ['0 3 13 * *']],
    ['0 3 30 2 1', ['0 3 * 2 1']],
    ['@daily', ['@daily']],
    ['0 3 32 * 1', []],
    ['0 3 1 * 8', []],
    ['0 3 1 1', []],
  ])('of "%s" means what it means to cron', (schedule, patterns) => {
    expect(cronPatterns(schedule)).toEqual(patterns);
  });
});
