// Signed documents through the commands, the report and the JSON API.

import { truncateSync } from 'node:fs';
import { expect, it } from 'vitest';
import { MIB } from '../../src/base/files.js';
import { iso, YEAR } from '../../src/base/time.js';
import { apiLab, startApi } from '../support/api.js';
import { development, Lab } from '../support/lab.js';
import { plainPdf, revise, signCms, signPdf } from '../support/pki/documents.js';
import { outcomesOf, startSignerCa } from '../support/pki/signers.js';
import { eventually } from '../support/process.js';

const IN_FOUR_YEARS = ['--at', iso(Date.now() + 4 * YEAR)];

it('verify, the report and show say who signed which bytes, years after the signer has expired', async () => {
  const lab = Lab.real({ tsa: [development({ lifetime: '9y' })] });
  const ca = await startSignerCa(lab);
  const signed = signPdf(plainPdf(), ca.signer('<b>Signer</b>'));
  const later = revise(signed, { 9: '(a note)' });
  await lab.add([
    lab.write('signed.pdf', later),
    lab.write('x.txt', 'terms'),
    lab.write('x.txt.p7s', signCms('terms', ca.signer(), { detached: true })),
  ]);
  await lab.pass();
  ca.isUp = false;
  for (const name of ['signed.pdf', 'x.txt', 'x.txt.p7s']) lab.write(`${name}.ers`, lab.export(lab.path(name)));

  const { status, json } = await lab.cli(
    'verify',
    'signed.pdf.ers',
    'signed.pdf',
    ...IN_FOUR_YEARS,
    '--report',
    'report.html',
    '--json',
  );
  const entry = {
    kind: 'signature',
    signer: '<b>Signer</b>',
    signedBytes: signed.length,
    bytesAfter: later.length - signed.length,
    integrity: 'intact',
    verdict: 'valid',
    problems: [],
  };
  expect([status, json.signatures]).toMatchObject([
    0,
    [{ ...entry, file: 'signed.pdf', provenAt: json.existedAt, provenBy: 'record' }],
  ]);
  expect(String(lab.read('report.html'))).toMatch(
    /Signature by &#34;&#60;b&#62;Signer.*Valid on .*and not the \d+ that follow/s,
  );
  expect((await lab.json('show', 'signed.pdf')).signatures).toMatchObject([entry]);
  expect((await lab.json('verify', 'x.txt.p7s.ers', 'x.txt.p7s', ...IN_FOUR_YEARS)).signatures).toMatchObject([
    { verdict: 'valid', content: 'x.txt' },
  ]);
  expect(await lab.json('verify', 'x.txt.ers', 'x.txt')).not.toHaveProperty('signatures');

  await lab.cli('export', 'signed.pdf', '--asic', '--out', 'signed.asics');
  expect((await lab.json('verify', 'signed.asics', ...IN_FOUR_YEARS)).signatures).toMatchObject([entry]);
  const stranger = await lab.cli(
    'verify',
    'signed.pdf.ers',
    'signed.pdf',
    '--signer-trust',
    'development-authority',
    '--json',
  );
  expect([stranger.status, stranger.json.verdict, outcomesOf(stranger.json.signatures)]).toEqual([
    0,
    'valid',
    ['indeterminate untrusted'],
  ]);
  lab.write('other.pdf', revise(later, { 9: '(another note)' }));
  const other = await lab.json('verify', 'signed.pdf.ers', 'other.pdf', ...IN_FOUR_YEARS);
  expect([other.verdict, other.signatures]).toMatchObject(['invalid', [{ verdict: 'indeterminate', provenAt: null }]]);
});

it('signatures checks a file with no record, and asks its CA only with --online', async () => {
  const lab = Lab.real();
  const ca = await startSignerCa(lab);
  lab.write('x.p7s', signCms('terms', ca.signer(), { detached: true }));
  lab.write('terms.txt', 'terms');
  lab.write('other.txt', 'other terms');
  lab.write('attached.p7m', signCms('terms', ca.signer()));
  const outcome = async (...args) => {
    const { status, json } = await lab.cli('signatures', ...args, '--json');
    return [status, ...outcomesOf(json.signatures)];
  };
  expect([await outcome('x.p7s', 'terms.txt'), ca.asked()]).toEqual([[3, 'indeterminate revocation-unknown'], 0]);
  expect(await outcome('x.p7s', 'terms.txt', '--online')).toEqual([0, 'valid']);
  expect(await outcome('x.p7s', 'other.txt')).toEqual([1, 'invalid content-changed']);
  expect(await outcome('terms.txt')).toEqual([1]);
  expect(await lab.cli('signatures', 'terms.txt', 'x.p7s')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('give the signature first'),
  });
  expect(await lab.cli('signatures', 'attached.p7m', 'other.txt')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('holds what it signs'),
  });
});

it('an enormous or encrypted PDF gets its record, and accept ends the finding without accepting a removal', async () => {
  const lab = Lab.real();
  const ca = await startSignerCa(lab, { via: [] });
  truncateSync(lab.write('data/enormous.pdf', signPdf(plainPdf(), ca.signer())), 257 * MIB);
  lab.write('data/encrypted.pdf', signPdf(revise(plainPdf(), { 5: '<< /Encrypt 9 0 R >>' }), ca.signer()));
  expect(await lab.cli('add', 'data')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('1 record with a signature that needs a person'),
  });
  expect(await lab.cli('signatures', 'data/enormous.pdf')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/enormous.pdf: .*256/),
  });
  expect((await lab.json('show', 'data/encrypted.pdf')).signatures).toMatchObject([
    { verdict: 'valid', warnings: expect.arrayContaining([expect.objectContaining({ code: 'encrypted' })]) },
  ]);
  expect(await lab.list('--signatures')).toMatchObject([
    { paths: [lab.path('data/enormous.pdf')], state: 'protected', signatureProblems: [{ code: 'unchecked' }] },
  ]);

  lab.write('data/encrypted.pdf', 'overwritten');
  expect(await lab.json('accept', '--signatures', 'data', '--reason', 'known')).toEqual({
    accepted: 0,
    withoutData: [],
    signatures: 1,
  });
  expect(await lab.list('--signatures')).toEqual([]);
  expect((await lab.cli('log')).stdout).toMatch(/accept-signatures by .*: known/);
});

it('the JSON API gives the signatures of an upload', async () => {
  const lab = apiLab({}, { renewal: { schedule: '* * * * * *' } });
  const ca = await startSignerCa(lab);
  const { call } = await startApi(lab);
  const { json } = await call('POST', '/v1/records', { body: signPdf(plainPdf(), ca.signer()) });
  await eventually(async () => {
    const { signatures } = (await call('POST', `/v1/records/${json.id}/verify`)).json;
    expect(signatures).toMatchObject([{ file: 'object 1', signer: 'Signer', verdict: 'valid' }]);
  });
});
