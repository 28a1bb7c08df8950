import { describe, expect, it } from 'vitest';
import { DAY } from '../../src/base/time.js';
import { codesOf, Lab, shapeOf } from '../support/lab.js';
import { CA_EXTENSIONS, TSA_EXTENSIONS } from '../support/pki/parts.js';
import { access, crlPoint, issueCa, REASON, startPki } from '../support/pki/pki.js';
import { serve } from '../support/servers/server.js';

async function protectedUnder(via, settings = {}) {
  const lab = new Lab(settings);
  const pki = await startPki(lab, { via });
  await lab.add(lab.files(1));
  return { lab, pki };
}

describe.each([
  ['ocsp', 'asn1'],
  ['crl', 'asn1'],
  ['ocsp', 'xml'],
])('with %s, an %s record', (via, syntax) => {
  it('verifies offline long after its certificates have expired', async () => {
    const { lab, pki } = await protectedUnder(via, { syntax });
    for (const force of [undefined, 'hash-tree', undefined]) {
      lab.advance(600);
      pki.rotate();
      expect((await lab.pass(force)).renewals).toHaveLength(1);
    }
    const asked = pki.status.requests.length;
    lab.advance(500);
    expect(lab.verify(1).problems).toEqual([]);
    expect(shapeOf(lab.verify(1))).toBe('sha256:2 sha512:2');
    expect(pki.status.requests.length).toEqual(asked);
  });

  it('is due at once when its signer ceases to operate, and stays valid', async () => {
    const { lab, pki } = await protectedUnder(via, { syntax });
    lab.advance(0.01);
    pki.revoke(REASON.cessationOfOperation);
    expect((await lab.pass()).errors.join()).toContain('was revoked');
    expect(lab.status()).toMatchObject({ due: 1, lapsed: 0, revocation: { retired: 1, compromised: 0 } });
    expect(lab.show(1)).toMatchObject({
      deadline: expect.stringContaining('expires'),
      revoked: expect.stringContaining('was revoked'),
    });
    pki.rotate();
    lab.advance(1);
    expect(await lab.pass()).toMatchObject({
      timestampRenewed: 1,
      renewals: [{ reason: expect.stringContaining('cessationOfOperation') }],
    });
    expect(lab.status()).toMatchObject({ due: 0, lapsed: 0, revocation: { retired: 0, everFound: { retired: 1 } } });
    expect(lab.verify(1).verdict).toBe('valid');
  });

  it('hears that the reason for a revocation has been raised, and not that it was taken back', async () => {
    const { lab, pki } = await protectedUnder(via, { syntax });
    const old = pki.signer;
    lab.advance(0.01);
    pki.revoke(REASON.cessationOfOperation);
    lab.advance(1);
    const successor = await startPki(lab, { name: 'successor' });
    const stateAfter = async (change) => {
      change();
      expect((await lab.pass()).errors).toEqual([]);
      return [lab.show(1).state, lab.verify(1).verdict];
    };
    const raise = () => {
      lab.advance(-0.5);
      pki.revoke(REASON.keyCompromise, old);
      lab.advance(1);
    };
    expect(await stateAfter(() => {})).toEqual(['protected', 'valid']);
    expect(await stateAfter(() => Object.assign(pki, { responderUp: false }))).toEqual(['protected', 'valid']);
    pki.responderUp = true;
    for (const change of [raise, pki.reinstate]) expect(await stateAfter(change)).toEqual(['lapsed', 'indeterminate']);
    expect(successor.tsa.requests).toHaveLength(1);
  });

  it('is renewed but lapsed after a key compromise', async () => {
    const { lab, pki } = await protectedUnder(via, { syntax });
    lab.advance(0.01);
    pki.revoke(REASON.keyCompromise);
    pki.rotate();
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 1 });
    expect(lab.status()).toMatchObject({ lapsed: 1, revocation: { everFound: { compromised: 1 } } });
    expect(lab.verify(1).verdict).toBe('indeterminate');
    expect(codesOf(lab.verify(1))).toEqual(['key-compromise']);
  });
});

