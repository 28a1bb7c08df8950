// The services in trusted lists that certify the signers of documents. They are read only once a document is met.

import { boundedCache } from '../../base/cache.js';
import { remember } from '../../base/collections.js';
import type { Service, TrustedList } from './model.js';
import { signerServicesIn } from './read.js';
import type { Issue } from './services.js';
import { ListedServices } from './services.js';
import { newestOf } from './vouching.js';

const byIssue = boundedCache<string, Service[]>(100);
const byLists = new WeakMap<ListedServices, ListedServices>();

export function servicesForSigners(lists: ListedServices): ListedServices {
  const read = ({ list, file }: Issue): TrustedList => ({
    ...list,
    services: remember(byIssue, list.id, () => signerServicesIn(file())),
  });
  return remember(byLists, lists, () => new ListedServices(newestOf(lists.issues.map(read))));
}
