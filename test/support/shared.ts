// The specifications and the corpus are other people's work, so they are read in place and may be absent.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, it } from 'vitest';

export const ROOT = resolve(import.meta.dirname, '../..');
const SHARED = resolve(ROOT, process.env.ERSD_SHARED ?? '../shared');

export const shared = (...path) => join(SHARED, ...path);
export const sharedJson = (...path) => JSON.parse(readFileSync(shared(...path), 'utf8'));

export function describeShared(name, body) {
  if (existsSync(shared('corpus'))) return describe(name, body);
  if (process.env.CI) throw new Error(`${SHARED} is missing; set ERSD_SHARED`);
  return it.skip(`${name} (skipped: no corpus in ../shared or ERSD_SHARED)`);
}

export function recordCases() {
  return sharedJson('corpus/records/manifest.json').map((entry) => ({
    ...entry,
    record: shared('corpus/records', entry.record),
    data: (entry.data ?? []).map((path) => shared('corpus/records', path)),
    digests: (entry.digests ?? []).map((list) => list.join(',')),
  }));
}
