import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, renameSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { day, YEAR } from '../../src/base/time.js';
import { withReport } from '../../src/context/run.js';
import { renewTimestampsNow } from '../../src/renewal/timestamp/overtaking.js';
import { Lab, shapeOf } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { ERSD, eventually, run, start } from '../support/process.js';
import { canCompile, withShim } from '../support/shim.js';

const STALL = { reading: { stall: '500ms' } };
const soon = () => day(Date.now() + YEAR / 4);

describe.runIf(canCompile)('storage that hangs', () => {
  it('costs only the files that hang, however many, which are named and tried again', async () => {
    const lab = Lab.real({ ...STALL, watch: ['data'], watchSettle: '0s' });
    const stuck = Array.from({ length: 150 }, (_, index) => lab.write(`data/${index}-stuck`));
    lab.files(150);
    const hang = await withShim(lab);
    hang('read stuck');
    const { added, failed } = await lab.pass();
    expect(added).toBe(150);
    expect(failed.map(({ path }) => path).sort()).toEqual(stuck.sort());
    expect(failed[0].message).toBe('it stalled, and was given up after 0.5 s without progress');
    expect(lab.status()).toMatchObject({ needsPerson: true, stalled: { length: 100 } });
    expect((await lab.cli('status')).stdout).toContain(lab.status().stalled[0].path);
    hang();
    await eventually(async () => expect((await lab.pass()).failed).toEqual([]));
    expect(lab.status()).toMatchObject({ records: 300, stalled: [] });
  });

  it.each(['stat', 'list'])(
    'is one problem where a whole folder does on %s, and nothing counts as missing',
    async (call) => {
      const lab = Lab.real({ ...STALL, watch: ['data'], watchSettle: '0s' });
      lab.files(300, 'data/mount');
      await lab.pass();
      const fresh = lab.write('data/z/fresh');
      (await withShim(lab))(`${call} mount`, 'read mount');
      expect(await lab.pass()).toMatchObject({ added: 1, failed: [{ path: lab.path('data/mount') }] });
      expect(lab.status()).toMatchObject({ missing: 0, changed: 0, stalled: [{ path: lab.path('data/mount') }] });
      expect(lab.verify(fresh).verdict).toBe('valid');
      expect((await auditAll(lab.archive)).failed).toMatchObject([{ path: lab.path('data/mount'), records: 300 }]);
    },
  );

  it('fails the backup alone, where that goes', async () => {
    const lab = Lab.real({ ...STALL, backup: { to: 'copies' } });
    await lab.add(lab.files(1));
    await lab.pass();
    (await withShim(lab, 'copies'))('stat copies', 'list copies');
    expect(await lab.json('renew', '--force', 'timestamp')).toMatchObject({
      timestampRenewed: 1,
      errors: [expect.stringContaining('copies: it stalled')],
    });
    expect(lab.status().backup).toMatchObject({ stale: true });
  });

  it('blocks the hash-tree renewal of that record alone, until it answers', async () => {
    const lab = Lab.real(STALL);
    const [file] = lab.files(3);
    await lab.add([lab.path('data')]);
    const hang = await withShim(lab);
    hang('read 0000');
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 2, blocked: 1 });
    expect(lab.show(file).blocked.code).toBe('stalled');
    hang();
    await eventually(async () => expect((await lab.pass()).blocked).toBe(0));
    expect(shapeOf(lab.show(file))).toBe('sha256:1 sha512:1');
    expect(lab.status().stalled).toEqual([]);
  });

  it('keeps neither timestamp renewal, requests nor SIGTERM waiting', async () => {
    const lab = Lab.real({ digests: ['sha384', 'sha512'], renewal: { schedule: '* * * * * *' } });
    const pki = await startPki(lab);
    pki.rotate({ lifetime: YEAR / 4 });
    await lab.add(lab.files(2));
    pki.rotate();
    lab.configure({ tsa: [{ ...pki.config, timeout: '10m' }] });
    lab.setPolicy({ sha384: soon() });
    (await withShim(lab))('read 0000');
    const daemon = await lab.daemon();
    expect(await daemon.logged('renewed')).toMatchObject({ kind: 'timestamp', records: 2 });
    expect(await daemon.metric('ersd_pass_running')).toBe(1);
    expect((await daemon.stop()).status).toBe(0);
  });

  it('keeps no timestamp renewal of the command waiting either', async () => {
    const lab = Lab.real({ watch: ['data'], watchSettle: '0s' });
    await lab.add(lab.files(1));
    lab.write('data/stuck');
    const hang = await withShim(lab);
    hang('read stuck');
    const command = start(process.execPath, [ERSD, 'renew', '--force', 'timestamp', '--json'], { cwd: lab.folder });
    await eventually(() => expect(lab.status().renewed.timestamp).toBe(1));
    hang();
    expect((await command.ended).json).toMatchObject({ timestampRenewed: 1, added: 1 });
  });

  it('under the daemon itself starves the watchdog, and SIGTERM still ends it', async () => {
    const lab = Lab.real({ renewal: { schedule: '* * * * * *' } });
    await lab.add(lab.files(1));
    chmodSync(lab.write('bin/systemd-notify', `#!/bin/sh\necho "$1" >>${lab.write('told', '')}\n`), 0o755);
    const hang = await withShim(lab, 'ersd.db-renewal');
    const env = { PATH: `${lab.path('bin')}:${process.env.PATH}`, NOTIFY_SOCKET: 'stand-in', WATCHDOG_USEC: '400000' };
    const daemon = await lab.daemon({ env });
    const meals = () => readFileSync(lab.path('told'), 'utf8').split('WATCHDOG').length;
    const starves = () =>
      eventually(async () => {
        const before = meals();
        await new Promise((resolve) => setTimeout(resolve, 1000));
        expect(meals()).toBe(before);
      });
    await eventually(() => expect(meals()).toBeGreaterThan(2));
    renameSync(lab.path('ersd.db'), lab.path('away'));
    await daemon.logged('the watchdog is not fed');
    await starves();
    const before = meals();
    renameSync(lab.path('away'), lab.path('ersd.db'));
    await eventually(() => expect(meals()).toBeGreaterThan(before));
    hang('open lock');
    await starves();
    expect((await fetch(`${daemon.url}/healthz`)).status).toBe(200);
    expect((await daemon.stop()).signal).toBe('SIGKILL');
  });
});

