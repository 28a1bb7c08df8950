// Hash-tree renewal by workers. Their storage is held to a rate so low that the cores are not what limits them.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Archive, check, ERSD, here, makeFiles, report, SCRATCH, scaled, seconds, settle, whole } from './harness.js';

const MIB = 2 ** 20;
const RATE = 8 * MIB;
const SIZE = MIB / 4;
const FILES = scaled(3072);
const SMALL_FILES = scaled(100_000);

export async function workers() {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', port, '--save', '', '--dir', SCRATCH];
  const stopRedis = await startUntil('Ready to accept', 'stdout', 'redis-server', args);
  await scaling(`redis://127.0.0.1:${port}`);
  await commits(`redis://127.0.0.1:${port}`);
  await stopRedis();
}

async function scaling(redis) {
  const archive = filled(redis, 'shared', FILES, SIZE);
  const one = await renewal(archive.copy(), FILES, 1, RATE);
  const four = await renewal(archive.copy(), FILES, 4, RATE);
  check((FILES * SIZE) / one <= RATE && (FILES * SIZE) / four <= 4 * RATE, 'the storage is held to its rate');
  report(
    `Hash-tree renewal of ${whole((FILES * SIZE) / MIB)} MiB by workers that each read ${RATE / MIB} MiB a second`,
    `${seconds(one)} with one, ${seconds(four)} with four`,
    `${(one / four).toFixed(2)} times one`,
    'at least 3.5',
    one / four >= 3.5,
  );
  rmSync(join(SCRATCH, 'shared'), { recursive: true });
}

/** With next to nothing to read, what is left is the daemon's own work for each record. */
async function commits(redis) {
  const took = await renewal(filled(redis, 'tiny', SMALL_FILES, 64), SMALL_FILES, 1);
  report(
    `Hash-tree renewal of ${whole(SMALL_FILES)} tiny files, with Redis and a worker on the same cores`,
    `${whole(SMALL_FILES / took)} records committed a second`,
    '',
    '',
  );
  rmSync(join(SCRATCH, 'tiny'), { recursive: true });
}

function filled(redis, name, count, size) {
  makeFiles(name, count, size);
  const archive = new Archive({ workers: { redis, roots: [join(SCRATCH, name)] } });
  archive.run('add', 'add', join(SCRATCH, name));
  settle();
  return archive;
}

async function renewal(archive, files, count, rate) {
  const stops = await Promise.all(Array.from({ length: count }, () => startWorker(archive, rate)));
  const result = archive.run('renewal by workers', 'renew', '--force', 'hash-tree');
  const {
    renewed,
    workers: { filesRead },
  } = archive.run('status', 'status').json;
  check(renewed['hash-tree'] === files && filesRead.workers === files, 'the workers read every file');
  await Promise.all(stops.map((stop) => stop()));
  archive.remove();
  return result.seconds;
}

/** On one core a worker has one reader process, so that process's rate is the worker's. */
function startWorker({ config }, rate) {
  const command = [process.execPath, ERSD, 'worker', '--config', config];
  if (!rate) return startUntil('"started"', 'stderr', command[0], command.slice(1));
  const [, core] = /Cpus_allowed_list:.*\b(\d+)$/m.exec(readFileSync('/proc/self/status', 'utf8'));
  const env = { ...process.env, BYTES_PER_SECOND: rate, NODE_OPTIONS: `--require "${here('fixed-rate.cjs')}"` };
  return startUntil('"started"', 'stderr', 'taskset', ['-c', core, ...command], env);
}

/** Returns a function that stops it. */
async function startUntil(text, stream, command, args, env) {
  const child = spawn(command, args, { env });
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);
  await new Promise((resolve, reject) => {
    createInterface(child[stream]).on('line', (line) => line.includes(text) && resolve());
    child.on('error', reject).on('exit', () => reject(new Error(`${command} ${args.join(' ')} did not start`)));
  });
  return async () => {
    child.kill('SIGTERM');
    await once(child, 'exit');
    process.off('exit', kill);
  };
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}
