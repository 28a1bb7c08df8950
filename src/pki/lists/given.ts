// Lists that are handed to the verifier. They vouch for one another, and nothing is fetched.

import { causeOf, codeOf, concerning } from '../../base/errors.js';
import type { Certificate } from '../x509/certificate.js';
import { JOURNAL } from './journal.js';
import { parseTrustedList } from './read.js';
import { ListedServices } from './services.js';
import { describeSigner, newestOf, vouchersAmong } from './vouching.js';

export interface GivenList {
  name: string;
  bytes: Buffer;
}

/** The services in the lists that count. `known` may sign lists, beside those whom the Official Journal names. */
export function servicesIn(given: GivenList[], known: Certificate[]): ListedServices {
  const trusted = [...JOURNAL.fingerprints, ...known.map(({ id }) => id)];
  return countingAmong(given.map((list) => ({ ...list, trusted, known })));
}

/** A list that does not count is left out, with the cause. What cannot be read at all is an error. */
export function countingAmong(given: (GivenList & { trusted: string[]; known: Certificate[] })[]): ListedServices {
  const refusals: string[] = [];
  const candidates = given.flatMap(({ name, bytes, trusted, known }) => {
    try {
      return [{ name, list: parseTrustedList(bytes, known), trusted, file: (): Buffer => bytes }];
    } catch (error) {
      if (!['signature', 'list-version'].includes(codeOf(error))) throw concerning(name, error);
      refusals.push(`${name} does not count as a trusted list: ${causeOf(error)}`);
      return [];
    }
  });
  const counting = vouchersAmong(candidates);
  for (const { name, list } of candidates.filter((each) => !counting.has(each.list))) {
    refusals.push(
      `${name} does not count as a trusted list: ${describeSigner(list)} is not named for ${list.territory} by a list of lists that counts, and was not given as a signer of lists`,
    );
  }
  return new ListedServices(
    newestOf([...counting.keys()]),
    refusals,
    candidates.filter(({ list }) => counting.has(list)),
  );
}
