import { defineConfig } from 'vitest/config';

// Generous: these limits only end a test that hangs. No test asserts on time.
const limits = { testTimeout: 180_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      { test: { ...limits, name: 'main', include: ['test/**/*.test.ts'], exclude: ['test/interop/**'] } },
      { test: { ...limits, name: 'interop', include: ['test/interop/**/*.test.ts'] } },
    ],
  },
});
