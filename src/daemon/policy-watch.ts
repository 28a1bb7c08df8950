import { unwatchFile, watchFile } from 'node:fs';

const POLL_INTERVAL = 500;

/**
 * Calls back once a file has changed and then been left alone for a moment, so that half of a save is never read.
 * It polls the path, which sees an editor's rename and a swapped symbolic link where inotify would not.
 * Returns a function that stops it.
 */
export function watchPolicy(path: string, onChange: () => void): () => void {
  let timer: NodeJS.Timeout | undefined;
  const listener = (): void => {
    clearTimeout(timer);
    timer = setTimeout(onChange, POLL_INTERVAL * 1.5);
  };
  watchFile(path, { interval: POLL_INTERVAL }, listener);
  return () => {
    clearTimeout(timer);
    unwatchFile(path, listener);
  };
}
