/** A failure that users can act on. The message is one line that names the subject and the cause. */
export class ErsdError extends Error {
  override readonly name: string = 'ErsdError';

  constructor(
    /** The code is stable across releases. */
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** A message about one file, which does not stop the work on other files. */
export interface Notice {
  path: string;
  message: string;
}

/** Makes the error for a request that makes no sense. */
export function usage(message: string): ErsdError {
  return new ErsdError('usage', message);
}

/** Makes the error for an input that is not in the format that it should have. */
export function malformed(message: string, cause?: unknown): ErsdError {
  return new ErsdError('malformed', message, { cause });
}

export const REFUSED = 'permission denied';

const SYSTEM_CAUSES: Record<string, string> = {
  EACCES: REFUSED,
  EADDRINUSE: 'the address is in use',
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'the connection was reset',
  EEXIST: 'it already exists',
  EIO: 'input/output error',
  EISDIR: 'it is a folder',
  ELOOP: 'too many levels of symbolic links',
  ENAMETOOLONG: 'the name is too long',
  ENOENT: 'no such file or folder',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'part of the path is not a folder',
  ENOTFOUND: 'the host name does not resolve',
  EPERM: REFUSED,
  EROFS: 'the file system is read-only',
  UND_ERR_SOCKET: 'the connection was reset',
};

export function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : 'internal';
}

/** The cause of any error in a few words, on one line. */
export function causeOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return SYSTEM_CAUSES[codeOf(error)] ?? message.trim().replace(/\s*\n\s*/g, ' ');
}

/** Wraps an error so that its message starts with the file or thing that it concerns. */
export function concerning(subject: string, error: unknown, code = 'unreadable'): ErsdError {
  const kept = error instanceof ErsdError ? error.code : code;
  return new ErsdError(kept, `${subject}: ${causeOf(error)}`, { cause: error });
}

/** Runs `work` and names `subject` in whatever it throws. */
export function naming<T>(subject: string, work: () => T, code?: string): T {
  try {
    return work();
  } catch (error) {
    throw concerning(subject, error, code);
  }
}

/** Asserts a value that the surrounding code has already shown to exist. */
export function required<T>(value: T | undefined | null, what: string): T {
  if (value === undefined || value === null) throw new ErsdError('internal', `${what} is missing`);
  return value;
}

/** Whether the input itself is at fault, so that another try would fail alike. */
export function isContentFault(error: unknown): error is ErsdError {
  return error instanceof ErsdError && ['malformed', 'unsupported', 'too-large'].includes(error.code);
}

/** Recognizes OpenSSL's message for a server that has answered in clear text. */
export function saysNoTls(message: string): boolean {
  return /wrong version number|packet length too long/.test(message);
}
