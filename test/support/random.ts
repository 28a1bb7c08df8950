/** A seeded generator (mulberry32), so that a failure can be run again. */
export function seeded(seed) {
  let state = seed >>> 0;
  const next = () => {
    state = (state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (limit) => Math.floor(next() * limit);
  return { next, below, pick: (items) => items[below(items.length)] };
}

export const SEED = Number(process.env.ERSD_SEED ?? 4998);
/** `npm run test:faults` runs the seeded tests for longer. */
export const LONG = process.env.ERSD_FAULTS === 'long';
