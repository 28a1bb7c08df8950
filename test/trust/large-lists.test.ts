import { randomBytes } from 'node:crypto';
import { Tinypool } from 'tinypool';
import { expect, it, onTestFinished, vi } from 'vitest';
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
  const run = vi.spyOn(Tinypool.prototype, 'run');
  onTestFinished(() => run.mockRestore());
  for (const _ of [1, 2]) expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 40, blocked: 0 });
  const fromThreads = (await Promise.all(run.mock.results.map(({ value }) => value))).flat();
  expect([fromThreads.length >= 120, fromThreads.includes(null)]).toEqual([true, false]);
  for (const file of [files[0], files[24], files[25], files[39]]) {
    expect([shapeOf(lab.show(file)), lab.verify(file).verdict]).toEqual(['sha256:1 sha512:1 sha3-512:1', 'valid']);
  }
});
