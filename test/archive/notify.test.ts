import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { settingsOf, unpackSettings } from '../../src/archive/backup/settings.js';
import { withNotifications } from '../../src/archive/notify/around-pass.js';
import { ledgerFile } from '../../src/archive/notify/ledger.js';
import { notify } from '../../src/archive/notify/notify.js';
import { HOUR, MINUTE, systemClock } from '../../src/base/time.js';
import { healthyArchive } from '../support/healthy.js';
import { Lab } from '../support/lab.js';
import { ersd, eventually } from '../support/process.js';
import { startReceivers } from '../support/servers/receivers.js';

async function setUp(settings = {}, clock?) {
  const receivers = await startReceivers();
  const { webhook, heartbeat } = receivers;
  const world = await healthyArchive({ notify: { webhook, heartbeat, ...settings } }, clock);
  const { lab } = world;
  const pass = async (hours = 1) => {
    lab.clock.time += hours * HOUR;
    return (await withNotifications(lab.archive, lab.pass))[1];
  };
  const breakPolicy = (isBroken) => lab.setPolicy(isBroken ? 'broken: [' : {});
  return { ...world, receivers, pass, breakPolicy };
}

describe('a receiver', () => {
  it('hears of a beginning, once a day after that, and of the end, while the heartbeat pauses', async () => {
    const { receivers, pass, breakPolicy } = await setUp();
    await pass(400);
    expect(receivers.told()).toEqual([]);
    expect(receivers.beats).toBe(1);
    breakPolicy(true);
    for (let hours = 0; hours < 50; hours++) await pass();
    expect(receivers.told()).toEqual(Array(3).fill('policy-rejected'));
    expect(receivers.beats).toBe(1);
    expect(new Set(receivers.messages.map(({ attention }) => attention[0].since)).size).toBe(1);
    breakPolicy(false);
    await pass();
    await pass(30);
    expect(receivers.told().slice(3)).toEqual(['']);
    expect(receivers.beats).toBe(3);
    expect(receivers.messages.map(({ text }) => text.split('\n')[0].replace(/^ersd on [^ :]+/, ''))).toEqual([
      ' needs a person: policy-rejected',
      ...Array(2).fill(' still needs a person: policy-rejected'),
      ': all is well again',
    ]);
  });

  it('is not flooded by a finding that comes and goes, and is never left thinking that all is well', async () => {
    const { receivers, pass, breakPolicy } = await setUp();
    for (let hour = 0; hour < 20; hour++) {
      breakPolicy(hour % 2 === 0);
      await pass();
      if (hour % 2 === 0) expect(receivers.told().at(-1)).toBe('policy-rejected');
    }
    expect(receivers.messages).toHaveLength(5);
    await pass(6);
    expect(receivers.told().slice(5)).toEqual(['']);
  });

  it('hears of a further file within hours, however rare the reminders are', async () => {
    const { lab, receivers, pass, files } = await setUp({ remind: '30d' });
    lab.write('data/stays');
    for (const file of files) await (rmSync(file) ?? pass());
    expect(receivers.messages).toHaveLength(1);
    for (const hours of [6, 48]) await pass(hours);
    expect(receivers.messages.map(({ attention }) => attention[0].subjects.length)).toEqual([1, 2]);
  });

  it('is reminded after a clock that ran ahead has been set back', async () => {
    const { receivers, pass, breakPolicy } = await setUp();
    breakPolicy(true);
    await pass(24 * 300);
    await pass(-24 * 298);
    expect(receivers.told()).toEqual(['policy-rejected', 'policy-rejected']);
  });

  it('that fails is a finding, is tried again after a pause, and hears of what it has missed', async () => {
    const { lab, receivers, pass, breakPolicy, codes } = await setUp();
    receivers.failing.add('hook');
    breakPolicy(true);
    expect(await pass()).toEqual(['a notification could not be sent by webhook: HTTP status 503']);
    breakPolicy(false);
    await pass();
    expect(codes()).toEqual(['notification-failed']);
    expect(receivers.beats).toBe(0);
    const before = receivers.requests.length;
    for (let minutes = 0; minutes < 180; minutes++) {
      lab.clock.time += MINUTE;
      await notify(lab.archive, lab.status(), 'between');
    }
    expect(receivers.requests.length - before).toBe(6);
    receivers.failing.clear();
    await pass();
    expect(codes()).toEqual([]);
    expect(receivers.beats).toBe(1);
    expect(receivers.told()).toEqual(['']);
    expect(receivers.messages[0].text).toContain('Ended: policy-rejected.');
  });

  it("hears in the same pass of another's failure, and of its end", async () => {
    const { receivers, pass } = await setUp();
    receivers.failing.add('beat');
    await pass();
    receivers.failing.clear();
    await pass();
    expect(receivers.told()).toEqual(['notification-failed', '']);
  });

  it('with a new address hears of all that stands, and a damaged note costs only a message', async () => {
    const { lab, receivers, pass, breakPolicy } = await setUp();
    breakPolicy(true);
    await pass();
    lab.configure({ notify: { webhook: { urlFile: lab.write('hook', `\ufeff${receivers.webhook.url}-new\r\n`) } } });
    await pass();
    writeFileSync(ledgerFile(lab.archive.config), '{"webhook":');
    await pass();
    await pass();
    expect(receivers.told()).toEqual(Array(3).fill('policy-rejected'));
  });

  it("gets a file's name as text", async () => {
    const { lab, receivers, pass } = await setUp();
    const file = lab.write('data/`<!channel> @all [a](b)\nNew: forged');
    await pass();
    rmSync(file);
    await pass();
    const [{ text, attention }] = receivers.messages;
    expect(attention[0].subjects).toEqual([{ name: file }]);
    expect(text).not.toMatch(/[<>@[]|^New: forged/m);
    expect(text.split('\n').filter((line) => line.includes('`'))).toEqual(
      Array(2).fill(expect.stringMatching(/^`[^`]+`$/)),
    );
  });
});

describe('the timer', () => {
  it('tells once that it cannot run, even with a mistake elsewhere in the configuration, and then that it can', async () => {
    const { lab, receivers } = await setUp({}, systemClock);
    lab.write('ersd.yaml', `${lab.read('ersd.yaml')}exclude: [*.tmp]\n`);
    for (const command of ['renew', 'run', 'run']) expect((await lab.cli(command)).status).toBe(2);
    lab.configure({});
    expect((await lab.cli('renew')).status).toBe(0);
    expect(receivers.told()).toEqual(['cannot-run', '']);
    expect(receivers.beats).toBe(1);
    expect(receivers.messages[0].text).toContain('must be in quotes');
  });

  it('tells of a lost database, and takes nothing else for ended', async () => {
    const { lab, receivers, breakPolicy } = await setUp({}, systemClock);
    breakPolicy(true);
    await lab.cli('renew');
    await lab.close();
    rmSync(lab.path('ersd.db'));
    await lab.cli('renew');
    expect(receivers.told()).toEqual(['policy-rejected', 'cannot-run']);
    expect(receivers.messages[1].text).not.toContain('Ended');
  });

  it("tells only once, and then of the end, while the database's volume is away", async () => {
    const { lab, receivers } = await setUp({}, systemClock);
    await lab.close();
    lab.configure({ database: 'volume/ersd.db' });
    const renew = () => ersd(['renew'], { cwd: lab.folder, env: { RUNTIME_DIRECTORY: dirname(lab.write('run/x')) } });
    for (let passes = 0; passes < 3; passes++) await renew();
    lab.write('volume/mounted');
    await renew();
    expect(receivers.told()).toEqual(['cannot-run', '']);
    expect(readdirSync(lab.path('run'))).toEqual(['x']);
  });

  it('tells of passes that are all killed before their end', async () => {
    const { lab, receivers } = await setUp();
    lab.archive.store.state.set('passBegun', true);
    lab.advance(2);
    await withNotifications(lab.archive, () => eventually(() => expect(receivers.told()).toEqual(['pass-late'])));
  });

  it('renews though the receiver hangs, and shows no secret', async () => {
    const { lab, receivers } = await setUp({ timeout: '1s' }, systemClock);
    receivers.hanging.add('beat');
    receivers.failing.add('hook');
    const outputs = [await lab.cli('renew', '--force', 'timestamp', '--json')];
    expect(outputs[0]).toMatchObject({ status: 0, json: { timestampRenewed: 2, warnings: { length: 2 } } });
    for (const command of [['status', '--check'], ['notify', 'test'], ['doctor']])
      outputs.push(await lab.cli(...command));
    expect(outputs.map(({ status }) => status)).toEqual([0, 1, 1, 1]);
    expect(JSON.stringify(outputs) + readFileSync(ledgerFile(lab.archive.config))).not.toContain('secret-path');
  });
});

describe('the daemon', () => {
  it('goes on with its passes while a receiver hangs, and stops without waiting for it', async () => {
    const { lab, receivers, breakPolicy } = await setUp({ timeout: '1h' }, systemClock);
    lab.configure({ renewal: { schedule: '* * * * * *' } });
    receivers.hanging.add('hook');
    breakPolicy(true);
    const daemon = await lab.daemon();
    await daemon.logged('pass finished', 4);
    expect(receivers.requests).toHaveLength(1);
    expect(await daemon.metric('ersd_attention{code="policy-rejected"}')).toBe(1);
    expect(await daemon.stop()).toMatchObject({ status: 0, stderr: expect.not.stringContaining('secret-path') });
  });

  it('tells of a mistake in its configuration that nobody has reloaded, and of a database that has gone', async () => {
    const { lab, receivers } = await setUp({}, systemClock);
    lab.configure({ renewal: { schedule: '* * * * * *' } });
    const daemon = await lab.daemon();
    await eventually(() => expect(receivers.beats).toBeGreaterThan(0));
    lab.write('ersd.yaml', 'wacth: data');
    await eventually(() => expect(receivers.told()).toEqual(['config-rejected']));
    expect(await (await fetch(daemon.url)).text()).toContain('config-rejected');
    lab.configure({});
    await eventually(() => expect(receivers.told()).toEqual(['config-rejected', '']));
    rmSync(lab.path('ersd.db'));
    await eventually(() => expect(receivers.told()).toEqual(['config-rejected', '', 'cannot-run']));
  });

  it('is not said to be down because a second one cannot have its port', async () => {
    const { lab, receivers } = await setUp({}, systemClock);
    lab.configure({ listen: new URL((await lab.daemon()).url).host });
    expect((await lab.cli('run')).status).toBe(2);
    expect(receivers.told()).toEqual([]);
  });

  it('tells of a crash loop before its first pass can crash again', async () => {
    const { lab, pki, receivers } = await setUp({}, systemClock);
    pki.answer = () => undefined;
    lab.write('data/new');
    for (let crashes = 0; crashes < 3; crashes++) await (await lab.daemon()).stop('SIGKILL');
    await lab.daemon();
    await eventually(() => expect(receivers.told()[0]).toBe('daemon-crashing'));
  });
});

it('a backup holds no address of a webhook and no password of a mail server', () => {
  const email = { smtp: 'smtps://user:sesame@mail.example.org', from: 'a@example.org', to: 'b@example.org' };
  const lab = new Lab({ notify: { webhook: { url: 'https://chat.example.org/sesame' }, email } });
  const settings = settingsOf(lab.archive);
  expect([...settings.values()].join()).not.toContain('sesame');
  const { needs, files } = unpackSettings(settings, lab.path('new'));
  expect(needs).toMatchObject([
    { key: 'notify.webhook.urlFile', path: lab.path('new/webhook-url') },
    { key: 'notify.email.smtp' },
  ]);
  expect(files.get(lab.path('new/ersd.yaml')).toString()).toContain('smtp: smtps://mail.example.org\n');
});

it('shows no address whose key lacks the space after its colon', () => {
  const lab = new Lab();
  lab.write('ersd.yaml', 'notify: { webhook: {url:"https://chat.example.org/sesame"} }');
  expect(() => lab.archive).toThrow('a space after the colon of "url:"');
  expect(() => lab.archive).not.toThrow('sesame');
});

it.each([
  [{ webhook: { urlFile: 'https://chat.example.org/sesame' } }, 'must name a file'],
  [{}, 'give a webhook, an email or a heartbeat'],
  [{ webhook: { url: 'chat.example.org/sesame' } }, 'http or https'],
  [{ email: { smtp: 'user:sesame@example.org', from: 'a@b', to: 'a@b' } }, 'smtps://'],
  [{ email: { smtp: 'smtp://localhost', from: 'a@b', to: 'a@b, c@d' } }, 'one mail address'],
  [{ email: { smtp: 'smtp://localhost', from: 'A\r\nBcc: <a@b>', to: 'a@b' } }, 'one mail address'],
  [{ heartbeat: { url: 'https://example.org/' }, remind: '1m' }, 'a month is 30d'],
])('refuses the settings %j', (settings, cause) => {
  const open = () => new Lab({ notify: settings }).archive;
  expect(open).toThrow(cause);
  expect(open).not.toThrow('sesame');
});
