// The elements that ersd writes. They have no white space, comments or empty tags, so they are already
// canonical under all six methods. Later timestamps cover them: the output for given parts must never change.
import { remember } from '../../base/collections.js';
import { CANONICALIZATIONS, type Canonicalization } from '../../codec/xml/methods.js';
import { parseToken } from '../../pki/cms/token.js';
import { type ItemKind, missingFrom, type ValidationData } from '../../pki/cms/validation-data.js';
import { DIGESTS } from '../../pki/digests.js';
import { DSSC_XML } from '../../policy/write.js';
import type { ChainParts, Encryption, RecordParts, ReducedHashTree, TimestampParts, TokenWithData } from '../model.js';
import { INFORMATION_TYPES } from './read.js';

/** A namespace prefix with its colon, or empty. Elements take their parent's prefix, and so need no declaration. */
export type Prefix = string;

/** Where an imported TimeStamp takes validation data: in the list it has, after `order`, or else in a new list. */
export interface InformationSlot {
  prefix: Prefix;
  order?: number;
  /** Fingerprints of what the TimeStamp already holds. */
  held: string[];
}

export function element(prefix: Prefix, name: string, attributes: string, content: string): string {
  return `<${prefix}${name}${attributes}>${content}</${prefix}${name}>`;
}

export function chain(prefix: Prefix, order: number, parts: ChainParts, canonicalization: Canonicalization): string {
  const methods =
    element(prefix, 'DigestMethod', ` Algorithm="${DIGESTS[parts.digest].uri}"`, '') +
    element(prefix, 'CanonicalizationMethod', ` Algorithm="${CANONICALIZATIONS[canonicalization]}"`, '');
  return element(
    prefix,
    'ArchiveTimeStampChain',
    ` Order="${order}"`,
    methods + archiveTimeStamps(prefix, 1, parts.timestamps),
  );
}

export function archiveTimeStamps(prefix: Prefix, firstOrder: number, timestamps: TimestampParts[]): string {
  const elements = timestamps.map(({ tree, timeStamp }, index) => {
    const content = hashTree(prefix, tree) + element(prefix, 'TimeStamp', '', timeStampContent(prefix, timeStamp));
    return element(prefix, 'ArchiveTimeStamp', ` Order="${firstOrder + index}"`, content);
  });
  return elements.join('');
}

function hashTree(prefix: Prefix, tree: ReducedHashTree): string {
  let lists = '';
  tree.forEach((list, index) => {
    let values = '';
    for (const value of list) values += element(prefix, 'DigestValue', '', value.toString('base64'));
    lists += element(prefix, 'Sequence', ` Order="${index + 1}"`, values);
  });
  return lists && element(prefix, 'HashTree', '', lists);
}

const contents = new WeakMap<TokenWithData, Map<Prefix, string>>();

export function timeStampContent(prefix: Prefix, timeStamp: TokenWithData): string {
  const byPrefix = remember(contents, timeStamp, () => new Map<Prefix, string>());
  return remember(byPrefix, prefix, () => {
    const added = missingFrom(parseToken(timeStamp.token).validation, timeStamp.validation);
    return (
      element(prefix, 'TimeStampToken', ' Type="RFC3161"', timeStamp.token.toString('base64')) +
      information(prefix, undefined, added)
    );
  });
}

/** CryptographicInformation elements to follow `order`. With none before them, they come in a list of their own. */
export function information(prefix: Prefix, order: number | undefined, data: ValidationData): string {
  const items = typedItems(data)
    .map(({ type, content }, index) =>
      element(prefix, 'CryptographicInformation', ` Order="${(order ?? 0) + index + 1}" Type="${type}"`, content),
    )
    .join('');
  return items && order === undefined ? element(prefix, 'CryptographicInformationList', '', items) : items;
}

export function encryptionInformation({ type, value }: Encryption): string {
  const content =
    element('', 'EncryptionInformationType', '', type) +
    element('', 'EncryptionInformationValue', '', value.toString('base64'));
  return element('', 'EncryptionInformation', '', content);
}

/** The stored policy (RFC 6283 section 7) and the supplement. Empty if the record has neither. */
export function supportingInformation(prefix: Prefix, { policy, supplement }: RecordParts, inList: boolean): string {
  const items = [
    ...(policy ? [{ type: DSSC_XML, content: policy }] : []),
    ...(supplement ? typedItems(supplement) : []),
  ]
    .map(({ type, content }) => element(prefix, 'SupportingInformation', ` Type="${type}"`, content))
    .join('');
  return inList || !items ? items : element(prefix, 'SupportingInformationList', '', items);
}

function typedItems(data: ValidationData): { type: string; content: string }[] {
  return Object.entries(INFORMATION_TYPES).flatMap(([kind, type]) =>
    data[kind as ItemKind].map((bytes) => ({ type, content: bytes.toString('base64') })),
  );
}
