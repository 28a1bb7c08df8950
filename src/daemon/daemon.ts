// Ties the daemon's parts together: the schedule, reloads, the listener and the rolling audit.
import { type ScheduledTask, schedule } from 'node-cron';
import { closeArchive, loadSettings, openArchive, policyInForce } from '../archive/open.js';
import { ArchiveService } from '../archive/service/service.js';
import type { Status } from '../archive/status/model.js';
import { leastBy } from '../base/collections.js';
import { causeOf } from '../base/errors.js';
import { packageVersion } from '../base/files.js';
import type { Log } from '../base/log.js';
import { type Clock, MINUTE } from '../base/time.js';
import { loadConfig } from '../config/load.js';
import { cronPatterns } from '../config/schedule.js';
import type { Config } from '../config/types.js';
import { Access } from '../http/access.js';
import { type Activity, Metrics } from '../http/metrics.js';
import { type Served, type Server, startServer } from '../http/server.js';
import { type Archive, adoptPolicy } from '../renewal/archive.js';
import { Passes } from './passes.js';
import { watchPolicy } from './policy-watch.js';
import { PublishedStatus } from './published-status.js';
import { rollingAudit } from './rolling-audit.js';
import { Notifier } from './systemd.js';

export class Daemon {
  readonly archive: Archive;
  readonly passes: Passes;
  readonly activity: Activity = { passRunning: false, passes: { success: 0, failure: 0 }, configLoaded: true };
  private readonly stopping = new AbortController();
  private readonly status: PublishedStatus;
  private readonly notifier: Notifier;
  private api: Served['api'];
  private server?: Server;
  private tasks: ScheduledTask[] = [];
  private unwatch?: () => void;
  private audit?: Promise<void>;

  constructor(
    config: Config,
    private readonly log: Log,
    clock?: Clock,
  ) {
    this.archive = openArchive(config, { log, clock, signal: this.stopping.signal });
    this.status = new PublishedStatus(this.archive);
    this.notifier = new Notifier(log);
    this.passes = new Passes(this.archive, this.activity, () => this.status.expire());
  }

  /** Returns the address that it serves, once it does. The first pass is then under way. */
  async start(): Promise<string | undefined> {
    const { archive, log } = this;
    const { api, listen, database } = archive.config;
    if (api) {
      this.api = {
        access: new Access(api),
        service: new ArchiveService(archive, api, () => void this.passes.request()),
      };
      await this.api.service.open();
    }
    const served = {
      status: (): Status => this.status.get(),
      isReady: (): boolean => this.isReady(),
      metrics: new Metrics(this.activity),
      log,
      api: this.api,
    };
    this.server = listen ? await startServer(listen, served) : undefined;
    this.arm();
    log.info(
      {
        version: packageVersion(),
        url: this.server?.url,
        database,
        policy: archive.inForce.policy.name,
        nextPass: leastBy(this.tasks, (task) => task.getNextRun()?.getTime() ?? Infinity)?.getNextRun(),
      },
      'started',
    );
    if (archive.config.tsa.some(({ development }) => development)) {
      log.warn({}, 'the development authority is configured; its stamps prove nothing');
    }
    void this.notifier.notify('READY=1');
    this.notifier.startWatchdog();
    void this.passes.request();
    this.audit = rollingAudit(archive, () => this.passes.idle());
    return this.server?.url;
  }

  /** Reads the configuration again and runs a pass. A configuration that is rejected leaves the old one in force. */
  reload(): Promise<void> {
    const { archive, log } = this;
    void this.notifier.notify('RELOADING=1');
    try {
      const old = archive.config;
      const { database, listen, api, ...fresh } = loadConfig(old.file);
      const fixed = (config: Pick<Config, 'database' | 'listen' | 'api'>): string =>
        JSON.stringify([config.database, config.listen, { ...config.api, tokens: [] }]);
      if (fixed({ database, listen, api }) !== fixed(old)) {
        log.warn({}, 'database, listen and api (but for its tokens) change only with a restart');
      }
      const settings = loadSettings(
        { ...fresh, database: old.database, listen: old.listen, api: old.api },
        archive.store,
      );
      this.api?.access.load(api?.tokens ?? []);
      Object.assign(archive, settings);
      if (this.tasks.length > 0) this.arm();
      this.activity.configLoaded = true;
      log.info({ file: old.file }, 'configuration reloaded');
    } catch (error) {
      this.activity.configLoaded = false;
      log.error({ cause: causeOf(error) }, 'configuration rejected; the old one stays in force');
    }
    this.status.expire();
    void this.notifier.notify('READY=1');
    return this.passes.request();
  }

  /** Work in hand is dropped, never half committed: the next start goes on from the last batch. */
  async stop(): Promise<void> {
    const notified = this.notifier.notify('STOPPING=1');
    this.notifier.stopWatchdog();
    this.disarm();
    this.stopping.abort();
    await this.server?.close();
    await Promise.all([this.passes.idle(), this.audit, this.api?.service.close(), notified]);
    await closeArchive(this.archive);
  }

  private arm(): void {
    const { renewal, policy } = this.archive.config;
    this.disarm();
    // node-cron drops a run that finds the event loop busy. Late is better than never.
    const tick = (): void => void this.passes.tick();
    this.tasks = cronPatterns(renewal.schedule).map((pattern) =>
      schedule(pattern, tick, { missedExecutionTolerance: MINUTE, suppressMissedWarning: true }),
    );
    for (const task of this.tasks) task.on('execution:missed', tick);
    this.unwatch = watchPolicy(policy, () => this.reloadPolicy());
  }

  private disarm(): void {
    for (const task of this.tasks) void task.destroy();
    this.unwatch?.();
  }

  private reloadPolicy(): void {
    const { archive, log } = this;
    try {
      archive.inForce = policyInForce(archive.config, archive.store);
      adoptPolicy(archive);
      const { rejected, policy } = archive.inForce;
      const level = policy.warnings.length > 0 ? 'warn' : 'info';
      if (!rejected) log[level]({ policy: policy.name, warnings: policy.warnings }, 'policy reloaded');
    } catch (error) {
      log.error({ cause: causeOf(error) }, 'policy could not be reloaded');
    }
    this.status.expire();
    void this.passes.request();
  }

  private isReady(): boolean {
    try {
      this.archive.store.checkPresent();
      return !this.stopping.signal.aborted && this.archive.store.policies.latest() !== undefined;
    } catch {
      return false;
    }
  }
}
