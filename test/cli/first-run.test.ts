// What a new user is told to type must work, and what they wait for must be said.
import { execFileSync } from 'node:child_process';
import { chownSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { commandLine } from '../../src/cli/shell.js';
import { describeSchedule } from '../../src/config/schedule.js';
import { Lab } from '../support/lab.js';

afterEach(() => vi.unstubAllEnvs());

it('suggests commands that a shell runs from any folder, whatever the names in them', () => {
  const lab = Lab.real();
  const folder = lab.path("Ann's $HOME");
  const output = execFileSync('sh', ['-c', commandLine('init', folder, '--watch', lab.path('.'))], { cwd: '/' });
  expect(readdirSync(folder)).toContain('ersd.yaml');
  expect(output.toString()).toMatch(/watched folders.*once an hour.*ersd run --config/s);
});

it('calls itself "ersd" only where that name leads to it', () => {
  const lab = Lab.real();
  for (const folder of ['bin', 'node_modules']) {
    mkdirSync(lab.path(folder));
    symlinkSync(resolve('bin/ersd'), lab.path(folder, 'ersd'));
  }
  vi.stubEnv('PATH', lab.path('node_modules'));
  expect(commandLine('status')).toContain(resolve('bin/ersd'));
  vi.stubEnv('PATH', lab.path('bin'));
  expect(commandLine('status')).toBe('ersd status');
});

it.each([
  ['17 * * * *', 'once an hour, at minute 17'],
  [' 5  3 * * *', 'once a day, at 03:05'],
  ['* * * * *', 'once a minute'],
  ['17 * * * 1', 'on the cron schedule "17 * * * 1"'],
  ['17 * * * * *', 'on the cron schedule "17 * * * * *"'],
])('puts the schedule "%s" in words', (schedule, words) => {
  expect(describeSchedule(schedule)).toBe(words);
});

it.runIf(process.getuid?.() === 0)("leaves a trial authority that root used first to the service's user", async () => {
  const lab = Lab.real({ database: 'state/ersd.db' });
  mkdirSync(lab.path('state'));
  chownSync(lab.path('state'), 4998, 4998);
  await lab.add(lab.files(1));
  const folder = lab.path('state/development-authority');
  const paths = [folder, ...readdirSync(folder).map((name) => `${folder}/${name}`)];
  expect(paths.map((path) => statSync(path).uid)).toEqual([4998, 4998, 4998, 4998]);
});
