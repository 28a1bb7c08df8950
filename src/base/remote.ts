// Work in another thread or process. Each side offers functions, and calls the other's as if they were its own.

import { fork } from 'node:child_process';
import { parentPort, Worker } from 'node:worker_threads';
import { type BirpcReturn, createBirpc } from 'birpc';
import { remember } from './collections.js';
import { causeOf, codeOf, ErsdError } from './errors.js';
import { packageFile } from './files.js';

export interface Remote<Functions extends object> {
  /** A failure arrives with its code and its message, and as an `ErsdError` if it was one. */
  call: BirpcReturn<Functions, object>;
  /** Resolves once the other side has ended: with the cause, if it failed. */
  ended: Promise<unknown>;
  /** Sets whether the other side keeps this process from exiting, as it does at the start. */
  holdOpen(isHeld: boolean): void;
  /** Ends the other side at once. */
  kill(): void;
}

export interface RemoteOptions {
  /** The file to run, relative to the package. It is always the built file, even when the caller runs from source. */
  file: string;
  /** The size of V8's young generation, in megabytes. */
  youngGeneration: number;
  /** The most megabytes that a thread's other objects may take. It ends if they need more. */
  oldGeneration?: number;
  /** The functions that the other side may call. */
  offered?: object;
  /** The message with which calls fail once the other side has ended. */
  whenEnded?: string;
}

interface ProcessOptions {
  variables?: Record<string, string>;
  /** Keeps Ctrl-C from reaching the process. It then ends when ersd does, unless it is in a long synchronous call. */
  ignoresInterrupt?: boolean;
}

export function startThread<Functions extends object>(options: RemoteOptions, workerData?: unknown): Remote<Functions> {
  const resourceLimits = {
    maxYoungGenerationSizeMb: options.youngGeneration,
    maxOldGenerationSizeMb: options.oldGeneration,
  };
  const worker = new Worker(packageFile(options.file), { workerData, resourceLimits });
  return remoteFor(options, worker, {
    post: (message): void => worker.postMessage(message),
    holdOpen: (isHeld): void => worker[isHeld ? 'ref' : 'unref'](),
    kill: (): void => void worker.terminate(),
  });
}

/** Starts a process, for work that may be given up: a thread cannot be stopped in a system call or SQL statement. */
export function startProcess<Functions extends object>(
  options: RemoteOptions,
  { variables, ignoresInterrupt }: ProcessOptions = {},
): Remote<Functions> {
  // Node would read the extra certificates at every start.
  const { NODE_EXTRA_CA_CERTS: _, ...inherited } = process.env;
  const child = fork(packageFile(options.file), {
    env: { ...inherited, ...variables },
    // The young generation consists of three semi-spaces.
    execArgv: [`--max-semi-space-size=${Math.ceil(options.youngGeneration / 3)}`],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    cwd: '/',
    detached: ignoresInterrupt,
  });
  return remoteFor(options, child, {
    post: (message): void => void child.send?.(message),
    holdOpen(isHeld: boolean): void {
      for (const handle of [child, child.channel]) handle?.[isHeld ? 'ref' : 'unref']();
    },
    kill: (): void => void child.kill('SIGKILL'),
  });
}

/** The started thread or process calls this to offer its functions. Returns those that its starter offers. */
export function offerToStarter<Starter extends object = object>(offered: object): BirpcReturn<Starter, object> {
  const port = parentPort;
  if (port) return connect(offered, port, (message) => port.postMessage(message));
  // An exit would wait for the threads that hang.
  process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
  return connect(offered, process, (message) => void process.send?.(message, undefined, undefined, () => {}));
}

/** A Buffer comes from another thread as a plain array of bytes. This makes each a Buffer again, in place. */
export function asBuffers<T>(value: T, seen: Map<object, object> = new Map()): T {
  if (typeof value !== 'object' || value === null) return value;
  return remember(seen, value, (): object => {
    if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length);
    for (const key of Object.keys(value) as (keyof T)[])
      value[key] = asBuffers(value[key], seen) as (typeof value)[keyof T];
    return value;
  }) as T;
}

interface Emitter {
  on(event: string, listener: (value: unknown) => void): Emitter;
}

type Post = (message: object) => void;

function remoteFor<Functions extends object>(
  { offered = {}, whenEnded = 'a thread or process of ersd has ended' }: RemoteOptions,
  other: Emitter,
  { post, holdOpen, kill }: { post: Post } & Pick<Remote<Functions>, 'holdOpen' | 'kill'>,
): Remote<Functions> {
  let hasEnded = false;
  const call = connect<Functions>(offered, other, (message) => {
    if (!hasEnded) post(message);
    else queueMicrotask(failCalls);
  });
  const failCalls = (): void => {
    hasEnded = true;
    call.$rejectPendingCalls(({ reject }) => reject(new ErsdError('internal', whenEnded)));
  };
  const ended = new Promise((resolve) => other.on('error', resolve).on('exit', () => resolve(undefined)));
  void ended.then(failCalls);
  return {
    call,
    ended,
    holdOpen,
    kill(): void {
      kill();
      failCalls();
    },
  };
}

/** A message of birpc's. `e` is the error of a call that failed. */
interface Message {
  e?: unknown;
}

function connect<Functions extends object>(
  offered: object,
  other: Emitter,
  post: Post,
): BirpcReturn<Functions, object> {
  return createBirpc<Functions, object>(offered, {
    post,
    on: (listener): void => void other.on('message', listener),
    timeout: -1,
    serialize: (message: Message): Message => (message.e ? { ...message, e: asPlainData(message.e) } : message),
    deserialize: (message: Message): Message =>
      message.e ? { ...message, e: asError(message.e as SentError) } : message,
  });
}

/** An error would lose its code on the way, so it travels as plain data. */
interface SentError {
  code: string;
  message: string;
  isOwn: boolean;
}

function asPlainData(error: unknown): SentError {
  return { code: codeOf(error), message: causeOf(error), isOwn: error instanceof ErsdError };
}

function asError({ code, message, isOwn }: SentError): Error {
  return isOwn ? new ErsdError(code, message) : Object.assign(new Error(message), { code });
}
