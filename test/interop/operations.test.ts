import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { packageFile } from '../../src/base/files.js';
import { apiLab, startApi } from '../support/api.js';
import { Lab } from '../support/lab.js';
import { listSigner, listXml, signXml } from '../support/pki/lists.js';
import { startPki } from '../support/pki/pki.js';
import { ERSD, eventually, start, tool } from '../support/process.js';
import { deadServer } from '../support/servers/server.js';

const shipped = (path) => readFileSync(packageFile(path), 'utf8');
const rules = parse(shipped('monitoring/alerts.yaml')).groups[0].rules;

async function busyDaemon() {
  const lab = Lab.real();
  // A list has series only while it is configured.
  const signer = listSigner();
  const file = lab.write('list.xml', signXml(listXml({ issued: Date.now() }), signer));
  lab.configure({ trustedLists: [{ file, fingerprints: [signer.certificate.id] }] });
  await lab.add(lab.files(3));
  for (const kind of ['timestamp', 'hash-tree']) await lab.pass(kind);
  const daemon = await lab.daemon();
  await daemon.logged('pass finished');
  return { lab, daemon };
}

describe('Prometheus', () => {
  it('passes a test of each alert', async () => {
    const tested = parse(shipped('monitoring/alerts.test.yaml')).tests.flatMap((test) =>
      test.alert_rule_test.map(({ alertname }) => alertname),
    );
    expect(tested).toEqual(rules.map(({ alert }) => alert));
    expect(await tool('promtool', ['test', 'rules', packageFile('monitoring/alerts.test.yaml')])).toContain('SUCCESS');
  });

  it('scrapes the daemon, answers every dashboard query and fires an alert', async () => {
    const { lab, daemon } = await busyDaemon();
    const metrics = await (await fetch(`${daemon.url}/metrics`)).text();
    expect(await start('promtool', ['check', 'metrics'], { input: metrics }).ended).toMatchObject({
      status: 0,
      stdout: '',
      stderr: '',
    });

    const { host, url } = await deadServer();
    const config = {
      global: { scrape_interval: '1s', evaluation_interval: '1s' },
      rule_files: [packageFile('monitoring/alerts.yaml')],
      scrape_configs: [{ job_name: 'ersd', static_configs: [{ targets: [new URL(daemon.url).host] }] }],
    };
    const flags = [
      `--config.file=${lab.write('prometheus.yaml', JSON.stringify(config))}`,
      `--storage.tsdb.path=${lab.path('tsdb')}`,
      `--web.listen-address=${host}`,
    ];
    const prometheus = start('prometheus', flags);
    onTestFinished(() => void prometheus.child.kill('SIGKILL'));
    const ask = async (path) => (await (await fetch(`${url}/api/v1/${path}`)).json()).data;

    const queries = JSON.parse(shipped('monitoring/grafana-dashboard.json')).panels.flatMap(({ targets }) =>
      targets.map(({ expr }) => expr.replaceAll('$instance', '.*')),
    );
    expect(queries.length).toBeGreaterThan(10);
    for (const query of queries) {
      await eventually(async () =>
        expect((await ask(`query?query=${encodeURIComponent(query)}`)).result, query).not.toEqual([]),
      );
    }
    const known = await ask('label/__name__/values');
    for (const name of [...queries, ...rules.map(({ expr }) => expr)].join(' ').match(/\b(ersd|process)_\w+/g)) {
      expect(known).toContain(name);
    }

    const firing = async () =>
      (await ask('alerts')).alerts.filter(({ state }) => state === 'firing').map(({ labels }) => labels.alertname);
    expect(await firing()).toEqual([]);
    lab.write('policy.yaml', 'broken: [');
    await eventually(async () => expect(await firing()).toEqual(['ErsdPolicyRejected']));
  });
});

describe('the status page', () => {
  it('shows the archive in light and dark, at a readable contrast, and loads nothing else', async () => {
    const { daemon } = await busyDaemon();
    const executablePath = (await tool('sh', ['-c', 'command -v chromium'])).trim();
    const browser = await chromium.launch({ executablePath, args: ['--disable-quic'] });
    onTestFinished(() => browser.close());
    const backgrounds = new Set();
    for (const [colorScheme, width] of [
      ['light', 1200],
      ['dark', 380],
    ] as const) {
      const page = await browser.newPage({ colorScheme, viewport: { width, height: 800 } });
      const noise: string[] = [];
      page.on('request', (request) => noise.push(request.url())).on('console', (message) => noise.push(message.text()));
      await page.goto(daemon.url);
      expect(noise).toEqual([`${daemon.url}/`]);
      expect(await page.locator('.tiles').innerText()).toMatch(/Records\s+3\s+Pending\s+0/);
      expect(await page.locator('main').innerText()).toMatch(
        /sha512\s+3\s+no known end.*dev\s+working.*hash-tree.*timestamp/s,
      );
      expect(
        await page.locator('.chart i').evaluateAll((bars) => bars.filter((bar) => bar.clientHeight > 0).length),
      ).toBe(1);
      const { colours, background, overflow } = await page.evaluate(() => ({
        colours: [
          ...new Set([...document.querySelectorAll('body *')].map((element) => getComputedStyle(element).color)),
        ],
        background: getComputedStyle(document.body).backgroundColor,
        overflow: document.documentElement.scrollWidth - innerWidth,
      }));
      expect(overflow).toBeLessThanOrEqual(0);
      for (const colour of colours) expect(contrast(colour, background), colour).toBeGreaterThan(4.5);
      backgrounds.add(background);
    }
    expect(backgrounds.size).toBe(2);
  });
});

