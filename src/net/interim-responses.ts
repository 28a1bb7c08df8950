// Some timestamp authorities send "100 Continue" unasked, which RFC 9110 section 15.2 allows. undici ends the
// connection at that, so interim responses are taken out of what a socket receives before undici reads it.

import type { Socket } from 'node:net';

const STATUS_LENGTH = 'HTTP/1.1 100'.length;
const VERSION = 'HTTP/1.';
const INTERIM_STATUS = /^HTTP\/1\.[01] 1\d\d/;
const END_OF_HEAD = /\r?\n\r?\n/;
/** A longer head is passed on, and undici refuses it. */
const MAX_HEAD = 65_536;

/** The socket must carry only one request. */
export function dropInterimResponses(socket: Socket): void {
  const push = socket.push.bind(socket);
  let held = '';
  socket.push = (chunk: Buffer | null): boolean => {
    held = withoutInterimHeads(held + (chunk?.toString('latin1') ?? ''));
    if (chunk && mayBeInterim(held)) return true;
    socket.push = push;
    const wantsMore = push(Buffer.from(held, 'latin1'));
    return chunk ? wantsMore : push(null);
  };
}

/** Whether more bytes must come before it is known what to pass on. */
function mayBeInterim(start: string): boolean {
  if (start.length < STATUS_LENGTH) return VERSION.startsWith(start.slice(0, VERSION.length));
  return INTERIM_STATUS.test(start) && start.length < MAX_HEAD;
}

function withoutInterimHeads(received: string): string {
  for (let rest = received; ; ) {
    rest = rest.replace(/^[\r\n]+/, '');
    const end = INTERIM_STATUS.test(rest) && END_OF_HEAD.exec(rest);
    if (!end) return rest;
    rest = rest.slice(end.index + end[0].length);
  }
}
