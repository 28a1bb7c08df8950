import { randomBytes } from 'node:crypto';
import { expect, it, onTestFinished, vi } from 'vitest';
import { EarlierChains } from '../../src/verdict/damage/earlier-chains.js';
import { Lab, shapeOf } from '../support/lab.js';
import { crlEntry, startPki } from '../support/pki/pki.js';

it.each(['asn1', 'xml'])('renews %s records with a large list in their history on other threads', async (syntax) => {
  const lab = new Lab({ syntax, renewal: { batch: 25 } });
  const pki = await startPki(lab, { via: 'crl' });
  pki.padding = Array.from({ length: 3000 }, () =>
    crlEntry(Buffer.concat([Buffer.of(1), randomBytes(15)]), { time: 0 }),
  );
  const files = lab.files(40);
  await lab.add(files);
  const { prepare } = EarlierChains.prototype;
  const hashes = { asked: 0, fromThreads: 0 };
  const spy = vi.spyOn(EarlierChains.prototype, 'prepare').mockImplementation(async function (jobs) {
    const all = [...jobs];
    await prepare.call(this, all);
    hashes.asked += all.length;
    hashes.fromThreads += this.ready.size;
  });
  onTestFinished(() => spy.mockRestore());
  for (const _ of [1, 2]) expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 40, blocked: 0 });
  expect(hashes.fromThreads).toBeGreaterThanOrEqual(120);
  expect(hashes.fromThreads, 'hashes that no thread failed at').toBe(hashes.asked);
  for (const file of [files[0], files[24], files[25], files[39]]) {
    expect(shapeOf(lab.show(file))).toBe('sha256:1 sha512:1 sha3-512:1');
    expect(lab.verify(file).verdict).toBe('valid');
  }
});
