// What a ds:Reference into its own document yields (XML Signature, sections 4.4.3 and 6.6).

import type { C14NOptions, XmlDocument, XmlElement } from 'libxml2-wasm';
import { groupBy } from '../../base/collections.js';
import { ErsdError, malformed } from '../../base/errors.js';
import { unescaped } from '../../base/text.js';
import { canonicalDocument, optionsFor } from '../../codec/xml/canonical.js';
import {
  attributeOf,
  childElements,
  childrenNamed,
  elementsAt,
  optionalChild,
  withXml,
} from '../../codec/xml/document.js';
import { CANONICALIZATIONS } from '../../codec/xml/methods.js';
import { base64Of, methodIn } from '../../codec/xml/values.js';
import type { Budget } from './embedded.js';
import { DS } from './references.js';

const BASE64 = `${DS}base64`;
const FILTER = 'http://www.w3.org/2002/06/xmldsig-filter2';
const METHODS: string[] = Object.values(CANONICALIZATIONS);

export class Dereferencer {
  private readonly ids: Map<string, { element: XmlElement; name: string }[]>;

  constructor(
    private readonly source: Buffer,
    document: XmlDocument,
    private readonly budget: Budget,
  ) {
    const found = ['Id', 'ID', 'id'].flatMap((name) =>
      elementsAt(document.root, `//*[@${name}]`).map((element) => ({ element, name })),
    );
    this.ids = groupBy(found, ({ element, name }) => attributeOf(element, name) ?? '');
    // Signed data may use "id" for anything, so that is a fault only where a reference names it.
    for (const [id, alike] of this.ids) if (alike.some(({ name }) => name === 'Id')) this.elementWith(id);
  }

  /** The element that `uri` names, or undefined for a reference to the whole document. */
  targetOf(uri: string): XmlElement | undefined {
    if (uri === '' || uri === '#xpointer(/)') return undefined;
    return this.elementWith(/^#xpointer\(id\(['"](.*)['"]\)\)$/.exec(uri)?.[1] ?? unescaped(uri.slice(1)));
  }

  private elementWith(id: string): XmlElement {
    const [first, second] = this.ids.get(id) ?? [];
    if (second) throw malformed(`line ${second.element.line}: two elements have the id ${id}`);
    if (!first) throw malformed(`a reference names the id ${id}, which no element has`);
    return first.element;
  }

  bytesOf(reference: XmlElement, uri: string): Buffer {
    const target = this.targetOf(uri);
    const transforms = transformsOf(reference);
    const take = (...algorithms: string[]): XmlElement | undefined =>
      transforms[0] && algorithms.includes(algorithmOf(transforms[0])) ? transforms.shift() : undefined;
    const filter = target ? undefined : take(FILTER);
    const decode = target && take(BASE64);
    const method = decode ? undefined : take(...METHODS);
    if (transforms[0]) throw unsupportedTransform(transforms[0]);
    if (target && decode) return this.budget.spend(base64Of(target));

    const chosen = method ? methodIn(method).options : optionsFor('c14n');
    // Only an XPointer keeps comments.
    const options = { ...chosen, withComments: chosen.withComments && uri.startsWith('#xpointer(') };
    return target ? this.budget.canonical(target, options) : this.wholeDocument(filter, options);
  }

  private wholeDocument(filter: XmlElement | undefined, options: C14NOptions): Buffer {
    const path = filter && subtractedBy(filter);
    return withXml(this.budget.spend(this.source), (copy) => {
      for (const signature of path ? elementsAt(copy.root, path, { ds: DS }).reverse() : []) {
        if (!signature.parent) return Buffer.alloc(0);
        signature.remove();
      }
      return this.budget.spend(canonicalDocument(copy, options));
    });
  }
}

export function transformsOf(reference: XmlElement): XmlElement[] {
  const list = optionalChild(reference, DS, 'Transforms');
  return list ? childrenNamed(list, DS, 'Transform') : [];
}

function algorithmOf(transform: XmlElement): string {
  return attributeOf(transform, 'Algorithm') ?? '(none)';
}

export function unsupportedTransform(transform: XmlElement): ErsdError {
  const message = `line ${transform.line}: the transform ${algorithmOf(transform)} is not supported in this place`;
  return new ErsdError('unsupported', message);
}

/** No expression from a document is ever evaluated. The two that take signatures out are known by their text. */
function subtractedBy(filter: XmlElement): string {
  const [step, another] = childElements(filter);
  const [, axis, prefix] = /^(\/descendant::|\/\*\/)([\w.-]+):Signature$/.exec(step?.content.trim() ?? '') ?? [];
  const isKnown = step && prefix && !another && step.namespaceForPrefix(prefix) === DS;
  if (isKnown && attributeOf(step, 'Filter') === 'subtract') return `${axis}ds:Signature`;
  throw new ErsdError(
    'unsupported',
    `line ${filter.line}: only an XPath filter that subtracts ds:Signature is supported`,
  );
}
