// Starts reader processes as they are needed, and replaces those that hang or die.

import { availableParallelism } from 'node:os';
import { leastBy } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { YOUNG_GENERATION } from '../../base/heap.js';
import type { Remote } from '../../base/remote.js';
import { startProcess } from '../../base/remote.js';
import { MINUTE } from '../../base/time.js';
import type { StorageOptions } from '../storage.js';
import { isStall } from '../storage.js';
import type { FileOperation, OperationItem } from './operations.js';
import type { Answers, Task } from './task.js';
import { runTask, THREADS } from './task.js';

export const MAX_READERS: number = Math.min(availableParallelism(), 16);

/** A reader is checked this often. Counting the checks, and not the time, allows for a busy event loop here. */
const TICK = 500;
const TICKS_UNTIL_FROZEN = 4;
const TICKS_UNTIL_IDLE = 20;
/** For this long after a reader froze, no reader makes blocking calls. */
const CAREFUL_FOR = 10 * MINUTE;
const MAX_ATTEMPTS = 3;

export class Readers {
  private readonly readers = new Set<Reader>();
  private carefulUntil = 0;

  constructor(private readonly options: StorageOptions) {}

  /** `cost` only spreads the work. */
  async run<O extends FileOperation>(operation: O, items: OperationItem<O>[], cost: number): Promise<Answers<O>> {
    const { signal, stall, inProcess } = this.options;
    if (inProcess) return (await runTask({ operation, items, stall: stall(), careful: false })) as Answers<O>;
    for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
      signal?.throwIfAborted();
      const task = { operation, items, stall: stall(), careful: performance.now() < this.carefulUntil };
      const outcome = await this.leastBusy().run(task, cost);
      if (outcome === 'closed') {
        signal?.throwIfAborted();
        throw new ErsdError('internal', 'the storage was closed while it was read');
      }
      if (outcome === 'frozen') this.carefulUntil = performance.now() + CAREFUL_FOR;
      else if (outcome !== 'died') return outcome as Answers<O>;
    }
    return items.map(() => ({ failure: 'unreadable', message: 'the process that was to read it died' }));
  }

  close(): void {
    for (const reader of this.readers) reader.end('closed');
  }

  private leastBusy(): Reader {
    const fit = [...this.readers].filter(({ isSpent }) => !isSpent);
    const best = leastBy(fit, ({ load }) => load);
    if (best && (best.load === 0 || fit.length >= MAX_READERS)) return best;
    const reader = new Reader(() => this.readers.delete(reader));
    this.readers.add(reader);
    return reader;
  }
}

type Ending = 'frozen' | 'died' | 'closed';

class Reader {
  load = 0;
  /** The reader has lost a thread to a call that hangs, and ends with its last task. */
  isSpent = false;
  private readonly process: Remote<{ runTask: typeof runTask }>;
  private readonly running = new Set<Task>();
  private ending?: Ending;
  private readonly timer = setInterval(() => this.check(), TICK).unref();
  private silentTicks = 0;
  private idleTicks = 0;

  constructor(private readonly onEnd: () => void) {
    const heartbeat = (): void => {
      this.silentTicks = 0;
    };
    this.process = startProcess(
      {
        file: 'dist/storage/local/reader-process.js',
        youngGeneration: YOUNG_GENERATION.reader,
        offered: { heartbeat },
      },
      { variables: { UV_THREADPOOL_SIZE: String(THREADS) }, ignoresInterrupt: true },
    );
    this.process.holdOpen(false);
    void this.process.ended.then(() => this.end('died'));
  }

  async run(task: Task, cost: number): Promise<Answers | Ending> {
    this.running.add(task);
    this.load += cost;
    this.timer.ref();
    try {
      const answers = await this.process.call.runTask(task);
      this.silentTicks = 0;
      this.isSpent ||= answers.some((answer) => !answer || isStall(answer));
      return answers;
    } catch {
      return this.ending ?? 'died';
    } finally {
      this.running.delete(task);
      this.load -= cost;
      if (this.running.size === 0) this.timer.unref();
      if (this.running.size === 0 && this.isSpent) this.end('closed');
    }
  }

  end(ending: Ending): void {
    this.ending ??= ending;
    clearInterval(this.timer);
    this.onEnd();
    this.process.kill();
  }

  private check(): void {
    const tasks = [...this.running];
    this.idleTicks = tasks.length > 0 ? 0 : this.idleTicks + 1;
    // A careful reader falls silent only while it computes, or if someone has stopped it.
    const isCareful = tasks.every(({ careful }) => careful);
    const maxSilentTicks = isCareful ? ((tasks[0]?.stall ?? 0) + MINUTE) / TICK : TICKS_UNTIL_FROZEN;
    if (++this.silentTicks > maxSilentTicks) this.end('frozen');
    else if (this.idleTicks > TICKS_UNTIL_IDLE) this.end('closed');
  }
}
