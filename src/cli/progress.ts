import { SingleBar } from 'cli-progress';

/** Work that is over sooner shows no bar. */
const DELAY = 300;

/** The bar is drawn on standard error, and only on a terminal. */
export class ProgressBar {
  private readonly since = performance.now();
  private bar?: SingleBar;

  update(task: string, done: number, total: number): void {
    if (!process.stderr.isTTY || performance.now() - this.since < DELAY) return;
    if (!this.bar) {
      const format = '{task} [{bar}] {value} of {total}';
      this.bar = new SingleBar({
        format,
        stream: process.stderr,
        clearOnComplete: true,
        barsize: 30,
        barCompleteChar: '#',
        barIncompleteChar: '.',
        linewrap: true,
      });
      this.bar.start(total, done, { task });
    }
    this.bar.setTotal(total);
    this.bar.update(done, { task });
  }

  stop(): void {
    this.bar?.stop();
  }
}
