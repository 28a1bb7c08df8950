import { describe, expect, it } from 'vitest';
import { frame, integer } from '../../src/codec/der/writer.js';
import { expectAgreement } from '../support/agreement.js';
import { development, Lab } from '../support/lab.js';
import { crlEntry, REASON, startPki } from '../support/pki/pki.js';

describe('what ersd writes, it reads', () => {
  it('past 128 MiB of revocation lists, of which it warns from the first', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab, { via: 'crl' });
    const entry = crlEntry(integer(2n ** 150n), { time: lab.clock.now(), reason: 4 });
    pki.padding = [Buffer.alloc(entry.length * Math.ceil(30e6 / entry.length), entry)];
    const [{ warnings }] = (await lab.json('tsa', 'test')).authorities;
    expect(warnings).toContainEqual(expect.stringMatching(/revocation list .* has 28.6 MiB/));
    await lab.add(lab.files(1));
    for (let round = 0; round < 4; round++) await lab.pass('timestamp');
    expect(lab.export(1).length).toBeGreaterThan(2 ** 27);
    expect(lab.status().warnings).toContainEqual(expect.stringContaining('as large as 143'));
    expectAgreement(lab, 1, 'protected');
  });

  it('so it stops at the last chain that it can read', async () => {
    const lab = new Lab({ tsa: [development({ algorithm: 'ed25519' })] });
    await lab.add(lab.files(1));
    for (let chains = 1; chains < 100; chains++) await lab.pass('hash-tree');
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 0, blocked: 1 });
    expect(lab.show(1).blocked.code).toBe('too-large');
    expect(lab.verify(1).verdict).toBe('valid');
  });
});

describe('revocation data', () => {
  it.each(['asn1', 'xml'])('may be a 20 MB CRL, which watching fetches once a day (%s)', async (syntax) => {
    const lab = new Lab({ syntax });
    const pki = await startPki(lab, { via: 'crl' });
    const entry = crlEntry(integer(2n ** 150n), { time: lab.clock.now(), reason: 4 });
    pki.padding = [Buffer.alloc(entry.length * Math.ceil(20e6 / entry.length), entry)];
    expect(frame(0x30, pki.padding).length).toBeGreaterThan(20e6);
    await lab.add(lab.files(1));
    lab.advance(0.5);
    await lab.pass();
    expect(pki.status.requests).toHaveLength(1);
    pki.revoke(REASON.cessationOfOperation);
    pki.addresses = [];
    pki.rotate();
    lab.advance(0.6);
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 1 });
    expect(lab.verify(1)).toMatchObject({
      verdict: 'valid',
      warnings: expect.arrayContaining([expect.objectContaining({ code: 'signer-retired' })]),
    });
  });
});
