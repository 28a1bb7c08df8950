// All of ersd's settings for V8's heap. V8's defaults suit a process that has the host's memory to itself.

import { setFlagsFromString } from 'node:v8';

/** Megabytes for new objects, in each kind of thread or process that ersd starts. */
export const YOUNG_GENERATION = { engine: 32, reader: 12, hashing: 8, database: 12, documents: 16 } as const;

/** Megabytes for all lasting objects in the thread that reads signed documents. */
export const DOCUMENTS_HEAP = 512;

/** By how many percent the heap may outgrow what is in use. On a host with much memory, V8 would allow 300. */
const GROWTH = {
  'long-work': 60,
  // Much of each S3 request outlives the young generation, and with less the collector would limit the rate.
  's3-requests': 150,
} as const;

/** The limit holds for the whole process, until this is called again. */
export function limitHeapGrowth(purpose: keyof typeof GROWTH): void {
  setFlagsFromString(`--heap-growing-percent=${GROWTH[purpose]}`);
}
