// How many requests are in flight: many, and fewer for a while after the store has asked to slow down.

import { Semaphore } from 'async-mutex';

export const MOST_REQUESTS = 48;
const FEWEST_REQUESTS = 2;
/** Slow-downs within this many milliseconds count as one, since requests that were sent together fail together. */
const SLOW_DOWN_WINDOW = 250;

export class Throttle {
  private limit: number = MOST_REQUESTS;
  private slowedAt = -Infinity;
  /** This semaphore's value is the whole part of `limit`, less the requests in flight. */
  private readonly requests = new Semaphore(MOST_REQUESTS);
  private readonly memory = new Semaphore(MOST_REQUESTS);

  /** `weight` says how many plain requests' worth of memory `request` needs. A request of weight 0 never waits. */
  hold<T>(weight: number, request: () => Promise<T>): Promise<T> {
    if (weight === 0) return request();
    return this.memory.runExclusive(() => this.requests.runExclusive(request), Math.min(weight, MOST_REQUESTS));
  }

  /** Call this after a request that succeeded. */
  speedUp(): void {
    this.setLimit(Math.min(this.limit + 1 / this.limit, MOST_REQUESTS));
  }

  /** Call this after a request that must be repeated. */
  slowDown(): void {
    if (performance.now() - this.slowedAt < SLOW_DOWN_WINDOW) return;
    this.slowedAt = performance.now();
    this.setLimit(Math.max(this.limit / 2, FEWEST_REQUESTS));
  }

  private setLimit(limit: number): void {
    const change = Math.floor(limit) - Math.floor(this.limit);
    this.limit = limit;
    if (change !== 0) this.requests.setValue(this.requests.getValue() + change);
  }
}
