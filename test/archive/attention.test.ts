// test/interop/findings.test.ts takes each code through every view. These are the rules that hold across codes.
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { acknowledge } from '../../src/archive/attention/findings.js';
import { testAuthority } from '../../src/archive/doctor/authority-test.js';
import { importDatabase } from '../../src/archive/import/database.js';
import { emptyImportResult } from '../../src/archive/import/import.js';
import { speaksForService } from '../../src/archive/service/user.js';
import { outlookOf } from '../../src/archive/status/status.js';
import { DAY, HOUR, iso, systemClock } from '../../src/base/time.js';
import { decideOn, logOf, TESTER } from '../support/deciding.js';
import { healthyArchive } from '../support/healthy.js';
import { Lab, policyWith, START } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { ersd, eventually } from '../support/process.js';
import { startReceivers } from '../support/servers/receivers.js';
import { asService, canBeService, SERVICE } from '../support/service-user.js';

describe('a pass is late', () => {
  it.each([
    ['17 * * * *', 25 * HOUR],
    ['0 3 * * *', 2 * DAY],
    ['0 3 * * 0', 10.5 * DAY],
  ])('by the schedule "%s"', async (schedule, tolerance) => {
    const { lab, codes } = await healthyArchive({ renewal: { schedule } });
    lab.clock.time += tolerance - HOUR;
    expect(codes()).toEqual([]);
    lab.advance(365);
    expect(lab.status().attention).toMatchObject([{ code: 'pass-late', since: iso(START + tolerance) }]);
  });

  it.each([
    ['watches a folder', (lab) => lab.configure({ watch: ['data'] }), true],
    ['has records', (lab) => lab.add(lab.files(1)), true],
    ['has nothing to do', () => {}, false],
  ])('or not, in an archive that has never had one and %s', async (_, prepare, isLate) => {
    const lab = new Lab();
    const late = () => lab.status().attention.some(({ code }) => code === 'pass-late');
    await prepare(lab);
    expect(late()).toBe(false);
    lab.advance(2);
    expect(late()).toBe(isLate);
  });
});

it('records that have fallen due since a weekly pass need nobody until the next has had its chance', async () => {
  const { lab, rotate, codes } = await healthyArchive({ renewal: { schedule: '0 3 * * 0' } });
  lab.advance(548);
  await lab.pass();
  rotate();
  lab.advance(5);
  expect(lab.status()).toMatchObject({ overdue: 2, attention: [], upcoming: [{ code: 'overdue' }] });
  lab.advance(7);
  expect(codes()).toEqual(['pass-late', 'overdue']);
});

it('a success under a clock that ran ahead hides no later failure', async () => {
  const { lab, pki } = await healthyArchive();
  lab.advance(300);
  await lab.pass();
  lab.advance(-299);
  pki.answer = () => 'nonsense';
  lab.write('data/new');
  await lab.pass();
  expect(lab.status().lastSuccess).toBeNull();
});

it('a finding keeps its time while it lasts, and has a new one when it comes again', async () => {
  const { lab } = await healthyArchive();
  const sinceAfterAnHour = (policy) => {
    lab.clock.time += HOUR;
    lab.setPolicy(policy);
    return lab.status().attention[0]?.since;
  };
  expect(['[', '[', {}, '['].map(sinceAfterAnHour)).toEqual([
    iso(START + HOUR),
    iso(START + HOUR),
    undefined,
    iso(START + 4 * HOUR),
  ]);
});

it('an acknowledgement is logged, and holds only for what was known', async () => {
  const { lab, rotate, codes } = await healthyArchive();
  const lapse = () => {
    lab.advance(800);
    rotate();
    return lab.pass();
  };
  const end = (code) => acknowledge(outlookOf(lab.archive), code, { ...TESTER, reason: 'the host was off' });
  expect(() => end('lapsed')).toThrow('there is no finding');
  expect(() => end('pass-late')).toThrow('ends only when its cause does');
  await lapse();
  end('lapsed');
  expect(logOf(lab.archive)).toMatchObject([{ action: 'acknowledge', code: 'lapsed', reason: 'the host was off' }]);
  lab.advance(1);
  await lab.pass('timestamp');
  await lab.pass('hash-tree');
  expect(lab.status()).toMatchObject({ lapsed: 2, attention: [], acknowledged: [{ code: 'lapsed' }] });
  await lapse();
  expect(codes()).toEqual(['lapsed']);
});

