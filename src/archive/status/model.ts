// What `status --json` prints. The metrics and the status page are made from the same data.

import type { Renewal } from '../../context/run.js';
import type { FilesRead, WorkerStatus } from '../../storage/workers/worker-status.js';
import type { RenewalKind } from '../../store/evidence/stamps.js';
import type { SignatureProblem } from '../../store/operations/signed-documents.js';
import type { Balance, NotImported, WatchCounts } from '../../store/operations/state.js';
import type { ListStatus } from '../../trust/lists/status.js';
import type { Finding } from '../attention/finding.js';
import type { BackupStatus } from '../backup/freshness.js';
import type { RecordState } from './states.js';

export interface AuthorityStatus {
  name: string;
  development: boolean;
  /** The signer and its expiry are those of the authority's last token. */
  signer: string | null;
  certificateExpiry: string | null;
  /** How long a token from the authority would last now, by its certificates and the policy. */
  offersUntil: string | null;
  /** Set if a trusted list has withdrawn the service that made the authority's last token. */
  withdrawn: string | null;
  requests: number;
  failures: number;
  error: string | null;
}

export interface WorkersStatus extends WorkerStatus {
  configured: boolean;
  /** What keeps this archive apart from others on the same Redis. */
  name: string | null;
  /** When the count last changed. Null before the first. */
  since: string | null;
  filesRead: FilesRead;
}

export interface SignaturesStatus {
  /** Records that have not been searched for signatures yet. */
  unsearched: number;
  /** Documents that wait to be read, or for a status from after their first timestamp. */
  waiting: number;
  /** Documents whose validation data has been collected, and waits for a timestamp to cover it. */
  uncovered: number;
  /** The problems that nobody has accepted. */
  problems: Record<SignatureProblem, number>;
}

export interface RevokedCounts {
  compromised: number;
  retired: number;
}

export interface Facts {
  /** The archive's identity, which its backups carry. */
  archive: string;
  records: number;
  /** Records under a legal hold. */
  held: number;
  /** Records in the bin. They are in no other count. */
  deleted: number;
  /** Backups and exports with proofs that the archive lacks, each with the command that takes them over. */
  notImported: (NotImported & { remedy: string })[];
  /** A record counts under each of these that applies. */
  pending: number;
  due: number;
  overdue: number;
  /** Records that are due, while nothing that is configured outlasts the algorithm that the policy ends. */
  unrenewable: number;
  blocked: number;
  lapsed: number;
  /** Records whose export would not verify as valid, though it has no gap. */
  unproven: number;
  /** Records whose evidence ends within 30 days, and that no renewal can help. */
  lapsing: number;
  /** Why records are lapsed, unproven or damaged. The message is that for one of them. */
  problems: { code: string; message: string; records: number }[];
  /** Records whose last timestamp does not chain to a trusted root. */
  untrusted: number;
  /** Records whose last timestamp is from a service that a trusted list has withdrawn. */
  withdrawn: number;
  /** Records that are known by digests, or imported without their data. */
  withoutData: number;
  /** Protected files that were overwritten or removed, and that nobody has accepted. */
  changed: number;
  missing: number;
  /** Null unless `signatures` is set. Each count is of records. */
  signatures: SignaturesStatus | null;
  /** Here each record counts once. */
  states: Record<RecordState, number>;
  earliestDeadline: string | null;
  earliestDeadlineReason: string | null;
  oldestPending: string | null;
  /** How many seconds may go by without a pass, by the schedule. */
  passTolerance: number;
  lastPass: string | null;
  lastSuccess: string | null;
  renewed: Record<RenewalKind, number>;
  /** Whether a development authority is configured or has stamped any record. */
  development: boolean;
  policy: { name: string; nextUpdate: string | null; stale: boolean; rejected: string | null; warnings: string[] };
  /** `failures` counts what the last pass could not read: the `unreadable` files and folders, and the `empty` ones. */
  watch: {
    folders: string[];
    schedule: string;
    failures: number;
    unreadable: number;
    balance: Balance | null;
  } & WatchCounts;
  /** Files and folders that made no progress for `reading.stall`, and have not answered since. At most 100. */
  stalled: { path: string; since: string }[];
  workers: WorkersStatus;
  backup: BackupStatus;
  authorities: AuthorityStatus[];
  trustedLists: ListStatus[];
  /** Counts certificates of live stamps. `everFound` also counts those whose stamps have been renewed since. */
  revocation: RevokedCounts & { unknown: number; everFound: RevokedCounts };
  /** `failures` counts records or, if none has failed, faults in the database. */
  audit: { failures: number; lastFinished: string | null };
  /** `nextStep` is set in the middle of a round, and `error` if the last step failed. */
  rollingAudit: { nextStep: string | null; stalled: boolean; error: string | null };
  algorithms: { name: string; records: number; until: string | null; accepted: boolean }[];
  deadlines: { year: number; records: number }[];
  recentRenewals: Renewal[];
}

export interface Attention {
  /** What needs a person. */
  attention: Finding[];
  /** What needs nobody yet, such as records that have just arrived. */
  upcoming: Finding[];
  /** The findings that a person has acknowledged. */
  acknowledged: Finding[];
  /** The messages of `attention` and `upcoming`. */
  warnings: string[];
  /** Whether there is anything under `attention`. */
  needsPerson: boolean;
}

export interface Status extends Facts, Attention {
  /** Worth knowing, but nothing that needs a person. */
  hints: string[];
}
