// The process that checks or copies the database file for `structure.ts`.

import { offerToStarter } from '../../base/remote.js';
import { examine, vacuumInto } from './structure-checks.js';

export interface StructureFunctions {
  examine: typeof examine;
  vacuumInto: typeof vacuumInto;
}

offerToStarter({ examine, vacuumInto } satisfies StructureFunctions);
