// Signed documents beside OpenSSL, Poppler's pdfsig and Bouncy Castle.

import { expect, it } from 'vitest';
import { parse, verifySignatures } from '../../src/index.js';
import { Lab, policyWith } from '../support/lab.js';
import { plainPdf, revise, signPdf } from '../support/pki/documents.js';
import { outcomesOf, startSignerCa } from '../support/pki/signers.js';
import { run, tool } from '../support/process.js';
import { allOk, javaCheck } from './java.js';

it.each([
  ['rsa:2048', '-outform DER -nodetach'],
  ['rsa:2048', '-outform PEM -cades -md sha512'],
  ['rsa:2048', '-outform DER -keyopt rsa_padding_mode:pss'],
  ['rsa:2048', '-outform DER -noattr'],
  ['ec -pkeyopt ec_paramgen_curve:brainpoolP256r1', '-outform DER -nodetach -stream -keyid'],
  ['ec -pkeyopt ec_paramgen_curve:P-384', '-outform DER -md sha384 -nodetach -noattr'],
])('agrees with openssl cms on a signature by %s with %s', async (key, options) => {
  const lab = Lab.real();
  const openssl = (line) => run('openssl', line.split(' '), { cwd: lab.folder });
  await openssl(`req -x509 -nodes -newkey ${key} -subj /CN=Signer -keyout key -out signer.pem`);
  lab.write('content', 'the terms '.repeat(1000));
  await openssl(`cms -sign -binary -in content -signer signer.pem -inkey key ${options} -out signature`);
  const isAttached = options.includes('-nodetach');
  const results = [];
  for (const isChanged of [false, true]) {
    const name = isAttached ? 'signature' : 'content';
    if (isChanged) lab.write(name, Buffer.from(lab.read(name).toString('latin1').replace('terms', 'other'), 'latin1'));
    const theirs = await openssl(
      `cms -verify -binary -CAfile signer.pem -purpose any -in signature -inform ${options.split(' ')[1]}${isAttached ? '' : ' -content content'}`,
    );
    const [ours] = verifySignatures(lab.read('signature'), {
      content: lab.read('content'),
      signerTrust: [lab.read('signer.pem')],
      policy: policyWith(),
    });
    results.push([theirs.status === 0, ours.verdict]);
  }
  expect(results).toEqual([
    [true, 'valid'],
    [false, 'invalid'],
  ]);
});

it('agrees with pdfsig on who signed which bytes, and on what is broken', async () => {
  const lab = Lab.real();
  const ca = await startSignerCa(lab, { via: [] });
  const twice = signPdf(signPdf(plainPdf(), ca.signer('First')), ca.signer('Second'));
  const changed = (from) => Buffer.from(twice.toString('latin1').replace(from, from.toUpperCase()), 'latin1');
  for (const pdf of [twice, revise(twice, { 9: '(a note)' }), changed('contract'), changed('(Signature 7)')]) {
    const { stdout } = await run('pdfsig', ['-nocert', lab.write('signed.pdf', pdf)]);
    const theirs = stdout
      .split(/^Signature #/m)
      .slice(1)
      .map((text) => ({
        signer: /Common Name: (.*)/.exec(text)[1],
        signedBytes: Number(/Signed Ranges: .* - (\d+)\]/.exec(text)[1]),
        integrity: text.includes('Signature is Valid') ? 'intact' : 'broken',
      }));
    expect(theirs).toHaveLength(2);
    expect(verifySignatures(pdf)).toMatchObject(theirs);
  }
});

it.each(['crl', 'ocsp'])(
  'Bouncy Castle accepts the records of signed documents and of their neighbours (%s)',
  async (via) => {
    const lab = Lab.real();
    const ca = await startSignerCa(lab, { via: [via] });
    const files = [lab.write('data/signed.pdf', signPdf(plainPdf(), ca.signer())), ...lab.files(2)];
    await lab.add(files);
    const checker = javaCheck('BouncyCastleCheck', lab);
    for (const force of [undefined, 'hash-tree', 'timestamp']) {
      await lab.pass(force);
      for (const file of files) checker.add(lab.export(file), [file]);
    }
    expect(await checker.run()).toEqual(allOk(9));
    expect(outcomesOf(lab.verify(files[0], { signerTrust: [ca.root.pem] }).signatures)).toEqual(['valid']);

    // EU DSS looks for the signer's revocation data in the first token's SignedData.
    const firstToken = (file) => lab.write('token', parse(lab.export(file))[0].chains[0].timestamps[0].token);
    const printed = (file) => tool('openssl', ['cms', '-cmsout', '-print', '-inform', 'DER', '-in', firstToken(file)]);
    const [signed, neighbour] = [await printed(files[0]), await printed(files[1])];
    expect([signed, neighbour].map((text) => /crls:\s+d\.(crl|other)/.test(text))).toEqual([true, false]);
  },
);
