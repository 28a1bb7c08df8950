import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parseEvidence } from '../../src/evidence/containers/container.js';
import { verify } from '../../src/index.js';
import { checkToken } from '../../src/pki/cms/token.js';
import { parseCertificateFile } from '../../src/pki/pem.js';
import { isRevocable, isSelfIssued, readableCertificates } from '../../src/pki/x509/certificate.js';
import { codesOf, Lab, policyWith } from '../support/lab.js';
import { describeShared, recordCases, shared, sharedJson } from '../support/shared.js';

describeShared('tokens from production authorities', () => {
  const file = (name) => shared('corpus/tokens', name);
  const chain = readFileSync(file('sigstore.chain.pem'));
  const cases = sharedJson('corpus/tokens/manifest.json');
  const tokenOf = (bytes) => parseEvidence(bytes).records[0].record.chains[0].timestamps[0].token;

  it.each(cases)('$id holds, and says what its manifest says', (entry) => {
    const bytes = readFileSync(file(entry.token));
    const data = [entry.data ? readFileSync(file(entry.data)) : { digest: entry.imprint }];
    const result = verify(bytes, { data, trust: [chain] });
    expect(result).toMatchObject({
      integrity: 'intact',
      syntax: 'token',
      existedAt: new Date(entry.genTime).toISOString(),
    });
    expect(result.verdict).not.toBe('invalid');
    expect(result.chains[0].timestamps[0].signer).toBe(entry.signer);

    const { certificate, use } = checkToken(tokenOf(bytes), parseCertificateFile(chain));
    expect(certificate.notAfter).toBe(Date.parse(entry.signerNotAfter));
    expect(`${use.scheme}-${use.curve ? 'p' : ''}${use.keySize}`).toBe(entry.signature);
    expect(verify(bytes, { data: ['other data'], trust: [chain] })).toMatchObject({
      verdict: 'invalid',
      integrity: 'broken',
    });
  });

  it.each(cases)('$id can be imported and renewed', async (entry) => {
    const lab = new Lab({ trust: [file('sigstore.chain.pem')] });
    expect(await lab.import(file(entry.token), [], [entry.imprint])).toMatchObject({ imported: 1, failed: [] });
    await lab.pass('timestamp');
    const result = lab.verifyBytes(lab.export(1), [], { data: [{ digest: entry.imprint }] });
    expect(result).toMatchObject({
      integrity: 'intact',
      syntax: 'asn1',
      existedAt: new Date(entry.genTime).toISOString(),
    });
    expect(result.chains[0].timestamps).toHaveLength(2);
  });

  it('needs the certificate of a token that carries none', async () => {
    const [token, data] = [file('sigstore.tsr'), file('sigstore.data')];
    const options = { data: [readFileSync(data)], at: new Date('2026-01-01') };
    expect(verify(readFileSync(token), { ...options, trust: [chain] })).toMatchObject({
      verdict: 'valid',
      validUntil: '2035-04-06T06:59:43.000Z',
    });
    expect(codesOf(verify(readFileSync(token), options))).toEqual(['signer-unknown']);
    expect((await new Lab().import(token, [data])).failed[0].message).toContain('add that certificate under "trust"');
  });

  it('reads real revocation data from each place that it is kept in', () => {
    const features = [
      'rev-crls-other-basicocsp-holding-basic',
      'token-unsigned-attr-revocationValues',
      'xml-cryptoinfo-CRL',
    ];
    const validWith = (feature) =>
      recordCases().filter((entry) => {
        if (entry.integrity !== 'intact' || !entry.features.includes(feature)) return false;
        const bytes = readFileSync(entry.record);
        const [{ validation }] = parseEvidence(bytes).records[0].record.chains[0].timestamps;
        const certificates = readableCertificates(validation.certificates);
        const trust = certificates.filter(isSelfIssued).map((certificate) => certificate.bytes);
        const data = [...entry.data.map((path) => readFileSync(path)), ...entry.digests.map((digest) => ({ digest }))];
        const revocable = certificates.some(isRevocable);
        return (
          revocable &&
          verify(bytes, { data, trust, at: new Date(entry.lastTime), policy: policyWith({ sha1: null }) }).verdict ===
            'valid'
        );
      });
    for (const feature of features) expect(validWith(feature).length, feature).toBeGreaterThan(0);
  });
});
