import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { childrenOf, readDer } from '../../src/codec/der/reader.js';
import { verify } from '../../src/index.js';
import { checkSigner, identifies, readSignedData, readSignerInfo } from '../../src/pki/cms/signed-data.js';
import { parseCertificateFile } from '../../src/pki/pem.js';
import { parseCrl } from '../../src/pki/revocation/crl.js';
import { parseCertificate } from '../../src/pki/x509/certificate.js';
import { signatureSuitability } from '../../src/policy/evaluate.js';
import { loadPolicy } from '../../src/policy/read.js';
import { describeShared, ROOT, shared } from '../support/shared.js';

describeShared('post-quantum signatures of other programs', () => {
  const read = (...path) => readFileSync(shared('corpus/post-quantum', ...path));
  const policies = readdirSync(`${ROOT}/policies`).map((name) => loadPolicy(`${ROOT}/policies/${name}`));

  it.each(['mldsa', 'slhdsa'])('hold in the token, the certificates and the CRL under %s/', (folder) => {
    const [root] = parseCertificateFile(read(folder, 'ca.crt'));
    const check = (token) =>
      verify(token, { data: [read('testdata.txt')], trust: [root.bytes], at: new Date(root.notBefore + 86_400_000) });
    const token = read(folder, 'timestamp.tsr');
    // The token does not hold the CRL.
    expect(check(token)).toMatchObject({ integrity: 'intact', problems: [{ code: 'revocation-unknown' }] });
    token[token.length - 9] ^= 1;
    expect(check(token)).toMatchObject({ verdict: 'invalid', integrity: 'broken' });
    expect(parseCrl(read(folder, 'ca.crl.der')).signatureBy(root).scheme.replace('-', '')).toContain(folder);
  });

  it.each(readdirSync(shared('corpus/post-quantum/cms')))(
    'hold in %s, and every shipped policy accepts them',
    (name) => {
      const data = readSignedData(readDer(read('cms', name)));
      const signer = readSignerInfo(childrenOf(data.signerInfos)[0]);
      const certificate = data.certificates
        .map(({ bytes }) => parseCertificate(bytes))
        .find((each) => identifies(signer, each));
      const use = checkSigner(data, signer, certificate);
      expect(use.scheme).toBe(name.replace(/-2\.16.*/, ''));
      for (const policy of policies)
        expect(signatureSuitability(policy, use, 'timestamps', Date.now()).until).toBe(Infinity);
      expect(checkSigner({ ...data, content: Buffer.from('other') }, signer, certificate)).toBeUndefined();
      signer.signature[40] ^= 1;
      expect(checkSigner(data, signer, certificate)).toBeUndefined();
    },
  );
});
