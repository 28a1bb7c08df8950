// Reads a request's body as a stream, within limits on its size, before and after decompression, and on its pace.

import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, ErsdError, malformed } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { byteSize } from '../../base/text.js';

export const MAX_JSON_SIZE = 8 * MIB;
/** Bytes a second that a client must keep up, on average, beyond one pause of the idle limit. */
const MIN_PACE = 1024;

export interface Limits {
  size: number;
  idle: number;
}

/** Nothing is read, and no `100 Continue` is sent, until the first chunk is asked for. */
export async function* bodyOf(
  request: IncomingMessage,
  response: ServerResponse,
  { size: limit, idle }: Limits,
): AsyncGenerator<Buffer> {
  const encoding = request.headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (!['identity', 'gzip', 'x-gzip'].includes(encoding)) {
    throw new ErsdError('media-type', 'the only content encoding that is supported is gzip');
  }
  checkLength(Number(request.headers['content-length'] ?? 0), limit);
  if (request.headers.expect) response.writeContinue();

  const received = paced(request, limit, idle);
  let size = 0;
  for await (const chunk of encoding === 'identity' ? received : gunzipped(received)) {
    size += chunk.length;
    checkLength(size, limit);
    yield chunk;
  }
}

/** Only time spent waiting for the client counts against it. The request is left open, so that it can be answered. */
async function* paced(request: IncomingMessage, limit: number, idle: number): AsyncGenerator<Buffer> {
  const chunks = request.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer>;
  let credit = idle;
  for (let size = 0; ; ) {
    const start = performance.now();
    const { done, value } = await within(credit, chunks.next());
    if (done) return;
    size += value.length;
    checkLength(size, limit);
    credit = Math.min(idle, credit - (performance.now() - start) + (value.length / MIN_PACE) * 1000);
    yield value;
  }
}

function within<T>(time: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    // If it is this process that was busy, the data has arrived and wins in the next round of I/O.
    const timer = setTimeout(
      () => setImmediate(reject, new ErsdError('too-slow', 'the body arrives too slowly')),
      Math.max(time, 1),
    );
    work
      .then(resolve, (cause: unknown) => reject(malformed('the body was cut off', cause)))
      .finally(() => clearTimeout(timer));
  });
}

async function* gunzipped(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: 65_536 });
  pipeline(source, gunzip, () => {});
  try {
    yield* gunzip;
  } catch (error) {
    throw codeOf(error).startsWith('Z_') ? malformed('the body is not valid gzip', error) : error;
  }
}

function checkLength(length: number, limit: number): void {
  if (length > limit) throw new ErsdError('too-large', `the body is larger than the limit of ${byteSize(limit)}`);
}

export async function wholeBody(body: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of body) chunks.push(chunk);
  return Buffer.concat(chunks);
}
