import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { DAY, HOUR, iso, MINUTE, SECOND, YEAR } from '../../src/base/time.js';
import { longestGap, nextPassAfter, whyLeadIsTooShort } from '../../src/config/schedule.js';
import { Timetable } from '../../src/daemon/timetable.js';
import { run } from '../support/process.js';
import { ROOT } from '../support/shared.js';

/** In a process of its own, since a thread cannot change its time zone. */
async function passesIn(zone, schedule, from, amount) {
  const script = `import { nextPassAfter } from '${ROOT}/dist/config/schedule.js';
    let time = Date.parse('${from}');
    for (let left = ${amount}; left > 0; left--) console.log(new Date((time = nextPassAfter('${schedule}', time))).toISOString().slice(5, 16));`;
  const { stdout } = await run(process.execPath, ['--input-type=module', '--eval', script], { env: { TZ: zone } });
  return stdout.trim().split('\n');
}

describe('a schedule', () => {
  it.each([
    ['Europe/Berlin', '30 2 * * *', '2030-03-29T12:00Z', ['03-30T01:30', '03-31T01:00', '04-01T00:30']],
    ['Europe/Berlin', '30 2 * * 0', '2030-03-29T12:00Z', ['03-31T01:00', '04-07T00:30']],
    ['Europe/Berlin', '30 2 * * *', '2030-10-26T12:00Z', ['10-27T00:30', '10-28T01:30']],
    ['Europe/Berlin', '17 * * * *', '2030-03-30T23:30Z', ['03-31T00:17', '03-31T01:17', '03-31T02:17']],
    ['Europe/Berlin', '17 * * * *', '2030-10-26T23:30Z', ['10-27T00:17', '10-27T01:17', '10-27T02:17']],
    ['America/Havana', '0 0 * * *', '2030-03-09T12:00Z', ['03-10T05:00', '03-11T04:00']],
    ['UTC', '0 3 13 * 5', '2030-01-10T12:00Z', ['01-11T03:00', '01-13T03:00', '01-18T03:00']],
    ['UTC', '0 0 29 2 *', '2030-01-01T00:00Z', ['02-29T00:00']],
  ])('in %s, "%s" after %s skips no pass and doubles none', async (zone, schedule, from, passes) => {
    expect(await passesIn(zone, schedule, from, passes.length)).toEqual(passes);
  });

  it.each([
    ['*/2 * * * * *', 2 * SECOND],
    ['17 * * * *', HOUR],
    ['0 8-17 * * *', 15 * HOUR],
    ['0 3 * * 1-5', 3 * DAY],
    ['0 3 * * 0', 7 * DAY],
    ['0 3 31 * *', 61 * DAY],
  ])('"%s" has its longest gap', (schedule, gap) => {
    expect(longestGap(schedule)).toBe(gap);
    expect(whyLeadIsTooShort({ schedule, lead: gap })).toBeDefined();
    expect(whyLeadIsTooShort({ schedule, lead: gap + 1 })).toBeUndefined();
  });
});

describe('the timetable', () => {
  function watch() {
    vi.useFakeTimers({ now: Date.UTC(2030, 0, 1) });
    const calls = [];
    const timetable = new Timetable('17 * * * *', {
      due: () => calls.push('due'),
      leapt: () => calls.push('leapt'),
      setBack: () => calls.push('back'),
    });
    onTestFinished(() => void vi.useRealTimers());
    const step = (by) => vi.setSystemTime(Date.now() + by) && vi.advanceTimersByTime(2 * SECOND);
    return { calls, timetable, step };
  }

  it('makes one pass for all that a leap ahead has missed', () => {
    const { calls, timetable, step } = watch();
    step(3 * YEAR);
    expect(calls).toEqual(['leapt', 'due']);
    expect(iso(timetable.next)).toEqual(iso(nextPassAfter('17 * * * *', Date.now())));
  });

  it('goes on by the new time when the clock is set back, and minds no small correction', () => {
    const { calls, step } = watch();
    step(-20 * SECOND);
    step(-YEAR);
    vi.advanceTimersByTime(HOUR + MINUTE);
    expect(calls).toEqual(['back', 'due']);
  });
});
