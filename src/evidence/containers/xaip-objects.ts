// The objects of an XAIP by their ids, and the bytes that each stands for (BSI TR-03125, annex F).

import type { C14NOptions, XmlElement } from 'libxml2-wasm';
import { remember } from '../../base/collections.js';
import { ErsdError, malformed } from '../../base/errors.js';
import { optionsFor } from '../../codec/xml/canonical.js';
import { attributeOf, childElements, elementsAt, optionalChild, requiredChild } from '../../codec/xml/document.js';
import { base64Of, methodIn } from '../../codec/xml/values.js';
import type { Digest, Hashes } from '../../pki/digests.js';
import { type Budget, hashAll } from './embedded.js';
import { checkAmount, type Reference } from './model.js';
import { ASIC, DS, readReference } from './references.js';

export const XAIP = 'http://www.bsi.bund.de/tr-esor/xaip';

const NAMESPACES = {
  x: XAIP,
  asic: ASIC,
  dss: 'urn:oasis:names:tc:dss:1.0:core:schema',
  xades: 'http://uri.etsi.org/01903/v1.3.2#',
};

const ENCAPSULATED = [
  'x:certificateValues/xades:EncapsulatedX509Certificate',
  'x:revocationValues/xades:CRLValues/xades:EncapsulatedCRLValue',
  'x:revocationValues/xades:OCSPValues/xades:EncapsulatedOCSPValue',
];

/** What a pointer may name, and the attribute that holds its id. */
const TARGETS = [
  ['x:packageHeader/x:versionManifest', 'VersionID'],
  ['x:metaDataSection/x:metaDataObject', 'metaDataID'],
  ['x:dataObjectsSection/x:dataObject', 'dataObjectID'],
  ['x:credentialsSection/x:credential', 'credentialID'],
  ...ENCAPSULATED.map((path) => [`x:credentialsSection/x:credential/${path}`, 'Id'] as const),
] as const;

/** Content that counts as its decoded bytes. */
const BINARY = [
  'x:binaryData',
  'x:binaryMetaData',
  'dss:SignatureObject/dss:Base64Signature',
  'dss:SignatureObject/dss:Timestamp/dss:RFC3161TimeStampToken',
  'x:evidenceRecord/x:asn1EvidenceRecord',
  ...ENCAPSULATED,
];
const EXTERNAL = ['x:xmlData', 'x:xmlMetaData', 'x:other'].map((holder) => `${holder}/asic:DataObjectReference`);

export function select(context: XmlElement, ...paths: string[]): XmlElement[] {
  return paths.flatMap((path) => elementsAt(context, path, NAMESPACES));
}

export class XaipObjects {
  readonly elements = new Map<string, XmlElement>();
  private readonly options: C14NOptions;
  private readonly hashes = new Map<string, Hashes>();
  private readonly references = new Map<string, Reference | null>();

  constructor(
    root: XmlElement,
    private readonly budget: Budget,
    private readonly digests: Digest[],
  ) {
    const method = optionalChild(requiredChild(root, XAIP, 'packageHeader'), DS, 'CanonicalizationMethod');
    this.options = method ? methodIn(method).options : optionsFor('c14n');
    for (const [path, attribute] of TARGETS) {
      for (const element of select(root, path)) {
        const id = attributeOf(element, attribute);
        if (id === undefined && attribute === 'Id') continue;
        if (id === undefined) throw malformed(`line ${element.line}: <${element.name}> has no ${attribute}`);
        if (this.elements.has(id)) throw malformed(`line ${element.line}: two elements have the id ${id}`);
        checkAmount('references', this.elements.set(id, element).size);
      }
    }
  }

  /** In an LXAIP, the file that the object stands for. */
  referenceOf(id: string): Reference | null {
    return remember(this.references, id, () => {
      const element = this.elements.get(id);
      const content = element && contentOf(element);
      return content?.namespaceUri === ASIC ? readReference(content) : null;
    });
  }

  /** Returns undefined if there is no such object, or if it lies outside the package. */
  hashesOf(id: string): Hashes | undefined {
    const element = this.elements.get(id);
    if (!element || this.referenceOf(id)) return undefined;
    return remember(this.hashes, id, () => hashAll(this.bytesOf(element), this.digests));
  }

  private bytesOf(element: XmlElement): Buffer {
    const binary = element.namespaceUri === XAIP ? contentOf(element) : element;
    if (binary) return base64Of(binary);
    if (element.name !== 'dataObject') return this.budget.canonical(element, this.options);
    const [data, another] = childElements(requiredChild(element, XAIP, 'xmlData'));
    if (!data || another) throw ambiguous(element);
    return this.budget.canonical(data, this.options);
  }
}

/**
 * An object's binary content or outside reference. It must stand alone: anything beside it would only seem protected.
 */
function contentOf(object: XmlElement): XmlElement | undefined {
  const [content, another] = select(object, ...BINARY, ...EXTERNAL);
  const inline = select(object, 'x:xmlData/*', 'x:xmlMetaData/*', 'x:other/*');
  if (another || (content && inline.some((element) => !element.isSameNode(content)))) throw ambiguous(object);
  return content;
}

function ambiguous({ line, name }: XmlElement): ErsdError {
  return new ErsdError('unsupported', `line ${line}: <${name}> does not hold exactly one value, so it has no hash`);
}
