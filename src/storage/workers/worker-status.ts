// What is known of the workers. It needs no library, since `status` imports it.

export interface WorkerStatus {
  /** Those that take jobs. */
  alive: number;
  /** Those that could read nothing of a job, and take none for a while. */
  resting: number;
  /** Those of another release. */
  refused: { name: string; version: string }[];
  /** Jobs in the queue, and jobs that a worker has taken. */
  waiting: number;
  active: number;
  /** Why the queue cannot be used. */
  error: string | null;
}

/** Files that were meant for the workers, by who read them in the end. */
export interface FilesRead {
  workers: number;
  daemon: number;
}

export interface WorkersObserver {
  counted(workerStatus: WorkerStatus): void;
  read(files: FilesRead): void;
  /** The daemon reads this file itself. */
  disbelieved(notice: { worker: string; path: string; cause: string }): void;
}

export function nobody(error: string | null): WorkerStatus {
  return { alive: 0, resting: 0, refused: [], waiting: 0, active: 0, error };
}
