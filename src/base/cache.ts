import { LRUCache } from 'lru-cache';

/** A cache that is cheap to make, for objects that may live for one request: `max` would allocate all slots at once. */
export function boundedCache<K extends object | string | number, V extends NonNullable<unknown>>(
  limit: number,
  weightOf: (value: V) => number = (): number => 1,
): LRUCache<K, V> {
  return new LRUCache<K, V>({ maxSize: limit, sizeCalculation: (value): number => Math.max(weightOf(value), 1) });
}
