// Every request goes through here, to be repeated with back-off, given up when it stalls, and spared when the whole
// bucket is known not to answer.

import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ListObjectsV2Command, type S3Client } from '@aws-sdk/client-s3';
import { remember } from '../../base/collections.js';
import { codeOf } from '../../base/errors.js';
import { MINUTE, SECOND } from '../../base/time.js';
import type { S3Config } from '../../config/types.js';
import { Outages } from '../outages.js';
import { unlessStalled } from '../stall.js';
import type { StorageSettings } from '../storage.js';
import { clientFor } from './client.js';
import { type Fault, faultOf, type Refused, refused } from './faults.js';
import { addressOf, bucketOf } from './object.js';
import { RequestSlot } from './request-slot.js';
import { Throttle } from './throttle.js';

/** What one try has to work with. */
export interface Call extends Pick<RequestSlot, 'client' | 'options' | 'get'> {
  /** Call this whenever more of the data has arrived. */
  progress(): void;
  /** Call this when more data has been sent. It shows that the request has not stalled, but a new try starts afresh. */
  onSent(): void;
}

/** The work of one request. It is called anew for each try, and may go on where the last one ended. */
export type Work<T> = (call: Call) => Promise<T>;

/** For how long the store may answer no request at all before a request is given up. */
const MAX_SILENCE: Partial<Record<Fault['kind'], number>> = { transient: 5 * SECOND, throttled: MINUTE };
const MIN_TRIES = 4;
const FIRST_PAUSE = 50;
const LONGEST_PAUSE = 5 * SECOND;
const LONGEST_PROBE = 10 * SECOND;
/** How long a bucket that has failed as a whole is left alone. */
const REST = 10 * SECOND;

/** What one piece of work has tried since its last progress. */
interface Effort {
  tries: number;
  since: number;
  isRedirected: boolean;
}

/** The connection to one bucket. */
interface Connection {
  settings: S3Config;
  /** The bucket's region, if the store has named it. */
  region?: string;
  client: S3Client;
  idle: RequestSlot[];
}

export class Requests {
  private readonly throttle = new Throttle();
  private readonly outages = new Outages();
  private readonly probes = new Map<string, Promise<boolean>>();
  private readonly closing = new AbortController();
  private readonly underWay = new Set<RequestSlot>();
  private readonly connections = new Map<string, Connection>();
  private answeredAt = 0;

  constructor(private readonly options: StorageSettings) {
    setMaxListeners(0, this.closing.signal);
  }

  /** Runs `work` until it succeeds or is given up. `weight` is passed to `Throttle.hold`. */
  run<T>(path: string, work: Work<T>, weight = 1): Promise<T | Refused> {
    return this.throttle.hold(weight, () => this.persist(path, work));
  }

  close(): void {
    this.closing.abort();
    for (const slot of this.underWay) slot.abort();
    for (const { client } of this.connections.values()) client.destroy();
  }

  private async persist<T>(path: string, work: Work<T>): Promise<T | Refused> {
    const effort = { tries: 0, since: performance.now(), isRedirected: false };
    const progress = (): void => {
      this.answeredAt = performance.now();
      effort.since = this.answeredAt;
      effort.tries = 0;
    };
    for (;;) {
      this.checkOpen();
      const known = this.outages.at(path);
      if (known) return known as Refused;
      try {
        const result = await this.attempt(path, work, this.options.stall(), progress);
        progress();
        this.throttle.speedUp();
        return result;
      } catch (error) {
        this.checkOpen();
        const fault = faultOf(error);
        if (!(await this.prepareRetry(path, fault, effort))) return this.verdictOn(path, fault);
      }
    }
  }

