// What is known of the workers. This file needs no library, since `ersd status` imports it.

export interface WorkerStatus {
  /** How many workers take jobs. */
  alive: number;
  /** How many workers could read nothing of a job, and take none for a while. */
  resting: number;
  /** The workers of another release, which get no jobs. */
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
  /** Is told of a file for which a worker's answer was not accepted. The daemon reads that file itself. */
  disbelieved(notice: { worker: string; path: string; cause: string }): void;
}

export function nobody(error: string | null): WorkerStatus {
  return { alive: 0, resting: 0, refused: [], waiting: 0, active: 0, error };
}
