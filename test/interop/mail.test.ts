import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { systemClock } from '../../src/base/time.js';
import { healthyArchive } from '../support/healthy.js';
import { eventually, start, tool } from '../support/process.js';

const ADDRESSES = { from: 'The archive <ersd@example.org>', to: ['a@example.org', 'b@example.org'] };
const LOGIN = { username: 'ersd', passwordFile: 'password', ca: 'tls.pem' };

async function setUp(mode, settings = {}) {
  const world = await healthyArchive({}, systemClock);
  const { lab } = world;
  const pair = [lab.path('tls.pem'), lab.path('tls.key')];
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mail -addext subjectAltName=IP:127.0.0.1';
  await tool('openssl', [...request.split(' '), '-out', pair[0], '-keyout', pair[1]]);
  lab.write('password', 'sesame\n');
  const server = start('/usr/bin/python3', [join(import.meta.dirname, 'smtp.py'), mode, ...pair], { cwd: lab.folder });
  onTestFinished(() => void server.child.kill());
  const lines = () => server.output.stdout.split('\n').slice(0, -1);
  await eventually(() => expect(lines(), server.output.stderr).not.toEqual([]));
  const smtp = `smtp${mode === 'tls' ? 's' : ''}://127.0.0.1:${lines()[0]}`;
  const configure = (more) => lab.configure({ notify: { email: { smtp, ...ADDRESSES, ...more } } });
  configure(settings);
  const mails = (amount) =>
    eventually(() => {
      expect(lines()).toHaveLength(amount + 1);
      return lines()
        .slice(1)
        .map((line) => JSON.parse(line));
    });
  return { ...world, smtp, configure, mails, admit: () => lab.write('admit') };
}

it("tells of a beginning and an end, and a file's name reaches no header", async () => {
  const { lab, mails } = await setUp('plain');
  const file = lab.write('data/ü\r\nBcc: c@example.org\r\n.\r\n<b>');
  await lab.cli('renew');
  rmSync(file);
  for (const command of [['renew'], ['renew'], ['accept', 'data'], ['renew']]) await lab.cli(...command);
  const [first, second] = await mails(2);
  expect(first).toMatchObject({
    to: ADDRESSES.to,
    headers: {
      from: ADDRESSES.from,
      subject: expect.stringMatching(/a person: files-missing$/),
      'auto-submitted': 'auto-generated',
    },
    text: expect.stringContaining('data/ü\\u000d\\nBcc: c@example.org\\u000d\\n.\\u000d\\n<b>'),
  });
  expect(JSON.stringify(first.headers)).not.toMatch(/bcc|html/i);
  expect(second.headers.subject).toContain('all is well again');
});

it.each(['starttls', 'tls'])('logs in over %s, and shows no wrong password that the server repeats', async (mode) => {
  const { lab, smtp, configure, mails } = await setUp(mode, LOGIN);
  expect(await lab.json('notify', 'test')).toEqual({ receivers: [{ name: 'email', ok: true, error: null }] });
  configure({ smtp: smtp.replace('//', '//ersd:ses%61me@'), ca: 'tls.pem' });
  expect((await lab.cli('notify', 'test')).status).toBe(0);
  expect(await mails(2)).toMatchObject([{ login: true }, { login: true }]);
  configure(LOGIN);
  lab.write('password', 'open-barley');
  const { status, stdout, stderr } = await lab.cli('notify', 'test');
  expect(status).toBe(1);
  expect(stdout + stderr).toBe('email: failed: the server refuses the login or the mail\n');
});

it.each([
  ['tls', { ca: undefined }, /self.signed/],
  ['plain', {}, /STARTTLS/],
])('sends no password to a %s server that has not shown who it is', async (mode, settings, cause) => {
  const { lab, mails } = await setUp(mode, { ...LOGIN, ...settings });
  expect((await lab.json('notify', 'test')).receivers[0].error).toMatch(cause);
  await mails(0);
});

it('makes a finding of one refused recipient, and tries that one again without flooding the others', async () => {
  const { lab, admit, mails, codes } = await setUp('plain', { to: ['a@example.org', 'nobody@example.org'] });
  lab.setPolicy('broken: [');
  for (let passes = 0; passes < 3; passes++) await lab.cli('renew');
  expect(await mails(2)).toMatchObject([
    { to: ['a@example.org'] },
    { text: expect.stringContaining('refuses mail for nobody@example.org') },
  ]);
  expect(codes()).toMatchObject(['notification-failed', 'policy-rejected']);
  admit();
  await lab.cli('renew');
  expect((await mails(4))[2]).toMatchObject({
    to: ['nobody@example.org'],
    text: expect.stringContaining('policy-rejected'),
  });
  expect(codes()).toMatchObject(['policy-rejected']);
});

it('gives up on a server that never ends its greeting', async () => {
  const { lab } = await healthyArchive({}, systemClock);
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const timer = setInterval(() => socket.write('220-wait\r\n'), 100);
    socket.on('error', () => {}).on('close', () => clearInterval(timer));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  lab.configure({
    notify: { timeout: '1s', email: { smtp: `smtp://127.0.0.1:${server.address().port}`, ...ADDRESSES } },
  });
  expect((await lab.cli('notify', 'test')).stdout).toBe('email: failed: the mail was not taken within 1 s\n');
});
