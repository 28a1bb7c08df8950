// How many requests are in flight: many, and fewer for a while after the store has asked to slow down.

const WIDEST = 48;
const NARROWEST = 2;
/** Milliseconds. Requests that were sent together are throttled together, and count as one. */
const CALM = 250;

export class Lanes {
  private width: number = WIDEST;
  private taken = 0;
  private narrowedAt = -Infinity;
  private readonly waiting: { weight: number; go(): void }[] = [];

  /** Work of weight 0 never waits, and the heaviest goes alone. */
  async hold<T>(weight: number, work: () => Promise<T>): Promise<T> {
    if (weight > 0) {
      await new Promise<void>((go) => {
        this.waiting.push({ weight, go });
        this.admit();
      });
    }
    try {
      return await work();
    } finally {
      this.taken -= weight;
      this.admit();
    }
  }

  widen(): void {
    this.width = Math.min(this.width + 1 / this.width, WIDEST);
  }

  narrow(): void {
    if (performance.now() - this.narrowedAt < CALM) return;
    this.narrowedAt = performance.now();
    this.width = Math.max(this.width / 2, NARROWEST);
  }

  private admit(): void {
    for (let next = this.waiting[0]; next; next = this.waiting[0]) {
      if (this.taken > 0 && this.taken + next.weight > this.width) return;
      this.taken += next.weight;
      this.waiting.shift();
      next.go();
    }
  }
}
