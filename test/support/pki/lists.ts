// Trusted lists of our own, and a server for them. The XML is written in its canonical form, so that signing it needs
// none of the code under test.
import { constants, createHash, generateKeyPairSync, sign } from 'node:crypto';
import { DAY, iso, YEAR } from '../../../src/base/time.js';
import { serve } from '../servers/server.js';
import { issue } from './pki.js';

export const DS = 'http://www.w3.org/2000/09/xmldsig#';
export const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#';
export const METHOD = {
  ecdsa: 'http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256',
  rsa: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  pss: 'http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1',
};

const tag = (name, ...content) => `<${name}>${content.flat().join('')}</${name.split(' ')[0]}>`;
const base64 = ({ certificate }) => certificate.bytes.toString('base64');

export function listSigner(name = 'list signer', now = Date.now(), rsaBits?, lifetime = 30 * YEAR) {
  const options = { extensions: [], lifetime };
  const root = issue(name, undefined, now, options);
  if (!rsaBits) return root;
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: rsaBits });
  return issue(name, undefined, now, { ...options, like: { privateKey, certificate: root.certificate } });
}

/** `change` alters the SignedInfo before it is signed. */
export function signXml(xml, signer, { method = 'ecdsa', keyInfo = true, change = (text) => text } = {}) {
  const digest = createHash('sha256').update(xml).digest('base64');
  const signedInfo = change(
    tag(
      `SignedInfo xmlns="${DS}"`,
      tag(`CanonicalizationMethod Algorithm="${EXCLUSIVE}"`),
      tag(`SignatureMethod Algorithm="${METHOD[method]}"`),
      tag(
        'Reference URI=""',
        tag(
          'Transforms',
          tag(`Transform Algorithm="${DS}enveloped-signature"`),
          tag(`Transform Algorithm="${EXCLUSIVE}"`),
        ),
        tag('DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"'),
        tag('DigestValue', digest),
      ),
    ),
  );
  const options = method === 'pss' ? { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 } : {};
  const value = sign('sha256', Buffer.from(signedInfo), {
    key: signer.privateKey,
    dsaEncoding: 'ieee-p1363',
    ...options,
  });
  const signature = tag(
    `Signature xmlns="${DS}"`,
    signedInfo,
    tag('SignatureValue', value.toString('base64')),
    keyInfo ? tag('KeyInfo', tag('X509Data', tag('X509Certificate', base64(signer)))) : '',
  );
  const end = xml.lastIndexOf('</');
  return xml.slice(0, end) + signature + xml.slice(end);
}

const named = (element, name) => tag(element, tag('Name xml:lang="en"', name));
const identity = (holder) => tag('ServiceDigitalIdentity', tag('DigitalId', tag('X509Certificate', base64(holder))));

/** `history` has `[since, status, type]`, the latest first. */
function serviceXml({ name = 'Stamps', holder, history }) {
  const [current, ...earlier] = history.map(([since, status, type = 'TSA/QTST'], index) => [
    tag('ServiceTypeIdentifier', `http://uri.etsi.org/TrstSvc/Svctype/${type}`),
    named('ServiceName', name),
    index === 0 ? identity(holder) : '',
    tag('ServiceStatus', `http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/${status}`),
    tag('StatusStartingTime', iso(since)),
  ]);
  return tag(
    'TSPService',
    tag('ServiceInformation', current),
    tag(
      'ServiceHistory',
      earlier.map((entry) => tag('ServiceHistoryInstance', entry)),
    ),
  );
}

const pointerXml = ({ territory, location = 'http://127.0.0.1:1/', signers }) =>
  tag(
    'OtherTSLPointer',
    tag('ServiceDigitalIdentities', signers.map(identity)),
    tag('TSLLocation', location),
    tag('AdditionalInformation', tag('OtherInformation', tag('SchemeTerritory', territory))),
  );

export function listXml({
  territory = 'DE',
  sequence = 1,
  issued = Date.now(),
  nextUpdate = issued + 180 * DAY,
  services = [],
  pointers = [],
  information = [],
  version = 6,
  operator = `Operator of ${territory}`,
} = {}) {
  return tag(
    'TrustServiceStatusList xmlns="http://uri.etsi.org/02231/v2#"',
    tag(
      'SchemeInformation',
      tag('TSLVersionIdentifier', version),
      tag('TSLSequenceNumber', sequence),
      tag(
        'TSLType',
        `http://uri.etsi.org/TrstSvc/TrustedList/TSLType/${territory === 'EU' ? 'EUlistofthelists' : 'EUgeneric'}`,
      ),
      named('SchemeOperatorName', operator),
      tag(
        'SchemeInformationURI',
        information.map((uri) => tag('URI', uri)),
      ),
      tag('SchemeTerritory', territory),
      tag('PointersToOtherTSL', pointers.map(pointerXml)),
      tag('ListIssueDateTime', iso(issued)),
      tag('NextUpdate', tag('dateTime', iso(nextUpdate))),
    ),
    tag(
      'TrustServiceProviderList',
      tag(
        'TrustServiceProvider',
        tag('TSPInformation', named('TSPName', 'Stamps Ltd')),
        tag('TSPServices', services.map(serviceXml)),
      ),
    ),
  );
}

/** A list of lists and the list of DE, which grants `holder`. The lab trusts these and no root. */
export async function startLists(lab, holder, source = {}) {
  const now = () => lab.clock.now();
  const files = new Map();
  const server = await serve((_body, request, response) => {
    const file = files.get(request.url);
    if (typeof file === 'function') return file(response);
    if (file === undefined) return void response.writeHead(404).end();
    const etag = `"${createHash('sha256').update(file).digest('hex')}"`;
    if (request.headers['if-none-match'] === etag) return void response.writeHead(304).end();
    response.setHeader('etag', etag);
    return file;
  });
  const [commission, germany] = ['Commission', 'Germany'].map((name) => listSigner(name, now()));
  const granted = [now() - 100 * DAY, 'granted'];
  let sequence = 0;
  const publish = (path, signer, content) => {
    files.set(path, signXml(listXml({ sequence: ++sequence, issued: now(), ...content }), signer));
    return files.get(path);
  };
  const lists = {
    ...server,
    files,
    commission,
    germany,
    granted,
    publish,
    pointer: (signer = germany) => ({ territory: 'DE', location: `${server.url}/de.xml`, signers: [signer] }),
    publishEu: (content = {}, signer = commission) =>
      publish('/eu.xml', signer, { territory: 'EU', pointers: [lists.pointer()], ...content }),
    publishDe: (history = [granted], content = {}, signer = germany) =>
      publish('/de.xml', signer, { services: [{ holder, history }], ...content }),
    source: {
      eu: true,
      url: `${server.url}/eu.xml`,
      signers: [lab.write('commission.pem', commission.pem)],
      ...source,
    },
  };
  lists.publishEu();
  lists.publishDe();
  lab.configure({ trust: [], trustedLists: [lists.source] });
  return lists;
}
