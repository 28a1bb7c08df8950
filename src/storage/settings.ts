// The one way from the configuration to the settings of each kind of storage.

import { MINUTE } from '../base/time.js';
import type { Config } from '../config/types.js';
import type { StorageSettings } from './storage.js';

/** The parts of the configuration that say how to reach a storage. */
export type StorageAccess = Pick<Config, 's3'>;

export function accessIn({ s3 }: StorageAccess): StorageAccess {
  return { s3 };
}

type StorageConfig = StorageAccess & Pick<Config, 'reading'>;

/** For a command that runs without a configuration. Each kind then goes by its library's usual sources. */
export const DEFAULT_STORAGE_CONFIG: StorageConfig = { reading: { stall: 5 * MINUTE }, s3: {} };

/** `current` is asked each time, since a reload may change the configuration. */
export function storageSettings(current: () => StorageConfig): StorageSettings {
  return { stall: (): number => current().reading.stall, s3: (): Config['s3'] => current().s3 };
}
