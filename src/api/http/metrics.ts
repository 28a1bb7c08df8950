// Prometheus metrics. None has a label per record, and none costs more than the status that it is read from.
import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { CODES, type Finding, LASTING } from '../../archive/attention/finding.js';
import type { Status } from '../../archive/status/model.js';
import { packageVersion } from '../../base/files.js';

/** The daemon's own state, which the store does not hold. */
export interface Activity {
  passRunning: boolean;
  passes: { success: number; failure: number };
  lastPassSeconds?: number;
  configLoaded: boolean;
}

type Source = Status & { activity: Activity };
type Value = number | boolean | null | undefined;

interface Definition {
  help: string;
  label?: string;
  /** Returns the value, or one per label value if there is a label. A missing value leaves the series out. */
  read(source: Source): Value | Record<string, Value>;
}

const seconds = (time: string | null): Value => (time === null ? null : Date.parse(time) / 1000);
const byAuthority = (
  read: (authority: Status['authorities'][number]) => Value,
): Pick<Definition, 'label' | 'read'> => ({
  label: 'tsa',
  read: ({ authorities }): Record<string, Value> =>
    Object.fromEntries(authorities.map((authority) => [authority.name, read(authority)])),
});

const byList = (read: (list: Status['trustedLists'][number]) => Value): Pick<Definition, 'label' | 'read'> => ({
  label: 'list',
  read: ({ trustedLists }): Record<string, Value> =>
    Object.fromEntries(trustedLists.map((list) => [[list.source, list.territory ?? []].flat().join('/'), read(list)])),
});

const byCode = (read: (status: Status) => Finding[], codes = CODES): Pick<Definition, 'label' | 'read'> => ({
  label: 'code',
  read: (status): Record<string, Value> =>
    Object.fromEntries(codes.map((code) => [code, read(status).some((finding) => finding.code === code)])),
});

