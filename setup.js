// Makes a clone ready to run, and says what it is doing: npm shows nothing while it compiles SQLite.

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';

async function npm(...args) {
  const start = Date.now();
  const ticker = setInterval(
    () => console.error(`Still at work, after ${Math.round((Date.now() - start) / 1000)} seconds.`),
    20_000,
  );
  // JOBS lets the compiler use every core.
  const child = spawn('npm', args, { stdio: 'inherit', env: { JOBS: 'max', ...process.env } });
  const [status] = await once(child, 'exit');
  clearInterval(ticker);
  return status ?? 1;
}

// SQLite's binary is for one version of Node, so it has to be tried.
const isInstalled =
  existsSync('node_modules/.bin/tsc') &&
  spawnSync(process.execPath, ['--eval', "require('better-sqlite3')()"]).status === 0;

if (isInstalled) {
  console.error('Building ersd, which takes a few seconds.');
  process.exitCode = await npm('run', '--silent', 'build');
} else {
  console.error('Installing the libraries that ersd needs, and then building it. This happens only once.');
  console.error('If SQLite has no ready-made binary for this machine, it is compiled, which takes a few minutes.');
  process.exitCode = await npm('ci', '--include=dev');
  if (process.exitCode !== 0)
    console.error('The installation failed. It needs the npm registry and, to compile SQLite, g++, make and python3.');
}
