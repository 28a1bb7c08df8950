import { describe, expect, it } from 'vitest';
import { DAY } from '../../src/base/time.js';
import { childrenOf, context, readDer } from '../../src/codec/der/reader.js';
import { bitString, frame, integer, NULL, oid, sequence, setOf } from '../../src/codec/der/writer.js';
import { ocspRequest } from '../../src/pki/revocation/ocsp.js';
import { parseCertificate } from '../../src/pki/x509/certificate.js';
import { Extension } from '../../src/pki/x509/extensions.js';
import { policyWith, START } from '../support/lab.js';
import { CA_EXTENSIONS, extension, TRUE, TSA_EXTENSIONS } from '../support/pki/parts.js';
import { access, crlEntry, crlPoint, issue, issueCa, makeCrl, makeOcsp, REASON } from '../support/pki/pki.js';
import { check, outcome, recordOf, root, tokenBy } from '../support/pki/tokens.js';

const [SIGNING, TIME_STAMPING] = TSA_EXTENSIONS;
const purposes = (ids, critical = true) =>
  extension(Extension.ExtendedKeyUsage, sequence(...ids.map((id) => oid(`1.3.6.1.5.5.7.3.${id}`))), critical);

describe('certification paths', () => {
  it('take intermediates from the token or from the trusted certificates', () => {
    const ca = issueCa('ca', root, START);
    const signer = issue('tsa', ca, START);
    expect(outcome(check(tokenBy(signer, [ca])))).toBe('valid');
    expect(outcome(check(tokenBy(signer)))).toBe('indeterminate untrusted');
    expect(outcome(check(tokenBy(signer), { trust: [root.pem + ca.pem] }))).toBe('valid');
    expect(outcome(check(tokenBy(signer, [ca]), { trust: [issueCa('root', undefined, START).pem] }))).toBe(
      'indeterminate untrusted',
    );
  });

  it.each([
    ['no extended key usage', [SIGNING]],
    ['one that is not critical', [SIGNING, purposes([8], false)]],
    ['a second purpose', [SIGNING, purposes([8, 1])]],
    ['a key that may not sign', [extension(Extension.KeyUsage, bitString(Buffer.of(0x20), 5)), TIME_STAMPING]],
  ])('refuse a signer with %s', (_, extensions) => {
    expect(outcome(check(tokenBy(issue('tsa', root, START, { extensions }))))).toBe('invalid key-usage');
  });

  it('enforce the constraints on CAs', () => {
    const below = (...chain) => outcome(check(tokenBy(issue('tsa', chain[0], START), chain)));
    expect(below(issue('not a ca', root, START))).toBe('invalid ca-constraint');
    expect(below(issueCa('may not certify', root, START, { extensions: [CA_EXTENSIONS[0], SIGNING] }))).toBe(
      'invalid ca-constraint',
    );
    const last = issueCa('last', root, START, {
      extensions: [extension(Extension.BasicConstraints, sequence(TRUE, integer(0)))],
    });
    expect(below(last)).toBe('valid');
    expect(below(issueCa('one too many', last, START), last)).toBe('invalid ca-constraint');
    expect(below(issueCa('odd', root, START, { extensions: [...CA_EXTENSIONS, extension('2.999.1', NULL)] }))).toBe(
      'indeterminate unsupported',
    );
  });

  it('must be valid at genTime, and end with their first certificate to expire', () => {
    expect(outcome(check(tokenBy(issue('tsa', root, START + DAY))))).toBe('invalid signer-validity');
    const ca = issueCa('ca', root, START, { lifetime: 10 * DAY });
    const token = tokenBy(issue('tsa', ca, START), [ca]);
    expect(check(token).validUntil).toBe('2030-01-11T00:00:00.000Z');
    expect(outcome(check(token, { at: new Date(START + 11 * DAY) }))).toBe('indeterminate expired');
  });

  it("are held to the policy at every signature but the root's own", () => {
    const weakRoot = issueCa('weak root', undefined, START, { digest: 'sha384' });
    const policy = policyWith({ sha384: '2029-12-31' });
    const ca = issueCa('ca', weakRoot, START);
    const token = tokenBy(issue('tsa', ca, START), [ca]);
    expect(check(token, { trust: [weakRoot.pem], policy }).problems[0].message).toContain(
      'the policy ends sha384 on 2029-12-31',
    );
    expect(outcome(check(token, { trust: [ca.pem], policy }))).toBe('valid');
  });

  it('bind the signer by its ESSCertID, so that a twin of its certificate will not do', () => {
    const signer = issue('tsa', root, START);
    const twin = Buffer.from(signer.certificate.bytes);
    twin[twin.length - 1] ^= 1;
    const token = tokenBy(signer);
    twin.copy(token, token.indexOf(signer.certificate.bytes));
    expect(parseCertificate(twin).publicKey).toEqual(signer.certificate.publicKey);
    expect(check(token)).toMatchObject({
      integrity: 'broken',
      problems: [{ message: expect.stringContaining('ESSCertID') }],
    });
  });
});

