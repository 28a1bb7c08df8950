// Starts reader processes as they are needed, and replaces those that hang or die.

import { type ChildProcess, fork } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { leastBy } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { packageFile } from '../../base/files.js';
import { MINUTE } from '../../base/time.js';
import type { StorageOptions } from '../storage.js';
import { isStall } from '../storage.js';
import type { Item, Operation } from './operations.js';
import type { Answers, Task } from './task.js';
import { runTask, THREADS } from './task.js';

export const MAX_READERS: number = Math.min(availableParallelism(), 16);

/** A reader is looked at this often. Counting the looks, and not the time, allows for a busy event loop here. */
const TICK = 500;
const TICKS_UNTIL_FROZEN = 4;
const TICKS_UNTIL_IDLE = 20;
/** For this long after a reader froze, none makes blocking calls. */
const CAREFUL_FOR = 10 * MINUTE;
const MAX_ATTEMPTS = 3;

export class Readers {
  private readonly readers = new Set<Reader>();
  private carefulUntil = 0;

  constructor(private readonly options: StorageOptions) {}

  /** `cost` only spreads the work. */
  async run<O extends Operation>(operation: O, items: Item<O>[], cost: number): Promise<Answers<O>> {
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
  /** It has lost a thread to a call that hangs, and ends with its last task. */
  isSpent = false;
  private readonly child: ChildProcess;
  private readonly running = new Map<number, { task: Task; finish(outcome: Answers | Ending): void }>();
  private readonly timer = setInterval(() => this.check(), TICK).unref();
  private lastId = 0;
  private silentTicks = 0;
  private idleTicks = 0;

  constructor(private readonly onEnd: () => void) {
    // Node would read the extra certificates at every start.
    const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;
    // The built file, even when the caller runs from source. Detached, so that Ctrl-C reaches ersd alone.
    this.child = fork(packageFile('dist/storage/local/reader-process.js'), {
      env: { ...env, UV_THREADPOOL_SIZE: String(THREADS) },
      execArgv: ['--max-semi-space-size=4'],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      cwd: '/',
      detached: true,
    });
    this.child.unref();
    this.child.on('error', () => this.end('died')).on('exit', () => this.end('died'));
    this.child.on('message', ({ id, answers }: { id?: number; answers: Answers }) => {
      this.silentTicks = 0;
      if (id === undefined) return;
      this.isSpent ||= answers.some((answer) => !answer || isStall(answer));
      this.running.get(id)?.finish(answers);
      if (this.isSpent && this.running.size === 0) this.end('closed');
    });
  }

  run(task: Task, cost: number): Promise<Answers | Ending> {
    const id = ++this.lastId;
    this.load += cost;
    this.timer.ref();
    return new Promise((resolve) => {
      const finish = (outcome: Answers | Ending): void => {
        this.running.delete(id);
        this.load -= cost;
        if (this.running.size === 0) this.timer.unref();
        resolve(outcome);
      };
      this.running.set(id, { task, finish });
      this.child.channel?.unref();
      this.child.send?.({ id, ...task });
    });
  }

  end(ending: Ending): void {
    clearInterval(this.timer);
    this.child.kill('SIGKILL');
    this.onEnd();
    for (const { finish } of this.running.values()) finish(ending);
  }

  private check(): void {
    const tasks = [...this.running.values()].map(({ task }) => task);
    this.idleTicks = tasks.length > 0 ? 0 : this.idleTicks + 1;
    // A careful reader falls silent only while it computes, or if someone has stopped it.
    const isCareful = tasks.every(({ careful }) => careful);
    const patience = isCareful ? ((tasks[0]?.stall ?? 0) + MINUTE) / TICK : TICKS_UNTIL_FROZEN;
    if (++this.silentTicks > patience) this.end('frozen');
    else if (this.idleTicks > TICKS_UNTIL_IDLE) this.end('closed');
  }
}
