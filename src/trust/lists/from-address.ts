// Fetches a list and, if it is a list of lists, the national lists that it points to.

import { ErsdError } from '../../base/errors.js';
import { loadListSigners, loadPem } from '../../config/trust.js';
import type { ListSource } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { webAddresses } from '../../net/download.js';
import { type Exchange, exchange, isUntrustedServer, lacksIntermediate, type Reply } from '../../net/http.js';
import { fingerprint } from '../../pki/digests.js';
import { editionOf, MAX_LIST_SIZE, type TrustedList } from '../../pki/lists/model.js';
import { parseTrustedList } from '../../pki/lists/read.js';
import { describeSigner, isSignedBy, signersNamedBy, vouchersAmong } from '../../pki/lists/vouching.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { type ListFile, type ListSlot, type StoredList, sourceKey } from '../../store/trust/lists.js';
import { firstPivots, followPivots } from './pivots.js';
import { allOf, checkNotOlder, fill, settingsFrom, type Taken } from './slots.js';

const MAX_TERRITORIES = 64;

type Fetched = ListFile & { headers: Record<string, string> };

export class ListFetcher {
  constructor(
    private readonly archive: Pick<Archive, 'clock' | 'config' | 'log' | 'signal' | 'store'>,
    private readonly source: ListSource & { url: string },
    private readonly isDue: (slot: ListSlot) => boolean,
  ) {}

  async refresh(): Promise<void> {
    const { lists } = this.archive.store;
    await this.refreshSlot(null, this.ownSettings(), (stored, settings) => this.takeOwn(stored, settings));
    // If the list of lists could not be had, its last good copy still says where the others are.
    const own = this.slotOf(null)?.copy;
    const voucher = own && lists.list(own.id);
    if (!own || !voucher || !(voucher.isListOfLists || this.source.territories)) return;
    const pointed = voucher.pointers.map(({ territory }) => territory).slice(0, MAX_TERRITORIES);
    const known = lists.slotsOf(this.source).flatMap(({ territory }) => territory ?? []);
    const territories = new Set(this.source.territories ?? [...pointed, ...known]);
    territories.delete(voucher.territory);
    await allOf(
      [...territories].map((territory) =>
        this.refreshSlot(
          territory,
          voucher.pointers.filter((pointer) => pointer.territory === territory),
          (stored, settings) => this.takeNational(voucher, own, territory, stored, settings),
        ),
      ),
    );
  }

  private ownSettings(): unknown {
    try {
      return loadListSigners(this.source).trusted;
    } catch {
      // `takeOwn` meets the same error, and reports it.
      return null;
    }
  }

  private slotOf(territory: string | null): ListSlot | undefined {
    return this.archive.store.lists.slotsOf(this.source).find((slot) => slot.territory === territory);
  }

  private async refreshSlot(
    territory: string | null,
    given: unknown,
    take: (stored: StoredList | undefined, settings: string) => Promise<Taken>,
  ): Promise<void> {
    const slot = this.slotOf(territory);
    const settings = settingsFrom(given);
    const isLost = slot?.copy && slot.error === null && !this.archive.store.lists.list(slot.copy.id);
    // A national list that failed may have moved, or have a new signer, which only the list of lists can say.
    const slots = territory === null ? this.archive.store.lists.slotsOf(this.source).filter(({ error }) => error) : [];
    if (slot?.settings === settings && ![slot, ...slots].some(this.isDue) && !isLost) return;
    await fill(this.archive, { source: sourceKey(this.source), territory, settings }, () => take(slot?.copy, settings));
  }

  private async takeOwn(stored: StoredList | undefined, settings: string): Promise<Taken> {
    const { url } = this.source;
    const { trusted, known } = loadListSigners(this.source);
    const current = this.ifCurrent(stored, settings);
    const fetched = await this.fetchIfChanged(url, known, current);
    if (!('list' in fetched)) return { copy: fetched, files: [] };

    const { list, headers } = fetched;
    const start = current?.pivots ?? firstPivots(trusted);
    const { pivots, files } = await followPivots(list, url, start, (address) => this.fetchPivot(address, known));
    if (!vouchersAmong([{ list, trusted: pivots.signers }]).has(list)) {
      throw new ErsdError('signature', `${describeSigner(list)} is not among those who may sign it`);
    }
    // After a change of signers, an issue by one who is no longer trusted must not block all others.
    if (stored?.settings === settings || this.isStillVouchedFor(stored, pivots.signers)) checkNotOlder(list, stored);
    const vouchers = [...(current?.vouchers ?? []), ...files.map((file) => file.list.id)];
    return { copy: { ...editionOf(list), vouchers, settings, headers, pivots }, files: [...files, fetched] };
  }

