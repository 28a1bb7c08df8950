// Fetches revocation data, and only for certificates on a trusted path.

import { remember } from '../base/collections.js';
import { causeOf, codeOf, ErsdError } from '../base/errors.js';
import { MIB } from '../base/files.js';
import { CLOCK_TOLERANCE, iso, type Time } from '../base/time.js';
import type { Criteria } from '../evidence/verifier/over-time.js';
import { whyPassedOver } from '../evidence/verifier/revocation-status.js';
import { crlsIn } from '../pki/pem.js';
import { parseCrl } from '../pki/revocation/crl.js';
import { readDistributionPoints } from '../pki/revocation/distribution-points.js';
import { ocspRequest } from '../pki/revocation/ocsp.js';
import { type CertificateStatus, revocationIn } from '../pki/revocation/revocation.js';
import { statusesOf } from '../pki/revocation/status.js';
import { type Certificate, isRevocable } from '../pki/x509/certificate.js';
import { Extension } from '../pki/x509/extensions.js';
import { type Issuance, issuances } from '../pki/x509/path.js';
import type { CertificatePath } from '../pki/x509/path-defects.js';
import { download, type Fetching, MAX_REPLY_SIZE, webAddresses } from './download.js';
import { fetchCertificates } from './issuers.js';

const MAX_CRL_SIZE = 32 * MIB;
/** A CA may keep a list for each reason. */
const MAX_LISTS = 8;
/** For one certificate, the most signers of revocation data whose own status is fetched. */
const MAX_SIGNERS = 4;

/** An untrusted path's addresses are never followed, and nobody answers for an expired certificate. */
export function worthAsking(path: CertificatePath, now: Time): Issuance[] {
  if (!path.trusted) return [];
  return issuances(path).filter(({ certificate }) => isRevocable(certificate) && certificate.notAfter >= now);
}

export function canFetchStatus({ ocspUrls, crlUrls }: Certificate): boolean {
  return webAddresses([...ocspUrls, ...crlUrls]).length > 0;
}

export interface StatusFetching extends Fetching {
  /** Asks only this kind of source about the certificate itself. */
  only?: Source;
  /** What addresses have given, lists and failures alike, for callers that ask one CA about many certificates. */
  shared?: { lists: Map<string, Promise<Buffer[]>>; deadResponders: Map<string, unknown> };
}

type Source = 'ocsp' | 'crl';

/** Fetches a fresh status that the verifier accepts. `spare` may hold the certificate of whoever signs it. */
export function fetchStatus(
  issuance: Issuance,
  spare: Certificate[],
  criteria: Criteria,
  options: StatusFetching,
): Promise<CertificateStatus> {
  return new StatusFetcher(spare, criteria, options).statusOf(issuance, options.only);
}

/** Tries one source after another, and keeps what they give until it adds up to an answer. */
class StatusFetcher {
  private readonly data = { crls: [] as Buffer[], ocsp: [] as Buffer[] };
  private readonly askedAbout = new Set<Certificate>();
  private readonly fetched = new Set<string>();

  constructor(
    private spare: Certificate[],
    private readonly criteria: Criteria,
    private readonly options: StatusFetching,
  ) {}

  /** OCSP comes first unless CRLs are preferred, because it is small. */
  async statusOf(issuance: Issuance, only?: Source): Promise<CertificateStatus> {
    const { certificate } = issuance;
    this.askedAbout.add(certificate);
    const responders = webAddresses(only === 'crl' ? [] : certificate.ocspUrls).map((url) => ({
      url,
      fetch: (): Promise<Buffer[]> => this.askResponder(url, issuance),
    }));
    const lists = webAddresses(only === 'ocsp' ? [] : certificate.crlUrls, MAX_LISTS).map((url) => ({
      url,
      fetch: (): Promise<Buffer[]> => this.fetchLists(url),
    }));
    const sources = this.options.prefer === 'crl' ? [...lists, ...responders] : [...responders, ...lists];
    const failures: string[] = [];
    for (const { url, fetch } of sources) {
      try {
        return await this.answerWith(await fetch(), issuance);
      } catch (error) {
        this.options.signal?.throwIfAborted();
        failures.push(`${new URL(url).host}: ${causeOf(error)}`);
      }
    }
    throw new ErsdError(
      'revocation-unavailable',
      [...new Set(failures)].join('; ') || 'it names no http address for revocation data',
    );
  }

