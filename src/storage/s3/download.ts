// Streams one content of one object. After a cut it goes on by range, and never in another content.

import type { IncomingMessage } from 'node:http';
import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { ErsdError } from '../../base/errors.js';
import type { Stat } from '../storage.js';
import { sameStat } from '../storage.js';
import { CHANGED, faultOf } from './faults.js';
import { addressOf, asStored, type Condition, conditionFor, statFrom, tagOf } from './object.js';
import type { Call } from './requests.js';

export interface Sink<T> {
  write(chunk: Buffer): void;
  end(): T | Promise<T>;
}

export interface ByteRange {
  from: number;
  length: number;
}

interface Begun<T> {
  stat: Stat;
  sink: Sink<T>;
  /** The offset at which the wanted bytes end. */
  end: number;
}

export class Download<T> {
  private begun?: Begun<T>;
  private at: number;
  private isMatchedHere = false;

  constructor(
    private readonly path: string,
    private condition: Condition,
    /** `open` is called once, before the first byte. Its `stat` is that of the whole object. */
    private readonly open: (stat: Stat) => Sink<T>,
    private readonly part?: ByteRange,
  ) {
    this.at = part?.from ?? 0;
  }

  /** Each try goes on where the last one ended. */
  async attempt({ get, progress }: Call): Promise<T> {
    if (this.begun && this.at >= this.begun.end) return this.begun.sink.end();
    const last = this.part ? this.part.from + this.part.length - 1 : '';
    const Range = this.part || this.at > 0 ? `bytes=${this.at}-${last}` : undefined;
    const reply = await this.ask(get, Range);
    const body = reply.Body as IncomingMessage;
    try {
      const { IfMatch } = this.condition;
      if (this.isMatchedHere && tagOf(reply.ETag) !== tagOf(IfMatch)) throw new ErsdError('outdated', CHANGED);
      const { start, size } = rangeOf(reply);
      const begun = this.begin(statFrom(reply, size));
      if (start > this.at) throw new ErsdError('not-s3', 'it sends another range than was asked for');
      await this.receive(body, start, begun, progress);
      return begun.sink.end();
    } finally {
      if (!body.readableEnded) body.destroy();
    }
  }

  /** Some stores refuse their own ETag in If-Match, so a refusal is checked against the ETag of the reply. */
  private async ask(get: Call['get'], Range: string | undefined): Promise<GetObjectCommandOutput> {
    const { VersionId, IfMatch } = this.condition;
    const input = { ...addressOf(this.path), VersionId, IfMatch: this.isMatchedHere ? undefined : IfMatch, Range };
    try {
      return await asStored((extras) => get({ ...input, ...extras }));
    } catch (error) {
      if (!input.IfMatch || faultOf(error).kind !== 'outdated') throw error;
      this.isMatchedHere = true;
      return this.ask(get, Range);
    }
  }

  private begin(stat: Stat): Begun<T> {
    const end = Math.min(this.part ? this.part.from + this.part.length : Infinity, stat.size);
    this.begun ??= { stat, sink: this.open(stat), end };
    // Not every store heeds a condition.
    if (!sameStat(stat, this.begun.stat)) throw new ErsdError('outdated', CHANGED);
    this.condition = { ...this.condition, ...conditionFor(stat.revision) };
    return this.begun;
  }

  private async receive(
    body: AsyncIterable<Buffer>,
    start: number,
    { sink, end }: Begun<T>,
    progress: () => void,
  ): Promise<void> {
    let position = start;
    for await (const chunk of body) {
      const fresh = chunk.subarray(Math.max(this.at - position, 0), end - position);
      position += chunk.length;
      if (fresh.length > 0) {
        progress();
        sink.write(fresh);
        this.at += fresh.length;
      }
      if (position > end) break;
    }
    if (this.at < end) throw new ErsdError('not-s3', 'the reply ends early');
  }
}

/** A store that ignores a range sends everything. */
function rangeOf({ ContentRange = '', ContentLength }: GetObjectCommandOutput): { start: number; size?: number } {
  const [, start, size] = /^bytes (\d+)-\d+\/(\d+)$/.exec(ContentRange) ?? [];
  return start === undefined ? { start: 0, size: ContentLength } : { start: Number(start), size: Number(size) };
}
