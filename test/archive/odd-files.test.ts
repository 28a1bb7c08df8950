// Mounts, links and hand-edited settings as they really are.
import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { readTypedTime } from '../../src/base/typed-time.js';
import { loadConfig } from '../../src/config/load.js';
import { parsePolicy } from '../../src/policy/read.js';
import { statToKeep } from '../../src/storage/local/ticks.js';
import { sameStat } from '../../src/storage/storage.js';
import { Lab } from '../support/lab.js';
import { ROOT } from '../support/shared.js';

describe("ersd's own files", () => {
  it.each(['folder', 'file', 'watch'])('are skipped where a link leads to them: %s', async (linked) => {
    const database = { folder: 'state/ersd.db', file: 'link.db', watch: 'volume/state/ersd.db' }[linked];
    const backup = { to: linked === 'watch' ? 'volume/state' : 'state' };
    const lab = new Lab({ database, backup, watch: linked === 'watch' ? 'mount' : 'volume', watchSettle: '0s' });
    mkdirSync(lab.path('volume/state'), { recursive: true });
    lab.write('volume/state/ersd.db', '');
    for (const [link, target] of Object.entries({
      state: 'volume/state',
      'link.db': 'volume/state/ersd.db',
      mount: 'volume',
    })) {
      symlinkSync(target, lab.path(link));
    }
    lab.write('volume/other/ersd.db', 'a file of the same name');
    expect((await lab.pass()).added).toBe(1);
    expect((await lab.pass()).added).toBe(0);
    expect(lab.status().changed).toBe(0);
  });

  it.runIf(process.getuid?.() === 0)('can be written again after a reader has left its side files behind', async () => {
    const lab = Lab.real();
    await lab.add([lab.write('a')]);
    await lab.close();
    execFileSync('chown', ['-R', '65534:65534', lab.folder]);
    execFileSync('chmod', ['-R', 'g+rX', lab.folder]);
    execFileSync('chmod', ['2775', lab.folder]);
    const as = (uid, ...args) =>
      execFileSync(process.execPath, [`${ROOT}/dist/cli/main.js`, ...args], {
        cwd: lab.folder,
        uid,
        gid: 65534,
        stdio: 'pipe',
      });
    as(65533, 'status');
    expect(existsSync(lab.path('ersd.db-shm'))).toBe(true);
    as(65534, 'add', lab.write('b'));
    chownSync(lab.write('ersd.db-wal', 'perhaps a commit'), 65533, 65534);
    expect(() => as(65534, 'add', lab.write('c'))).toThrow(/may not write .*ersd\.db-wal/);
  });
});

describe("a file's date", () => {
  it.runIf(existsSync('/dev/shm'))('may be absurd', async () => {
    const folder = mkdtempSync('/dev/shm/ersd-test-');
    onTestFinished(() => rmSync(folder, { recursive: true }));
    for (const seconds of ['140154000000000', '-140154000000000', '1']) {
      writeFileSync(`${folder}/${seconds}`, seconds);
      execFileSync('touch', ['-d', `@${seconds}`, `${folder}/${seconds}`]);
    }
    const lab = new Lab({ watch: folder, watchSettle: '0s' });
    expect(await lab.pass()).toMatchObject({ added: 3, errors: [] });
    expect(await lab.pass()).toMatchObject({ added: 0, errors: [] });
  });

  it('is not relied on while a second write could have the same', async () => {
    const at = (milliseconds) => ({ size: 1, mtime: milliseconds * 1000, ctime: milliseconds * 1000 });
    const second = Math.floor(Date.now() / 2000) * 2000;
    const isKept = async (stat) => sameStat(await statToKeep(stat), stat);
    expect(await isKept(at(second))).toBe(false);
    expect(await isKept(at(second + 5000))).toBe(false);
    expect(await isKept(at(second - 3_600_000))).toBe(true);
    const written = Date.now() + 0.5;
    expect(await isKept(at(written))).toBe(true);
    expect(Date.now() - written).toBeGreaterThanOrEqual(10);
  });
});

