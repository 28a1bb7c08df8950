// The daemon's end of the queue, for as long as its connections last. Jobs go out through BullMQ. Answers come back on
// a list of their own, since BullMQ would keep each in its event stream, and show it to every listener.

import { randomUUID } from 'node:crypto';
import { Queue } from 'bullmq';
import { MINUTE } from '../../base/time.js';
import type { WorkersConfig } from '../../config/types.js';
import type { WorkerCount } from './count.js';
import { Connection, countWorkersAndJobs } from './count.js';
import { Keys } from './redis.js';

export class QueueConnection {
  readonly asker: string = randomUUID();
  private readonly keys: Keys;
  private readonly commands: Connection;
  private readonly listener: Connection;
  private queue?: Queue<string>;

  constructor(private readonly config: WorkersConfig) {
    this.keys = new Keys(config);
    this.commands = new Connection(config);
    this.listener = new Connection(config);
  }

  get cause(): unknown {
    return this.commands.cause ?? this.listener.cause;
  }

  async open(): Promise<void> {
    await Promise.all([this.commands.redis.connect(), this.listener.redis.connect()]);
    this.queue = new Queue(this.keys.queue, {
      connection: this.commands.redis,
      prefix: this.keys.prefix,
      // BullMQ's version check prints to the console.
      skipVersionCheck: true,
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    });
    // The command that met the error fails with it too.
    this.queue.on('error', () => {});
    await this.queue.waitUntilReady();
  }

  /** Passes on each answer as it comes. The promise ends only by failing. */
  async listen(onAnswer: (json: string) => void): Promise<never> {
    const { redis } = this.listener;
    const list = this.keys.answers(this.asker);
    for (;;) {
      const [, first] = (await redis.blpop(list, 5)) ?? [];
      if (first === undefined) continue;
      onAnswer(first);
      for (const json of (await redis.lpop(list, 256)) ?? []) onAnswer(json);
    }
  }

  async send(id: string, request: string, isUrgent: boolean): Promise<void> {
    await this.queue?.add('hash', request, { jobId: id, lifo: isUrgent });
  }

  /** Counts workers and jobs, and shows that this asker still waits. `unread` counts the answers on their way here. */
  async poll(): Promise<WorkerCount & { unread: number }> {
    const { keys, asker } = this;
    const { redis } = this.commands;
    const [count, unread] = await Promise.all([
      countWorkersAndJobs(redis, keys),
      redis.llen(keys.answers(asker)),
      redis.set(keys.asker(asker), '', 'PX', MINUTE + this.config.timeout),
    ]);
    return { ...count, unread };
  }

  /** Workers drop the jobs of an asker that has left. */
  close(): void {
    const { keys, asker } = this;
    this.commands.redis.del(keys.asker(asker), keys.answers(asker)).catch(() => {});
    this.queue?.close().catch(() => {});
    this.commands.redis.disconnect();
    this.listener.redis.disconnect();
  }
}
