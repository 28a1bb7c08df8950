import { renameSync } from 'node:fs';
import { expect, it } from 'vitest';
import { systemClock } from '../../src/base/time.js';
import { healthyArchive } from '../support/healthy.js';
import { eventually, tool } from '../support/process.js';

it('a daemon makes one pass for each step of its clock, and leaves no time in the future and no record erased', async () => {
  const { lab, codes } = await healthyArchive({ renewal: { schedule: '0 0 1 * *' } }, systemClock);
  const setOffset = (text) => renameSync(lab.write('next', text), lab.path('offset'));
  setOffset('+0');
  const env = {
    LD_PRELOAD: (await tool('faketime', ['-m', '-f', '+0', 'printenv', 'LD_PRELOAD'])).trim(),
    FAKETIME_TIMESTAMP_FILE: lab.path('offset'),
    FAKETIME_CACHE_DURATION: '1',
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
  };
  await lab.cli('delete', 'data/0000.txt');
  const daemon = await lab.daemon({ env });
  await daemon.logged('pass finished');
  setOffset('+45d');
  await daemon.logged('pass finished', 2);
  expect(codes()).toContain('clock-wrong');
  setOffset('+0');
  await daemon.logged('the clock was set back');
  await daemon.logged('pass finished', 3);
  await eventually(() => expect(codes()).toEqual([]));
  expect(daemon.logs().filter(({ msg }) => msg === 'pass finished')).toHaveLength(3);
  expect(lab.status().deleted).toBe(1);
});
