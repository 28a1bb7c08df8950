import { chmodSync, readdirSync, renameSync, statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { MINUTE, systemClock } from '../../src/base/time.js';
import { loadConfig } from '../../src/config/load.js';
import { healthyArchive } from '../support/healthy.js';
import { Lab } from '../support/lab.js';
import { startReceivers } from '../support/servers/receivers.js';
import { deadServer } from '../support/servers/server.js';
import { asService, canBeService } from '../support/service-user.js';

async function setUp() {
  const receivers = await startReceivers();
  const world = await healthyArchive({ backup: { to: 'copies' }, notify: { webhook: receivers.webhook } }, systemClock);
  const failures = async (...options) => {
    const { status, json } = await world.lab.cli('doctor', '--json', ...options);
    const failed = json.checks.filter(({ ok }) => !ok);
    expect(status).toBe(Number(failed.length > 0));
    return Object.fromEntries(failed.map(({ name, message }) => [name.replace(`${world.lab.folder}/`, ''), message]));
  };
  return { ...world, receivers, failures };
}

describe('doctor', () => {
  it('tries everything, says what it buys, and leaves nothing behind', async () => {
    const { lab, pki, receivers, failures, codes } = await setUp();
    const bought = () => pki.tsa.requests.filter(({ body }) => body.length > 0).length;
    const before = { bought: bought(), asked: pki.status.requests.length, copies: readdirSync(lab.path('copies')) };
    const { status, stderr, json } = await lab.cli('doctor', '--json');
    expect(status).toBe(0);
    expect(stderr).toEqual(expect.stringContaining('this buys 1 timestamp'));
    expect(json.checks.map(({ name }) => name.split(' ')[0]).join(' ')).toBe(
      'service configuration policy database listen authority revocation clock watch backup notification',
    );
    expect(await failures('--no-timestamps')).toEqual({});
    expect(bought()).toEqual(before.bought + 1);
    expect(pki.status.requests.length).toEqual(before.asked + 2);
    expect(readdirSync(lab.path('copies'))).toEqual(before.copies);
    expect(receivers.told()).toEqual(['', '']);
    expect(codes()).toEqual([]);
  });

  it.each([
    ['configuration', 'wacth', ({ lab }) => lab.write('ersd.yaml', 'wacth: data')],
    ['configuration', 'six months are 180d', ({ lab }) => lab.configure({ renewal: { lead: '6m' } })],
    ['configuration', 'stay excluded', ({ lab }) => lab.configure({ exclude: ['!keep.log', '*.log'] })],
    ['listen', 'the address is in use', ({ lab, pki }) => lab.configure({ listen: pki.tsa.host })],
    ['policy', 'policy check', ({ lab }) => lab.write('policy.yaml', '[')],
    ['database', 'ersd restore', async ({ lab }) => (await lab.close()) ?? lab.write('ersd.db', '')],
    ['authority main', 'connection refused', ({ pki }) => pki.tsa.stop()],
    ['revocation for main', 'HTTP status 503', ({ pki }) => Object.assign(pki, { responderUp: false })],
    [
      'clock',
      '3 minutes',
      ({ pki }) => Object.assign(pki, { answer: (body) => pki.grant(body, {}, Date.now() + 3 * MINUTE) }),
    ],
    ['watch data', 'no such file', ({ lab }) => renameSync(lab.path('data'), lab.path('away'))],
    ['backup', 'init --backup', ({ lab }) => lab.configure({ backup: { to: 'policy.yaml/copies' } })],
    ['notification by webhook', 'HTTP status 503', ({ receivers }) => receivers.failing.add('hook')],
    [
      'workers',
      'refused',
      async ({ lab }) => lab.configure({ workers: { redis: `redis://${(await deadServer()).host}`, roots: 'other' } }),
    ],
  ])('fails the check "%s" alone, and says "%s"', async (name, advice, cause) => {
    const world = await setUp();
    await cause(world);
    expect(await world.failures()).toEqual({ [name]: expect.stringContaining(advice) });
  });

  it('blames the clock when a timestamp is refused for its time', async () => {
    const { pki, failures } = await setUp();
    pki.answer = (body) => pki.grant(body, {}, Date.now() + 60 * MINUTE);
    expect(Object.keys(await failures())).toEqual(['authority main', 'clock']);
  });

  it('asks the daemon, which has a credential that the command lacks, and notices a forgotten reload', async () => {
    const { lab, pki, failures } = await setUp();
    lab.configure({ tsa: [{ ...pki.config, bearer: { tokenFile: 'credential:token' } }] });
    lab.write('credentials/token', 'sesame');
    expect(Object.keys(await failures())).toEqual(['configuration', 'authority main']);
    const daemon = await lab.daemon({ env: { CREDENTIALS_DIRECTORY: lab.path('credentials') } });
    expect(await failures()).toEqual({});
    lab.configure({ exclude: ['*.tmp'] });
    expect(await failures()).toEqual({ service: expect.stringContaining('systemctl reload ersd') });
    await daemon.stop('SIGKILL');
    expect(Object.keys(await failures())).toEqual(['configuration', 'authority main']);
  });

  it.runIf(canBeService)("has the rights of the database's owner, and not root's", async () => {
    const { lab, failures } = await setUp();
    await asService(lab);
    chmodSync(lab.write('data/deep/closed'), 0o600);
    expect(await failures()).toEqual({
      'watch data': expect.stringMatching(/closed: permission denied.*systemctl restart/),
    });
  });
});

describe('init --backup', () => {
  const backupOf = (lab, folder = '.') => loadConfig(lab.path(folder)).backup;

  it('sets the folder in a new configuration, and later in one that it has written, whose comments stay', async () => {
    const lab = new Lab();
    await lab.cli('init', 'one', '--backup', 'copies');
    expect(backupOf(lab, 'one')).toEqual({ to: lab.path('copies'), keep: 7 });
    await lab.cli('init', 'two');
    const lines = () => lab.read('two/ersd.yaml').toString().split('\n');
    const before = lines();
    await lab.cli('init', 'two', '--backup', 'a $& "b": #c');
    expect(backupOf(lab, 'two').to).toBe(lab.path('a $& "b": #c'));
    expect(lines().filter((line, index) => line !== before[index])).toHaveLength(1);
  });

  it.each([
    ['a folder', '# ours\nbackup:\n  to: old\n  keep: 3\ndigests: sha384\n', 3],
    ['an empty key', '# ours\nbackup:\ndigests: sha384\n', 7],
    ['UTF-16 and CRLF', Buffer.from('\ufeff# ours\r\ndigests: sha384', 'utf16le'), 7],
  ])('changes nothing else in a file with %s', async (_, text, keep) => {
    const lab = new Lab();
    chmodSync(lab.write('ersd.yaml', text), 0o600);
    expect((await lab.cli('init', '--backup', 's3://bucket/copies/')).status).toBe(0);
    expect(loadConfig(lab.folder)).toMatchObject({ backup: { to: 's3://bucket/copies', keep }, digests: ['sha384'] });
    expect(lab.read('ersd.yaml').includes('# ours')).toBe(true);
    expect(statSync(lab.path('ersd.yaml')).mode & 0o777).toEqual(0o600);
  });

  it('leaves a configuration alone that has a mistake, or that other options would replace', async () => {
    const lab = new Lab();
    expect((await lab.cli('init', '--backup', 'copies', '--watch', 'data')).stderr).toContain('already exists');
    lab.write('ersd.yaml', 'wacth: data');
    for (const command of [
      ['init', '--backup', 'copies'],
      ['config', 'check'],
    ])
      expect(await lab.cli(...command)).toMatchObject({ status: 2, stderr: expect.stringContaining('wacth') });
    expect(lab.read('ersd.yaml').toString()).toBe('wacth: data');
  });
});
