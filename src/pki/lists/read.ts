// Reads a trusted list whose signature holds. Whether its signer may sign it is asked in vouching.ts.

import type { XmlElement } from 'libxml2-wasm';
import { ErsdError, malformed } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { DAY, day, parseTime, type Time } from '../../base/time.js';
import { elementsAt, optionalChild, requiredChild, withXml } from '../../codec/xml/document.js';
import { looksLikeXml } from '../../codec/xml/methods.js';
import { mistakeAt } from '../../codec/xml/values.js';
import { fingerprint } from '../digests.js';
import { type Certificate, readableCertificates } from '../x509/certificate.js';
import { withSignedXml } from '../xml-signature.js';
import {
  certifiesSigners,
  isForTimestamps,
  MAX_LIST_SIZE,
  type Period,
  type Pointer,
  type Service,
  type TrustedList,
  territoryCode,
} from './model.js';

const TSL = 'http://uri.etsi.org/02231/v2#';
const NAMESPACES = { t: TSL, a: 'http://uri.etsi.org/02231/v2/additionaltypes#' };
const VERSIONS = [5, 6];

const PROVIDERS = 't:TrustServiceProviderList/t:TrustServiceProvider';
const TIMESTAMP_SERVICES = './/t:ServiceTypeIdentifier[contains(., "/TSA")]';
const isFor = (use: string): string =>
  `t:ServiceInformation//t:AdditionalServiceInformation/t:URI[contains(., "${use}")]`;
/** A CA that is listed only for web sites vouches for no signer. */
const SIGNER_SERVICES = `.//t:ServiceTypeIdentifier[contains(., "CA")] and (${isFor('ForeS')} or not(${isFor('ForWebSite')}))`;

/** The error for an issue of a list that does not count, even if an earlier release of ersd has stored it. */
export class NeverSound extends ErsdError {
  constructor(
    readonly listId: string,
    message: string,
  ) {
    super('signature', message);
  }
}

/** One of `known` may have signed the list, if it does not carry its signer's certificate. */
export function parseTrustedList(bytes: Buffer, known: Certificate[] = []): TrustedList {
  checkSize(bytes.length, MAX_LIST_SIZE);
  if (!looksLikeXml(bytes)) throw malformed('it is not XML, and so no trusted list');
  return withSignedXml(bytes, known, (root, { signers: holding }) => {
    if (root.name !== 'TrustServiceStatusList' || root.namespaceUri !== TSL) {
      throw malformed(`its root <${root.name}> is not that of a trusted list`);
    }
    const scheme = child(root, 'SchemeInformation');
    const version = numberIn(child(scheme, 'TSLVersionIdentifier'));
    if (!VERSIONS.includes(version)) {
      throw new ErsdError(
        'list-version',
        `it has version ${version}, and ersd reads versions ${VERSIONS.join(' and ')}`,
      );
    }
    const [nextUpdate] = all(scheme, 't:NextUpdate/t:dateTime');
    const id = fingerprint(bytes);
    const issued = timeIn(child(scheme, 'ListIssueDateTime'));
    const signers = validAmong(holding, { id, issued });
    return {
      id,
      version,
      territory: territoryCode(child(scheme, 'SchemeTerritory').content),
      sequence: numberIn(child(scheme, 'TSLSequenceNumber')),
      issued,
      nextUpdate: nextUpdate ? timeIn(nextUpdate) : null,
      operator: nameIn(scheme, 't:SchemeOperatorName'),
      isListOfLists: /listofthelists$/i.test(texts(scheme, 't:TSLType')[0] ?? ''),
      information: texts(scheme, 't:SchemeInformationURI/t:URI'),
      pointers: all(scheme, 't:PointersToOtherTSL/t:OtherTSLPointer').flatMap(pointerIn),
      services: all(root, PROVIDERS).flatMap((provider) => servicesOf(provider, TIMESTAMP_SERVICES, isForTimestamps)),
      signers: signers.map(({ id }) => id),
      signerName: signers[0].name,
    };
  });
}

/** A list may be dated at the start of the day on which its signer's certificate began. */
function validAmong(
  signers: [Certificate, ...Certificate[]],
  { id, issued }: Pick<TrustedList, 'id' | 'issued'>,
): [Certificate, ...Certificate[]] {
  const [first, ...others] = signers.filter(
    ({ notBefore, notAfter }) => notBefore - DAY <= issued && issued <= notAfter,
  );
  if (first) return [first, ...others];
  const [{ name, notBefore, notAfter }] = signers;
  throw new NeverSound(
    id,
    `it was issued on ${day(issued)}, but the certificate of its signer "${name}" is valid only from ${day(notBefore)} to ${day(notAfter)}`,
  );
}