it('closes no chain at a token that a timestamp renewal has covered while the data was read', async () => {
  const lab = new Lab({ renewal: { batch: 3000 } });
  const pki = await startPki(lab);
  pki.rotate({ lifetime: YEAR / 4 });
  const [file] = lab.files(2);
  await lab.add([lab.path('data')]);
  pki.rotate();
  // The batch is full, and its token is asked for only after the first token's certificate has ended.
  pki.answer = async (body) => {
    pki.answer = undefined;
    lab.advance(1);
    await renewTimestampsNow(withReport(lab.archive));
    lab.advance(200);
    return pki.grant(body);
  };
  expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 2 });
  expect(shapeOf(lab.show(file))).toBe('sha256:2 sha512:1');
  expect(lab.verify(file).verdict).toBe('valid');
});

const canMount = spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'none', '/mnt']).status === 0;

it.runIf(canMount)('gives status, exports and backups from a disk that is full to the last byte', async () => {
  const lab = Lab.real({ backup: { to: 'backups' } });
  await lab.add(lab.files(3));
  await lab.close();
  lab.configure({ database: 'full/ersd.db' });
  lab.write('full/.keep');
  const script = `mount -t tmpfs -o size=2m none full; cp -r ersd.db development-authority full
    cat /dev/zero >full/filler 2>/dev/null || true
    "$@" status --json; "$@" export 1 --out one.ers; "$@" export --all --out all; "$@" backup copy.db; "$@" backup`;
  const result = await run('unshare', ['-rm', 'sh', '-ec', script, '-', process.execPath, ERSD], { cwd: lab.folder });
  expect(result).toMatchObject({ status: 0, stderr: '' });
  expect(JSON.parse(result.stdout.split('\n')[0]).states.protected).toBe(3);
  expect(['one.ers', 'all/3.ers', 'copy.db'].filter((name) => !existsSync(lab.path(name)))).toEqual([]);
});
