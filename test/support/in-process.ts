// Spares each archive that a test opens in its own process the start of further processes, which would take most of
// the test's time. The same code then runs here. Commands and the daemon, and the long tests, start the real ones.
import { vi } from 'vitest';

vi.mock('../../src/store/sqlite/structure.js', async () => {
  const { examine, vacuumInto } = await import('../../src/store/sqlite/structure-checks.js');
  return {
    checkStructure: async (path) => examine(path),
    copyDatabase: async (path, target) => vacuumInto(path, target),
  };
});

vi.mock('../../src/storage/open-storage.js', async (original) => {
  const real = await original();
  // A preloaded library, with which a test makes a folder misbehave, reaches only new processes.
  return { ...real, openStorage: (options) => real.openStorage({ ...options, inProcess: !process.env.LD_PRELOAD }) };
});
