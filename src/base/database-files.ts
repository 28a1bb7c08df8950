// The names of the files that lie beside the database.

/** Each of these jobs has a lock of its own, so that no two processes do the same job at once. */
export const LOCKED_JOBS = ['renewal', 'timestamps', 'stamping', 'backup'] as const;
export type LockedJob = (typeof LOCKED_JOBS)[number];

export function lockFileOf(database: string, job: LockedJob): string {
  return `${database}-${job}.lock`;
}

/** The database itself, SQLite's files beside it, and the locks. */
export function filesOfDatabase(database: string): string[] {
  const sqlite = ['', '-wal', '-shm', '-journal'].map((suffix) => database + suffix);
  return [...sqlite, ...LOCKED_JOBS.map((job) => lockFileOf(database, job))];
}
