import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { DAY, YEAR } from '../../src/base/time.js';
import { verify } from '../../src/index.js';
import { grant, readRequest } from '../../src/net/tsa/development/responder.js';
import { encodeRequest } from '../../src/net/tsa/request.js';
import { hash } from '../../src/pki/digests.js';
import { parseTrustedList } from '../../src/pki/lists/read.js';
import { codesOf, policyWith, START } from '../support/lab.js';
import { DS, listSigner, listXml, signXml } from '../support/pki/lists.js';
import { issue, issueCa } from '../support/pki/pki.js';

const signer = listSigner();
const ca = issueCa('CA', issueCa('root', undefined, START - YEAR), START - YEAR);
const unit = issue('unit', ca, START - YEAR, { lifetime: 5 * YEAR });
const since = (days, ...words) => [START + days * DAY, ...words];
const listOf = (services, more = {}, by = signer) => signXml(listXml({ issued: START, services, ...more }), by);

function check(trustedLists, { by = unit, sent = [by], ...options } = {}) {
  const request = readRequest(encodeRequest({ digest: 'sha256', imprint: hash('sha256', 'data') }, 1n));
  const reply = grant(request, START, { key: by.key, certificates: sent.map(({ certificate }) => certificate) });
  const result = verify(reply, {
    data: ['data'],
    trustedLists,
    listSigners: [signer.pem],
    policy: policyWith(),
    at: new Date(START + 30 * DAY),
    ...options,
  });
  return { ...result, ...result.chains[0].timestamps[0], notes: result.warnings.map(({ code }) => code) };
}

