// A worker: takes jobs from the queue, hashes what lies under its roots, and answers. It keeps nothing.

import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { zip } from '../../base/collections.js';
import { causeOf, ErsdError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { HOUR, MINUTE, SECOND } from '../../base/time.js';
import type { WorkersConfig } from '../../config/types.js';
import { abilitiesAt } from '../kinds.js';
import type { Failure, Hashed, HashJob, Storage } from '../storage.js';
import { isFailure } from '../storage.js';
import type { WorkerAnswer, WorkerPresence } from './messages.js';
import { packResult, parsePresence, parseRequest, sealOf } from './messages.js';
import { describeRedisError, isRefusal, Keys, millisecondsOf, redisOptions } from './redis.js';
import { isForWorkers } from './scope.js';

const BEATS_PER_TIMEOUT = 5;
const OUTSIDE: Failure = { failure: 'unreadable', message: 'it is outside workers.roots' };

export class HashWorker {
  readonly name: string = `${hostname()}:${process.pid}`;
  private readonly id = randomUUID();
  private readonly keys: Keys;
  private readonly redis: Redis;
  private readonly stopping = new AbortController();
  /** BullMQ may connect again while it is being closed, which would keep the process alive. */
  private readonly stopped = new AbortController();
  private worker?: Worker<unknown>;
  private heartbeat?: NodeJS.Timeout;
  private isBeating = false;
  /** Whether the rights were checked on this connection. After a failover the access list may be another. */
  private hasRights = false;
  private rest?: NodeJS.Timeout;
  /** The error and the daemon's release that were last logged, so that each is said once. */
  private loggedError?: string;
  private daemonRelease?: string;

  constructor(
    private readonly config: WorkersConfig,
    private readonly storage: Storage,
    private readonly log: Log,
  ) {
    this.keys = new Keys(config);
    this.redis = new Redis({
      ...redisOptions(config, this.stopped.signal),
      lazyConnect: true,
      retryStrategy: (attempt: number): number | null =>
        this.stopping.signal.aborted ? null : Math.min(attempt * 100, 2 * SECOND),
      // A host that vanishes closes no connection. This is well above the time for which BullMQ waits for a job.
      socketTimeout: 20 * SECOND + config.timeout,
    });
  }

  /** A Redis that is away is waited for. One that refuses the password, or a right, is a mistake to be told at once. */
  async start(): Promise<void> {
    const { redis, config, keys } = this;
    let refusal: unknown;
    const noteRefusal = (error: unknown): void => {
      if (isRefusal(error)) refusal = error;
    };
    redis.on('error', (error) => {
      noteRefusal(error);
      if (!refusal && !this.worker) this.logError(error);
    });
    const tried = redis.connect().then(() => this.tryRights());
    await Promise.race([tried.catch(noteRefusal), this.pause(config.timeout)]);
    if (refusal) throw new ErsdError('config', describeRedisError(config, refusal));
    this.worker = new Worker<unknown>(keys.queue, ({ data }) => this.answer(data), {
      connection: redis,
      prefix: keys.prefix,
      concurrency: config.concurrency,
      lockDuration: config.timeout,
      stalledInterval: Math.ceil(config.timeout / 2),
      runRetryDelay: SECOND,
      // BullMQ's version check prints to the console.
      skipVersionCheck: true,
    });
    this.worker.on('error', (error) => this.logError(error));
    this.heartbeat = setInterval(() => void this.beat(), config.timeout / BEATS_PER_TIMEOUT);
    redis.on('ready', () => void this.beat());
    redis.on('close', () => {
      this.hasRights = false;
    });
    if (redis.status === 'ready') await Promise.race([this.beat(), this.pause(config.timeout)]);
  }

  /** BullMQ needs scripts and blocking commands. Without them this worker would count as alive, and take no job. */
  private async tryRights(): Promise<void> {
    const key = this.keys.asker(this.id);
    await this.redis.eval('return redis.call("exists", KEYS[1])', 1, key);
    await this.redis.bzpopmin(key, 0.01);
    this.hasRights = true;
  }

  /** Jobs in hand are dropped, and the daemon hands them out again. */
  async stop(): Promise<void> {
    const { redis, worker } = this;
    clearInterval(this.heartbeat);
    clearTimeout(this.rest);
    this.stopping.abort();
    const leaving = Promise.allSettled([worker?.pause(), redis.hdel(this.keys.workers, this.id), this.storage.close()]);
    await Promise.race([leaving, this.pause(2 * SECOND)]);
    await Promise.race([worker?.close(true), this.pause(SECOND)]);
    redis.disconnect();
    this.stopped.abort();
  }

  private pause(duration: number): Promise<void> {
    return sleep(duration, undefined, { ref: false });
  }

  private async answer(data: unknown): Promise<void> {
    const { redis, keys } = this;
    const request = parseRequest(data);
    if (!request) return this.log.warn({}, 'job refused, since it is malformed');
    if (!(await redis.exists(keys.asker(request.asker)))) return;
    const start = performance.now();
    const read = zip(request.jobs, await this.hash(request.jobs));
    const failures = read.flatMap(([{ path }, result]) => (isFailure(result) ? [{ path, ...result }] : []));
    const [first] = failures;
    if (first) this.log.warn({ path: first.path, cause: first.message, files: failures.length }, 'files not read');
    if (first && failures.length === read.length && failures.every(mayBeOurFault))
      this.takeRest(performance.now() - start);
    const answer: WorkerAnswer = {
      seal: sealOf(String(data)),
      worker: this.name,
      results: read.map(([job, result]) => packResult(result, job)),
    };
    const list = keys.answers(request.asker);
    await redis
      .multi()
      .rpush(list, JSON.stringify(answer))
      .pexpire(list, 10 * MINUTE)
      .exec();
  }

  private async hash(jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
    this.stopping.signal.throwIfAborted();
    const within = this.config.roots.filter((root) => abilitiesAt(root).hasLinks);
    const allowed = jobs.filter(({ path }) => isForWorkers(path, this.config));
    const results = new Map(zip(allowed, await this.storage.hash(allowed.map((job) => ({ ...job, within })))));
    return jobs.map((job) => results.get(job) ?? OUTSIDE);
  }

  /** A worker without its mount fails faster than the others read, and would take most of their jobs. */
  private takeRest(wasted: number): void {
    if (this.rest || this.stopping.signal.aborted) return;
    const duration = Math.min(Math.max(4 * wasted, this.config.timeout), HOUR);
    this.log.warn({ seconds: Math.round(duration / SECOND) }, 'nothing of a job could be read; resting');
    this.rest = setTimeout(() => {
      this.rest = undefined;
      void this.worker?.resume();
      void this.beat();
    }, duration);
    void this.worker?.pause(true);
    void this.beat();
  }

  /** Writes this worker's `WorkerPresence`. It is written whole each time, since Redis may have been emptied. */
  private async beat(): Promise<void> {
    const { redis, keys, config } = this;
    if (this.isBeating) return;
    this.isBeating = true;
    try {
      if (!this.hasRights) await this.tryRights();
      const [time, release] = await Promise.all([redis.time(), redis.get(keys.version)]);
      if (this.stopping.signal.aborted) return;
      const now = millisecondsOf(time);
      const slots = this.rest ? 0 : config.concurrency;
      const presence: WorkerPresence = { name: this.name, version: keys.release, slots, until: now + config.timeout };
      if (await redis.hset(keys.workers, this.id, JSON.stringify(presence))) await this.removeExpiredWorkers(now);
      if (this.loggedError) this.log.info({}, 'Redis answers again');
      this.loggedError = undefined;
      if (release && release !== this.daemonRelease) this.compare(release);
    } catch (error) {
      this.logError(error);
    } finally {
      this.isBeating = false;
    }
  }

  private async removeExpiredWorkers(now: number): Promise<void> {
    const entries = Object.entries(await this.redis.hgetall(this.keys.workers));
    const dead = entries.filter(([, json]) => (parsePresence(json)?.until ?? 0) < now).map(([id]) => id);
    if (dead.length > 0) await this.redis.hdel(this.keys.workers, ...dead);
  }

  private compare(daemon: string): void {
    const worker = this.keys.release;
    this.daemonRelease = daemon;
    if (daemon === worker) return;
    this.log.error({ worker, daemon }, 'refused: the daemon is of another version, and gives this worker no jobs');
  }

  private logError(error: unknown): void {
    if (this.stopping.signal.aborted) return;
    // The job has gone to another worker, or Redis has been emptied.
    if (/lock|Missing key/i.test(causeOf(error))) return;
    // Redis applies a change of the access list to open connections too.
    if (/NOPERM/.test(causeOf(error))) this.hasRights = false;
    const cause = describeRedisError(this.config, error);
    if (cause !== this.loggedError) this.log.error({ cause }, 'Redis cannot be used');
    this.loggedError = cause;
  }
}

/** Whether this worker may be at fault. The daemon has seen each file that it asks for, but not each S3 object. */
function mayBeOurFault({ path, failure, folder }: Failure & { path: string }): boolean {
  return !abilitiesAt(path).opensInPlace ? folder !== undefined || failure === 'stalled' : failure !== 'changing';
}
