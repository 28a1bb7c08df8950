import { spawn, spawnSync } from 'node:child_process';
import { randomFillSync } from 'node:crypto';
import { once } from 'node:events';
import {
  closeSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const ERSD = here('../dist/cli/main.js');
export const SCRATCH = mkdtempSync(join(tmpdir(), 'ersd-bench-'));
process.on('exit', () => rmSync(SCRATCH, { recursive: true, force: true }));

/** Node reads extra certificates at every start, which would flatter any ratio to a bare start. */
const { NODE_EXTRA_CA_CERTS: _, ...inherited } = process.env;
export const env = {
  ...inherited,
  ERSD_CONFIG: '',
  AWS_EC2_METADATA_DISABLED: 'true',
  PEAK_FILE: join(SCRATCH, 'peak'),
};
const MEASURED = ['-r', here('peak.cjs'), ERSD];

/** ERSD_BENCH_SCALE multiplies the size of every benchmark: 0.1 makes a quick trial, and 10 shows what grows. */
export const SCALE = Number(process.env.ERSD_BENCH_SCALE ?? 1);
if (!(SCALE > 0)) throw new Error('ERSD_BENCH_SCALE must be a number above 0');
export const scaled = (count) => Math.ceil(count * SCALE);

export const peaks = new Map();
const notePeak = (name) => peaks.set(name, Math.max(peaks.get(name) ?? 0, Number(readFileSync(env.PEAK_FILE, 'utf8'))));

export function timed(command, args, cwd = SCRATCH, quiet = false) {
  const start = performance.now();
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd,
    env,
    encoding: 'utf8',
    stdio: ['ignore', quiet ? 'ignore' : 'pipe', 'pipe'],
    maxBuffer: 2 ** 28,
  });
  if (status !== 0) throw new Error(`${command} ${args.slice(0, 6).join(' ')}: ${error?.message ?? stderr}`);
  return { seconds: (performance.now() - start) / 1000, stdout };
}

export function median(times, measure) {
  return Array.from({ length: times }, measure).sort((a, b) => a.seconds - b.seconds)[Math.floor(times / 2)];
}

export function report(work, measured, ratio, target, met) {
  console.log(
    `| ${work} | ${measured} | ${ratio} | ${target} | ${met === undefined ? '' : met ? 'met' : '**missed**'} |`,
  );
}

export const seconds = (value) =>
  value < 1 ? `${(value * 1000).toFixed(value < 0.01 ? 1 : 0)} ms` : `${value.toFixed(2)} s`;
export const whole = (value) => Math.round(value).toLocaleString('en-US');

/** Random files, a thousand to a folder. Returns their relative paths. */
export function makeFiles(name, count, size) {
  const block = Buffer.alloc(Math.min(size, 2 ** 24));
  return Array.from({ length: count }, (_, index) => {
    const folder = String(Math.floor(index / 1000));
    if (index % 1000 === 0) mkdirSync(join(SCRATCH, name, folder), { recursive: true });
    const path = join(folder, String(index % 1000));
    const descriptor = openSync(join(SCRATCH, name, path), 'w');
    for (let written = 0; written < size; ) {
      written += writeSync(descriptor, randomFillSync(block), 0, Math.min(block.length, size - written));
    }
    closeSync(descriptor);
    return path;
  });
}

/** Writes what is waiting in the page cache, so that the next commit does not pay for it. */
export const settle = () => timed('sync', []);

let archives = 0;

export class Archive {
  constructor(settings = {}) {
    this.folder = join(SCRATCH, `archive${archives++}`);
    this.config = join(this.folder, 'ersd.yaml');
    this.settings = {
      digests: ['sha256', 'sha512'],
      tsa: [{ name: 'dev', development: true }],
      listen: '127.0.0.1:0',
      audit: { rate: 0 },
      ...settings,
    };
    mkdirSync(this.folder);
    writeFileSync(this.config, JSON.stringify(this.settings));
  }

  /** The whole command, from the start of Node to its exit. */
  run(name, ...args) {
    const result = timed(process.execPath, [...MEASURED, ...args, '--json'], this.folder);
    notePeak(name);
    return { ...result, json: JSON.parse(result.stdout) };
  }

  copy() {
    const copy = new Archive(this.settings);
    cpSync(this.folder, copy.folder, { recursive: true });
    settle();
    return copy;
  }

  get bytes() {
    return statSync(join(this.folder, 'ersd.db')).size;
  }

  remove() {
    rmSync(this.folder, { recursive: true });
  }

  async daemon(name) {
    const child = spawn(process.execPath, [...MEASURED, 'run'], {
      cwd: this.folder,
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    const kill = () => child.kill('SIGKILL');
    process.on('exit', kill);
    const lines = createInterface(child.stderr);
    const logged = (message) =>
      new Promise((resolve) =>
        lines.on('line', (line) => line.includes(`"msg":"${message}"`) && resolve(JSON.parse(line))),
      );
    const [{ url }] = await Promise.all([logged('started'), logged('pass finished')]);
    const stop = async () => {
      child.kill('SIGTERM');
      await once(child, 'exit');
      process.off('exit', kill);
      notePeak(name);
    };
    return { url, stop, logged };
  }
}

export function check(condition, what) {
  if (!condition) throw new Error(`the benchmark's own check failed: ${what}`);
}

export function against(work, ours, theirs, limit, name = 'openssl') {
  report(
    work,
    seconds(ours),
    `${(ours / theirs).toFixed(2)} x ${name} (${seconds(theirs)})`,
    `at most ${limit}`,
    ours / theirs <= limit,
  );
}