  /** Waits before the next try. Returns false if there is to be no further try. */
  private async prepareRetry(path: string, { kind, region, pause = 0 }: Fault, effort: Effort): Promise<boolean> {
    if (region && !effort.isRedirected) {
      this.connection(path, region);
      effort.isRedirected = true;
      return true;
    }
    const maxSilence = MAX_SILENCE[kind];
    if (maxSilence === undefined) return false;
    const [now, stall] = [performance.now(), this.options.stall()];
    const isHopeless = now - effort.since > stall || now - Math.max(effort.since, this.answeredAt) > maxSilence;
    if (++effort.tries >= MIN_TRIES && isHopeless) return false;
    this.throttle.slowDown();
    const backOff =
      Math.min(FIRST_PAUSE * 2 ** effort.tries, LONGEST_PAUSE, maxSilence / 4) * (0.5 + Math.random() / 2);
    await sleep(Math.max(backOff, Math.min(pause, maxSilence, stall)), undefined, {
      signal: this.closing.signal,
    }).catch(() => {});
    return true;
  }

  private checkOpen(): void {
    this.options.signal?.throwIfAborted();
    this.closing.signal.throwIfAborted();
  }

  private async attempt<T>(path: string, work: Work<T>, stall: number, onProgress?: () => void): Promise<T> {
    const { client, idle } = this.connection(path);
    const slot = idle.pop() ?? new RequestSlot(client);
    const { options } = slot;
    this.underWay.add(slot);
    try {
      const result = await unlessStalled(stall, (onSent) => {
        const progress = (): void => {
          options.abortSignal.throwIfAborted();
          onSent();
          onProgress?.();
        };
        return work({ client, options, get: (input) => slot.get(input), progress, onSent });
      });
      if (!options.abortSignal.aborted) idle.push(slot);
      return result;
    } catch (error) {
      if (codeOf(error) === 'stalled') slot.abort();
      throw error;
    } finally {
      this.underWay.delete(slot);
    }
  }

  /** The SDK can follow a bucket to its region too, but not with several requests under way. */
  private connection(path: string, region?: string): Connection {
    const [bucket, settings] = [bucketOf(path), this.options.s3()];
    const known = this.connections.get(bucket);
    if (known?.settings === settings && (region === undefined || region === known.region)) return known;
    const made = { settings, region, client: clientFor({ ...settings, region: region ?? settings.region }), idle: [] };
    this.connections.set(bucket, made);
    return made;
  }

  /** Finds out whether it is this object that fails, or all of its bucket. */
  private async verdictOn(path: string, fault: Fault): Promise<Refused> {
    const isSilence = fault.kind === 'stalled' || fault.kind in MAX_SILENCE;
    if (fault.kind !== 'shut-out' && (!isSilence || (await this.answers(path)))) return refused(fault);
    const folder = bucketOf(path);
    const { proxy } = this.options.s3();
    const way =
      proxy && isSilence
        ? `; it is asked through the proxy ${new URL(proxy).host}, and "s3.proxy" sets another or "off"`
        : '';
    const failure = (this.outages.at(path) as Refused | undefined) ?? {
      ...refused(fault),
      message: fault.message + way,
      folder,
    };
    this.outages.note(folder, failure, Math.min(this.options.stall(), fault.kind === 'stalled' ? MINUTE : REST));
    return failure;
  }

  /** Whether the bucket answers at all, if only with a refusal. Requests that fail together share one probe. */
  private answers(path: string): Promise<boolean> {
    const bucket = bucketOf(path);
    const probe: Work<boolean> = async ({ client, options }) => {
      const { Bucket, Key: Prefix } = addressOf(path);
      const { IsTruncated } = await client.send(
        new ListObjectsV2Command({ Bucket, Prefix, MaxKeys: 1, EncodingType: 'url' }),
        options,
      );
      return IsTruncated !== undefined;
    };
    return remember(this.probes, bucket, () =>
      this.attempt(path, probe, Math.min(this.options.stall(), LONGEST_PROBE))
        .catch((error: unknown) => ['denied', 'other'].includes(faultOf(error).kind))
        .finally(() => this.probes.delete(bucket)),
    );
  }
}
