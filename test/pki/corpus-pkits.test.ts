// NIST's path tests, with any policy allowed, none required, and revocation data demanded for every certificate.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { revocationIn } from '../../src/pki/revocation/revocation.js';
import { statusesOf } from '../../src/pki/revocation/status.js';
import { parseCertificate } from '../../src/pki/x509/certificate.js';
import { allPaths, bestPaths, issuances } from '../../src/pki/x509/path.js';
import { pathDefects } from '../../src/pki/x509/path-defects.js';
import { describeShared, shared, sharedJson } from '../support/shared.js';

const TIME = Date.UTC(2005, 5, 1);
const read = (path) => readFileSync(shared('corpus/pkits', path));

describeShared('PKITS', () => {
  it('is passed, but for DSA parameters that a key inherits from its issuer', () => {
    const spare = readdirSync(shared('corpus/pkits/certs')).map((name) => parseCertificate(read(`certs/${name}`)));
    const trust = [parseCertificate(read('certs/TrustAnchorRootCertificate.crt'))];
    const crls = readdirSync(shared('corpus/pkits/crls')).map((name) => read(`crls/${name}`));
    const isUnrevoked = (issuance) => {
      const statuses = statusesOf(issuance, { data: { crls, ocsp: [] }, spare, trust, needsStatus: () => true });
      return !revocationIn(statuses) && statuses.some(({ freshUntil }) => freshUntil >= TIME);
    };
    const isSound = (file) =>
      bestPaths(allPaths(parseCertificate(read(file)), spare, trust), TIME).some(
        (path) => path.trusted && pathDefects(path, TIME).length === 0 && issuances(path).every(isUnrevoked),
      );
    const tests = sharedJson('corpus/pkits/manifest.json');
    const wrong = tests.filter(({ certificate, sound }) => isSound(certificate) !== sound);
    expect(tests.length).toBe(223);
    expect(wrong.map(({ test, sound }) => `${test} is ${sound ? 'sound' : 'unsound'}`)).toEqual(['4.1.5 is sound']);
  });
});