/** Returns no pointer for one that leads to the PDF form of a list. */
function pointerIn(pointer: XmlElement): Pointer[] {
  const about = (name: string): string | undefined =>
    texts(pointer, `t:AdditionalInformation/t:OtherInformation/${name}`)[0];
  const territory = about('t:SchemeTerritory');
  if (territory === undefined || !/xml/i.test(about('a:MimeType') ?? 'xml')) return [];
  const signers = certificatesIn(pointer, 't:ServiceDigitalIdentities/t:ServiceDigitalIdentity');
  const location = child(pointer, 'TSLLocation').content.trim();
  return [{ territory: territoryCode(territory), location, signers: signers.map((bytes) => fingerprint(bytes)) }];
}

/**
 * The services that certify signers, in a list whose signature has been checked. Few archives need them. The list is in
 * force by now, so a provider with a faulty entry is left out, and its signers are untrusted.
 */
export function signerServicesIn(bytes: Buffer): Service[] {
  const readable = (provider: XmlElement): Service[] => {
    try {
      return servicesOf(provider, SIGNER_SERVICES, certifiesSigners);
    } catch (error) {
      if (error instanceof ErsdError) return [];
      throw error;
    }
  };
  return withXml(bytes, ({ root }) => all(root, PROVIDERS).flatMap(readable)).map((service) => ({
    ...service,
    isForSigners: true,
  }));
}

/** `condition` is XPath, and spares the parsing of most services that `isWanted` would turn down. */
function servicesOf(provider: XmlElement, condition: string, isWanted: (period: Period) => boolean): Service[] {
  const candidates = all(provider, `t:TSPServices/t:TSPService[${condition}]`);
  return candidates.flatMap((service) => {
    const current = child(service, 'ServiceInformation');
    // The sort is stable: of two entries with one starting time, the one that stands first counts as the later.
    const history = [current, ...all(service, 't:ServiceHistory/t:ServiceHistoryInstance')]
      .map(periodIn)
      .sort((a, b) => b.since - a.since);
    if (!history.some(isWanted)) return [];
    const certificates = readableCertificates(certificatesIn(current, 't:ServiceDigitalIdentity'));
    return {
      name: nameIn(current, 't:ServiceName'),
      provider: nameIn(provider, 't:TSPInformation/t:TSPName'),
      addresses: texts(current, 't:ServiceSupplyPoints/t:ServiceSupplyPoint'),
      certificates: certificates.map(({ bytes, publicKey, foldedSubject }) => ({
        base64: bytes.toString('base64'),
        key: fingerprint(publicKey),
        subject: fingerprint(foldedSubject),
      })),
      history,
    };
  });
}

function periodIn(entry: XmlElement): Period {
  const word = (name: string, prefix: RegExp): string =>
    optionalChild(entry, TSL, name)?.content.trim().replace(prefix, '').replace(/\/$/, '') ?? '';
  return {
    since: timeIn(child(entry, 'StatusStartingTime')),
    type: word('ServiceTypeIdentifier', /^http:\/\/uri\.etsi\.org\/TrstSvc\/Svctype\//),
    status: word('ServiceStatus', /^http:\/\/uri\.etsi\.org\/TrstSvc\/(TrustedList\/)?Svcstatus\//),
  };
}

function certificatesIn(parent: XmlElement, identities: string): Buffer[] {
  return texts(parent, `${identities}/t:DigitalId/t:X509Certificate`).map((text) => Buffer.from(text, 'base64'));
}

/** Prefers the English name, which every list must have. */
function nameIn(parent: XmlElement, path: string): string {
  return texts(parent, `${path}/t:Name[lang("en")]`)[0] ?? texts(parent, `${path}/t:Name`)[0] ?? '(no name)';
}

function child(parent: XmlElement, name: string): XmlElement {
  return requiredChild(parent, TSL, name);
}

function all(parent: XmlElement, path: string): XmlElement[] {
  return elementsAt(parent, path, NAMESPACES);
}

function texts(parent: XmlElement, path: string): string[] {
  return all(parent, path).map(({ content }) => content.trim().replace(/\s*\n\s*/g, ' '));
}

function numberIn(element: XmlElement): number {
  if (!/^\s*\+?\d{1,15}\s*$/.test(element.content)) throw mistakeAt(element, `<${element.name}> is not a number`);
  return Number(element.content);
}

function timeIn(element: XmlElement): Time {
  const time = parseTime(element.content);
  if (time === undefined) throw mistakeAt(element, `<${element.name}> is not a time`);
  return time;
}
