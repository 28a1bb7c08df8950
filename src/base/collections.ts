import { malformed, required } from './errors.js';

/** The entry for `key`, made on first use. */
export function remember<K, V>(
  cache: { get(key: K): NoInfer<V> | undefined; set(key: K, value: NoInfer<V>): unknown },
  key: K,
  make: () => V,
): V {
  let value = cache.get(key);
  if (value === undefined) {
    value = make();
    cache.set(key, value);
  }
  return value;
}

/** True the first time that `key` is seen. */
export function isFirst<K>(seen: Set<K>, key: K): boolean {
  if (seen.has(key)) return false;
  seen.add(key);
  return true;
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, [T, ...T[]]> {
  const groups = new Map<K, [T, ...T[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Splits the items into those that pass the test and the rest. */
export function partition<T>(items: T[], passes: (item: T) => boolean): [T[], T[]] {
  const parts: [T[], T[]] = [[], []];
  for (const item of items) parts[passes(item) ? 0 : 1].push(item);
  return parts;
}

/** Yields chunks of up to `size` items. A chunk also ends once its items' shares add up to 1. */
export function* inChunks<T>(
  items: Iterable<T>,
  size: number,
  shareOf: (item: T) => number = (): number => 0,
): Generator<T[]> {
  let chunk: T[] = [];
  let filled = 0;
  for (const item of items) {
    filled += shareOf(item);
    if (chunk.push(item) < size && filled < 1) continue;
    yield chunk;
    chunk = [];
    filled = 0;
  }
  if (chunk.length > 0) yield chunk;
}

export function sumOf<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += amountOf(item);
  return sum;
}

/** The first item with the lowest rank. */
export function leastBy<T>(items: Iterable<T>, rankOf: (item: T) => number): T | undefined {
  let least: T | undefined;
  for (const item of items) if (least === undefined || rankOf(item) < rankOf(least)) least = item;
  return least;
}

/** Keeps the first of equal buffers. */
export function distinctBytes(items: Buffer[]): Buffer[] {
  return items.filter((item, index) => items.findIndex((other) => other === item || other.equals(item)) === index);
}

export function lastOf<T>(items: readonly [T, ...T[]]): T {
  return items.at(-1) ?? items[0];
}

export function nonEmpty<T>(items: T[], what: string): [T, ...T[]] {
  const [first, ...rest] = items;
  if (first === undefined) throw malformed(`${what} is empty`);
  return [first, ...rest];
}

/** Pairs each item with the result that was made for it. */
export function zip<T, R>(items: readonly T[], results: readonly R[]): [T, R][] {
  return items.map((item, index) => [item, required(results[index], 'a result')]);
}
