// Asks Redis which workers are alive, and which jobs are waiting and under way.

import { Redis } from 'ioredis';
import { partition, sumOf } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { MINUTE } from '../../base/time.js';
import type { WorkersConfig } from '../../config/types.js';
import type { WorkerPresence } from './messages.js';
import { parsePresence } from './messages.js';
import { describeRedisError, Keys, millisecondsOf, redisOptions } from './redis.js';
import type { WorkerStatus } from './worker-status.js';
import { nobody } from './worker-status.js';

export interface WorkerCount {
  workerStatus: WorkerStatus;
  /** How many jobs all workers together take at once. */
  slots: number;
  waiting: string[];
  active: string[];
}

/** A connection that is never made again: once it has failed, every command fails at once. */
export class Connection {
  readonly redis: Redis;
  /** The connection's first error. It says more than "connection is closed", which is all that a command is told. */
  cause?: unknown;

  constructor(config: WorkersConfig) {
    this.redis = new Redis({ ...redisOptions(config), lazyConnect: true, retryStrategy: (): null => null });
    this.redis.on('error', (error) => {
      this.cause ??= error;
    });
  }
}

/** Counts in one transaction, so that a job on its way from one list to the other is in one of them. */
export async function countWorkersAndJobs(redis: Redis, keys: Keys): Promise<WorkerCount> {
  const replies = await redis
    .multi()
    .time()
    .hvals(keys.workers)
    .lrange(keys.jobs('wait'), 0, -1)
    .lrange(keys.jobs('active'), 0, -1)
    .set(keys.version, keys.release, 'PX', MINUTE)
    .exec();
  const [time = [], entries = [], waiting = [], active = []] = (replies ?? []).map(([error, reply]) => {
    if (error) throw error;
    return reply as string[];
  });
  const present = entries.flatMap((entry) => parsePresence(entry) ?? []);
  const alive = present.filter(({ until }) => until > millisecondsOf(time));
  const [fit, refused] = partition<WorkerPresence>(alive, ({ version }) => version === keys.release);
  const workerStatus = {
    alive: fit.filter(({ slots }) => slots > 0).length,
    resting: fit.filter(({ slots }) => slots === 0).length,
    refused: refused.map(({ name, version }) => ({ name, version })).sort((a, b) => a.name.localeCompare(b.name)),
    waiting: waiting.length,
    active: active.length,
    error: null,
  };
  return { workerStatus, slots: sumOf(fit, ({ slots }) => slots), waiting, active };
}

export function silence({ timeout }: WorkersConfig): ErsdError {
  return new ErsdError('stalled', `it has not answered for ${timeout / 1000} s`);
}

/** Counts the workers for a process that hands out no jobs. It throws only if a secret cannot be read. */
export async function countWorkers(config: WorkersConfig): Promise<WorkerStatus> {
  const connection = new Connection(config);
  const { redis } = connection;
  const giveUp = (): void => {
    connection.cause ??= silence(config);
    redis.disconnect();
  };
  const timer = setTimeout(giveUp, config.timeout);

  try {
    await redis.connect();
    return (await countWorkersAndJobs(redis, new Keys(config))).workerStatus;
  } catch (error) {
    return nobody(describeRedisError(config, connection.cause ?? error));
  } finally {
    clearTimeout(timer);

    redis.disconnect();
  }
}
