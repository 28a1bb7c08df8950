// SIGKILL at random moments. `npm run test:faults` makes it 200 of them.
import { cpSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { day, YEAR } from '../../src/base/time.js';
import { openDatabase } from '../../src/store/sqlite/database.js';
import { MIGRATIONS } from '../../src/store/sqlite/schema.js';
import { development, Lab, shapeOf } from '../support/lab.js';
import { ERSD, start } from '../support/process.js';
import { LONG, SEED, seeded } from '../support/random.js';
import { ROOT } from '../support/shared.js';

const KILLS = LONG ? 40 : 4;
const timeout = LONG ? 1_800_000 : 300_000;
const FILES = 300;

/**
 * Runs a program from the same saved state again and again, and kills it at a random moment of its work. The
 * work begins when the database is opened, and its length is taken from a run that is left alone.
 */
async function killRepeatedly(lab, args, afterwards) {
  const random = seeded(SEED);
  await lab.archive.store.version();
  await lab.close();
  cpSync(lab.path('ersd.db'), lab.path('saved.db'));
  const attempt = async (delay) => {
    for (const suffix of ['-wal', '-shm']) rmSync(lab.path(`ersd.db${suffix}`), { force: true });
    cpSync(lab.path('saved.db'), lab.path('ersd.db'));
    const { child, ended } = start(process.execPath, args, { cwd: lab.folder });
    while (child.exitCode === null && !existsSync(lab.path('ersd.db-wal'))) await lab.clock.sleep(1);
    const began = performance.now();
    const timer = delay === undefined ? undefined : setTimeout(() => child.kill('SIGKILL'), delay);
    const { signal, status, stderr } = await ended;
    clearTimeout(timer);
    const took = performance.now() - began;
    if (!signal) expect(status, stderr).toBe(0);
    await afterwards(!signal);
    await lab.close();
    return { took, killed: signal !== null };
  };
  let { took } = await attempt(undefined);
  for (let kills = 0; kills < KILLS; ) {
    const outcome = await attempt(random.next() * took);
    if (outcome.killed) kills++;
    else took = outcome.took;
  }
}

/** The store is sound as the kill left it, and complete, with nothing done twice, once the work is resumed. */
async function expectRecovery(lab, resume, shapes, records = FILES) {
  expect((await auditAll(lab.archive)).failed).toEqual([]);
  await resume();
  expect(lab.status()).toMatchObject({ records, pending: 0, due: 0, blocked: 0 });
  const found = new Set();
  for (let id = 1; id <= records; id++) {
    const result = lab.verify(id);
    expect(result.verdict).toBe('valid');
    found.add(shapeOf(result));
  }
  expect(found.size).toBe(1);
  expect(shapes).toContain([...found][0]);
}

const smallBatches = (settings = {}) =>
  Lab.real({ renewal: { batch: 20 }, digests: ['sha384', 'sha512'], ...settings });

describe('after SIGKILL', { timeout }, () => {
  it('add goes on where it stopped', async () => {
    const lab = smallBatches();
    lab.files(FILES);
    await killRepeatedly(lab, [ERSD, 'add', 'data'], (acknowledged) =>
      expectRecovery(lab, () => acknowledged || lab.add([lab.path('data')]), ['sha384:1']),
    );
  });

  it('import goes on where it stopped', async () => {
    const maker = smallBatches();
    const files = maker.files(1100);
    await maker.add(files);
    await maker.cli('export', '--all', '--beside');
    const lab = smallBatches({ trust: [maker.path('development-authority')] });
    const resume = async () => expect(await lab.json('import', maker.path('data'))).toMatchObject({ failed: [] });
    await killRepeatedly(lab, [ERSD, 'import', maker.path('data')], () =>
      expectRecovery(lab, resume, ['sha384:1'], files.length),
    );
  });

  it('timestamp renewal renews each stamp once', async () => {
    const lab = smallBatches({ tsa: [development({ lifetime: '30d' })] });
    await lab.add(lab.files(FILES));
    lab.configure({ tsa: [development()] });
    await killRepeatedly(lab, [ERSD, 'renew'], () => expectRecovery(lab, lab.pass, ['sha384:2']));
  });

  it('hash-tree renewal renews each record once', async () => {
    const lab = smallBatches();
    await lab.add(lab.files(FILES));
    lab.setPolicy({ sha384: day(Date.now() + YEAR / 4) });
    await killRepeatedly(lab, [ERSD, 'renew'], () => expectRecovery(lab, lab.pass, ['sha384:1 sha512:1']));
  });

  it('a forced renewal is finished, not begun again', async () => {
    const lab = smallBatches();
    await lab.add(lab.files(FILES));
    const resume = () => lab.pass(lab.status().renewed['hash-tree'] < FILES ? 'hash-tree' : undefined);
    await killRepeatedly(lab, [ERSD, 'renew', '--force', 'hash-tree'], () =>
      expectRecovery(lab, resume, ['sha384:1 sha512:1']),
    );
  });

  it('a migration has happened wholly or not at all', async () => {
    const lab = smallBatches();
    await lab.add(lab.files(FILES));
    const before = lab.export(FILES);
    const steps = [
      'CREATE TABLE next AS SELECT a.id, b.leaves FROM records a, records b; UPDATE objects SET size = -size',
      'CREATE INDEX next_by_leaves ON next (leaves, id); UPDATE objects SET size = -size',
    ];
    const script = `import { openDatabase } from ${JSON.stringify(join(ROOT, 'dist/store/sqlite/database.js'))};
      openDatabase('ersd.db', [...Array(${MIGRATIONS.length}), ...${JSON.stringify(steps)}]).close();`;
    writeFileSync(lab.path('migrate.mjs'), script);
    await killRepeatedly(lab, ['migrate.mjs'], () => {
      const [{ user_version: version }] = lab.sql('PRAGMA user_version');
      expect([0, 2]).toContain(version - MIGRATIONS.length);
      expect(lab.sql("SELECT name FROM sqlite_schema WHERE name LIKE 'next%'")).toHaveLength(
        version - MIGRATIONS.length,
      );
      openDatabase(lab.path('ersd.db'), [...MIGRATIONS, ...steps]).close();
      expect(lab.sql('SELECT count(*) n FROM objects WHERE size > 0')).toEqual([{ n: FILES }]);
      lab.sql(`PRAGMA user_version = ${MIGRATIONS.length}`);
      expect(lab.export(FILES)).toEqual(before);
    });
  });
});
