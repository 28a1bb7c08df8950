// Every request goes through here, to be repeated with back-off, given up when it stalls, and spared when the whole
// bucket is known not to answer.

import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ListObjectsV2Command, type S3Client } from '@aws-sdk/client-s3';
import { remember } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { MINUTE, SECOND } from '../../base/time.js';
import type { S3Config } from '../../config/types.js';
import { type BucketOptions, stalledFor } from '../storage.js';
import { Trouble } from '../trouble.js';
import { clientFor } from './client.js';
import { type Fault, faultOf, type Refused, refused } from './faults.js';
import { Lanes } from './lanes.js';
import { addressOf, bucketOf } from './object.js';

/** What one try has to work with. */
export interface Call {
  client: S3Client;
  /** For `client.send`. */
  options: { abortSignal: AbortSignal };
  /** To be called whenever more of the data has arrived. */
  progress(): void;
}

/** It is called anew for each try, and may go on where the last one ended. */
export type Work<T> = (call: Call) => Promise<T>;

/** For how long the store may answer no request at all before a request is given up. */
const PATIENCE: Partial<Record<Fault['kind'], number>> = { transient: 5 * SECOND, throttled: MINUTE };
const MIN_TRIES = 4;
const FIRST_PAUSE = 50;
const LONGEST_PAUSE = 5 * SECOND;
const LONGEST_PROBE = 10 * SECOND;
/** How long a bucket that has failed as a whole is left alone. */
const REST = 10 * SECOND;

export class Requests {
  private readonly lanes = new Lanes();
  private readonly trouble = new Trouble();
  private readonly probes = new Map<string, Promise<boolean>>();
  private readonly closing = new AbortController();
  private readonly underWay = new Set<AbortController>();
  private made?: { settings: S3Config; client: S3Client };
  private answeredAt = 0;

  constructor(private readonly options: BucketOptions) {
    setMaxListeners(0, this.closing.signal);
  }

  /** `weight` is how many lanes it takes. */
  run<T>(path: string, work: Work<T>, weight = 1): Promise<T | Refused> {
    return this.lanes.hold(weight, () => this.persist(path, work));
  }

  close(): void {
    this.closing.abort();
    for (const request of this.underWay) request.abort();
    this.made?.client.destroy();
  }

  private async persist<T>(path: string, work: Work<T>): Promise<T | Refused> {
    let tries = 0;
    let since = performance.now();
    const progress = (): void => {
      tries = 0;
      since = performance.now();
      this.answeredAt = since;
    };
    for (;;) {
      this.checkOpen();
      const known = this.trouble.at(path);
      if (known) return known as Refused;
      const stall = this.options.stall();
      try {
        const result = await this.attempt(work, stall, progress);
        progress();
        this.lanes.widen();
        return result;
      } catch (error) {
        this.checkOpen();
        const fault = faultOf(error);
        const patience = PATIENCE[fault.kind];
        if (patience === undefined) return this.verdictOn(path, fault);
        const now = performance.now();
        const isHopeless = now - since > stall || now - Math.max(since, this.answeredAt) > patience;
        if (++tries >= MIN_TRIES && isHopeless) return this.verdictOn(path, fault);
        this.lanes.narrow();
        const backOff = Math.min(FIRST_PAUSE * 2 ** tries, LONGEST_PAUSE, patience / 4) * (0.5 + Math.random() / 2);
        const pause = Math.max(backOff, Math.min(fault.pause ?? 0, patience, stall));
        await sleep(pause, undefined, { signal: this.closing.signal }).catch(() => {});
      }
    }
  }

  private checkOpen(): void {
    this.options.signal?.throwIfAborted();
    this.closing.signal.throwIfAborted();
  }

  private attempt<T>(work: Work<T>, stall: number, onProgress?: () => void): Promise<T> {
    const request = new AbortController();
    let steps = 0;
    let timer: NodeJS.Timeout | undefined;
    return new Promise<T>((resolve, reject) => {
      const giveUp = (seen: number): void => {
        if (steps !== seen || !this.underWay.has(request)) return;
        reject(new ErsdError('stalled', stalledFor(stall).message));
        request.abort();
      };
      const progress = (): void => {
        request.signal.throwIfAborted();
        steps++;
        timer?.refresh();
        onProgress?.();
      };
      this.underWay.add(request);
      // After a long computation the timer is due, though the reply may be waiting too.
      timer = setTimeout(() => setImmediate(giveUp, steps), stall);
      work({ client: this.client(), options: { abortSignal: request.signal }, progress }).then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      this.underWay.delete(request);
    });
  }

  private client(): S3Client {
    const settings = this.options.s3();
    if (this.made?.settings !== settings) this.made = { settings, client: clientFor(settings) };
    return this.made.client;
  }

  /** Finds out whether it is this object that fails, or all of its bucket. */
  private async verdictOn(path: string, fault: Fault): Promise<Refused> {
    const isSilence = fault.kind === 'stalled' || fault.kind in PATIENCE;
    if (fault.kind !== 'shut-out' && (!isSilence || (await this.answers(path)))) return refused(fault);
    const folder = bucketOf(path);
    const failure = (this.trouble.at(path) as Refused | undefined) ?? { ...refused(fault), folder };
    this.trouble.note(folder, failure, Math.min(this.options.stall(), fault.kind === 'stalled' ? MINUTE : REST));
    return failure;
  }

  /** A refusal is an answer too. Requests that fail together share one probe. */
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
      this.attempt(probe, Math.min(this.options.stall(), LONGEST_PROBE))
        .catch((error: unknown) => faultOf(error).kind === 'denied')
        .finally(() => this.probes.delete(bucket)),
    );
  }
}