describe('revocation data', () => {
  it('is cached between commands, and asked for once in a pass', async () => {
    const { lab, pki } = await protectedUnder('ocsp');
    await lab.close();
    await lab.add(lab.files(1, 'more'));
    expect(pki.status.requests).toHaveLength(1);
    await lab.pass('timestamp');
    expect(pki.status.requests).toHaveLength(2);
  });

  it('that cannot be had delays a renewal only while there is time to spare', async () => {
    const { lab, pki } = await protectedUnder('ocsp');
    lab.advance(600);
    pki.rotate();
    pki.responderUp = false;
    expect(await lab.pass()).toMatchObject({
      timestampRenewed: 0,
      errors: [expect.stringMatching(/put off.*HTTP status 503/)],
    });
    expect(lab.status().revocation.unknown).toBe(1);
    lab.advance(124);
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 1, errors: [] });
    expect(lab.status().lapsed).toBe(0);
    expect(codesOf(lab.verify(1))).toEqual(['revocation-stale', 'revocation-unknown']);
  });

  it.each([
    [
      'forged',
      (pki, now) => Object.assign(pki, { responder: issueCa('main root', undefined, now) }),
      'is not signed by',
    ],
    ['stale', (pki) => Object.assign(pki, { statusSkew: -30 * DAY }), 'went stale'],
    ['from the future', (pki) => Object.assign(pki, { statusSkew: DAY }), 'in the future'],
  ])('that is %s is not taken', async (_, spoil, cause) => {
    for (const via of ['ocsp', 'crl']) {
      const { lab, pki } = await protectedUnder(via);
      lab.advance(10);
      spoil(pki, lab.clock.now());
      expect(await lab.pass('timestamp')).toMatchObject({
        timestampRenewed: 0,
        errors: [expect.stringContaining(cause)],
      });
    }
  });

  it('lets a hold be lifted', async () => {
    const { lab, pki } = await protectedUnder('ocsp');
    lab.advance(1);
    pki.revoke(REASON.certificateHold);
    await lab.pass();
    expect(lab.status().due).toBe(1);
    pki.reinstate();
    await lab.pass();
    expect(lab.status()).toMatchObject({ due: 0, lapsed: 0 });
  });
});

describe('addresses in an imported certificate', () => {
  it('are not followed until it chains to a trusted root', async () => {
    const { lab: maker, pki } = await protectedUnder('ocsp');
    const lab = new Lab();
    const { warnings } = await lab.import(lab.write('a.ers', maker.export(1)), [maker.path('data/0000.txt')]);
    expect(warnings[0].message).toContain('does not chain to a trusted root');
    await lab.pass();
    expect(pki.status.requests).toHaveLength(1);
    lab.configure({ trust: [pki.trust] });
    await lab.pass();
    expect(pki.status.requests).toHaveLength(2);
  });

  it('give a missing issuer only from a host that is allowed, and the record then carries it', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const ca = issueCa('intermediate', pki.root, lab.clock.now(), { extensions: CA_EXTENSIONS });
    const issuers = await serve(() => ca.certificate.bytes);
    pki.rotate({ issuer: ca, extensions: [...TSA_EXTENSIONS, access(2, `${issuers.url}/ca.cer`)] });
    for (const issuerHosts of [[], ['127.0.0.1']]) {
      lab.configure({ revocation: { issuerHosts } });
      expect((await lab.add(lab.files(1))).errors.join()).toContain('does not chain');
    }
    expect(issuers.requests).toEqual([]);
    lab.configure({ revocation: { issuerHosts: [issuers.host] } });
    expect(await lab.pass()).toMatchObject({ stamped: 1 });
    issuers.stop();
    expect(lab.verify(1).verdict).toBe('valid');
    expect(await lab.add(lab.files(1, 'later'))).toMatchObject({ stamped: 1 });
  });
});

describe('verify', () => {
  it('uses no network unless it is asked to', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab, { via: 'ocsp' });
    const [file] = lab.files(1);
    await lab.cli('add', file);
    await lab.cli('export', file, '--out', 'a.ers');
    pki.revoke(REASON.keyCompromise);
    expect(await lab.cli('verify', 'a.ers', file)).toMatchObject({ status: 0 });
    expect(pki.status.requests).toHaveLength(1);
    expect(codesOf(await lab.json('verify', 'a.ers', file, '--online'))).toEqual(['key-compromise']);
  });
});

it.each([
  [undefined, '/ocsp'],
  ['crl', '/crl'],
])('with revocation.prefer %s, asks only for %s where a certificate names both', async (prefer, path) => {
  const lab = new Lab({ revocation: { prefer } });
  const pki = await startPki(lab, { via: 'ocsp' });
  pki.rotate({ extensions: [...TSA_EXTENSIONS, crlPoint(`${pki.status.url}/crl`)] });
  await lab.add(lab.files(1));
  expect([pki.status.requests.map(({ url }) => url), lab.verify(1).verdict]).toEqual([[path], 'valid']);
});
