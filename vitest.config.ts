import { defineConfig } from 'vitest/config';

// Generous: these limits only end a test that hangs. No test asserts on time.
const limits = { testTimeout: 180_000, hookTimeout: 120_000 };
// Every Node that a test starts would read the machine's extra certificates, and no test needs them.
const env = { NODE_EXTRA_CA_CERTS: '' };
const LONG = 'test/**/*.long.test.ts';

export default defineConfig({
  test: {
    // More than there are cores, since many tests wait for servers.
    maxWorkers: '150%',
    projects: [
      {
        test: {
          ...limits,
          env,
          name: 'main',
          // Each worker then loads and warms the source once, and not for each file.
          isolate: false,
          unstubEnvs: true,
          setupFiles: 'test/support/in-process.ts',
          include: ['test/**/*.test.ts'],
          exclude: ['test/interop/**', LONG],
        },
      },
      { test: { ...limits, env, name: 'long', include: [LONG] } },
      { test: { ...limits, env, name: 'interop', include: ['test/interop/**/*.test.ts'] } },
    ],
  },
});
