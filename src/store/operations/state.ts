import type { Notice } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { Digest } from '../../pki/digests.js';
import type { Access } from '../../storage/storage.js';
import type { FilesRead, WorkerStatus } from '../../storage/workers/worker-status.js';
import type { RenewalKind } from '../evidence/stamps.js';
import type { Sql } from '../sqlite/sql.js';

/** A forced renewal concerns the strands that existed when it was asked for, and the copies of those. */
export interface Force {
  kind: RenewalKind;
  lastStrandId: number;
  copies?: [first: number, last: number][];
}

export function isUnderForce({ lastStrandId, copies = [] }: Force, strandId: number): boolean {
  return strandId <= lastStrandId || copies.some(([first, last]) => first <= strandId && strandId <= last);
}

/** The ids from which `isUnderForce` answers otherwise. */
export function forceChanges({ lastStrandId, copies = [] }: Force): number[] {
  return [lastStrandId + 1, ...copies.flatMap(([first, last]) => [first, last + 1])];
}

export interface AuditState {
  /** The last record that the round under way has checked. */
  after: number;
  startedAt: Time;
  /** When the last round ended. */
  finishedAt?: Time;
  /** In the middle of a round: when the rolling audit is to take its next step. */
  nextAt?: Time;
  /** Why the rolling audit's last step failed. */
  error?: string;
}

export interface WatchCounts {
  /** Watched folders that have records, but no file at all. */
  empty: number;
  /** Links, sockets, FIFOs and devices. */
  links: number;
  /** Files whose record was deleted. */
  deleted: number;
  /** Files that have a record, and that `exclude` now matches. */
  excluded: number;
}

/** What became of the entries that a walk's listings gave. The other counts add up to `listed`. */
export interface Balance {
  /** A folder counts only if it was not walked. */
  listed: number;
  protected: number;
  excluded: number;
  /** ersd's own files, and exported records. */
  own: number;
  /** Links, special files, and folders that lead back into themselves. */
  links: number;
  /** Files that the walk had met by another path. */
  metBefore: number;
  /** Files whose record was deleted. */
  deleted: number;
  /** Files that were gone or were being written. */
  waiting: number;
  unreadable: number;
}

/** A listed file that a pass had to leave for the next. */
export interface WaitingFile {
  path: string;
  reason: 'gone' | 'changing' | 'writing';
  /** The file's size and times, and since when by the system's clock it has had them. */
  look: string;
  stillSince: Time;
  since: Time;
  /** How many passes in a row have found the file in a state that waiting should have ended. */
  strikes: number;
}

/** A long list: how long it is, and how it begins. */
export interface Sample {
  count: number;
  first: Notice[];
}

/** What the service met in its last pass. No other user's pass changes it. */
export interface ServiceState {
  user: string;
  uid: number;
  /** A fingerprint of all that decides what a process may read and write. */
  rights: string;
  /** The pass was the daemon's or the timer's, and not just a command of the database's owner. */
  isDeclared: boolean;
  /** When the service's last pass ended or, in a very long one, last made progress. */
  aliveAt: Time;
  errors: string[];
  balance?: Balance;
  unreadable: Sample;
  empty: Sample;
  stuck: Sample;
  /** The files and secrets of ersd's own that the service cannot read. */
  closed: Notice[];
}

export interface DaemonState {
  pid: number;
  configFile: string;
  /** This flag stays set after a crash. */
  isRunning: boolean;
  /** The latest starts that followed a crash. */
  crashes: Time[];
  configRejected?: string;
}

export interface Check {
  name: string;
  ok: boolean;
  message: string;
}

/** A question of `doctor` to the service, and the answer. */
export interface Consultation {
  id: string;
  askedAt: Time;
  timestamps: boolean;
  /** The process that has taken the question up. */
  pid?: number;
  checks?: Check[];
}

export interface BackupState {
  /** The newest sound copy, and what the archive had come to when it was begun. */
  last?: {
    file: string;
    mountPoint?: string;
    at: Time;
    renewed: number;
    lastRecordId: number;
    lastStrandId: number;
    edits: number;
  };
  failure?: { message: string; at: Time; isDamage: boolean };
  /** When a restore or an import brought records that are older than their arrival here, and have no backup yet. */
  takenOverAt?: Time;
}

/** A file or folder that made no progress, and was given up. */
export interface Stall {
  path: string;
  access: Access;
  since: Time;
  triedAt: Time;
}

/** A database or a folder of exports that holds proofs which this archive lacks. */
export interface NotImported {
  kind: 'backup' | 'other-archive' | 'unreadable' | 'export' | 'beside';
  path: string;
  /** How many records this archive lacks. The count is 0 for a copy that cannot be read. */
  records: number;
  /** Whose copy it is, or why it cannot be read. */
  detail?: string;
}