/** WCAG 2 */
function contrast(...colours) {
  const linear = (value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
  const luminance = (colour) =>
    [0.2126, 0.7152, 0.0722].reduce(
      (sum, weight, index) => sum + weight * linear(colour.match(/\d+/g)[index] / 255),
      0.05,
    );
  const [darker, lighter] = colours.map(luminance).sort((a, b) => a - b);
  return lighter / darker;
}

describe('systemd', () => {
  it('finds the units clean and well confined', async () => {
    const units = [
      'ersd.service',
      'ersd-renew.service',
      'ersd-doctor.service',
      'ersd-worker.service',
      'ersd-renew.timer',
    ].map((name) => packageFile(`systemd/${name}`));
    expect(await start('systemd-analyze', ['verify', ...units]).ended).toMatchObject({
      status: 0,
      stdout: '',
      stderr: '',
    });
    for (const unit of units.slice(0, 4)) {
      await tool('systemd-analyze', ['security', '--offline=true', '--threshold=20', unit]);
    }
    const confinement = (name) => /^User=.*^IOSchedulingPriority.*?$/ms.exec(shipped(`systemd/${name}.service`))[0];
    for (const name of ['ersd-renew', 'ersd-doctor']) expect(confinement(name)).toBe(confinement('ersd'));
    expect(confinement('ersd')).toContain(
      /^ProtectSystem.*^IOSchedulingPriority.*?$/ms.exec(shipped('systemd/ersd-worker.service'))[0],
    );
  });

  it('allows every system call and address family that the daemon uses', async () => {
    const lab = apiLab({}, { watch: ['data'], watchSettle: '0s', syntax: 'xml' });
    const pki = await startPki(lab, { via: 'ocsp' });
    lab.configure({ tsa: [{ ...pki.config, url: pki.tsa.url.replace('127.0.0.1', 'localhost') }] });
    lab.write('data/a.xml', '<a/>');
    // strace keeps the daemon's process id with -D, so signals reach it.
    const traced = await lab.daemon({ wrapper: ['strace', '-D', '-f', '-qq', '-o', lab.path('trace')] });
    const { call, stamped } = await startApi(Object.assign(lab, { daemon: async () => traced }));
    await stamped((await call('POST', '/v1/records', { body: 'data' })).json.id);
    await traced.metric('ersd_pass_running');
    expect((await lab.cli('doctor')).stdout).toContain('the running daemon');
    traced.child.kill('SIGHUP');
    await traced.logged('pass finished', 2);
    expect((await traced.stop()).status).toBe(0);

    const unit = shipped('systemd/ersd.service');
    const listing = await tool('systemd-analyze', ['syscall-filter']);
    const groups = new Map(
      listing
        .split(/\n\n/)
        .map((block) => block.replace(/#.*/g, '').trim().split(/\s+/))
        .map(([name, ...members]) => [name, members]),
    );
    const expand = (name) => groups.get(name)?.flatMap(expand) ?? [name];
    const [allowed, denied] = [...unit.matchAll(/^SystemCallFilter=~?(.*)/gm)].map(([, names]) =>
      names.split(' ').flatMap(expand),
    );
    const trace = lab.read('trace').toString();
    const used = new Set([...trace.matchAll(/^\d+ +(\w+)\(/gm)].map(([, name]) => name));
    expect(used.size).toBeGreaterThan(30);
    // SQLite hands its journal to the database's owner only when it runs as root, which the unit does not.
    used.delete('fchown');
    expect([...used].filter((name) => !allowed.includes(name) || denied.includes(name))).toEqual([]);
    for (const [, family] of trace.matchAll(/ socket\((AF_\w+)/g)) {
      expect(/^RestrictAddressFamilies=.*/m.exec(unit)[0].split(/[= ]/)).toContain(family);
    }
  });

  it('is told of readiness, reloads and the stop, gets watchdog pings, and sees log levels', async () => {
    const lab = Lab.real();
    const listen =
      "import socket,sys\ns=socket.socket(socket.AF_UNIX,socket.SOCK_DGRAM)\ns.bind(sys.argv[1])\nprint('bound',flush=True)\nwhile 1: print(s.recv(999).decode(),flush=True)";
    const manager = start('python3', ['-c', listen, lab.path('notify')]);
    onTestFinished(() => void manager.child.kill());
    const heard = (pattern) => eventually(() => expect(manager.output.stdout).toMatch(pattern));
    await heard(/bound/);

    const journal = openSync(lab.path('journal'), 'w');
    const { dev, ino } = fstatSync(journal, { bigint: true });
    const env = {
      ...process.env,
      NOTIFY_SOCKET: lab.path('notify'),
      WATCHDOG_USEC: '1000000',
      JOURNAL_STREAM: `${dev}:${ino}`,
    };
    const daemon = spawn(process.execPath, [ERSD, 'run', '-c', lab.path('ersd.yaml')], {
      env,
      stdio: ['ignore', 'ignore', journal],
    });
    onTestFinished(() => void daemon.kill('SIGKILL'));
    closeSync(journal);
    await heard(/READY=1.*WATCHDOG=1.*WATCHDOG=1/s);
    lab.write('policy.yaml', 'broken: [');
    daemon.kill('SIGHUP');
    await heard(/RELOADING=1.*READY=1/s);
    await eventually(() => expect(lab.read('journal').toString()).toMatch(/^<3>\{"level":"error"/m));
    daemon.kill('SIGTERM');
    expect(await once(daemon, 'exit')).toEqual([0, null]);
    await heard(/STOPPING=1/);
    expect(lab.read('journal').toString()).toMatch(/^<6>\{"level":"info".*\n<4>\{"level":"warn"/);
  });
});
