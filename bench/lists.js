// Reading a trusted list of 6 MB that xmlsec1 has signed, in a process that has not read one before.

import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { here, median, report, SCRATCH, seconds, timed } from './harness.js';

const DS = 'http://www.w3.org/2000/09/xmldsig#';
const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#';
const SIGNATURE = `<Signature xmlns="${DS}"><SignedInfo><CanonicalizationMethod Algorithm="${EXCLUSIVE}"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/><Reference URI=""><Transforms>
<Transform Algorithm="${DS}enveloped-signature"/><Transform Algorithm="${EXCLUSIVE}"/></Transforms>
<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference></SignedInfo>
<SignatureValue/><KeyInfo><X509Data/></KeyInfo></Signature>`;

const READ = `const { parseTrustedList } = await import(process.argv[1]);
const { readFileSync } = await import('node:fs');
const start = performance.now();
parseTrustedList(readFileSync('list.xml'));
console.log((performance.now() - start) / 1000);`;

/** As in the national lists, about one service in four makes timestamps. Each has a certificate of its own. */
function service(certificate, index) {
  const own = Buffer.from(certificate);
  own.writeUInt32BE(index, own.length - 4);
  const entry = (
    year,
    identity,
  ) => `<ServiceTypeIdentifier>http://uri.etsi.org/TrstSvc/Svctype/${index % 4 ? 'CA/QC' : 'TSA/QTST'}</ServiceTypeIdentifier>
<ServiceName><Name xml:lang="en">Service ${index}</Name></ServiceName><ServiceDigitalIdentity><DigitalId>${identity}</DigitalId></ServiceDigitalIdentity>
<ServiceStatus>http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/granted</ServiceStatus><StatusStartingTime>${year}-01-01T00:00:00Z</StatusStartingTime>`;
  const history = [2022, 2020, 2018].map(
    (year) => `<ServiceHistoryInstance>${entry(year, '<X509SKI>AAAA</X509SKI>')}</ServiceHistoryInstance>`,
  );
  return `<TSPService><ServiceInformation>${entry(2024, `<X509Certificate>${own.toString('base64')}</X509Certificate>`)}</ServiceInformation>
<ServiceHistory>${history.join('')}</ServiceHistory></TSPService>`;
}

export function trustedList(size = 6e6) {
  timed('openssl', 'req -x509 -newkey rsa:4096 -nodes -subj /CN=List -keyout list.key -out list.pem'.split(' '));
  const certificate = Buffer.from(readFileSync(join(SCRATCH, 'list.pem'), 'utf8').replace(/-.*-/g, ''), 'base64');
  const services = Array.from({ length: size / service(certificate, 0).length }, (_, index) =>
    service(certificate, index),
  );
  writeFileSync(
    join(SCRATCH, 'template.xml'),
    `<TrustServiceStatusList xmlns="http://uri.etsi.org/02231/v2#"><SchemeInformation><TSLVersionIdentifier>6</TSLVersionIdentifier>
<TSLSequenceNumber>1</TSLSequenceNumber><SchemeTerritory>DE</SchemeTerritory><ListIssueDateTime>${new Date().toISOString()}</ListIssueDateTime></SchemeInformation>
<TrustServiceProviderList><TrustServiceProvider><TSPServices>${services.join('\n')}</TSPServices></TrustServiceProvider></TrustServiceProviderList>${SIGNATURE}</TrustServiceStatusList>`,
  );
  timed('xmlsec1', '--sign --privkey-pem list.key,list.pem --output list.xml template.xml'.split(' '));
  const read = median(3, () => ({
    seconds: Number(
      timed(process.execPath, ['--input-type=module', '-e', READ, here('../dist/pki/lists/read.js')]).stdout,
    ),
  })).seconds;
  const megabytes = (statSync(join(SCRATCH, 'list.xml')).size / 1e6).toFixed(1);
  report(`Checking and reading a trusted list of ${megabytes} MB`, seconds(read), '', 'under 1 s', read < 1);
}