it('an acknowledgement for two records does not pass from one that was deleted to a new one', async () => {
  const { lab, codes } = await healthyArchive();
  lab.setPolicy(`nextUpdate: 2029-01-01\n${policyWith()}`);
  acknowledge(outlookOf(lab.archive), 'unproven', TESTER);
  await decideOn(lab, [1], 'delete');
  expect(codes()).toEqual(['policy-stale']);
  await lab.add([lab.write('other')]);
  expect(codes()).toEqual(['policy-stale', 'unproven']);
});

it('the bin is not emptied by a clock that an authority contradicts', async () => {
  const { lab, pki } = await healthyArchive();
  await decideOn(lab, [1], 'delete');
  lab.advance(45);
  pki.answer = (body) => pki.grant(body, {}, START + HOUR);
  lab.write('data/new');
  expect((await lab.pass()).erased).toBe(0);
  pki.answer = undefined;
  expect((await lab.pass()).erased).toBe(1);
});

it('a spare authority that was tried years ago is no finding', async () => {
  const { lab, pki, rotate } = await healthyArchive();
  const spare = await startPki(lab, { name: 'spare', configure: false });
  lab.configure({ tsa: [pki.config, spare.config] });
  await testAuthority(lab.archive, lab.archive.config.tsa[1]);
  for (const days of [600, 200]) await (lab.advance(days) ?? (rotate() && lab.pass()));
  expect(lab.status()).toMatchObject({ attention: [], upcoming: [{ code: 'authority-expiring' }] });
});

it('an import of old records into a new archive makes no pass late', async () => {
  const { lab: old } = await healthyArchive();
  const lab = new Lab();
  lab.advance(500);
  await importDatabase(lab.archive, old.path('ersd.db'), emptyImportResult(), TESTER);
  expect(lab.status().attention.map(({ code }) => code)).not.toContain('pass-late');
});

it("a dead daemon's complaint of its configuration is no finding", async () => {
  const { lab, codes } = await healthyArchive({}, systemClock);
  const daemon = await lab.daemon();
  lab.write('ersd.yaml', 'wacth: data');
  daemon.child.kill('SIGHUP');
  await eventually(() => expect(codes()).toEqual(['config-rejected']));
  await daemon.stop('SIGKILL');
  expect(codes()).toEqual([]);
});

it.each([1, -24 * 365])("the owner's passes count once the timer's last is %i hours old", async (hours) => {
  const { lab } = await healthyArchive();
  const { state } = lab.archive.store;
  state.set('service', { ...state.get('service'), isDeclared: true, rights: 'a sandbox' });
  expect(speaksForService(lab.archive)).toBe(false);
  lab.clock.time += hours * HOUR;
  expect(speaksForService(lab.archive)).toBe(true);
});

it.runIf(existsSync('/dev/shm'))('no backup is made under the bare mount point of its disk', async () => {
  const disk = mkdtempSync('/dev/shm/ersd-test-');
  onTestFinished(() => rmSync(disk, { recursive: true, force: true }));
  const { lab, codes } = await healthyArchive();
  // A link to another file system stands in for the mount.
  symlinkSync(disk, lab.path('disk'));
  lab.configure({ backup: { to: 'disk/copies' } });
  await lab.pass();
  rmSync(lab.path('disk'));
  mkdirSync(lab.path('disk'));
  const { state } = lab.archive.store;
  const { last } = state.get('backup');
  expect(last.mountPoint).toBe('/dev/shm');
  state.set('backup', { last: { ...last, mountPoint: lab.path('disk') } });
  expect((await lab.pass()).errors).toEqual([expect.stringContaining('no longer mounted')]);
  expect(codes()).toEqual(['backup-failed']);
  expect(readdirSync(lab.path('disk'))).toEqual([]);
});

it("a command that lacks the service's credential does not show the authority as down", async () => {
  const { lab, pki, codes } = await healthyArchive({}, systemClock);
  lab.configure({ tsa: [{ ...pki.config, bearer: { tokenFile: 'credential:token' } }] });
  lab.write('credentials/token', 'sesame');
  await ersd(['renew'], {
    cwd: lab.folder,
    env: { ERSD_SERVICE: '1', CREDENTIALS_DIRECTORY: lab.path('credentials') },
  });
  expect((await lab.cli('add', lab.write('other'))).stderr).toContain('credentials exist only under systemd');
  expect((await lab.cli('renew')).status).toBe(1);
  expect(codes()).toEqual([]);
  expect(lab.status().authorities[0].failures).toBe(0);
});