describe('a listed service', () => {
  it.each([
    ['granted', [since(-9, 'granted')], 'valid', true],
    ['granted at that instant', [since(0, 'granted')], 'valid', true],
    ['granted later', [since(1, 'granted')], 'indeterminate', false],
    ['withdrawn before anyone else has seen it', [since(1, 'withdrawn'), since(-9, 'granted')], 'valid', false],
    ['withdrawn after the verification', [since(40, 'withdrawn'), since(-9, 'granted')], 'valid', true],
    [
      'withdrawn for two days',
      [since(1, 'granted'), since(-1, 'withdrawn'), since(-9, 'granted')],
      'indeterminate',
      false,
    ],
    ['withdrawn and granted at one time', [since(-9, 'withdrawn'), since(-9, 'granted')], 'indeterminate', false],
    ['recognised nationally', [since(1, 'granted'), since(-9, 'recognisedatnationallevel', 'TSA')], 'valid', false],
    ['accredited', [since(-9, 'accredited')], 'valid', false],
    ['a CA at that time', [since(1, 'granted'), since(-9, 'granted', 'CA/QC')], 'indeterminate', false],
  ])('counts by its status at the time of the token: %s', (_name, history, verdict, qualified) => {
    for (const holder of [unit, ca])
      expect(check([listOf([{ holder, history }])])).toMatchObject({ verdict, qualified });
  });

  const history = [since(-9, 'granted')];
  const withdrawn = [since(-1, 'withdrawn'), ...history];

  it('is matched by key, and lends no more life than its certificate has', () => {
    const lists = [listOf([{ holder: unit, history }])];
    const verdictBy = (by) => check(lists, { by }).verdict;
    expect(verdictBy(issue('unit', ca, START - DAY))).toBe('indeterminate');
    expect(verdictBy(issue('unit', ca, START - DAY, { like: unit }))).toBe('valid');
    expect(verdictBy(issue('unit', ca, START - DAY, { like: unit, lifetime: 30 * YEAR }))).toBe('indeterminate');
  });

  it('cannot certify others unless it is a CA', () => {
    const by = issue('child', unit, START - DAY);
    expect(check([listOf([{ holder: unit, history }])], { by, sent: [by, unit] })).toMatchObject({
      verdict: 'indeterminate',
      qualified: false,
    });
  });

  it('is withdrawn under a CA that is not, and stays valid only by a root', () => {
    const lists = [
      listOf([
        { holder: ca, history },
        { holder: unit, history: withdrawn },
      ]),
    ];
    expect(codesOf(check(lists))).toEqual(['untrusted', 'service-withdrawn']);
    expect(check(lists, { trust: [ca.pem] })).toMatchObject({ verdict: 'valid', qualified: false });
  });

  it('counts if one of several entries for its key does', () => {
    const services = [
      { holder: ca, history: withdrawn },
      { name: 'New policy', holder: ca, history },
    ];
    expect(check([listOf(services)])).toMatchObject({ qualified: true, service: 'New policy' });
  });

  it('goes by the newest issue, and still counts when that is out of date', () => {
    const old = listOf([{ holder: unit, history }], { nextUpdate: START + DAY });
    expect(check([old])).toMatchObject({ verdict: 'valid', notes: expect.arrayContaining(['list-stale']) });
    expect(check([old, listOf([{ holder: unit, history: withdrawn }], { sequence: 2 })]).qualified).toBe(false);
  });

  it.each([
    ['operator', { operator: 'A new name' }, false],
    ['signer', {}, true],
    ['operator and signer', { operator: 'A new name' }, true],
  ])('goes by the newest issue after a change of %s', (_name, more, hasNewSigner) => {
    const next = hasNewSigner ? listSigner('next') : signer;
    const newer = listOf([{ holder: unit, history: withdrawn }], { sequence: 2, issued: START + DAY, ...more }, next);
    for (const lists of [
      [listOf([{ holder: unit, history }]), newer],
      [newer, listOf([{ holder: unit, history }])],
    ])
      expect(check(lists, { listSigners: [signer.pem, next.pem] })).toMatchObject({
        verdict: 'indeterminate',
        qualified: false,
      });
  });

  it("stays in its list beside another operator's for the same country", () => {
    const other = listSigner('other');
    const unrelated = listOf([], { operator: 'Another', sequence: 9, issued: START + DAY }, other);
    expect(
      check([listOf([{ holder: unit, history }]), unrelated], { listSigners: [signer.pem, other.pem] }).qualified,
    ).toBe(true);
  });

  it.each([
    ['had expired', START - 2 * YEAR],
    ['was not yet valid', START + 10 * DAY],
  ])('is not taken from a list whose signer %s when it was issued', (_name, from) => {
    const by = listSigner('by', from, undefined, YEAR);
    expect(check([listOf([{ holder: unit, history }], {}, by)], { listSigners: [by.pem] })).toMatchObject({
      verdict: 'indeterminate',
      warnings: expect.arrayContaining([
        { code: 'list-refused', message: expect.stringContaining('is valid only from') },
      ]),
    });
  });

  describe('after a change of signers', () => {
    const [old, next, commission] = ['old', 'next', 'commission'].map((name) => listSigner(name));
    const eu = (sequence, pointers, by = signer) =>
      listOf([], { territory: 'EU', sequence, issued: START + sequence * DAY, pointers }, by);
    const naming = (territory, by) => [{ territory, signers: [by] }];
    const de = (by, sequence, days, states = history) =>
      listOf([{ holder: unit, history: states }], { sequence, issued: START + days * DAY }, by);
    const both = [eu(1, naming('DE', old)), eu(5, naming('DE', next))];

    it.each([
      ['what the old one had signed counts', [...both, de(old, 1, 2)], true],
      ['what it signs later does not', [...both, de(old, 1, 6)], false],
      ['nor does what it dates back and numbers higher', [...both, de(old, 99, 2), de(next, 2, 6, withdrawn)], false],
      [
        'its withdrawal outlasts an older issue of the other',
        [...both, de(next, 1, 2), de(old, 2, 3, withdrawn)],
        false,
      ],
      ['it lifts no withdrawal by a later date', [...both, de(next, 2, 3, withdrawn), de(old, 99, 4)], false],
      ['nor by the same date', [...both, de(next, 2, 3, withdrawn), de(old, 99, 3)], false],
      [
        'its issues around one of the other leave that standing',
        [...both, de(old, 99, 2), de(next, 2, 3), de(old, 3, 4)],
        true,
      ],
      [
        "a pivot's signer is dropped",
        [eu(1, naming('EU', commission)), eu(2, naming('DE', old)), de(old, 1, 3)],
        false,
      ],
      [
        'its successor counts',
        [de(old, 1, 3), eu(2, naming('DE', old), commission), eu(1, naming('EU', commission))],
        true,
      ],
    ])('%s', (_name, lists, qualified) => expect(check(lists).qualified).toBe(qualified));
  });

  it('needs a signer that a list of lists names for its territory', () => {
    const [germany, other] = [listSigner('Germany'), listSigner('other')];
    const eu = listOf([], { territory: 'EU', pointers: [{ territory: 'DE', signers: [germany] }] });
    const services = [{ holder: unit, history }];
    expect(check([listOf(services, {}, germany), eu]).qualified).toBe(true);
    expect(check([listOf(services, { territory: 'FR' }, germany), eu]).qualified).toBe(false);
    const meddling = listOf([], { pointers: [{ territory: 'FR', signers: [other] }] }, germany);
    expect(check([eu, meddling, listOf(services, { territory: 'FR' }, other)])).toMatchObject({
      qualified: false,
      notes: expect.arrayContaining(['list-refused']),
    });
  });

  it('adds nothing to the result without lists', () => {
    expect(check([], { trust: [ca.pem] })).not.toHaveProperty('qualified');
  });
});

