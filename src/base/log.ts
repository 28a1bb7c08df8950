/** The part of pino that the lower layers use. Fields name the subject; the message is fixed text. */
export interface Log {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

export const silentLog: Log = { info: (): void => {}, warn: (): void => {}, error: (): void => {} };

/** Long work reports how far it is. `total` may grow as the work is discovered. */
export type Progress = (task: string, done: number, total: number) => void;
