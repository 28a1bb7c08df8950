// Starts the engine's thread, and carries calls to it and news from it.

import { Worker } from 'node:worker_threads';
import { packageFile } from '../base/files.js';
import type { Log } from '../base/log.js';
import type { Config } from '../config/types.js';
import type { PassEnd } from './passes.js';

export interface EngineCommands {
  tick(): Promise<void>;
  doubtClock(): Promise<void>;
  requestPass(): Promise<void>;
  reload(config: Config): Promise<void>;
  reloadPolicy(): Promise<void>;
  /** Returns what went wrong. */
  stampPending(): Promise<string[]>;
  /** It is answered only by a thread that is not stuck, and fails if the database has gone. */
  canRenew(): Promise<void>;
  stop(): Promise<void>;
}

export interface EngineCall {
  id: number;
  name: keyof EngineCommands;
  argument?: unknown;
}

export type PassNews = { passRunning: boolean } | { passEnded: PassEnd };

export type EngineMessage =
  | PassNews
  | { log: [level: keyof Log, fields: object, message: string] }
  | { id: number; result?: unknown; failure?: string };

export class EngineLink {
  /** Resolves when the thread has ended: with the cause, if it was not asked to. */
  readonly ended: Promise<unknown>;
  private readonly worker: Worker;
  private readonly calls = new Map<number, { resolve(result: never): void; reject(error: Error): void }>();
  private lastId = 0;
  private hasEnded = false;

  constructor(config: Config, log: Log, onNews: (news: PassNews) => void) {
    const resourceLimits = { maxYoungGenerationSizeMb: 32 };
    this.worker = new Worker(packageFile('dist/daemon/engine.js'), { workerData: config, resourceLimits });
    this.worker.on('message', (message: EngineMessage) => {
      if ('log' in message) return log[message.log[0]](message.log[1], message.log[2]);
      if (!('id' in message)) return onNews(message);
      const call = this.calls.get(message.id);
      this.calls.delete(message.id);
      if (message.failure === undefined) call?.resolve(message.result as never);
      else call?.reject(new Error(message.failure));
    });
    this.ended = new Promise((resolve) => this.worker.on('error', resolve).on('exit', () => resolve(undefined)));
    void this.ended.then(() => {
      this.hasEnded = true;
      for (const { reject } of this.calls.values()) reject(new Error(STOPPED));
    });
  }

  call<N extends keyof EngineCommands>(
    name: N,
    ...[argument]: Parameters<EngineCommands[N]>
  ): ReturnType<EngineCommands[N]> {
    const id = ++this.lastId;
    const answer = new Promise((resolve, reject) => {
      if (this.hasEnded) return reject(new Error(STOPPED));
      this.calls.set(id, { resolve, reject });
      this.worker.postMessage({ id, name, argument } satisfies EngineCall);
    });
    return answer as ReturnType<EngineCommands[N]>;
  }
}

const STOPPED = 'the daemon is stopping';
