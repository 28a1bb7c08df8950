import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { tool } from './process.js';
import { ROOT } from './shared.js';

export const canCompile = process.platform === 'linux' && spawnSync('cc', ['--version']).status === 0;

/** From here on, the processes that the test starts have the shim. Returns a way to set its rules. */
export async function withShim(lab, under = 'data') {
  await tool('cc', ['-shared', '-fPIC', '-o', lab.path('shim.so'), join(ROOT, 'test/support/storage-shim.c'), '-ldl']);
  await lab.close();
  const env = { LD_PRELOAD: lab.path('shim.so'), SHIM_DIR: lab.path(under), SHIM_HANG: lab.write('hangs', '') };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  return (...rules) => lab.write('hangs', rules.join('\n'));
}