  private async takeNational(
    voucher: TrustedList,
    own: StoredList,
    territory: string,
    stored: StoredList | undefined,
    settings: string,
  ): Promise<Taken> {
    const [url] = webAddresses(
      voucher.pointers.flatMap((pointer) => (pointer.territory === territory ? [pointer.location] : [])),
    );
    if (!url) throw new ErsdError('list-missing', `the list of lists names no list for ${territory}`);
    const vouchers = [...own.vouchers, own.id];
    const fetched = await this.fetchIfChanged(url, [], this.ifCurrent(stored, settings));
    if (!('list' in fetched)) return { copy: { ...fetched, vouchers }, files: [] };

    const { list, headers } = fetched;
    const signers = signersNamedBy(voucher, territory);
    if (list.territory !== territory)
      throw new ErsdError('list-missing', `its address has the list of ${list.territory}`);
    if (
      !vouchersAmong([
        { list: voucher, trusted: voucher.signers },
        { list, trusted: [] },
      ]).has(list)
    ) {
      throw new ErsdError('signature', `${describeSigner(list)} is not named for ${territory} by the list of lists`);
    }
    if (this.isStillVouchedFor(stored, signers)) checkNotOlder(list, stored);
    return { copy: { ...editionOf(list), vouchers, settings, headers }, files: [fetched] };
  }

  private isStillVouchedFor(stored: StoredList | undefined, signers: string[]): boolean {
    const list = stored && this.archive.store.lists.list(stored.id);
    return !list || isSignedBy(list, signers);
  }

  /** Returns the stored copy, unless it is damaged or would have to be checked again. */
  private ifCurrent(stored: StoredList | undefined, settings: string): StoredList | undefined {
    return stored?.settings === settings && this.archive.store.lists.isIntact(stored) ? stored : undefined;
  }

  private async fetchIfChanged(
    url: string,
    known: Certificate[],
    current: StoredList | undefined,
  ): Promise<Fetched | StoredList> {
    const reply = await this.ask(url, current?.headers);
    if (current && reply.status === 304) return current;
    const isSame = current && reply.status === 200 && fingerprint(reply.body) === current.id;
    return isSame ? { ...current, headers: conditionsFor(reply) } : listIn(reply, known);
  }

  /** A pivot's address may be made from the configured one, and so hold its secret. */
  private async fetchPivot(url: string, known: Certificate[]): Promise<Fetched> {
    return listIn(await this.ask(url, undefined, true), known);
  }

  /** The signature vouches for a list, not the way that it came. */
  private async ask(
    url: string,
    headers?: Record<string, string>,
    mayHoldSecret = url === this.source.url,
  ): Promise<Reply> {
    const { config, signal } = this.archive;
    const { timeout, proxy = config.revocation.proxy, ca } = this.source;
    const attempt = (tls?: Exchange['tls']): Promise<Reply> =>
      exchange({ url, headers, timeout, limit: MAX_LIST_SIZE, mayFollow: (): boolean => true, proxy, tls, signal });
    try {
      if (ca === undefined) return await attempt();
      // One entry leads to many servers, so "ca" adds to Node's roots.
      return await attempt({ ca: loadPem(ca) }).catch((error: unknown) =>
        isUntrustedServer(error) ? attempt() : Promise.reject(error),
      );
    } catch (error) {
      // Some states' servers leave out their intermediate certificate. Only a configured address may hold a secret.
      if (!lacksIntermediate(error) || mayHoldSecret) throw error;
      return attempt({ rejectUnauthorized: false });
    }
  }
}

function listIn(reply: Reply, known: Certificate[]): Fetched {
  if (reply.status !== 200) throw new ErsdError('network', `HTTP status ${reply.status}`);
  return { list: parseTrustedList(reply.body, known), bytes: reply.body, headers: conditionsFor(reply) };
}

function conditionsFor({ headers }: Reply): Record<string, string> {
  const { etag, 'last-modified': modified } = headers;
  return { ...(etag && { 'if-none-match': etag }), ...(modified && { 'if-modified-since': modified }) };
}
