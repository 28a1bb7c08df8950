// A real redis-server on a free loopback port, and workers in this process or as real ones.
import { spawnSync } from 'node:child_process';
import { Redis } from 'ioredis';
import { describe, it, onTestFinished } from 'vitest';
import { loadConfig } from '../../../src/config/load.js';
import { openStorage } from '../../../src/storage/open-storage.js';
import { HashWorker } from '../../../src/storage/workers/worker.js';
import { scratch } from '../lab.js';
import { eventually, start } from '../process.js';
import { deadServer } from './server.js';

export function describeRedis(name, body) {
  if (spawnSync('redis-server', ['--version']).status === 0) return describe(name, body);
  if (process.env.CI) throw new Error('redis-server is missing');
  return it.skip(`${name} (skipped: redis-server is not installed)`);
}

/** With `tls`, a list of its arguments for that, it takes no clear text. */
export async function startRedis({ args = [], tls = undefined } = {}) {
  const { host } = await deadServer();
  const port = host.split(':')[1];
  const ports = tls ? ['--port', '0', '--tls-port', port, ...tls] : ['--port', port];
  const all = ['--bind', '127.0.0.1', '--save', '', '--dir', scratch(), ...ports, ...args];
  let server: ReturnType<typeof start>;
  const redis = {
    url: `redis${tls ? 's' : ''}://${host}`,
    async start() {
      server = start('redis-server', all);
      await eventually(() => {
        if (!server.output.stdout.includes('Ready to accept')) throw new Error(server.output.stdout);
      });
    },
    signal: (signal) => server.child.kill(signal),
    async kill() {
      server.child.kill('SIGKILL');
      await server.ended;
    },
    async call(command, ...values) {
      const client = new Redis(redis.url);
      return client.call(command, ...values).finally(() => client.disconnect());
    },
  };
  onTestFinished(redis.kill);
  await redis.start();
  return redis;
}

/** `hash` stands between the worker and its storage, and is given the jobs and a function that reads them. */
export async function startWorker(lab, { hash = (jobs, read) => read(jobs), ...settings } = {}) {
  const config = loadConfig(lab.path('ersd.yaml'));
  const storage = openStorage({ stall: () => config.reading.stall, s3: () => config.s3 });
  const [asked, logs] = [[], []];
  const note = (fields, msg) => logs.push({ ...fields, msg });
  const worker = new HashWorker(
    { ...config.workers, ...settings },
    {
      hash(jobs) {
        asked.push(...jobs.map(({ path }) => path));
        return hash(jobs, (some) => storage.hash(some));
      },
      close: () => storage.close(),
    },
    { info: note, warn: note, error: note },
  );
  onTestFinished(() => worker.stop());
  await worker.start();
  return { asked, logs, stop: () => worker.stop() };
}
