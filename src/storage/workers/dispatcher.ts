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

/** Time is counted in looks at the queue, so that a long commit here does not pass for silence there. */
const LOOKS_PER_TIMEOUT = 20;
/** Bytes a second. A worker that is slower with a job is taken to hang. */
const SLOWEST_RATE = 100_000;
/** After workers have let jobs lie, they get none for this many timeouts. */
const TIMEOUTS_SHUNNED = 6;

interface Pending {
  id: string;
  bytes: number;
  isQueued: boolean;
  /** How many looks in a row have not found it. */
  missed: number;
  resolveLosses(answer?: WorkerAnswer): void;
}

export class Dispatcher {
  /** How many jobs the workers take at once. None while they cannot be reached. */
  slots = 0;
  /** Only the first look is waited for. Later ones happen while the daemon reads by itself. */
  readonly ready: Promise<void>;
  /** By seal. */
  private readonly pending = new Map<string, Pending>();
  private readonly interval: number;
  private readonly timer: NodeJS.Timeout;
  private link?: QueueConnection;
  private onReady: () => void = () => {};
  /** For how many ticks the look under way has had no reply. */
  private unanswered?: number;
  private ticksToRetry = 0;
  private standstill = { active: '', looks: 0 };

  constructor(
    private readonly config: WorkersConfig,
    private readonly stall: () => number,
    private readonly onCount: (workerStatus: WorkerStatus) => void,
  ) {
    this.ready = new Promise((resolve) => {
      this.onReady = resolve;
    });
    this.interval = config.timeout / LOOKS_PER_TIMEOUT;
    this.timer = setInterval(() => this.tick(), this.interval);
    this.tick();
  }

  /** `isUrgent` puts it at the head of the queue. */
  ask(jobs: HashJob[], isUrgent: boolean): Promise<WorkerAnswer | undefined> {
    const { link } = this;
    if (!link || this.slots === 0) return Promise.resolve(undefined);
    const id = randomUUID();
    const request = writeRequest({ id, asker: link.asker, jobs });
    return new Promise((resolveLosses) => {
      const entry = { id, bytes: sumOf(jobs, ({ size }) => size), isQueued: false, missed: 0, resolveLosses };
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
      if (++this.unanswered > LOOKS_PER_TIMEOUT) this.fail(this.link, silence(this.config));
    } else if (this.ticksToRetry-- <= 0) {
      void this.look();
    }
  }

  private async look(): Promise<void> {
    let { link } = this;
    this.unanswered = 0;
    try {
      if (!link) {
        link = new QueueConnection(this.config);
        await this.connect(link);
      }
      const queued = [...this.pending].filter(([, { isQueued }]) => isQueued);
      const census = await link.look();
      if (link !== this.link) return;
      this.unanswered = undefined;
      this.slots = census.slots;
      this.onCount(census.workerStatus);
      this.onReady();
      // With a new link comes a new asker, so that no worker reads later what the daemon has taken back.
      if (census.slots === 0 && this.pending.size > 0) this.drop();
      else if (this.hasStoodStill(census)) this.fail(link, new ErsdError('stalled', 'the workers finish no job'), true);
      else if (census.unread === 0) this.settleLost(queued, census);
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
    if (answer) this.resolveLosses(answer.seal, answer);
  }

  private resolveLosses(seal: string, answer?: WorkerAnswer): void {
    this.pending.get(seal)?.resolveLosses(answer);
    if (this.pending.delete(seal)) this.standstill.looks = 0;
  }

  /** Once is not enough: the answer may be between Redis and the listener. */
  private settleLost(queued: [string, Pending][], { waiting, active }: WorkerCount): void {
    const known = new Set([...waiting, ...active]);
    for (const [seal, entry] of queued) {
      entry.missed = known.has(entry.id) ? 0 : entry.missed + 1;
      if (entry.missed > 1) this.resolveLosses(seal);
    }
  }

  /** BullMQ takes a job from a worker that falls silent. This is for one that stays in touch and does nothing. */
  private hasStoodStill(census: WorkerCount): boolean {
    const active = census.active.join();
    if (active !== this.standstill.active || this.pending.size === 0) this.standstill = { active, looks: 0 };
    const largest = [...this.pending.values()].reduce((most, { bytes }) => Math.max(most, bytes), 0);
    const reading = active === '' ? 0 : this.stall() + (largest / SLOWEST_RATE) * SECOND;
    return ++this.standstill.looks * this.interval > 3 * this.config.timeout + reading;
  }

  private fail(link: QueueConnection | undefined, error: unknown, shun = false): void {
    if (link !== this.link) return;
    this.onCount(nobody(describeRedisError(this.config, link?.cause ?? error)));
    this.drop();
    this.ticksToRetry = shun ? TIMEOUTS_SHUNNED * LOOKS_PER_TIMEOUT : 2;
  }

  private drop(): void {
    this.link?.close();
    this.link = undefined;
    this.unanswered = undefined;
    this.slots = 0;
    for (const seal of this.pending.keys()) this.resolveLosses(seal);
    this.onReady();
  }
}
