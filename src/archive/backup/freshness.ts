// Whether the newest backup has all that the archive has.
import { DAY, isoOrNull, type Time } from '../../base/time.js';
import { passTolerance } from '../../config/schedule.js';
import type { Archive } from '../../context/archive.js';
import type { BackupState } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';

export interface BackupStatus {
  configured: boolean;
  /** When the newest sound backup was made. */
  last: string | null;
  /** The last try failed, or something has been without a copy for two days, or longer if passes are rare. */
  stale: boolean;
  error: string | null;
}

type Progress = Omit<NonNullable<BackupState['last']>, 'file' | 'mountPoint' | 'at'>;

export function progressOf({ state, records, stamps }: Store): Progress {
  return {
    renewed: (state.get('renewed:timestamp') ?? 0) + (state.get('renewed:hash-tree') ?? 0),
    lastRecordId: records.nextId() - 1,
    lastStrandId: stamps.lastStrandId(),
    edits: state.get('edits') ?? 0,
  };
}

export function backupStatus({ store, config, clock }: Pick<Archive, 'clock' | 'config' | 'store'>): BackupStatus {
  const { last, failure, takenOverAt = -Infinity } = (config.backup && store.state.get('backup')) || {};
  const renewedAt = (): Time | undefined =>
    last && last.renewed !== progressOf(store).renewed ? store.stamps.recentRenewals(1)[0]?.genTime : undefined;
  const owedSince = Math.min(
    store.records.firstAddedAfter(last?.lastRecordId ?? 0) ?? Infinity,
    renewedAt() ?? Infinity,
  );
  const tolerance = config.backup ? Math.max(2 * DAY, passTolerance(config.renewal.schedule)) : 0;
  return {
    configured: config.backup !== undefined,
    last: isoOrNull(last?.at),
    stale:
      config.backup !== undefined &&
      (failure !== undefined || Math.max(owedSince, takenOverAt) < clock.now() - tolerance),
    error: failure?.message ?? null,
  };
}