describe('a pattern under exclude', () => {
  const configWith = (text) => loadConfig(new Lab().write('ersd.yaml', text));

  it('may start with a hash sign, or come in a block of text', async () => {
    const lab = new Lab({ watch: 'data', watchSettle: '0s', exclude: ['#recycle/', '~', '# scratch\n*.tmp\n*.bak\n'] });
    for (const name of ['deed', 'other', '~', 'a.tmp', 'b.bak', '#recycle/old']) lab.write(`data/${name}`);
    expect((await lab.pass()).added).toBe(2);
    expect(lab.archive.config.warnings).toEqual([]);
    renameSync(lab.path('data/deed'), lab.path('data/#recycle/deed'));
    expect((await lab.pass()).moved).toBe(0);
    expect(lab.status().missing).toBe(1);
  });

  it.each(['!keep.log', '!Annual report.pdf', '! keep', '*.tmp', '#recycle/', '@eaDir', '[Tt]humbs.db'])(
    'is refused with advice if YAML would lose it: %s',
    (pattern) => {
      expect(() => configWith(`exclude:\n  - "*.log"\n  - ${pattern}\n`)).toThrow(/line 3: .*quotes/);
    },
  );

  it.each([
    ['exclude: #recycle', 'drops "#recycle"'],
    ['exclude:\n  - Invoice #1.pdf', 'drops "#1.pdf"'],
    ['exclude:\n  - &old files', 'drops "&old"'],
    ['exclude: ["*", "!*.pdf"]', 'stay excluded'],
    ['exclude: ["tmp/", "!tmp/*.[pP]df"]', 'stay excluded'],
    ['exclude: ["Scans\\new"]', 'special character'],
    ['exclude:\n  - tmp/\n   - cache/', 'joins these lines'],
    ['exclude: Thumbs.db, desktop.ini', 'one pattern'],
    ['exclude: Thumbs.db,desktop.ini', 'one pattern'],
    ['exclude: tmp/ cache/', 'one pattern'],
    ['exclude: |\n  - tmp/\n', 'the dash'],
    ['exclude: ["./tmp"]', 'no path has'],
    ['exclude: ["/srv/archive/tmp"]\nwatch: /srv/archive', 'leave out /srv/archive'],
    ["exclude: ['tmp\\old']", 'backslash'],
    ['exclude: ["*.{tmp,bak}"]', 'braces'],
    ['exclude: "*.tmp, *.bak"', 'one pattern'],
    ['exclude: ["tmp/", "!tmp/keep"]', 'stay excluded'],
    ['exclude: ["!keep.log", "*.log"]', 'stay excluded'],
    ['exclude: ["tmp/"]\nwatch: { path: a, exclude: "!tmp/*.pdf" }', 'line 2: the pattern'],
    ['%YAML 1.3\n---\nexclude: a', 'Unsupported YAML version'],
  ])('gets a warning if it will hardly do what was meant: %s', (text, warning) => {
    expect(configWith(text).warnings).toEqual([expect.stringContaining(warning)]);
  });

  it('gets none if it will', () => {
    const patterns = [
      '.*',
      '~$*',
      '*.log',
      '!keep.log',
      'tmp/*',
      '!tmp/keep',
      '**/a b/',
      '[Tt]humbs.db',
      '\\!x',
      '/top',
      '..*',
      'Müller, Hans/',
      'Acme, Inc./',
      '/Smith, John/drafts/',
      'Report, final.pdf',
      'Icon\r',
    ];
    expect(configWith(`exclude: ${JSON.stringify(patterns)} # all\nwatchSettle: !!str 5s #short`).warnings).toEqual([]);
    expect(configWith('exclude: ["/*", "!invoices/"]').warnings).toEqual([]);
  });
});

describe('a date that someone writes', () => {
  const policyUntil = (date) => parsePolicy(Buffer.from(`algorithms:\n  - name: sha256\n    until: ${date}\n`));

  it.each([
    ...['31.12.2030', '31. 12. 2030', '2030/12/31', '2030.12.31', '20301231', '31/12/2030', '12/31/2030', '31-12-2030'],
    ...[
      '31 Dec 2030',
      'Tue, 31 Dec 2030',
      '31.12.2030.',
      '2030 12 31',
      'December 31st, 2030',
      '31-DEC-2030',
      '31. Dezember 2030',
      '31 décembre 2030',
      '2030–12–31',
      '2030年12月31日',
    ],
  ])('reads as its one day: %s', (date) => {
    expect(policyUntil(date).algorithms).toEqual(policyUntil('2030-12-31').algorithms);
  });

  it('may have a time, or the same number twice', () => {
    const read = (text) => new Date(readTypedTime(text, 'start').time).toISOString();
    expect(['5.5.2030', '2030-1-2', '31.12.2030 9:30 +01:00'].map(read)).toEqual([
      '2030-05-05T00:00:00.000Z',
      '2030-01-02T00:00:00.000Z',
      '2030-12-31T08:30:00.000Z',
    ]);
  });

  it.each([
    ['12/31/2030 11:59 PM', '2030-12-31T23:59'],
    ['Dec 31, 2030 at 9am', '2030-12-31T09:00'],
    ['31 Dec 2030, 12:05 a.m. UTC', '2030-12-31T00:05'],
    ['2030-12-31 12:05\u202fPM -05', '2030-12-31T17:05'],
    ['2030-12-31 13:00 pm', 'is not a date'],
    ['2030-12-31 0:30 am', 'is not a date'],
    ['2030-12-31 9', 'is not a date'],
  ])('may have a time on a clock of twelve hours: %s', (text, expected) => {
    const found = readTypedTime(text, 'start');
    expect(typeof found === 'string' ? found : new Date(found.time).toISOString()).toContain(expected);
  });

  it('is refused if its weekday is another, which most often means a wrong year', () => {
    expect(readTypedTime('Tue, 31 Dec 2030', 'start').day).toBe('2030-12-31');
    expect(readTypedTime('Mon, 31 Dec 2030', 'start')).toBe('has the wrong weekday; 2030-12-31 is a Tuesday');
  });

  it('is refused with both readings if it has two, and if it has none', async () => {
    const both = /write 2030-02-01 for 1 February 2030 or 2030-01-02 for 2 January 2030/;
    for (const date of ['01/02/2030', '1.2.2030']) expect(() => policyUntil(date)).toThrow(both);
    for (const date of ['31.12.30', '31.12.0030', '30.02.2030', '2030', 'Dec 2030', '2030-31-12'])
      expect(() => policyUntil(date)).toThrow('is not a date');
    expect(await Lab.real().cli('forecast', '--until', '01/02/2030')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(both),
    });
  });
});
