import { join } from 'node:path';
import { expect, it } from 'vitest';
import { CANONICALIZATIONS } from '../../src/codec/xml/methods.js';
import { withSignedXml } from '../../src/pki/xml-signature.js';
import { Lab } from '../support/lab.js';
import { DS, listSigner, listXml, signXml } from '../support/pki/lists.js';
import { issue } from '../support/pki/pki.js';
import { run, tool } from '../support/process.js';

const rsa = listSigner('RSA', Date.now(), 2048);
const onCurve = (curve) => issue(curve, undefined, Date.now(), { curve, extensions: [] });

function weAccept(xml, { certificate }) {
  try {
    return withSignedXml(
      Buffer.from(xml),
      [certificate],
      (_root, { signers: [signer] }) => signer.id === certificate.id,
    );
  } catch {
    return false;
  }
}

const IDS = ['--id-attr:Id', 'urn:test:doc', '--id-attr:Id', 'urn:test:properties'];

async function xmlsecAccepts(lab, xml, { pem }) {
  const key = ['--pubkey-cert-pem', lab.write('signer.pem', pem), '--trusted-pem', lab.path('signer.pem')];
  return (await run('xmlsec1', ['--verify', ...key, ...IDS, lab.write('signed.xml', xml)])).status === 0;
}

function template(method, canonicalization, uri) {
  const digest = '<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha512"/><ds:DigestValue/>';
  const transform = canonicalization ? `<ds:Transform Algorithm="${CANONICALIZATIONS[canonicalization]}"/>` : '';
  return `<?xml version="1.0" encoding="UTF-8"?>
<?before it?>
<doc xmlns="urn:test" xmlns:unused="urn:unused" xml:lang="de" Id="whole">
  <!-- comment -->
  <item b="1" a='2'>Grüße &amp; <![CDATA[<more>]]></item>
  <ds:Signature xmlns:ds="${DS}">
    <ds:SignedInfo><!-- inside -->
      <ds:CanonicalizationMethod Algorithm="${CANONICALIZATIONS[canonicalization ?? 'c14n']}"/>
      <ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#${method}"/>
      <ds:Reference URI="${uri}"><ds:Transforms><ds:Transform Algorithm="${DS}enveloped-signature"/>${transform}</ds:Transforms>${digest}</ds:Reference>
      <ds:Reference URI="#properties">${transform && `<ds:Transforms>${transform}</ds:Transforms>`}${digest}</ds:Reference>
    </ds:SignedInfo>
    <ds:SignatureValue/>
    <ds:Object><properties Id="properties">noon</properties></ds:Object>
  </ds:Signature>
</doc>
`;
}

it.each([
  ['rsa-sha256', 'exc-c14n', '', rsa],
  ['rsa-sha384', 'c14n-comments', '', rsa],
  ['rsa-sha512', undefined, '#whole', rsa],
  ['ecdsa-sha256', 'c14n11', '', onCurve('P-256')],
  ['ecdsa-sha384', 'exc-c14n-comments', '#whole', onCurve('P-384')],
  ['ecdsa-sha512', 'c14n', '', onCurve('P-521')],
  ['ecdsa-sha256', 'c14n11-comments', '', onCurve('brainpoolP256r1')],
])(
  'agrees with xmlsec1 on what it signed with %s and %s, and on every change to that',
  async (method, canonicalization, uri, signer) => {
    const lab = new Lab();
    const files = [
      lab.write('key.pem', signer.keyPem),
      lab.write('template.xml', template(method, canonicalization, uri)),
    ];
    const signed = await tool('xmlsec1', ['--sign', ...IDS, '--privkey-pem', ...files]);
    expect(weAccept(signed, signer)).toBe(true);
    for (const [from, to] of [
      ['Grüße', 'Grüsse'],
      ['noon', 'dusk'],
      ['<!-- comment -->', ''],
      ['<!-- inside -->', ''],
      ['<?before it?>', ''],
      ['urn:unused', 'urn:other'],
      ['</doc>', ' </doc>'],
      ['</ds:Signature>', '<ds:Object>more</ds:Object>$&'],
      [/\n/g, '\r\n'],
    ]) {
      const changed = signed.replace(from, to);
      expect(changed).not.toBe(signed);
      expect(weAccept(changed, signer), String(from)).toBe(await xmlsecAccepts(lab, changed, signer));
    }
  },
);

it.each([
  ['rsa', rsa],
  ['ecdsa', listSigner()],
])('has the lists that the other tests sign with %s accepted by xmlsec1', async (method, signer) => {
  const signed = signXml(listXml(), signer, { method, keyInfo: false });
  expect(weAccept(signed, signer)).toBe(true);
  expect(await xmlsecAccepts(new Lab(), signed, signer)).toBe(true);
});

// xmlsec1 has RSA-PSS only from version 1.3.
it('takes RSA-PSS as Java makes it', async () => {
  const lab = new Lab();
  const files = [
    lab.write('list.xml', listXml()),
    lab.write('key.der', rsa.privateKey.export({ type: 'pkcs8', format: 'der' })),
  ];
  const lines = (await tool('java', [join(import.meta.dirname, 'java/XmlSigner.java'), ...files])).trim().split('\n');
  expect(lines.map((line) => weAccept(Buffer.from(line, 'base64'), rsa))).toEqual([true, true, true, true]);
});