export interface OtherBackup {
  archive?: string;
  /** How many of the backup's records this archive lacks. */
  lacking: number;
  /** Whether some of the lacking records are for this archive's files, as a predecessor's would be. */
  isRelated?: boolean;
  /** Where the backup's database was. */
  home?: string;
  /** Why the backup cannot be read. It is then tried again. */
  failure?: string;
}

/** Some of the files that a backup proves. */
export type FileSample = { path: string; size: number }[];

/** What is known of the copies in the backup folder that this database did not make. */
export interface OtherBackups {
  folder: string;
  /** What was found in each copy, by file name. */
  examined: Record<string, OtherBackup>;
  /** The archives that a person has said may share the folder. */
  shared: string[];
  /** The archives that are taken to share the folder for as long as none of their files turns up here. */
  strangers: Record<string, FileSample>;
}

interface Values {
  /** The archive's identity. */
  archive: string;
  notImported: NotImported[];
  otherBackups: OtherBackups;
  /** Set by the upgrade to format 3, before which a file could lose its older date with another path's record. */
  olderDatesUnchecked: boolean;
  /** Earlier formats kept no note of what was erased under the stamps up to this id. */
  lastStampBeforeLog: number;
  stalled: Stall[];
  /** The workers as they were last counted. `at` is when the count last changed. */
  workers: WorkerStatus & { at: Time };
  filesRead: FilesRead;
  lastRecordId: number;
  /** The number of stamped records, as a check on the classes' counts. */
  stampedRecords: number;
  lastPass: Time;
  lastSuccess: Time;
  /** Watched files and folders that the last pass could not read. */
  watchFailures: number;
  /** What else the last pass left unprotected in the watched folders. */
  watchCounts: WatchCounts;
  waiting: WaitingFile[];
  service: ServiceState;
  /** Set while a pass of the service is under way, and so after one that was killed. */
  passBegun: boolean;
  daemon: DaemonState;
  consultation: Consultation;
  /** When the clock was last seen to leap, or to differ from an authority's. An accepted timestamp ends that. */
  clockDoubtedAt: Time;
  /** The first id of the records that another user added, and whose files the service has not yet checked. */
  addedByOthers: number;
  /** When somebody first looked at an archive that has had no pass. */
  firstLook: Time;
  /** When each finding was first seen, by its code. */
  findingsSince: Record<string, Time>;
  /** By a finding's code: for how many records of each subject a person has acknowledged it. */
  acknowledged: Record<string, Record<string, number>>;
  /** Files whose oldest proof is in a record that cannot be copied for them, and ends before they do. */
  olderDatesEnding: { path: string; recordId: number }[];
  /** The folders that the last pass watched. */
  watched: string[];
  /** Set by the upgrade from format 1, whose records did not follow their files. */
  unswept: boolean;
  /** Counts deletions, moves and changes of retention, which a backup must follow too. */
  edits: number;
  backup: BackupState;
  /** How many records were ever renewed, by the kind of renewal. */
  'renewed:timestamp': number;
  'renewed:hash-tree': number;
  /** A forced renewal that has begun and not ended. */
  force: Force | null;
  audit: AuditState;
  /** What the last check of the whole database found. */
  storeDamage: string[];
  ltapSerial: number;
  /** The id up to which the records have been searched for signatures. */
  signaturesSearched: number;
  /** The settings under which signed documents were last judged: the trusted roots, and fingerprints of the rest. */
  signatureSettings: { roots: string[]; rules: string; others: string };
  /** When a timestamp renewal last covered validation data for signed documents. */
  signaturesCovered: Time;
  /** When each large CRL of a document's signer was last fetched, by a fingerprint of its addresses. */
  largeSignerLists: Record<string, Time>;
  /** Which digest an authority took, after it had refused the one in `asked`. */
  [key: `digestTaken:${string}`]: { asked: string; at: Time; taken?: Digest };
}

/** Single values, as JSON. A value that has been damaged reads as absent. */
export class State {
  constructor(private readonly sql: Sql) {}

  get<K extends keyof Values>(key: K): Values[K] | undefined {
    const value = this.sql.value<string>('SELECT value FROM state WHERE key = ? AND json_valid(value)', key);
    return value === undefined ? undefined : (JSON.parse(value) as Values[K]);
  }

  set<K extends keyof Values>(key: K, value: Values[K]): void {
    this.sql.transaction(() =>
      this.sql.run('REPLACE INTO state (key, value) VALUES (?, ?)', key, JSON.stringify(value)),
    );
  }

  remove(key: keyof Values): void {
    this.sql.transaction(() => this.sql.run('DELETE FROM state WHERE key = ?', key));
  }

  /** Returns the new value. */
  increase(key: `renewed:${RenewalKind}` | 'ltapSerial' | 'stampedRecords' | 'edits', amount: number): number {
    return this.sql.transaction(() => {
      const value = (this.get(key) ?? 0) + amount;
      this.set(key, value);
      return value;
    });
  }
}
