import { setFlagsFromString } from 'node:v8';

/** For long work. On a host with much memory, V8 would let the heap grow to four times what is in use. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=60');
}
