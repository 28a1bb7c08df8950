// Fetches missing certificates. Nothing vouches for their addresses yet, so only configured hosts are asked.

import { lastOf } from '../base/collections.js';
import type { Time } from '../base/time.js';
import type { Trust } from '../pki/lists/listing.js';
import { pathMaterialFor } from '../pki/lists/listing.js';
import { parseCertificateFile } from '../pki/pem.js';
import type { Certificate } from '../pki/x509/certificate.js';
import { allPaths, bestPaths, type Paths } from '../pki/x509/path.js';
import { download, type Fetching, MAX_REPLY_SIZE, webAddresses } from './download.js';

const MAX_ISSUERS = 4;

/** Returns a signer's best paths. If none reaches a trusted root, it fetches missing issuers where that is allowed. */
export async function completePaths(
  signer: Certificate,
  spare: Certificate[],
  given: Trust,
  time: Time,
  options: Fetching,
): Promise<Paths> {
  const pool = [...spare];
  const build = (): Paths => {
    const material = pathMaterialFor(signer, [...pool], given, time);
    return bestPaths(allPaths(signer, material.spare, material.anchors), time);
  };
  let paths = build();
  for (let round = 0; round < MAX_ISSUERS && !paths[0].trusted; round++) {
    const { certificates } = paths[0];
    pool.push(...(await fetchCertificates(lastOf(certificates).issuerUrls, options)));
    paths = build();
    if (paths[0].certificates.length === certificates.length) break;
  }
  return paths;
}

export async function fetchCertificates(urls: string[], options: Fetching): Promise<Certificate[]> {
  // `host` has the port unless it is the usual one, so allowing a host does not allow its other ports.
  const mayFollow = ({ host }: URL): boolean => options.issuerHosts.includes(host);
  for (const url of webAddresses(urls).filter((address) => mayFollow(new URL(address)))) {
    try {
      return parseCertificateFile(await download({ ...options, url, mayFollow, limit: MAX_REPLY_SIZE }));
    } catch {
      // Whatever needed these certificates stays unproven, and the caller reports that.
      options.signal?.throwIfAborted();
    }
  }
  return [];
}
