// What the trusted lists say of a token's signer. A service is an anchor by its status at the token's time.

import { lastOf, leastBy } from '../../base/collections.js';
import { day, type Time } from '../../base/time.js';
import type { Certificate } from '../x509/certificate.js';
import { allPaths } from '../x509/path.js';
import { type CertificatePath, lastingDefects } from '../x509/path-defects.js';
import { isApproved, isQualified, type Period, periodAt } from './model.js';
import type { ListedService, ListedServices } from './services.js';

/** Who is trusted: some certificates always, and listed services for the time that they are approved. */
export interface Trust {
  trust: Certificate[];
  lists?: ListedServices;
}

export interface Listing extends ListedService {
  period: Period;
}

export interface SignerListings {
  /** `trust`, and the listed certificates that are anchors for this signer at this time. */
  anchors: Certificate[];
  /** The ways from the signer to a listed key, the shortest first. They do not depend on the time. */
  ways: Way[];
}

interface Way {
  path: CertificatePath;
  services: ListedService[];
}

/** `spare` must have been through `ListedServices.completing`. */
export function listingsOf(
  signer: Certificate,
  spare: Certificate[],
  { trust, lists }: Trust,
  time: Time,
): SignerListings {
  if (!lists) return { anchors: trust, ways: [] };
  const ways = allPaths(signer, spare, [])
    .map((path) => ({ path, services: lists.servicesOf(lastOf(path.certificates)) }))
    .filter(({ path, services }) => services.length > 0 && endsAsListed(path, lists))
    .sort((a, b) => a.path.certificates.length - b.path.certificates.length);
  const nearest = listingAt(ways, time);
  if (!nearest || !isApproved(nearest.period)) return { anchors: trust, ways };
  const listed = ways
    .filter((way) => listingsOn(way, time).some(({ period }) => isApproved(period)))
    .map(({ path }) => lastOf(path.certificates))
    // Nobody vouches for the dates in another certificate for a listed key, so it must not make the key last longer.
    .filter((top) => lists.withSameKey(top).some(({ notAfter }) => notAfter >= top.notAfter));
  return { anchors: [...new Set([...trust, ...listed])], ways };
}

/** Above the signer, it is the listed certificate that says whether a key may certify others. */
function endsAsListed({ certificates }: CertificatePath, lists: ListedServices): boolean {
  if (certificates.length === 1) return true;
  const top = lastOf(certificates);
  return (
    lists.withSameKey(top).some(({ id }) => id === top.id) &&
    lastingDefects({ certificates, trusted: true }).every(({ code }) => code === 'unsupported')
  );
}

/**
 * The service nearest to the signer decides, so a unit can be withdrawn under a CA that is not. One key may be listed
 * as several services, and then the best of them counts.
 */
export function listingAt(ways: Way[], time: Time): Listing | undefined {
  const found = ways.flatMap((way) =>
    listingsOn(way, time).map((listing) => ({ listing, length: way.path.certificates.length })),
  );
  const nearest = found.filter(({ length }) => length === found[0]?.length).map(({ listing }) => listing);
  return leastBy(nearest, ({ period }) => -Number(isQualified(period)) - Number(isApproved(period)));
}

function listingsOn({ services }: Way, time: Time): Listing[] {
  return services.flatMap((listed) => {
    const period = periodAt(listed.service, time);
    return period ? [{ ...listed, period }] : [];
  });
}

/** Describes how the service has lost its approval. Returns undefined if it has not. */
export function whyWithdrawn(listing: Listing | undefined): string | undefined {
  if (!listing || isApproved(listing.period)) return undefined;
  const { service, list, period } = listing;
  return `the trusted list of ${list.territory} gives the service "${service.name}" as ${period.status} from ${day(period.since)}`;
}

/** The first time after `today` from which the lists no longer approve of the service. */
export function nextWithdrawal(ways: Way[], today: Time): { time: Time; reason: string } | undefined {
  const changes = ways
    .flatMap(({ services }) => services.flatMap(({ service }) => service.history))
    .map(({ since }) => since)
    .filter((since) => since > today);
  for (const time of changes.sort((a, b) => a - b)) {
    const reason = whyWithdrawn(listingAt(ways, time));
    if (reason) return { time, reason };
  }
  return undefined;
}

/** `listingsOf` for a caller that goes on to build a path. It also returns the certificates to build the path from. */
export function pathMaterialFor(
  signer: Certificate,
  known: Certificate[],
  given: Trust,
  time: Time,
): SignerListings & { spare: Certificate[] } {
  const spare = given.lists?.completing([signer, ...known, ...given.trust]) ?? known;
  return { ...listingsOf(signer, spare, given, time), spare };
}