describe.runIf(canBeService)('what root can do and the service cannot', () => {
  async function setUp(settings = {}) {
    const world = await healthyArchive(settings, systemClock);
    const service = await asService(world.lab);
    await service('renew');
    return { ...world, service };
  }

  it('stays a finding until the service can read the file, though root has protected it', async () => {
    const { lab, service, codes } = await setUp();
    const file = lab.write('data/closed');
    chmodSync(file, 0o600);
    await service('renew');
    expect(await lab.json('renew')).toMatchObject({ added: 1, warnings: [expect.stringContaining(file)] });
    expect(codes()).toEqual(['files-unreadable']);
    expect((await service('renew', '--json')).json.failed).toEqual([{ path: file, message: 'permission denied' }]);
    chmodSync(file, 0o644);
    await service('renew');
    expect(codes()).toEqual([]);
  });

  it("stays a failure of the audit until the service's next pass finds the file open", async () => {
    const { lab, service, codes } = await setUp();
    const file = lab.write('other');
    await lab.cli('add', file);
    chmodSync(file, 0o600);
    await service('audit');
    await lab.cli('audit');
    await service('renew');
    expect(codes()).toEqual(['audit-failures']);
    chmodSync(file, 0o644);
    await service('renew');
    expect(codes()).toEqual([]);
  });

  it('is found for a file that root has added outside the watched folders', async () => {
    const { lab, service, codes } = await setUp();
    chmodSync(lab.write('other'), 0o600);
    await lab.cli('add', 'other');
    await service('renew');
    expect(codes()).toEqual(['audit-failures']);
  });

  it('is not cleared by a daemon that root starts by hand', async () => {
    const { lab, service, codes } = await setUp();
    chmodSync(lab.write('data/closed'), 0o600);
    await service('renew');
    await (await lab.daemon()).logged('pass finished');
    expect(codes()).toEqual(['files-unreadable']);
  });

  it('does not include making anew a backup folder that has gone', async () => {
    const { lab, service } = await setUp({ backup: { to: 'disk/copies' } });
    await service('backup');
    rmSync(lab.path('disk'), { recursive: true });
    expect(await lab.cli('backup')).toMatchObject({ status: 1, stderr: expect.stringContaining('mount its disk') });
  });

  it('stays a finding for the policy and for the backup', async () => {
    const { lab, service, codes } = await setUp();
    lab.write('copies/.keep');
    lab.configure({ backup: { to: 'copies' } });
    chownSync(lab.path('policy.yaml'), 0, 0);
    chmodSync(lab.path('policy.yaml'), 0o600);
    await service('renew');
    for (const command of ['backup', 'renew']) expect((await lab.cli(command)).status).toBe(0);
    expect(codes()).toEqual(['own-files-unreadable', 'backup-failed']);
  });

  it("is not shown by root's pass, which is no sign of the service's life either", async () => {
    const receivers = await startReceivers();
    const { lab, codes } = await setUp({ notify: { webhook: receivers.webhook } });
    const { state } = lab.archive.store;
    state.set('service', { ...state.get('service'), aliveAt: Date.now() - 3 * DAY });
    await lab.cli('renew');
    expect(codes()).toEqual(['pass-late']);
    expect(receivers.told()).toEqual(['pass-late']);
  });

  it("does not include making backups: root's are the service's, and private", async () => {
    const { lab, service, codes } = await setUp();
    lab.configure({ backup: { to: 'disk/copies', keep: 1 } });
    const { file } = await lab.json('backup');
    const rights = [lab.path('disk'), lab.path('disk/copies'), file].map((path) => statSync(path));
    expect(rights.map(({ uid, mode }) => [uid, mode & 0o007])).toEqual(Array(3).fill([SERVICE.uid, 0]));
    expect((await service('backup')).status).toBe(0);
    expect(readdirSync(lab.path('disk/copies')).length).toBe(1);
    expect(codes()).toEqual([]);
  });
});
