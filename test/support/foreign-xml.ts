// Records as other software might write them: one token, in contexts that canonicalize differently.
import { readFileSync } from 'node:fs';
import { readDer } from '../../src/codec/der/reader.js';
import { CANONICALIZATIONS } from '../../src/codec/xml/methods.js';
import { encodeRequest } from '../../src/net/tsa/request.js';
import { tokenOfResponse } from '../../src/pki/cms/response.js';
import { hash } from '../../src/pki/digests.js';

const SPARE = ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';

export const XML_DIALECTS = [
  { prefix: '', method: 'c14n', root: '' },
  { prefix: 'ers:', method: 'c14n-comments', root: SPARE },
  { prefix: 'e:', method: 'c14n11', root: `${SPARE} xmlns="urn:other"`, list: true },
  { prefix: 'ers:', method: 'exc-c14n', root: SPARE, list: true },
  {
    prefix: '',
    method: 'exc-c14n-comments',
    root: SPARE,
    parameter: '<InclusiveNamespaces xmlns="http://www.w3.org/2001/10/xml-exc-c14n#" PrefixList="xsi"/>',
  },
  { prefix: '', method: 'c14n11-comments', root: ' xml:lang="de" xml:id="r"' },
  { prefix: '', method: 'c14n', root: ' xml:lang="de" xml:id="r"' },
];

export async function foreignXml(lab, pki, file) {
  const request = encodeRequest({ digest: 'sha256', imprint: hash('sha256', readFileSync(file)) }, 1n);
  const token = tokenOfResponse(readDer(pki.grant(request, {}, lab.clock.now() - 2000))).toString('base64');
  return XML_DIALECTS.map(({ prefix: p, method, root, list, parameter = '' }) => {
    const information = `<${p}CryptographicInformationList><${p}CryptographicInformation Order="4" Type="SCVP">AAAA</${p}CryptographicInformation></${p}CryptographicInformationList>`;
    return `<?xml version="1.0"?>
<${p}EvidenceRecord xmlns${p ? `:${p.slice(0, -1)}` : ''}="urn:ietf:params:xml:ns:ers"${root} Version="1.0">
  <${p}SupportingInformationList><${p}SupportingInformation Type="note">kept</${p}SupportingInformation></${p}SupportingInformationList>
  <${p}ArchiveTimeStampSequence>
    <${p}ArchiveTimeStampChain Order="1">
      <${p}DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
      <${p}CanonicalizationMethod Algorithm="${CANONICALIZATIONS[method]}">${parameter}</${p}CanonicalizationMethod>
      <${p}ArchiveTimeStamp Order='1'>
        <${p}TimeStamp> <!-- kept -->
          <${p}TimeStampToken Type="RFC3161">${token.replace(/.{76}/g, '$&&#13;\n')}</${p}TimeStampToken>${list ? information : ''}
        </${p}TimeStamp>
        <${p}Attributes><${p}Attribute Order="1" Type="größe">Grüße &amp; <![CDATA[<mehr>]]></${p}Attribute></${p}Attributes>
      </${p}ArchiveTimeStamp>
    </${p}ArchiveTimeStampChain>
  </${p}ArchiveTimeStampSequence>
</${p}EvidenceRecord>
`;
  });
}