/** A name that ends in `_total` is a counter. */
export const METRICS: Record<string, Definition> = {
  ersd_attention: {
    help: '1 while a finding with this code needs a person.',
    ...byCode(({ attention }) => attention),
  },
  ersd_attention_waived: {
    help: '1 while a finding with this code needs nobody yet, or has been acknowledged.',
    ...byCode(
      ({ upcoming, acknowledged }) => [...upcoming, ...acknowledged],
      [...LASTING, 'pending', 'overdue', 'authority-expiring'],
    ),
  },
  ersd_pass_tolerance_seconds: {
    help: 'How long there may be no pass before that needs a person, by the schedule.',
    read: ({ passTolerance }) => passTolerance,
  },
  ersd_records: { help: 'Records by state. Each counts once.', label: 'state', read: ({ states }) => states },
  ersd_lapsed_records: {
    help: 'Records with a gap in their evidence, whatever their state.',
    read: ({ lapsed }) => lapsed,
  },
  ersd_unproven_records: {
    help: 'Records without a gap whose export would not verify as valid, whatever their state.',
    read: ({ unproven }) => unproven,
  },
  ersd_problem_records: {
    help: "Lapsed, unproven and damaged records by the verifier's reason. A record may have several.",
    label: 'code',
    read: ({ problems }) => Object.fromEntries(problems.map(({ code, records }) => [code, records])),
  },
  ersd_lapsing_records: {
    help: 'Records whose evidence ends within 30 days, and that no renewal can help.',
    read: ({ lapsing }) => lapsing,
  },
  ersd_overdue_records: {
    help: 'Due records in the last third of their life, or with a revoked signer.',
    read: ({ overdue }) => overdue,
  },
  ersd_unrenewable_records: {
    help: 'Due records whose algorithm no configured authority or digest outlasts.',
    read: ({ unrenewable }) => unrenewable,
  },
  ersd_renewals_total: {
    help: 'Records renewed, by any process on this database.',
    label: 'kind',
    read: ({ renewed }) => renewed,
  },
  ersd_earliest_deadline_timestamp_seconds: {
    help: 'The earliest deadline of any record. +Inf if there is none.',
    read: ({ earliestDeadline }) => seconds(earliestDeadline) ?? Infinity,
  },
  ersd_oldest_pending_timestamp_seconds: {
    help: 'When the oldest pending record was added. +Inf if there is none.',
    read: ({ oldestPending }) => seconds(oldestPending) ?? Infinity,
  },
  ersd_last_success_timestamp_seconds: {
    help: 'When a pass last ended without an error. 0 if none has.',
    read: ({ lastSuccess }) => seconds(lastSuccess) ?? 0,
  },
  ersd_passes_total: {
    help: 'Passes since the daemon started.',
    label: 'result',
    read: ({ activity }) => activity.passes,
  },
  ersd_pass_running: { help: '1 during a pass.', read: ({ activity }) => activity.passRunning },
  ersd_last_pass_duration_seconds: {
    help: 'How long the last pass took.',
    read: ({ activity }) => activity.lastPassSeconds,
  },
  ersd_watch_failures: {
    help: 'Watched files and folders that the last pass could not read.',
    read: ({ watch }) => watch.failures,
  },
  ersd_watch_empty_folders: {
    help: 'Watched folders that have records but no files, as when a volume is not mounted.',
    read: ({ watch }) => watch.empty,
  },
  ersd_watch_skipped: {
    help: 'What the last pass left alone in the watched folders.',
    label: 'kind',
    read: ({ watch: { links, deleted, excluded } }) => ({ links, deleted, excluded }),
  },
  ersd_stalled_paths: {
    help: 'Files and folders whose reading made no progress, and was given up.',
    read: ({ stalled }) => stalled.length,
  },
  ersd_workers_configured: { help: '1 if hashing is to go to workers.', read: ({ workers }) => workers.configured },
  ersd_workers: {
    help: 'Workers that take jobs, that rest after a job that they could not read, and that are of another version.',
    label: 'state',
    read: ({ workers: { alive, resting, refused } }) => ({ alive, resting, refused: refused.length }),
  },
  ersd_worker_queue_jobs: {
    help: "Jobs in the workers' queue.",
    label: 'state',
    read: ({ workers: { waiting, active } }) => ({ waiting, active }),
  },
  ersd_worker_queue_up: {
    help: '0 if Redis cannot be used, or the workers finish no job. 1 also without workers.',
    read: ({ workers }) => workers.error === null,
  },
  ersd_worker_files_total: {
    help: 'Files under workers.roots that were to be hashed, by who read them in the end.',
    label: 'by',
    read: ({ workers }) => ({ ...workers.filesRead }),
  },
  ersd_changed_files: {
    help: 'Protected files that were overwritten, and not accepted.',
    read: ({ changed }) => changed,
  },
  ersd_missing_files: { help: 'Protected files that were removed, and not accepted.', read: ({ missing }) => missing },
  ersd_signature_problems: {
    help: 'Records with a problem with a signature that nobody has accepted. Absent unless signatures are preserved.',
    label: 'problem',
    read: ({ signatures }) => signatures?.problems,
  },
  ersd_signatures_in_progress: {
    help: 'Records that have not been searched for signatures, that wait for validation data, or for its covering.',
    label: 'step',
    read: ({ signatures: all }) =>
      all && { unsearched: all.unsearched, waiting: all.waiting, uncovered: all.uncovered },
  },
  ersd_held_records: { help: 'Records under a legal hold.', read: ({ held }) => held },
  ersd_deleted_records: { help: 'Records in the bin. They are in no other count.', read: ({ deleted }) => deleted },
  ersd_not_imported_records: {
    help: 'Records in backups or earlier exports that this archive lacks, in the place that has the most. A backup that cannot be read counts as 1.',
    read: ({ notImported }) => Math.max(0, ...notImported.map(({ records }) => Math.max(records, 1))),
  },
  ersd_backup_stale: {
    help: '1 if the last backup failed, or something has been without one for too long. 0 also if none is configured.',
    read: ({ backup }) => backup.stale,
  },
  ersd_backup_last_success_timestamp_seconds: {
    help: 'When the newest sound backup was made. 0 if there is none.',
    read: ({ backup }) => seconds(backup.last) ?? 0,
  },
  ersd_config_last_reload_successful: {
    help: '0 if the configuration was rejected at the last SIGHUP.',
    read: ({ activity }) => activity.configLoaded,
  },
  ersd_policy_last_reload_successful: {
    help: '0 while the policy file is rejected and the last good one is in force.',
    read: ({ policy }) => policy.rejected === null,
  },
  ersd_policy_next_update_timestamp_seconds: {
    help: "The policy's nextUpdate. +Inf if it has none.",
    read: ({ policy }) => seconds(policy.nextUpdate) ?? Infinity,
  },
  ersd_trusted_list_up: {
    help: '0 while the list cannot be taken, and its last good copy is in force if there is one.',
    ...byList(({ error, checkedAt }) => (checkedAt === null ? null : error === null)),
  },
  ersd_trusted_list_next_update_timestamp_seconds: {
    help: 'The next update that the copy in force announces.',
    ...byList(({ nextUpdate }) => seconds(nextUpdate)),
  },
  ersd_withdrawn_records: {
    help: 'Records whose last timestamp is from a service that a trusted list has withdrawn.',
    read: ({ withdrawn }) => withdrawn,
  },
  ersd_tsa_withdrawn: {
    help: "1 if a trusted list has withdrawn the service that made the authority's last token.",
    ...byAuthority(({ withdrawn }) => withdrawn !== null),
  },
  ersd_tsa_up: {
    help: '0 if the last request to the authority failed.',
    ...byAuthority(({ error }) => error === null),
  },
  ersd_tsa_requests_total: { help: 'Requests sent to the authority.', ...byAuthority(({ requests }) => requests) },
  ersd_tsa_failures_total: {
    help: 'Times that the authority gave no acceptable token.',
    ...byAuthority(({ failures }) => failures),
  },
  ersd_tsa_certificate_expiry_timestamp_seconds: {
    help: "The earliest expiry on the path of the authority's last token.",
    ...byAuthority(({ certificateExpiry }) => seconds(certificateExpiry)),
  },
  ersd_revoked_signers: {
    help: 'Revoked certificates that live stamps rest on.',
    label: 'kind',
    read: ({ revocation }) => ({ compromise: revocation.compromised, cessation: revocation.retired }),
  },
  ersd_revocations_total: {
    help: 'Revoked certificates ever found. It stays raised after the stamps are renewed.',
    label: 'kind',
    read: ({ revocation: { everFound } }) => ({ compromise: everFound.compromised, cessation: everFound.retired }),
  },
  ersd_revocation_unknown_certificates: {
    help: 'Certificates of live stamps for which the last revocation check failed.',
    read: ({ revocation }) => revocation.unknown,
  },
  ersd_audit_failures: {
    help: 'Records that failed their last audit or, if none did, faults in the database.',
    read: ({ audit }) => audit.failures,
  },
  ersd_audit_last_finished_timestamp_seconds: {
    help: 'When an audit last got through all records. 0 if none has.',
    read: ({ audit }) => seconds(audit.lastFinished) ?? 0,
  },
  ersd_audit_up: {
    help: '0 if the last step of the rolling audit failed.',
    read: ({ rollingAudit }) => !rollingAudit.error,
  },
  ersd_audit_next_step_timestamp_seconds: {
    help: 'When the rolling audit is to take the next step of its round. +Inf between rounds.',
    read: ({ rollingAudit }) => seconds(rollingAudit.nextStep) ?? Infinity,
  },
  ersd_development_authority: {
    help: '1 if stamps that prove nothing are in use.',
    read: ({ development }) => development,
  },
};

