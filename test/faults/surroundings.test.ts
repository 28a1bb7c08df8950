import { chmodSync, closeSync, openSync, readdirSync, truncateSync, writeSync } from 'node:fs';
import Database from 'better-sqlite3';
import { describe, expect, it, onTestFinished } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { DAY, YEAR } from '../../src/base/time.js';
import { Lab, shapeOf } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { ERSD, run } from '../support/process.js';

describe('a full disk', () => {
  it('stops the work with a clear error, and loses nothing', async () => {
    const lab = new Lab({ renewal: { batch: 200 } });
    await lab.add(lab.files(1000));
    const { db } = lab.archive.store.sql;
    db.pragma(`max_page_count = ${db.pragma('page_count', { simple: true }) + 8}`);
    await expect(lab.pass('hash-tree')).rejects.toThrow('ersd.db: the disk is full');
    await expect(lab.add(lab.files(1000, 'more'))).rejects.toThrow('the disk is full');
    expect(lab.status().renewed['hash-tree']).toSatisfy((renewed) => renewed > 0 && renewed < 1000);
    await lab.close();
    await lab.pass();
    expect(lab.status().renewed['hash-tree']).toBe(1000);
    expect(await auditAll(lab.archive)).toEqual({ checked: 1000, failed: [] });
  });

  it('that refuses a write leaves no half of a database, an export or a backup', async () => {
    const lab = Lab.real();
    await lab.add(lab.files(1));
    await lab.close();
    lab.files(2000, 'more');
    const limited = (...args) =>
      run('sh', ['-c', 'ulimit -f 128; exec "$@"', '-', process.execPath, ERSD, ...args], { cwd: lab.folder });
    expect(await limited('add', 'more')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^ersd: .*ersd.db: .*full.*\n$/),
    });
    expect(await limited('backup', 'copy.db')).toMatchObject({ status: 1 });
    expect(readdirSync(lab.folder).filter((name) => /copy|tmp/.test(name))).toEqual([]);
    expect(await lab.json('add', 'more')).toMatchObject({ added: 2000 });
    expect((await auditAll(lab.archive)).failed).toEqual([]);
  });
});

describe('a database', () => {
  it.runIf(process.platform === 'linux')(
    'that is read-only can be read, and says so when it must be written',
    async () => {
      const lab = Lab.real();
      await lab.add(lab.files(1));
      await lab.close();
      chmodSync(lab.path('ersd.db'), 0o444);
      const asUser = (...args) => {
        const [program, ...rest] = [
          ...(process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : []),
          process.execPath,
          ERSD,
          ...args,
        ];
        return run(program, rest, { cwd: lab.folder });
      };
      expect(await asUser('export', '1', '--out', 'a.ers')).toMatchObject({ status: 0 });
      for (const args of [
        ['renew', '--force', 'timestamp'],
        ['add', 'a.ers'],
        ['delete', '1'],
      ]) {
        expect(await asUser(...args)).toMatchObject({
          status: 1,
          stderr: `ersd: ${lab.path('ersd.db')}: the database or its folder is read-only\n`,
        });
      }
    },
  );

  it('that another program keeps locked is waited for, and then reported', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    const other = new Database(lab.path('ersd.db'));
    onTestFinished(() => void other.close());
    other.exec('BEGIN IMMEDIATE');
    lab.archive.store.sql.db.pragma('busy_timeout = 100');
    await expect(lab.pass('timestamp')).rejects.toThrow('another program keeps the database locked');
    expect(lab.verify(1).verdict).toBe('valid');
    other.exec('ROLLBACK');
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 1 });
  });
});

describe('a file that changes while it is read', () => {
  it('is neither added nor vouched for, even if it ends up as it was', async () => {
    const lab = new Lab();
    const [known, fresh] = ['known', 'fresh'].map((name) => lab.write(name, ''));
    for (const file of [known, fresh]) truncateSync(file, 2 ** 28);
    await lab.add([known]);
    const descriptors = [known, fresh].map((file) => openSync(file, 'r+'));
    const writer = setInterval(
      () => descriptors.map((descriptor) => writeSync(descriptor, Buffer.alloc(1), 0, 1, 0)),
      1,
    );
    try {
      expect((await lab.add([fresh])).failed).toEqual([{ path: fresh, message: 'it changed while it was read' }]);
      expect(await lab.pass('hash-tree')).toMatchObject({ blocked: 1 });
    } finally {
      clearInterval(writer);
      descriptors.map(closeSync);
    }
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 1 });
  });
});

describe('a clock that jumps', () => {
  it.each([20 * YEAR, DAY, -DAY, -20 * YEAR])('by %i ms stores no token, and does no lasting harm', async (jump) => {
    const lab = new Lab();
    const pki = await startPki(lab, { via: 'ocsp', tsa: { minInterval: '1s', dailyBudget: 5 } });
    await lab.add(lab.files(1));
    const trueTime = lab.clock.time + 60_000;
    pki.answer = (request) => pki.grant(request, {}, trueTime);
    pki.statusSkew = -jump;
    lab.clock.time = trueTime + jump;
    await lab.add(lab.files(1, 'new'));
    expect(await lab.pass('timestamp')).toMatchObject({
      stamped: 0,
      timestampRenewed: 0,
      errors: expect.arrayContaining([expect.stringContaining('the clock here says')]),
    });

    Object.assign(pki, { answer: undefined, statusSkew: 0 });
    lab.clock.time = trueTime;
    expect(await lab.pass('timestamp')).toMatchObject({ stamped: 1, timestampRenewed: 1, errors: [] });
    expect(lab.status().lapsed).toBe(0);
    expect(shapeOf(lab.verify(1))).toBe('sha256:2');
    expect(lab.verify(1).verdict).toBe('valid');
    expect(lab.verify(2).verdict).toBe('valid');
  });
});

describe('commands that run at once', () => {
  it('add each file once', async () => {
    const lab = Lab.real();
    lab.files(500);
    const results = await Promise.all([1, 2, 3].map(() => lab.cli('add', 'data', '--json')));
    expect(results.map(({ status, stderr }) => [status, stderr])).toEqual(Array(3).fill([0, '']));
    expect(results.reduce((sum, { json }) => sum + json.added, 0)).toBe(500);
    expect(lab.status().records).toBe(500);
    expect(lab.verify(500).verdict).toBe('valid');
  });
});
