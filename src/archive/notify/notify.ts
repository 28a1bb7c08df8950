// Brings the receivers up to date. The service does this beside or after its work, never in its way.

import { dirname } from 'node:path';
import { causeOf } from '../../base/errors.js';
import { createForOwnerOf } from '../../base/files.js';
import { HOUR, MINUTE } from '../../base/time.js';
import type { NotifyConfig, NotifySettings } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { withLock } from '../../store/sqlite/lock.js';
import { type Finding, findingOf } from '../attention/finding.js';
import { changesFor, noteMissed, noteTold, type Situation } from './changes.js';
import {
  type Account,
  aboutReceivers,
  type Ledger,
  ledgerFile,
  type Receiver,
  readLedger,
  saveLedger,
} from './ledger.js';
import { type Message, messageFor, testMessage } from './message.js';
import { PartlySent, send } from './send.js';

export type Sender = Pick<Archive, 'clock' | 'signal'> & { config: NotifySettings };

export interface Delivery {
  receiver: Receiver;
  /** Null if the message has arrived. */
  error: string | null;
}

/** Between passes, a receiver that has failed is left alone for a time that doubles up to this. */
const LONGEST_PAUSE = HOUR;

/** Another user may lack the service's secrets, and so tells only if the service no longer can. */
export function mayTell(isService: boolean, { attention }: Situation): boolean {
  return isService || attention.some(({ code }) => code === 'pass-late');
}

export function notify(sender: Sender, situation: Situation, when: 'after-pass' | 'between'): Promise<Delivery[]> {
  return withLedger(sender, async (ledger, settings) => {
    const round = new Round(sender, settings, ledger, situation, when === 'after-pass');
    await round.tellAll();
    await round.beat();
    // Each receiver is to hear at once that another has failed, or works again.
    await round.tellAll();
    return round.deliveries;
  });
}

class Round {
  readonly deliveries: Delivery[] = [];

  constructor(
    private readonly sender: Sender,
    private readonly settings: NotifyConfig,
    private readonly ledger: Ledger,
    private readonly situation: Situation,
    private readonly isAfterPass: boolean,
  ) {}

  async tellAll(): Promise<void> {
    await Promise.all([this.tell('webhook'), this.tell('email')]);
  }

  async beat(): Promise<void> {
    const account = this.readyAccountOf('heartbeat');
    if (!account || this.situation.isIncomplete || this.attentionFor('heartbeat').length > 0) return;
    if (this.isAfterPass || account.failure) await this.deliver('heartbeat', account, testMessage([], ''));
  }

  private async tell(receiver: Receiver): Promise<void> {
    const { config, clock } = this.sender;
    const account = this.readyAccountOf(receiver);
    if (!account) return;
    const attention = this.attentionFor(receiver);
    const changes = changesFor(account, { ...this.situation, attention }, clock.now(), this.settings.remind);
    const refused = account.failure?.refused;
    if (changes) {
      if (await this.deliver(receiver, account, messageFor(changes, config.file)))
        noteTold(account, changes, clock.now());
      else noteMissed(account, changes);
    } else if (refused && !this.situation.isIncomplete) {
      await this.deliver(receiver, account, messageFor({ attention, begun: [], ended: [] }, config.file), refused);
    }
  }

  private readyAccountOf(receiver: Receiver): Account | undefined {
    const account = this.ledger.get(receiver);
    if (!account?.failure) return account;
    if (this.deliveries.some((each) => each.receiver === receiver)) return undefined;
    const { at, attempts } = account.failure;
    const pause = Math.min(MINUTE * 2 ** (attempts - 1), LONGEST_PAUSE) - MINUTE / 2;
    return this.isAfterPass || Math.abs(this.sender.clock.now() - at) >= pause ? account : undefined;
  }

  /** A receiver is not told of its own failure: a message that arrives shows that it works. */
  private attentionFor(receiver: Receiver): Finding[] {
    return [
      ...this.situation.attention.filter(({ code }) => code !== 'notification-failed'),
      ...aboutReceivers(this.ledger, receiver).map((each) => findingOf(each, each.since ?? 0)),
    ];
  }

  /** Returns true if anyone has had the message. `only` limits a mail to some of its recipients. */
  private async deliver(receiver: Receiver, account: Account, message: Message, only?: string[]): Promise<boolean> {
    const { clock, signal } = this.sender;
    try {
      const { email } = this.settings;
      await send({ ...this.settings, email: email && { ...email, to: only ?? email.to } }, receiver, message, signal);
      account.failure = undefined;
      this.deliveries.push({ receiver, error: null });
      return true;
    } catch (error) {
      if (signal?.aborted) return false;
      const { since = clock.now(), attempts = 0 } = account.failure ?? {};
      const refused = error instanceof PartlySent ? error.refused : only;
      account.failure = { message: causeOf(error), since, at: clock.now(), attempts: attempts + 1, refused };
      this.deliveries.push({ receiver, error: causeOf(error) });
      return error instanceof PartlySent;
    }
  }
}

/** Only the service's own success ends a receiver's failure, since another user may have other secrets. */
export async function sendTest(sender: Sender, attention: Finding[], isService: boolean): Promise<Delivery[]> {
  const { config, signal } = sender;
  const { notify: settings } = config;
  if (!settings) return [];
  const attempt = async (receiver: Receiver): Promise<Delivery> => ({
    receiver,
    error: await send(settings, receiver, testMessage(attention, config.file), signal).then(() => null, causeOf),
  });
  const deliveries = await Promise.all([...readLedger(config).keys()].map(attempt));
  if (!isService) return deliveries;
  return withLedger(sender, async (ledger) => {
    for (const [receiver, account] of ledger)
      if (deliveries.some((each) => each.receiver === receiver && !each.error)) account.failure = undefined;
    return deliveries;
  });
}

/** The daemon and the timer may both run, and must not both tell. Where no lock can be made, it goes without. */
async function withLedger(
  { config, signal }: Sender,
  work: (ledger: Ledger, settings: NotifyConfig) => Promise<Delivery[]>,
): Promise<Delivery[]> {
  const { notify: settings } = config;
  if (!settings) return [];
  let hasBegun = false;
  const update = async (): Promise<Delivery[]> => {
    hasBegun = true;
    const ledger = readLedger(config);
    const before = JSON.stringify([...ledger]);
    const deliveries = await work(ledger, settings);
    if (JSON.stringify([...ledger]) !== before) saveLedger(config, ledger);
    return deliveries;
  };
  const lock = `${ledgerFile(config)}.lock`;
  createForOwnerOf(dirname(lock), lock);
  // A lock that cannot be had, as on a full disk, must not keep a message back. A second round could send one twice.
  return withLock(lock, update, { signal }).catch((error: unknown) => {
    if (signal?.aborted) return [];
    if (hasBegun) throw error;
    return update();
  });
}
