// What a request may need that the SDK has no input for. It is added after signing, since gateways rewrite
// Accept-Encoding, and since the SDK does not sign a body that it gets as a stream.

import { Readable } from 'node:stream';

export interface Extras {
  acceptsGzip?: boolean;
  /** Called whenever the connection has taken more of the body. */
  onSent?: () => void;
}

interface Outgoing {
  input: object;
  request: unknown;
}

const SLICE = 65_536;

export function withExtras<A extends Outgoing, R>(next: (args: A) => Promise<R>): (args: A) => Promise<R> {
  return (args: A): Promise<R> => {
    const { acceptsGzip, onSent }: Extras = args.input;
    const request = args.request as { headers: Record<string, string>; body?: unknown };
    if (acceptsGzip) request.headers['accept-encoding'] = 'gzip';
    if (onSent && Buffer.isBuffer(request.body) && request.body.length > SLICE) {
      request.body = Readable.from(slicesOf(request.body, onSent), { objectMode: false });
    }
    return next(args);
  };
}

function* slicesOf(body: Buffer, onSent: () => void): Generator<Buffer> {
  for (let at = 0; at < body.length; at += SLICE) {
    yield body.subarray(at, at + SLICE);
    onSent();
  }
}