  private async askResponder(url: string, { certificate, issuer }: Issuance): Promise<Buffer[]> {
    const headers = { 'content-type': 'application/ocsp-request' };
    const dead = this.options.shared?.deadResponders;
    if (dead?.has(url)) throw dead.get(url);
    const request = { ...this.options, url, headers, body: ocspRequest(certificate, issuer), limit: MAX_REPLY_SIZE };
    const response = await download(request).catch((error: unknown) => {
      if (codeOf(error) === 'timeout') dead?.set(url, error);
      throw error;
    });
    this.data.ocsp.push(response);
    return [response];
  }

  private async fetchLists(url: string): Promise<Buffer[]> {
    if (this.fetched.has(url)) return [];
    const fetch = async (): Promise<Buffer[]> =>
      crlsIn(await download({ ...this.options, url, limit: MAX_CRL_SIZE })).slice(0, MAX_LISTS);
    const { shared } = this.options;
    const lists = await (shared ? remember(shared.lists, url, fetch) : fetch());
    this.fetched.add(url);
    this.data.crls.push(...lists);
    return lists;
  }

  /** Fetches what else the new items need: their signer, its status, and delta CRLs. Throws if no answer results. */
  private async answerWith(items: Buffer[], issuance: Issuance): Promise<CertificateStatus> {
    const lists = items.filter((item) => this.data.crls.includes(item));
    let found = this.read(issuance);
    const unsigned = lists.filter((list) => found.rejected.has(list));
    for (const list of unsigned)
      this.spare = [...this.spare, ...(await fetchCertificates(parseCrl(list).signerUrls, this.options))];
    if (unsigned.length > 0) found = this.read(issuance);
    while (found.wanted[0] && this.askedAbout.size <= MAX_SIGNERS) {
      await this.ifPossible(this.statusOf(found.wanted[0]));
      found = this.read(issuance);
    }
    // An address in a list is followed only once the list has been found genuine.
    for (const list of lists.filter((item) => !found.rejected.has(item)))
      await this.fetchDelta(list, issuance.certificate);
    const { statuses, rejected } = lists.length > 0 ? this.read(issuance) : found;
    const causes = statuses.map((status) => this.whyUnfit(status, issuance.certificate));
    const revocation = revocationIn(statuses);
    const answer = statuses.find((status, index) => !causes[index] && status.revocation === revocation);
    if (answer) return answer;
    const cause = items.map((item) => rejected.get(item)).find(Boolean) ?? causes.find(Boolean);
    throw new ErsdError(
      'revocation-unusable',
      cause ?? 'the CRL is a delta, or covers only some reasons for revocation',
    );
  }

  private read(issuance: Issuance): {
    statuses: CertificateStatus[];
    rejected: Map<Buffer, string>;
    wanted: Issuance[];
  } {
    const rejected = new Map<Buffer, string>();
    const wanted: Issuance[] = [];
    const statuses = statusesOf(issuance, {
      data: this.data,
      spare: this.spare,
      trust: this.criteria.trust,
      onRejected: (item, cause): void => void rejected.set(item, cause),
      onWanted: (signer): void => void (this.askedAbout.has(signer.certificate) || wanted.push(signer)),
    });
    return { statuses, rejected, wanted };
  }

  /** A list that is still fresh will do without its delta. */
  private async fetchDelta(list: Buffer, { extensions, foldedIssuer }: Certificate): Promise<void> {
    const named = readDistributionPoints(extensions.get(Extension.FreshestCrl), foldedIssuer).flatMap(
      ({ urls }) => urls,
    );
    for (const url of webAddresses([...parseCrl(list).deltaUrls, ...named])) {
      const fits = this.fetchLists(url).then((deltas) =>
        deltas.some((delta) => parseCrl(delta).completes(parseCrl(list))),
      );
      if (await this.ifPossible(fits)) return;
    }
  }

  private ifPossible<T>(work: Promise<T>): Promise<T | undefined> {
    return work.catch(() => void this.options.signal?.throwIfAborted());
  }

  /** An old answer that says "revoked" is still true. An old one that says "good" may not be. */
  private whyUnfit(status: CertificateStatus, certificate: Certificate): string | undefined {
    const { policy, at: now } = this.criteria;
    if (status.revocation) return undefined;
    if (status.thisUpdate > now + CLOCK_TOLERANCE)
      return `the answer is dated ${iso(status.thisUpdate)}, in the future`;
    if (status.freshUntil < now) return `the answer went stale on ${iso(status.freshUntil)}`;
    const cause = whyPassedOver(status, certificate, policy);
    return cause && `the answer does not count: ${cause}`;
  }
}
