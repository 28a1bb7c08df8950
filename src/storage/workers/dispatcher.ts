// Hands jobs to the workers, and sees to it that each comes to an end: with an answer, or with none if it was lost.
// Redis is not relied on to remember anything.

import { randomUUID } from 'node:crypto';
import { sumOf } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { SECOND } from '../../base/time.js';
import type { WorkersConfig } from '../../config/types.js';
import type { HashJob } from '../storage.js';
import type { WorkerCount } from './count.js';
import { silence } from './count.js';
import { QueueConnection } from './link.js';
import type { WorkerAnswer } from './messages.js';
import { parseAnswer, sealOf, writeRequest } from './messages.js';
import { describeRedisError } from './redis.js';
import type { WorkerStatus } from './worker-status.js';
import { nobody } from './worker-status.js';

/** Time is counted in polls of the queue, so that a long commit in the daemon does not pass for silence of Redis. */
const POLLS_PER_TIMEOUT = 20;
/** A worker that reads fewer bytes a second than this is taken to hang. */
const SLOWEST_RATE = 100_000;
/** After workers have let jobs lie, they get none for this many timeouts. */
const TIMEOUTS_SHUNNED = 6;

interface Pending {
  id: string;
  bytes: number;
  isQueued: boolean;
  /** How many polls in a row have not found the job in the queue. */
  missed: number;
  resolve(answer?: WorkerAnswer): void;
}

export class Dispatcher {
  /** How many jobs the workers take at once. It is 0 while they cannot be reached. */
  slots = 0;
  /** Resolves after the first poll. Later polls are not waited for: they happen while the daemon reads by itself. */
  readonly ready: Promise<void>;
  /** The jobs that have no answer yet, by the seal (the hash) of their request. */
  private readonly pending = new Map<string, Pending>();
  private readonly interval: number;
  private readonly timer: NodeJS.Timeout;
  private link?: QueueConnection;
  private onReady: () => void = () => {};
  /** For how many ticks the poll under way has had no reply. */
  private unanswered?: number;
  private ticksToRetry = 0;
  private standstill = { active: '', polls: 0 };

  constructor(
    private readonly config: WorkersConfig,
    private readonly stall: () => number,
    private readonly onCount: (workerStatus: WorkerStatus) => void,
  ) {
    this.ready = new Promise((resolve) => {
      this.onReady = resolve;
    });
    this.interval = config.timeout / POLLS_PER_TIMEOUT;
    this.timer = setInterval(() => this.tick(), this.interval);
    this.tick();
  }

  /** Resolves with a worker's answer, or with none if the job was lost. `isUrgent` puts it at the head of the queue. */
  ask(jobs: HashJob[], isUrgent: boolean): Promise<WorkerAnswer | undefined> {
    const { link } = this;
    if (!link || this.slots === 0) return Promise.resolve(undefined);
    const id = randomUUID();
    const request = writeRequest({ id, asker: link.asker, jobs });
    return new Promise((resolve) => {
      const entry = { id, bytes: sumOf(jobs, ({ size }) => size), isQueued: false, missed: 0, resolve };
      this.pending.set(sealOf(request), entry);
      link.send(id, request, isUrgent).then(
        () => {
          entry.isQueued = true;
        },
        (error: unknown) => this.fail(link, error),
      );
    });
  }

  close(): void {
    clearInterval(this.timer);
    this.drop();
  }

  private tick(): void {
    if (this.unanswered !== undefined) {
      if (++this.unanswered > POLLS_PER_TIMEOUT) this.fail(this.link, silence(this.config));
    } else if (this.ticksToRetry-- <= 0) {
      void this.poll();
    }
  }

  private async poll(): Promise<void> {
    let { link } = this;
    this.unanswered = 0;
    try {
      if (!link) {
        link = new QueueConnection(this.config);
        await this.connect(link);
      }
      const queued = [...this.pending].filter(([, { isQueued }]) => isQueued);
      const count = await link.poll();
      if (link !== this.link) return;
      this.unanswered = undefined;
      this.slots = count.slots;
      this.onCount(count.workerStatus);
      this.onReady();
      // With a new link comes a new asker, so that no worker reads later what the daemon has taken back.
      if (count.slots === 0 && this.pending.size > 0) this.drop();
      else if (this.hasStoodStill(count)) this.fail(link, new ErsdError('stalled', 'the workers finish no job'), true);
      else if (count.unread === 0) this.endLostJobs(queued, count);
    } catch (error) {
      this.fail(link, error);
    }
  }

  private async connect(link: QueueConnection): Promise<void> {
    this.link = link;
    await link.open();
    link.listen((json) => this.receive(json)).catch((error: unknown) => this.fail(link, error));
  }

  /** A second answer to a job, or one to no job of ours, finds nothing that waits for it. */
  private receive(json: string): void {
    const answer = parseAnswer(json);
    if (answer) this.endJob(answer.seal, answer);
  }

  private endJob(seal: string, answer?: WorkerAnswer): void {
    this.pending.get(seal)?.resolve(answer);
    if (this.pending.delete(seal)) this.standstill.polls = 0;
  }

  /** Gives up a job that two polls in a row have missed. One is not enough: the answer may be on its way from Redis. */
  private endLostJobs(queued: [string, Pending][], { waiting, active }: WorkerCount): void {
    const known = new Set([...waiting, ...active]);
    for (const [seal, entry] of queued) {
      entry.missed = known.has(entry.id) ? 0 : entry.missed + 1;
      if (entry.missed > 1) this.endJob(seal);
    }
  }

  /** Detects workers that stay in touch and do nothing. BullMQ itself takes a job from a worker that falls silent. */
  private hasStoodStill(count: WorkerCount): boolean {
    const active = count.active.join();
    if (active !== this.standstill.active || this.pending.size === 0) this.standstill = { active, polls: 0 };
    const largest = [...this.pending.values()].reduce((most, { bytes }) => Math.max(most, bytes), 0);
    const reading = active === '' ? 0 : this.stall() + (largest / SLOWEST_RATE) * SECOND;
    return ++this.standstill.polls * this.interval > 3 * this.config.timeout + reading;
  }

  private fail(link: QueueConnection | undefined, error: unknown, shun = false): void {
    if (link !== this.link) return;
    this.onCount(nobody(describeRedisError(this.config, link?.cause ?? error)));
    this.drop();
    this.ticksToRetry = shun ? TIMEOUTS_SHUNNED * POLLS_PER_TIMEOUT : 2;
  }

  private drop(): void {
    this.link?.close();
    this.link = undefined;
    this.unanswered = undefined;
    this.slots = 0;
    for (const seal of this.pending.keys()) this.endJob(seal);
    this.onReady();
  }
}