describe('an XML signature', () => {
  const xml = listXml({ services: [{ holder: unit, history: [since(0, 'withdrawn')] }] });
  const signed = signXml(xml, signer);
  const read = (text, known?) => parseTrustedList(Buffer.from(text), known);
  const signedWith = (from, to) => signXml(xml, signer, { change: (text) => text.replace(from, to) });
  const signature = /<Signature .*<\/Signature>/.exec(signed)[0];

  it.each([
    ['none', xml, 'it is not signed'],
    ['two', signed.replace(signature, signature + signature), 'more than one signature'],
    ['changed content', signed.replace('withdrawn', 'granted'), 'changed after it was signed'],
    ['one below the root', xml.replace('</SchemeTerritory>', `${signature}$&`), 'it is not signed'],
    [
      'a signed list wrapped in another',
      xml
        .replace(/<\/\w+>$/, (end) => signature.replace('</Signature>', `<Object>${xml}</Object>$&`) + end)
        .replace('withdrawn', 'granted'),
      'changed after',
    ],
    ['a reference to a part', signedWith('URI=""', 'URI="#part"'), 'the whole document'],
    [
      'a reference to a file',
      signedWith('</Reference>', '$&<Reference URI="other.xml"></Reference>'),
      'refers to something other',
    ],
    [
      'a filter',
      signedWith('</Transforms>', '<Transform Algorithm="urn:filter"></Transform>$&'),
      'urn:filter is not accepted',
    ],
    ['no enveloping', signedWith(/<Transform .*?<\/Transform>/, ''), 'enveloped form'],
    ['SHA-1', signedWith('http://www.w3.org/2001/04/xmlenc#sha256', `${DS}sha1`), 'sha1 is not accepted'],
    ['a MAC', signedWith('ecdsa-sha256', 'hmac-sha256'), 'hmac-sha256 is not accepted'],
    ['the wrong kind of key', signedWith('ecdsa-sha256', 'rsa-sha256'), 'does not hold'],
    ['a short key', signXml(xml, listSigner('weak', START, 1024), { method: 'rsa' }), 'has 1024 bits'],
    ['a DTD', `<!DOCTYPE a>${signed}`, 'DOCTYPE'],
  ])('is refused with %s', (_name, text, message) => expect(() => read(text)).toThrow(message));

  it('takes RSA-PSS from a key that is only for that', () => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa-pss', { modulusLength: 2048 });
    const certificate = { ...signer.certificate, publicKey: publicKey.export({ type: 'spki', format: 'der' }) };
    const text = signXml(xml, { privateKey, certificate }, { method: 'pss', keyInfo: false });
    expect(read(text, [certificate]).signers).toEqual([certificate.id]);
  });

  it('lets nothing unsigned be read', () => {
    const more = listXml({ services: [{ holder: ca, history: [since(0, 'granted')] }] });
    const padded = signed
      .replace('</Signature>', `<Object>${more}</Object>$&`)
      .replace('withdrawn', 'with<!-- -->drawn');
    expect(read(padded).services).toEqual(read(signed).services);
  });

  it('holds however the file was saved, and under a certificate that it does not carry', () => {
    for (const bytes of [`\ufeff${signed}\r\n`, Buffer.from(`\ufeff${signed}`, 'utf16le')])
      expect(read(bytes).signers).toEqual([signer.certificate.id]);
    expect(read(signXml(xml, signer, { keyInfo: false }), [signer.certificate]).signers).toEqual([
      signer.certificate.id,
    ]);
  });
});
