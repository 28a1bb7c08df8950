// RFC 5280 section 4.2.1.10. A constraint binds whether it is marked critical or not.

import { ErsdError } from '../../base/errors.js';
import { childrenOf, context, type Element } from '../../codec/der/reader.js';
import { type Certificate, isSelfIssued } from './certificate.js';
import { Extension } from './extensions.js';
import { emailAddressesIn, folded, NameForm } from './name.js';

/** The limit on names times constraints, on one path. */
const MAX_COMPARISONS = 100_000;

/** A directory name is folded, an IP address is in hex, and any other is its text. */
interface Name {
  form: number;
  text: string;
}

/** Says which name is outside which CA's constraints. The signer comes first. Throws if they cannot be processed. */
export function whyNamesAreOutside(path: Certificate[]): string | undefined {
  let comparisons = 0;
  for (const [height, ca] of path.entries()) {
    const extension = height > 0 ? ca.extensions.get(Extension.NameConstraints) : undefined;
    if (!extension) continue;
    const [permitted, excluded] = [subtreesOf(extension, 0), subtreesOf(extension, 1)];
    // Section 6.1.3 (b): a CA's certificates for its own new keys are exempt.
    for (const certificate of path.slice(0, height).filter((each, index) => index === 0 || !isSelfIssued(each))) {
      const names = namesOf(certificate);
      comparisons += names.length * (permitted.length + excluded.length);
      if (comparisons > MAX_COMPARISONS) throw unsupported('it has more names and name constraints than ersd compares');
      if (!names.every((name) => isAllowed(name, permitted, excluded))) {
        return `"${certificate.name}" has a name that "${ca.name}" may not certify`;
      }
    }
  }
  return undefined;
}

function subtreesOf(extension: Element, number: number): Name[] {
  return childrenOf(childrenOf(extension).find(({ tag }) => tag === context(number))).map((subtree) => {
    const [base, ...bounds] = childrenOf(subtree);
    if (!base || bounds.some(({ tag, content }) => tag !== 0x80 || content.some(Boolean))) {
      throw unsupported('a name constraint has a minimum or a maximum');
    }
    return nameOf(base);
  });
}

function namesOf({ subject, foldedSubject, extensions }: Certificate): Name[] {
  return [
    ...(foldedSubject === '' ? [] : [{ form: NameForm.Directory, text: foldedSubject }]),
    ...emailAddressesIn(subject).map((text) => ({ form: NameForm.Email, text })),
    ...childrenOf(extensions.get(Extension.SubjectAltName)).map(nameOf),
  ];
}

function nameOf({ tag, content }: Element): Name {
  if (tag === NameForm.Directory) return { form: tag, text: folded(content) };
  return { form: tag, text: content.toString(tag === NameForm.Address ? 'hex' : 'latin1') };
}

function isAllowed({ form, text }: Name, permitted: Name[], excluded: Name[]): boolean {
  const [allowed = [], forbidden = []] = [permitted, excluded].map((list) =>
    list.filter((subtree) => subtree.form === form),
  );
  if (allowed.length + forbidden.length === 0) return true;
  const isWithin = MATCHERS[form];
  if (!isWithin) throw unsupported(`it constrains a form of name that ersd does not process ([${form & 0x1f}])`);
  const matches = (subtree: Name): boolean => isWithin(text, subtree.text);
  return (allowed.length === 0 || allowed.some(matches)) && !forbidden.some(matches);
}

const MATCHERS: Partial<Record<number, (name: string, base: string) => boolean>> = {
  [NameForm.Directory]: (name, base): boolean => name.startsWith(base),
  [NameForm.Dns]: (name, base): boolean => base === '' || isHostWithin(name, base) || isHostWithin(name, `.${base}`),
  [NameForm.Email]: (name, base): boolean => {
    const [at, baseAt] = [name.lastIndexOf('@'), base.lastIndexOf('@')];
    if (at < 0) throw unsupported('it has an e-mail address without a host');
    return (
      (baseAt <= 0 || base.slice(0, baseAt) === name.slice(0, at)) &&
      isHostWithin(name.slice(at + 1), base.slice(baseAt + 1))
    );
  },
  [NameForm.Uri]: (name, base): boolean => {
    const host = /^[a-z][a-z0-9+.-]*:\/\/(?:[^/?#@]*@)?([a-z0-9._-]+)(?::\d*)?(?:[/?#]|$)/i.exec(name)?.[1];
    if (!host) throw unsupported('it has a URI without a host name');
    return isHostWithin(host, base);
  },
  [NameForm.Address]: (name, base): boolean => {
    if (base.length !== 2 * name.length || name === '') return false;
    const [address, network, mask] = [name, base.slice(0, name.length), base.slice(name.length)].map((hex) =>
      BigInt(`0x${hex}`),
    );
    return (((address ?? 0n) ^ (network ?? 0n)) & (mask ?? 0n)) === 0n;
  },
};

/** A base with a leading dot stands for the hosts below it, and any other for one host. */
function isHostWithin(host: string, base: string): boolean {
  const [name = '', domain = ''] = [host, base].map((text) => text.toLowerCase().replace(/\.$/, ''));
  return domain.startsWith('.') ? name.endsWith(domain) : name === domain;
}

function unsupported(message: string): ErsdError {
  return new ErsdError('unsupported', message);
}
