// Ties the daemon's parts together. This thread keeps the schedule and answers requests; engine.ts does the rest.

import { AccessControl } from '../api/http/access.js';
import { type Activity, Metrics } from '../api/http/metrics.js';
import { type Served, type Server, startServer } from '../api/http/server.js';
import { ArchiveService } from '../api/service/service.js';
import { closeArchive, loadSettings, openForDaemon, policyInForce } from '../archive/open.js';
import { isAnotherDaemonAlive, noteDaemon, noteDaemonStart } from '../archive/service/state.js';
import type { Status } from '../archive/status/model.js';
import { causeOf, concerning } from '../base/errors.js';
import { packageVersion } from '../base/files.js';
import { YOUNG_GENERATION } from '../base/heap.js';
import type { Log } from '../base/log.js';
import type { Remote } from '../base/remote.js';
import { startThread } from '../base/remote.js';
import { isoOrNull, SECOND } from '../base/time.js';
import { checkConfig } from '../config/check.js';
import { loadConfig } from '../config/load.js';
import { describeSchedule } from '../config/schedule.js';
import { loadTrust } from '../config/trust.js';
import type { Config } from '../config/types.js';
import type { Archive } from '../context/archive.js';
import type { EngineCommands, EngineEvents } from './engine-calls.js';
import { FindingsNotifier } from './notifying.js';
import type { PassEnd } from './passes.js';
import { watchPolicy } from './policy-watch.js';
import { PublishedStatus } from './published-status.js';
import { Notifier } from './systemd.js';
import { Timetable } from './timetable.js';

export class Daemon {
  /** True if the service is another process, so that a failure of this one says nothing about the service. */
  readonly isSpare: boolean;
  private readonly archive: Archive;
  private readonly activity: Activity = { passRunning: true, passes: { success: 0, failure: 0 }, configLoaded: true };
  private readonly stopping = new AbortController();
  private readonly status: PublishedStatus;
  private readonly findingsNotifier: FindingsNotifier;
  private readonly notifier: Notifier;
  private api: Served['api'];
  private server?: Server;
  private timetable?: Timetable;
  private unwatch?: () => void;
  private engine?: Remote<EngineCommands>;
  private rejection?: string;
  private stateWrites: Promise<void> = Promise.resolve();

  constructor(
    config: Config,
    private readonly log: Log,
  ) {
    this.archive = openForDaemon(config, { log, signal: this.stopping.signal });
    this.isSpare = !this.archive.isService || isAnotherDaemonAlive(this.archive);
    this.status = new PublishedStatus(this.archive);
    this.findingsNotifier = new FindingsNotifier(this.archive, this.status);
    this.notifier = new Notifier(log);
  }

