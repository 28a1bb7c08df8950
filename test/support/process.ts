import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { ROOT } from './shared.js';

export const ERSD = join(ROOT, 'dist/cli/main.js');

export function start(command, args, { input = '', env = {}, ...options } = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ERSD_CONFIG: '', ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => {}).end(input);
  const ended = once(child, 'close').then(([status, signal]) => {
    const json = /^\{.*\}\n$/.test(output.stdout) ? JSON.parse(output.stdout) : `no JSON, but: ${output.stderr}`;
    return { ...output, status, signal, json };
  });
  return { child, output, ended };
}

export const run = (command, args, options = {}) => start(command, args, options).ended;

/** Runs another program, which must succeed, and returns what it printed. */
export async function tool(command, args, options = {}) {
  const { status, stdout, stderr } = await run(command, args, options);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

export const ersd = (args, options = {}) => run(process.execPath, [ERSD, ...args], options);

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

export async function startDaemon(args, { wrapper = [], ...options } = {}) {
  const [program, ...rest] = [...wrapper, process.execPath, ERSD, ...args];
  const { child, output, ended } = start(program, rest, options);
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await ended;
  });
  const logs = () =>
    output.stderr
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const logged = (message, times = 1) =>
    eventually(() => {
      const found = logs().filter(({ msg }) => msg === message)[times - 1];
      if (!found) throw new Error(`"${message}" is not in the log:\n${output.stderr}`);
      return found;
    });
  const { url } = await Promise.race([
    logged('started'),
    ended.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]);
  const metric = async (series) => {
    const lines = (await (await fetch(`${url}/metrics`)).text()).split('\n');
    return Number(
      lines
        .find((line) => line.startsWith(`${series} `))
        ?.slice(series.length)
        .replace('Inf', 'Infinity'),
    );
  };
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  return { child, output, url, logs, logged, metric, stop };
}