/** prom-client's own gauges that are named like counters, which `promtool check metrics` rejects. */
const MISNAMED = ['nodejs_active_handles_total', 'nodejs_active_requests_total', 'nodejs_active_resources_total'];

export class Metrics {
  private readonly registry = new Registry();
  readonly contentType: string = this.registry.contentType;
  private readonly series: { metric: Counter | Gauge; definition: Definition }[];

  constructor(private readonly activity: Activity) {
    const registers = [this.registry];
    collectDefaultMetrics({ register: this.registry });
    for (const name of MISNAMED) this.registry.removeSingleMetric(name);
    new Gauge({ name: 'ersd_build_info', help: 'Always 1.', labelNames: ['version'], registers }).set(
      { version: packageVersion() },
      1,
    );
    this.series = Object.entries(METRICS).map(([name, definition]) => {
      const options = {
        name,
        help: definition.help,
        labelNames: definition.label ? [definition.label] : [],
        registers,
      };
      return { metric: name.endsWith('_total') ? new Counter(options) : new Gauge(options), definition };
    });
  }

  render(status: Status): Promise<string> {
    const source = { ...status, activity: this.activity };
    for (const { metric, definition } of this.series) {
      // The counts live in the store, so each scrape starts its series afresh.
      metric.reset();
      for (const [labels, amount] of samplesOf(definition, source)) {
        if (metric instanceof Gauge) metric.set(labels, amount);
        else metric.inc(labels, amount);
      }
    }
    return this.registry.metrics();
  }
}

function samplesOf({ label, read }: Definition, source: Source): [labels: Record<string, string>, amount: number][] {
  const value = read(source);
  const entries = label ? Object.entries(value ?? {}) : [['', value] as const];
  return entries
    .filter(([, amount]) => amount !== null && amount !== undefined)
    .map(([name, amount]) => [label ? { [label]: name } : {}, Number(amount)]);
}
