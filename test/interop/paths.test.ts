// Paths and OCSP answers, judged by ersd and by OpenSSL.

import { describe, expect, it } from 'vitest';
import { DAY } from '../../src/base/time.js';
import { context } from '../../src/codec/der/reader.js';
import { frame, integer, oid, sequence, setOf, text } from '../../src/codec/der/writer.js';
import { ocspRequest } from '../../src/pki/revocation/ocsp.js';
import { Extension } from '../../src/pki/x509/extensions.js';
import { Lab, START } from '../support/lab.js';
import { CA_EXTENSIONS, extension, TRUE, TSA_EXTENSIONS } from '../support/pki/parts.js';
import { access, issue, issueCa, makeOcsp, nameOf } from '../support/pki/pki.js';
import { check, recordOf, root, tokenBy } from '../support/pki/tokens.js';
import { run } from '../support/process.js';
import { seeded } from '../support/random.js';

const AT = ['-attime', String((START + DAY / 2) / 1000)];
const texts = (tag, ...values) => values.map((value) => text(value, tag));
const addresses = (...values) => values.map((value) => frame(0x87, [Buffer.from(value, 'hex')]));
const NAMES = [
  ...texts(0x82, 'a.example', 'b.a.example', 'ba.example', 'A.Example', 'other.test'),
  ...texts(0x81, 'x@a.example', 'y@b.a.example'),
  ...texts(0x86, 'http://a.example/x', 'http://b.a.example:8/'),
  ...addresses('0a000001', 'c0000201'),
];
const SUBTREES = [
  ...texts(0x82, 'a.example', 'example'),
  ...texts(0x81, 'a.example', '.a.example', 'x@a.example'),
  ...texts(0x86, 'a.example', '.a.example'),
  ...addresses('0a000000ff000000'),
  ...['One', 'two'].map((name) => frame(context(4), [sequence(setOf([sequence(oid('2.5.4.10'), text(name))]))])),
];
const POLICIES = ['2.999.1', '2.999.2'].map(oid);

function randomPath({ next: random, pick }) {
  const maybe = (chance, make) => (random() < chance ? [make()] : []);
  const optional = (chance, id, make) => maybe(chance, () => extension(id, make(), random() < 0.5));
  const skip = (tag?) => integer(pick([0, 1, 2]), tag);
  const common = () => [
    ...optional(0.6, Extension.SubjectAltName, () => sequence(pick(NAMES))),
    ...optional(0.9, Extension.CertificatePolicies, () => sequence(sequence(pick([...POLICIES, oid('2.5.29.32.0')])))),
  ];
  const ofCa = () => [
    ...CA_EXTENSIONS.filter((each) => !each.includes(oid(Extension.BasicConstraints))),
    extension(Extension.BasicConstraints, sequence(TRUE, ...maybe(0.2, skip))),
    ...optional(0.5, Extension.NameConstraints, () =>
      sequence(frame(context(pick([0, 1])), [sequence(pick(SUBTREES))])),
    ),
    ...optional(0.4, Extension.PolicyConstraints, () => sequence(skip(0x80), ...maybe(0.4, () => skip(0x81)))),
    ...optional(0.3, Extension.PolicyMappings, () => sequence(sequence(...pick([POLICIES, POLICIES.toReversed()])))),
    ...optional(0.2, Extension.InhibitAnyPolicy, skip),
  ];
  const subject = (name) => nameOf(name, pick(['one', 'Two']));
  const cas = [root];
  for (let left = pick([1, 2, 3]); left > 0; left--) {
    cas.push(issueCa('', cas.at(-1), START, { subject: subject(`ca ${left}`), extensions: [...ofCa(), ...common()] }));
  }
  const signer = issue('', cas.at(-1), START, {
    subject: subject('tsa'),
    extensions: [...TSA_EXTENSIONS, ...common()],
  });
  return { signer, cas: cas.slice(1) };
}

describe('OpenSSL agrees', () => {
  it('on random paths with name, policy and length constraints', async () => {
    const lab = new Lab();
    const options = [...AT, '-policy_check', '-policy', '2.5.29.32.0', '-CAfile', lab.write('root.pem', root.pem)];
    const outcomes = new Set();
    for (let seed = 1; seed <= 300; seed++) {
      const { signer, cas } = randomPath(seeded(seed));
      const spare = lab.write('cas.pem', cas.map(({ pem }) => pem).join(''));
      const theirs = await run('openssl', [
        'verify',
        ...options,
        '-untrusted',
        spare,
        lab.write('tsa.pem', signer.pem),
      ]);
      const { verdict, problems } = check(tokenBy(signer, cas));
      expect(verdict, `seed ${seed}: ${theirs.stderr} ${JSON.stringify(problems)}`).toBe(
        theirs.status === 0 ? 'valid' : 'invalid',
      );
      outcomes.add(problems[0]?.code ?? verdict);
    }
    expect([...outcomes].sort()).toEqual(['ca-constraint', 'name-constraint', 'policy-constraint', 'valid']);
  });

  const ca = issueCa('ca', root, START);
  const mayAnswer = extension(Extension.ExtendedKeyUsage, sequence(oid('1.3.6.1.5.5.7.3.9')));
  const delegate = (issuer, { at = START, more = [], ...options } = {}) =>
    issue('responder', issuer, at, { extensions: [mayAnswer, ...more], ...options });

  it.each([
    ['the issuer', ca, true],
    ['its delegate', delegate(ca), true],
    ['a certificate without the purpose', issue('other', ca, START), false],
    ["the root's delegate", delegate(root), false],
    ["a namesake's delegate", delegate(issueCa('ca', undefined, START)), false],
    ['an expired delegate', delegate(ca, { at: START - 9 * DAY, lifetime: DAY }), false],
    ['a delegate that is not valid yet', delegate(ca, { at: START + 9 * DAY }), false],
    ['a delegate with an unknown critical extension', delegate(ca, { more: [extension('2.999.7', TRUE)] }), false],
    ['another key under the name of the delegate', { ...delegate(ca), key: delegate(ca).key }, false],
  ])('on an OCSP answer from %s', async (_, responder, accepted) => {
    const lab = new Lab();
    const signer = issue('tsa', ca, START, { extensions: [...TSA_EXTENSIONS, access(1, 'http://ocsp.invalid/')] });
    const response = makeOcsp(ocspRequest(signer.certificate, ca.certificate), responder, START, () => undefined);
    const files = ['-respin', lab.write('response', response), '-CAfile', lab.write('cas.pem', root.pem + ca.pem)];
    const { stderr } = await run('openssl', ['ocsp', ...AT, '-no_explicit', ...files]);
    const { verdict } = check(recordOf(tokenBy(signer, [ca]), { ocsp: [response] }));
    expect(verdict === 'valid').toEqual(accepted);
    expect(stderr.includes('Response verify OK')).toEqual(accepted);
  });
});
