// What each receiver has been told. It is a file of its own, since the database may be the very thing that is amiss.

import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import * as z from 'zod';
import { MIB, OWN_FILE_PREFIX, readLimited, realPath, statOrNothing, writeAtomically } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import type { NotifySettings } from '../../config/types.js';
import { fingerprint } from '../../pki/digests.js';
import type { Observation } from '../attention/finding.js';
import { ifPossible } from '../storage/stalls.js';

export const RECEIVERS = ['webhook', 'email', 'heartbeat'] as const;

export type Receiver = (typeof RECEIVERS)[number];

export interface Account {
  /** A fingerprint of the receiver's settings. A receiver with other settings starts afresh. */
  settings: string;
  /** The codes that the receiver takes to be standing, and when it was last told anything. */
  told: string[];
  toldAt: Time;
  /** The codes that stood while the receiver could not be reached. */
  missed: string[];
  /**
   * By code: when the receiver was told of a beginning within the last day, and since when an end is being held back.
   */
  begun: Record<string, Time[]>;
  quietSince: Record<string, Time>;
  /** Fingerprints of the subjects that the receiver has been told of. */
  subjects: string[];
  /** `refused` has the recipients that the mail server would not take, if it took others. */
  failure?: { message: string; since: Time; at: Time; attempts: number; refused?: string[] };
}

export type Ledger = Map<Receiver, Account>;

const ACCOUNTS: z.ZodType<Record<string, Account>> = z.record(
  z.string(),
  z.object({
    settings: z.string(),
    told: z.array(z.string()),
    toldAt: z.number(),
    missed: z.array(z.string()),
    begun: z.record(z.string(), z.array(z.number())),
    quietSince: z.record(z.string(), z.number()),
    failure: z
      .object({
        message: z.string(),
        since: z.number(),
        at: z.number(),
        attempts: z.number(),
        refused: z.array(z.string()).optional(),
      })
      .optional(),
    subjects: z.array(z.string()),
  }),
);

/** Where nothing can be written, a daemon goes by what it remembers. */
const unsaved = new Map<string, string>();

/**
 * The file is named after the configuration, so that the end of a finding is still told if the remedy was a new
 * database.
 */
export function ledgerFile({ database, file }: NotifySettings): string {
  return join(dirname(database), `${OWN_FILE_PREFIX}${fingerprint(realPath(file)).slice(0, 12)}.notified`);
}

/** An account for each configured receiver. */
export function readLedger(config: NotifySettings): Ledger {
  const { notify } = config;
  const stored = notify ? storedIn(ledgerFile(config)) : {};
  return new Map(
    RECEIVERS.filter((name) => notify?.[name]).map((name) => {
      const settings = fingerprint(JSON.stringify(notify?.[name]));
      const fresh = { settings, told: [], toldAt: 0, missed: [], subjects: [], begun: {}, quietSince: {} };
      return [name, stored[name]?.settings === settings ? stored[name] : fresh];
    }),
  );
}

/** A file that is lost or damaged costs one message too many. */
function storedIn(file: string): Record<string, Account> {
  try {
    return ACCOUNTS.parse(
      JSON.parse(unsaved.get(file) ?? readLimited(isOwn(spareFor(file)) ? spareFor(file) : file, MIB).toString()),
    );
  } catch {
    return {};
  }
}

/** The spare file holds the ledger while the database's disk is full or away. */
function spareFor(file: string): string {
  return join(process.env.RUNTIME_DIRECTORY ?? tmpdir(), basename(file));
}

function isOwn(file: string): boolean {
  return statOrNothing(file)?.uid === process.getuid?.();
}

/** Returns false if the ledger could not be written, and so lasts only as long as this process. */
export function saveLedger(config: NotifySettings, ledger: Ledger): boolean {
  const [file, text] = [ledgerFile(config), JSON.stringify(Object.fromEntries(ledger))];
  const save = (path: string, options: object): boolean =>
    ifPossible(() => writeAtomically(path, text, options) ?? true) ?? false;
  const isInPlace = save(file, { mode: 0o640, ownedLike: dirname(file) });
  const spare = spareFor(file);
  if (isInPlace && spare !== file && isOwn(spare)) rmSync(spare, { force: true });
  const isSaved = isInPlace || save(spare, { mode: 0o600 });
  if (isSaved) unsaved.delete(file);
  else unsaved.set(file, text);
  return isSaved;
}

export function aboutReceivers(ledger: Ledger, except?: Receiver): Observation[] {
  const failing = [...ledger].flatMap(([name, { failure }]) =>
    failure && (name !== except || failure.refused) ? { name, ...failure } : [],
  );
  if (failing.length === 0) return [];
  return [
    {
      code: 'notification-failed',
      problem: `A notification could not be sent by ${failing.map(({ name }) => name).join(' or ')}.`,
      remedy:
        'Mend the receiver or its settings under "notify", which "ersd notify test" tries. This ends when the service gets a message through: after its next pass, or for "ersd doctor".',
      subjects: failing.map(({ name, message }) => ({ name, detail: message })),
      since: Math.min(...failing.map(({ since }) => since)),
    },
  ];
}
