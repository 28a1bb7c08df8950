// Fetches what a certificate's addresses offer. Those addresses are chosen by whoever made the certificate, so
// revocation data is fetched only for trusted paths, and issuers only from hosts that the configuration allows.

import { causeOf, ErsdError } from '../base/errors.js';
import { MIB } from '../base/files.js';
import { CLOCK_TOLERANCE, iso, type Time } from '../base/time.js';
import type { RevocationConfig } from '../config/types.js';
import { childrenOf, readDer, Tag } from '../der/reader.js';
import type { Terms } from '../evidence/over-time.js';
import { whyPassedOver } from '../evidence/revocation-status.js';
import { type Certificate, isRevocable, readableCertificates } from '../pki/certificate.js';
import { crlStatus } from '../pki/crl.js';
import { ocspRequest, ocspStatus } from '../pki/ocsp.js';
import { allPaths, bestPaths, type CertificatePath, type Issuance, issuances, type Paths } from '../pki/path.js';
import { parseCertificateFile } from '../pki/pem.js';
import type { CertificateStatus } from '../pki/revocation.js';
import { readSignedData } from '../pki/signed-data.js';
import { type Exchange, exchange } from './http.js';

const MAX_CRL_SIZE = 32 * MIB;
const MAX_REPLY_SIZE = MIB;
const MAX_ISSUERS = 4;
const MAX_ADDRESSES = 3;

export interface Fetching extends RevocationConfig {
  signal?: AbortSignal;
}

/** An untrusted path's addresses are never followed, and nobody answers for an expired certificate. */
export function worthAsking(path: CertificatePath, now: Time): Issuance[] {
  if (!path.trusted) return [];
  return issuances(path).filter(({ certificate }) => isRevocable(certificate) && certificate.notAfter >= now);
}

export function canFetchStatus({ ocspUrls, crlUrls }: Certificate): boolean {
  return webAddresses([...ocspUrls, ...crlUrls]).length > 0;
}

/** A fresh answer that the verifier accepts, about a certificate on a trusted path. OCSP comes first, because it is small. */
export async function fetchStatus(
  { certificate, issuer }: Issuance,
  spare: Certificate[],
  { policy, at: now }: Terms,
  options: Fetching,
): Promise<CertificateStatus> {
  const viaOcsp = async (url: string): Promise<CertificateStatus> => {
    const headers = { 'content-type': 'application/ocsp-request' };
    const body = ocspRequest(certificate, issuer);
    return ocspStatus(
      await download({ ...options, url, headers, body, limit: MAX_REPLY_SIZE }),
      certificate,
      issuer,
      spare,
    );
  };
  const viaCrl = async (url: string): Promise<CertificateStatus> =>
    crlStatus(withoutPem(await download({ ...options, url, limit: MAX_CRL_SIZE, redirects: 3 })), certificate, issuer);
  const failures: string[] = [];
  for (const [urls, fetch] of [
    [certificate.ocspUrls, viaOcsp],
    [certificate.crlUrls, viaCrl],
  ] as const) {
    for (const url of webAddresses(urls)) {
      try {
        const status = checkFresh(await fetch(url), now);
        const cause = whyPassedOver(status, certificate, policy);
        if (cause) throw new ErsdError('revocation-unusable', `the answer does not count: ${cause}`);
        return status;
      } catch (error) {
        options.signal?.throwIfAborted();
        failures.push(`${new URL(url).host}: ${causeOf(error)}`);
      }
    }
  }
  throw new ErsdError('revocation-unavailable', failures.join('; ') || 'it names no http address for revocation data');
}

/** Old news of a revocation is still true. Old news of none is not. */
function checkFresh(status: CertificateStatus, now: Time): CertificateStatus {
  if (status.revocation) return status;
  if (status.thisUpdate > now + CLOCK_TOLERANCE) {
    throw new ErsdError('revocation-unusable', `the answer is dated ${iso(status.thisUpdate)}, in the future`);
  }
  if (status.freshUntil < now) {
    throw new ErsdError('revocation-unusable', `the answer went stale on ${iso(status.freshUntil)}`);
  }
  return status;
}

/** The best paths. If none reaches a trusted root, it fetches the missing issuers where that is allowed. */
export async function completePaths(
  signer: Certificate,
  spare: Certificate[],
  trust: Certificate[],
  time: Time,
  options: Fetching,
): Promise<Paths> {
  const pool = [...spare];
  const build = (): Paths => bestPaths(allPaths(signer, [...pool], trust), time);
  let paths = build();
  for (let round = 0; round < MAX_ISSUERS && !paths[0].trusted; round++) {
    const { certificates } = paths[0];
    pool.push(...(await fetchIssuers(certificates.at(-1) ?? signer, options)));
    paths = build();
    if (paths[0].certificates.length === certificates.length) break;
  }
  return paths;
}

async function fetchIssuers({ issuerUrls }: Certificate, options: Fetching): Promise<Certificate[]> {
  for (const url of webAddresses(issuerUrls)) {
    // `host` has the port unless it is the usual one, so allowing a host does not allow its other ports.
    if (!options.issuerHosts.includes(new URL(url).host)) continue;
    try {
      const bytes = await download({ ...options, url, limit: MAX_REPLY_SIZE });
      const isBundle = bytes[0] === Tag.Sequence && childrenOf(readDer(bytes))[0]?.tag === Tag.Oid;
      return isBundle
        ? readableCertificates(readSignedData(readDer(bytes)).certificates.map((item) => item.bytes))
        : parseCertificateFile(bytes);
    } catch {
      // The path stays untrusted, which is what the caller reports.
      options.signal?.throwIfAborted();
    }
  }
  return [];
}

function webAddresses(urls: string[]): string[] {
  return urls.filter((url) => /^https?:\/\//i.test(url) && URL.canParse(url)).slice(0, MAX_ADDRESSES);
}

async function download(request: Exchange): Promise<Buffer> {
  const { status, body } = await exchange(request);
  if (status !== 200) throw new ErsdError('network', `HTTP status ${status}`);
  return body;
}

function withoutPem(bytes: Buffer): Buffer {
  if (bytes[0] === Tag.Sequence) return bytes;
  return Buffer.from(bytes.toString('latin1').replace(/-----[A-Z0-9 ]+-----/g, ''), 'base64');
}
