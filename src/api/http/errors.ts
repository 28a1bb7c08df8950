import { codeOf, ErsdError } from '../../base/errors.js';

const STATUSES: Record<string, number> = {
  usage: 400,
  malformed: 400,
  unsupported: 400,
  signature: 400,
  unauthorized: 401,
  forbidden: 403,
  'not-found': 404,
  'too-slow': 408,
  conflict: 409,
  pending: 409,
  held: 409,
  retention: 409,
  'too-large': 413,
  'media-type': 415,
  mismatch: 422,
  'rate-limit': 429,
};

export interface HttpError {
  status: number;
  code: string;
  message: string;
}

/** Turns an error into what a client may see. The cause of a server failure may name paths, so it is only logged. */
export function toHttpError(error: unknown): HttpError {
  const code = codeOf(error);
  const status = error instanceof ErsdError ? STATUSES[code] : (error as { statusCode?: number }).statusCode;
  if (status !== undefined && status < 500) {
    return { status, code: error instanceof ErsdError ? code : codeFor(status), message: (error as Error).message };
  }
  if (code === 'store' || code.startsWith('SQLITE_')) {
    return { status: 503, code: 'unavailable', message: 'the store cannot take this now; try again later' };
  }
  return { status: 500, code: 'internal', message: "the request failed; the server's log has the cause" };
}

/** Finds an error code for a request that Fastify itself refused. */
function codeFor(status: number): string {
  return Object.keys(STATUSES).find((code) => STATUSES[code] === status) ?? 'usage';
}