describe('hostile paths', () => {
  const list = (count, each) => Array.from({ length: count }, (_, index) => each(index));

  it('are given up on where names times constraints, or policies, pass their limit', () => {
    const hosts = list(400, (index) => frame(0x82, [Buffer.from(`${index}.example`)]));
    const permitted = frame(
      context(0),
      hosts.map((host) => sequence(host)),
    );
    const ca = issueCa('ca', root, START, {
      extensions: [...CA_EXTENSIONS, extension(Extension.NameConstraints, sequence(permitted))],
    });
    const signerWith = (more) => issue('tsa', ca, START, { extensions: [...TSA_EXTENSIONS, more] });
    const named = (count) => signerWith(extension(Extension.SubjectAltName, sequence(...hosts.slice(0, count))));
    const policies = extension(
      Extension.CertificatePolicies,
      sequence(...list(1001, (index) => sequence(oid(`2.999.${index}`)))),
    );
    expect(
      [named(200), named(400), signerWith(policies)].map((signer) => outcome(check(tokenBy(signer, [ca])))),
    ).toEqual(['valid', 'indeterminate unsupported', 'indeterminate unsupported']);
  });

  it('do not let mappings multiply', () => {
    const ids = list(30, (index) => oid(`2.999.${index}`));
    const policies = extension(Extension.CertificatePolicies, sequence(...ids.map((id) => sequence(id))));
    const mappings = extension(
      Extension.PolicyMappings,
      sequence(...ids.flatMap((from) => ids.map((to) => sequence(from, to)))),
    );
    const required = extension(Extension.PolicyConstraints, sequence(integer(0, 0x80)));
    const cas = [root];
    for (const name of list(10, String))
      cas.push(issueCa(name, cas.at(-1), START, { extensions: [...CA_EXTENSIONS, policies, mappings, required] }));
    const signer = issue('tsa', cas.at(-1), START, { extensions: [...TSA_EXTENSIONS, policies] });
    expect(outcome(check(tokenBy(signer, cas.slice(1))))).toBe('valid');
  });

  it('end where every CA certifies every other', () => {
    const cas = list(15, (index) => issueCa(`ca ${index}`, undefined, START));
    const mesh = cas.flatMap((issuer) => cas.map((like) => issueCa('', issuer, START, { like })));
    expect(outcome(check(tokenBy(issue('tsa', cas[0], START), mesh)))).toBe('indeterminate untrusted');
  });
});

describe('revocation data in a record', () => {
  const signer = issue('tsa', root, START, {
    extensions: [...TSA_EXTENSIONS, access(1, 'http://ocsp.invalid/'), crlPoint('http://crl.invalid/a')],
  });
  const token = tokenBy(signer);
  const recordWith = (data) => recordOf(token, data);
  const ocsp = (responder, revoked?, about = signer, time = START) => ({
    ocsp: [makeOcsp(ocspRequest(about.certificate, root.certificate), responder, time, () => revoked)],
  });
  const crl = (options, revoked?) => ({
    crls: [makeCrl(root, START, revoked ? [crlEntry(signer.certificate.serialNumber.bytes, revoked)] : [], options)],
  });
  const scope = (...fields) => ({ extensions: [extension(Extension.IssuingDistributionPoint, sequence(...fields))] });
  const point = (url) => frame(context(0), [frame(context(0), [frame(0x86, [Buffer.from(url)])])]);
  const stranger = issueCa('root', undefined, START);
  const UNKNOWN = 'indeterminate revocation-unknown';

  it.each([
    ['none', {}, UNKNOWN],
    ['OCSP from the issuer', ocsp(root), 'valid'],
    ['OCSP from its delegate', ocsp(issue('responder', root, START, { extensions: [purposes([9])] })), 'valid'],
    ['OCSP from a certificate that may not answer', ocsp(issue('other', root, START)), UNKNOWN],
    [
      "OCSP from a stranger's delegate",
      ocsp(issue('responder', stranger, START, { extensions: [purposes([9])] })),
      UNKNOWN,
    ],
    [
      'OCSP from an expired delegate',
      ocsp(issue('responder', root, START - 9 * DAY, { extensions: [purposes([9])], lifetime: DAY })),
      UNKNOWN,
    ],
    ['OCSP about another certificate', ocsp(root, undefined, issue('other', root, START)), UNKNOWN],
    ['OCSP from long before', ocsp(root, undefined, signer, START - 30 * DAY), 'indeterminate revocation-stale'],
    ['a CRL', crl({}), 'valid'],
    ['a forged CRL', crl({ key: stranger.key }), UNKNOWN],
    ['a CRL for its distribution point', crl(scope(point('http://crl.invalid/a'))), 'valid'],
    ['a CRL for another', crl(scope(point('http://crl.invalid/b'))), UNKNOWN],
    ['a CRL of CAs only', crl(scope(frame(0x82, [Buffer.of(0xff)]))), UNKNOWN],
    ['a delta CRL', crl({ extensions: [extension('2.5.29.27', integer(1))] }), UNKNOWN],
    [
      'a later compromise',
      crl({}, { time: START + 1000, reason: REASON.keyCompromise }),
      'indeterminate key-compromise',
    ],
    ['a later revocation with no reason', ocsp(root, { time: START + 1000 }), 'indeterminate key-compromise'],
    ['a later cessation', ocsp(root, { time: START + 1000, reason: REASON.cessationOfOperation }), 'valid'],
    ['an earlier cessation', crl({}, { time: START - 1000, reason: REASON.cessationOfOperation }), 'invalid revoked'],
  ])('with %s', (_, data, expected) => {
    expect(outcome(check(recordWith(data)))).toBe(expected);
  });

  it('is read from cryptoInfos too', () => {
    const [version, algorithms, chains] = childrenOf(readDer(recordWith({}))).map(({ bytes }) => bytes);
    const cryptoInfos = frame(context(0), [sequence(oid('2.5.4.39'), setOf(crl({}).crls))]);
    expect(outcome(check(sequence(version, algorithms, cryptoInfos, chains)))).toBe('valid');
  });
});
