// What the daemon's two threads ask of each other.

import type { Log } from '../base/log.js';
import type { Config } from '../config/types.js';
import type { PassEnd } from './passes.js';

/** What the engine's thread does for the main thread. */
export interface EngineCommands {
  /** The schedule wants a pass. */
  tick(): void;
  /** The clock has leapt ahead. */
  doubtClock(): void;
  requestPass(): void;
  reload(config: Config): Promise<void>;
  reloadPolicy(): void;
  /** Returns what went wrong. */
  stampPending(): Promise<string[]>;
  /** Only a thread that is not stuck answers this call. It fails if the database has gone. */
  canRenew(): void;
  /** The thread ends once its work has. */
  stop(): void;
}

/** What the engine's thread tells the main thread. */
export interface EngineEvents {
  log(level: keyof Log, fields: object, message: string): void;
  /** Called before the first of a series of passes, and after the last. */
  passRunning(isRunning: boolean): void;
  passEnded(end: PassEnd): void;
}
