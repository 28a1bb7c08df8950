// Remembers for a while what does not answer, so that a million files on a hung mount do not each wait their turn.

import { foldersAbove } from './location.js';
import { type Access, type Failure, isStall, type StorageOptions } from './storage.js';

export class Outages {
  private readonly byPath = new Map<string, { failure: Failure; until: number }>();

  /** Remembers a failure for `duration` milliseconds. It also holds for all that is under `path`. */
  note(path: string, failure: Failure, duration: number): void {
    const now = performance.now();
    for (const [noted, { until }] of this.byPath) if (until < now) this.byPath.delete(noted);
    this.byPath.set(path, { failure, until: now + duration });
  }

  at(path: string): Failure | undefined {
    if (this.byPath.size === 0) return undefined;
    const now = performance.now();
    return [...foldersAbove(path), path]
      .map((each) => this.byPath.get(each))
      .find((known) => known && known.until >= now)?.failure;
  }
}

/** Tells the observer which paths answered and which stalled. `answers` has one item for each of `paths`. */
export function tellObserver({ observer }: StorageOptions, access: Access, paths: string[], answers: object[]): void {
  if (!observer) return;
  const stalls = answers.flatMap((answer, index) => (isStall(answer) ? [{ ...answer, path: paths[index] ?? '' }] : []));
  observer.answered(stalls.length === 0 ? paths : paths.filter((_, index) => !isStall(answers[index])), access);
  observer.stalled(
    stalls.flatMap(({ folder, path }) => (folder ? [] : path)),
    access,
  );
  observer.stalled([...new Set(stalls.flatMap(({ folder }) => folder ?? []))], 'list');
}