  /** Returns the address that it serves, once it does. The first pass is then under way. */
  async start(): Promise<string | undefined> {
    const { archive, log } = this;
    const { api, listen, database } = archive.config;
    if (api) {
      this.api = {
        access: new AccessControl(api),
        service: new ArchiveService(archive, api, {
          requestPass: (): void => this.tell('requestPass'),
          stampPending: async (): Promise<string[]> =>
            (await this.engine?.call.stampPending()) ?? ['the daemon is starting'],
        }),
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
    if (archive.isService) await this.writeState(() => noteDaemonStart(archive));
    else log.warn({}, "this is not the user who owns the database, so these passes do not count as the service's");
    this.arm();
    this.findingsNotifier.start();
    log.info(
      {
        version: packageVersion(),
        url: this.server?.url,
        database,
        policy: archive.inForce.policy.name,
        nextPass: isoOrNull(this.timetable?.next),
      },
      'started',
    );
    if (archive.config.watch.length > 0) {
      log.info(
        {},
        `new files in the watched folders are looked for now, and then ${describeSchedule(archive.config.renewal.schedule)}`,
      );
    }
    if (archive.config.tsa.some(({ development }) => development)) {
      log.warn({}, 'the development authority is configured; its stamps prove nothing');
    }
    void this.notifier.notify('READY=1');
    const engine = this.startEngine();
    this.engine = engine;
    this.notifier.startWatchdog(() => engine.call.canRenew());
    return this.server?.url;
  }

  /** Rejects if the engine's thread fails, since nothing would be renewed from then on. */
  async failure(): Promise<void> {
    const cause = await this.engine?.ended;
    if (!this.stopping.signal.aborted) throw concerning('renewal has stopped', cause, 'internal');
  }

  /** Reads the configuration again and runs a pass. A configuration that is rejected leaves the old one in force. */
  reload(): void {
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
      if (this.timetable) this.arm();
      this.tell('reload', archive.config);
      this.noteConfig(undefined);
      log.info({ file: old.file }, 'configuration reloaded');
    } catch (error) {
      this.noteConfig(causeOf(error));
      log.error({ cause: causeOf(error) }, 'configuration rejected; the old one stays in force');
      this.tell('requestPass');
    }
    this.status.expire();
    void this.notifier.notify('READY=1');
  }

  /** Work in hand is dropped, never half committed: the next start goes on from the last batch. */
  async stop(isIntended: boolean): Promise<void> {
    const notified = this.notifier.notify('STOPPING=1');
    this.notifier.stopWatchdog();
    this.disarm();
    this.stopping.abort();
    const closed = this.api?.service.close();
    this.tell('stop');
    await Promise.all([this.server?.close(), this.engine?.ended, this.findingsNotifier.stop(), closed, notified]);
    const { archive } = this;
    if (isIntended)
      archive.store.tryToWrite(() => noteDaemon(archive, { isRunning: false, crashes: [], configRejected: undefined }));
    await closeArchive(this.archive);
  }

  private arm(): void {
    const { renewal, policy } = this.archive.config;
    this.disarm();
    this.timetable = new Timetable(renewal.schedule, {
      due: (): void => this.tell('tick'),
      leapt: (by): void => {
        this.log.warn({ seconds: Math.round(by / SECOND) }, 'the clock leapt ahead');
        this.tell('doubtClock');
      },
      setBack: (by): void => {
        this.log.warn({ seconds: Math.round(by / SECOND) }, 'the clock was set back');
        this.tell('requestPass');
      },
    });
    this.unwatch = watchPolicy(policy, () => this.reloadPolicy());
  }

  private disarm(): void {
    this.timetable?.stop();
    this.unwatch?.();
  }

  private reloadPolicy(): void {
    const { archive, log } = this;
    try {
      archive.inForce = policyInForce(archive.config, archive.store);
      const { rejected, policy } = archive.inForce;
      const level = policy.warnings.length > 0 ? 'warn' : 'info';
      if (!rejected) log[level]({ policy: policy.name, warnings: policy.warnings }, 'policy reloaded');
    } catch (error) {
      log.error({ cause: causeOf(error) }, 'policy could not be reloaded');
    }
    this.status.expire();
    this.tell('reloadPolicy');
  }

  private tell<N extends keyof EngineCommands>(name: N, ...argument: Parameters<EngineCommands[N]>): void {
    this.engine?.call.$call(name, ...argument).catch((error: unknown) => {
      if (!this.stopping.signal.aborted)
        this.log.error({ cause: causeOf(error), step: name }, 'work could not be done');
    });
  }

  private startEngine(): Remote<EngineCommands> {
    const offered: EngineEvents = {
      log: (level, fields, message): void => this.log[level](fields, message),
      passRunning: (isRunning): void => {
        this.activity.passRunning = isRunning;
        if (isRunning) this.followSettings();
      },
      passEnded: (end): void => this.afterPass(end),
    };
    const thread = { file: 'dist/daemon/engine.js', youngGeneration: YOUNG_GENERATION.engine };
    return startThread({ ...thread, offered, whenEnded: 'the daemon is stopping' }, this.archive.config);
  }

  private afterPass({ seconds, succeeded, failure }: PassEnd): void {
    this.activity.lastPassSeconds = seconds;
    this.activity.passes[succeeded ? 'success' : 'failure']++;
    this.status.passFailure = failure;
    this.followSettings();
    this.checkConfigFile();
    void this.stateWrites.then(() => this.findingsNotifier.check('after-pass'));
  }

  /** A pass reads the policy and the trust again, and the status that this thread serves must go by the same. */
  private followSettings(): void {
    const { archive } = this;
    try {
      archive.inForce = policyInForce(archive.config, archive.store, archive.inForce);
      archive.trust = loadTrust(archive.config);
    } catch {
      // The pass meets the same failure, and reports it.
    }
    this.status.expire();
  }

  /** A mistake in a configuration that nobody has reloaded would show only at the next restart, maybe months later. */
  private checkConfigFile(): void {
    try {
      checkConfig(this.archive.config.file);
      if (this.activity.configLoaded) this.noteRejection(undefined);
    } catch (error) {
      this.noteRejection(causeOf(error));
    }
  }

  private noteConfig(rejection: string | undefined): void {
    this.activity.configLoaded = rejection === undefined;
    this.noteRejection(rejection);
  }

  private noteRejection(configRejected: string | undefined): void {
    if (configRejected === this.rejection) return;
    this.rejection = configRejected;
    void this.writeState(() => noteDaemon(this.archive, { configRejected }));
  }

  /** Writes the daemon's state in order, without holding up a request. The daemon goes on even if the write fails. */
  private writeState(write: () => void): Promise<void> {
    const { store } = this.archive;
    this.stateWrites = this.stateWrites
      .then(() => store.whenWritable(write))
      .then(
        () => this.status.expire(),
        (error: unknown) => this.log.warn({ cause: causeOf(error) }, "the daemon's state could not be noted"),
      );
    return this.stateWrites;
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
