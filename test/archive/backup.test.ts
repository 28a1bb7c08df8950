import { existsSync, readdirSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { restore } from '../../src/archive/backup/restore.js';
import { loadConfig } from '../../src/config/load.js';
import { apiLab, startApi } from '../support/api.js';
import { TESTER } from '../support/deciding.js';
import { Lab } from '../support/lab.js';
import { ERSD, run } from '../support/process.js';

const backup = { to: 'copies', keep: 2 };
const copiesIn = (lab) => readdirSync(lab.path('copies')).filter((name) => name.endsWith('.db'));
const restoreIn = async (lab, given?) => {
  await lab.close();
  return restore(loadConfig(lab.path('ersd.yaml')), given, { clock: lab.clock, author: TESTER });
};

describe('a backup', () => {
  it('follows each renewal, and daily while records are added, and old ones go', async () => {
    const lab = new Lab({ backup });
    lab.write('copies/mine.db');
    const isMade = async (days, force?) => {
      lab.advance(days);
      return (await lab.pass(force)).backup !== null;
    };
    const made = [await isMade(0)];
    await lab.add(lab.files(1));
    made.push(await isMade(0), await isMade(3));
    await lab.add(lab.files(2));
    made.push(await isMade(0));
    await lab.add(lab.files(3));
    made.push(await isMade(0.5), await isMade(0, 'timestamp'), await isMade(0, 'hash-tree'));
    expect(made).toEqual([false, true, false, true, false, true, true]);
    expect(copiesIn(lab).length).toBe(3);
    expect(existsSync(lab.path('copies/mine.db'))).toBe(true);
  });

  it('that is not configured is a hint, and one that fails or is overdue needs a person', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    const about = (list) => list.filter((text) => /backup/.test(text)).length;
    const standing = () => ({
      hints: about(lab.status().hints),
      warnings: about(lab.status().warnings),
      stale: lab.status().backup.stale,
    });
    expect(standing()).toEqual({ hints: 1, warnings: 0, stale: false });
    lab.configure({ backup });
    lab.advance(3);
    expect(standing()).toEqual({ hints: 0, warnings: 1, stale: true });
    lab.write('copies');
    expect((await lab.pass()).errors).toHaveLength(1);
    expect(standing()).toEqual({ hints: 0, warnings: 1, stale: true });
    rmSync(lab.path('copies'));
    await lab.pass();
    lab.advance(30);
    expect(standing()).toEqual({ hints: 0, warnings: 0, stale: false });
  });

  it('that cannot be written names the copy, and not the database', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    await lab.close();
    const limited = ['-c', `trap '' XFSZ; ulimit -f 64; exec "$@"`, 'bash', process.execPath, ERSD];
    const { status, stderr } = await run('bash', [...limited, 'backup', 'copy.db'], { cwd: lab.folder });
    expect(stderr).toContain('copy.db: ');
    expect(stderr).not.toContain('ersd.db');
    expect(status).toBe(1);
  });

  it('of damaged evidence pushes no sound one out, and the sound one replaces the database', async () => {
    const lab = new Lab({ backup: { ...backup, keep: 1 } });
    await lab.add(lab.files(2));
    const { backup: sound } = await lab.pass();
    await lab.add(lab.files(3));
    lab.sql('UPDATE tree_chunks SET nodes = zeroblob(length(nodes)) WHERE stamp_id = 1');
    lab.advance(2);
    expect((await lab.pass()).errors).toEqual([expect.stringContaining('no sound backup')]);
    const { restored, setAside } = await restoreIn(lab);
    expect(restored).toEqual(sound);
    expect(existsSync(setAside)).toBe(true);
    expect(lab.verify(1).verdict).toBe('valid');
  });
});

describe('restore', () => {
  it('takes the newest sound backup, and leaves a sound database that holds more', async () => {
    const lab = new Lab({ backup });
    await lab.add(lab.files(2));
    const { backup: older } = await lab.pass();
    const { backup: newer } = await lab.pass('timestamp');
    await expect(restoreIn(lab, older)).rejects.toThrow('holds records or timestamps that the backup lacks');
    expect(lab.verify(1).chains[0].timestamps).toHaveLength(2);
    await lab.close();
    rmSync(lab.path('ersd.db'));
    truncateSync(newer, 50_000);
    expect(await restoreIn(lab)).toMatchObject({
      restored: older,
      records: 2,
      setAside: null,
      passedOver: [{ path: newer }],
    });
    expect(lab.verify(2).verdict).toBe('valid');
    await expect(restoreIn(lab, lab.write('junk.db'))).rejects.toThrow('no backup is sound');
  });

  it('waits for the daemon to stop, and brings uploads back', async () => {
    const { lab, daemon, call, stamped } = await startApi(
      apiLab({}, { backup: { ...backup, keep: 1 }, retention: { bin: '0s' } }),
    );
    for (const body of ['kept', 'deleted']) await call('POST', '/v1/records', { body });
    await stamped(2);
    expect((await call('POST', '/v1/find', { as: 'read', body: 'kept' })).json.records).toMatchObject([{ id: '1' }]);
    await lab.cli('backup');
    await call('DELETE', '/v1/records/2');
    expect((await lab.cli('backup')).status).toBe(0);
    const copies = readdirSync(lab.path('copies/ersd-uploads'), { recursive: true, withFileTypes: true });
    expect(copies.filter((entry) => entry.isFile())).toHaveLength(1);
    expect(await lab.cli('restore')).toMatchObject({ status: 1, stderr: expect.stringContaining('in use') });
    daemon.child.kill('SIGKILL');
    await daemon.ended;
    for (const name of ['objects', 'ersd.db']) rmSync(lab.path(name), { recursive: true });
    expect(await lab.json('restore')).toMatchObject({ records: 1, uploads: 1, failed: [] });
    expect(readFileSync(lab.show(1).paths[0], 'utf8')).toBe('kept');
    expect(lab.verify(1).verdict).toBe('valid');
  });
});
