// For each code: causes it, sees it in every view, follows the remedy as it is worded, and sees it end.

import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Metrics } from '../../src/api/http/metrics.js';
import { statusPage } from '../../src/api/http/page/page.js';
import { CODES } from '../../src/archive/attention/finding.js';
import { notify } from '../../src/archive/notify/notify.js';
import { escapeMarkup } from '../../src/base/text.js';
import { DAY, day, HOUR, MINUTE, SimulatedClock, YEAR } from '../../src/base/time.js';
import { integer } from '../../src/codec/der/writer.js';
import { auditSlice, rollingAudit } from '../../src/daemon/rolling-audit.js';
import { decideOn } from '../support/deciding.js';
import { healthyArchive, ORGANIZATION } from '../support/healthy.js';
import { development, policyWith, scratch } from '../support/lab.js';
import { plainPdf, signCms, signPdf } from '../support/pki/documents.js';
import { startLists } from '../support/pki/lists.js';
import { crlEntry, REASON, startPki } from '../support/pki/pki.js';
import { startSignerCa } from '../support/pki/signers.js';
import { ersd, eventually, start, startDaemon } from '../support/process.js';
import { startReceivers } from '../support/servers/receivers.js';
import { startRedis, startWorker } from '../support/servers/redis.js';
import { ROOT } from '../support/shared.js';
import { withShim } from '../support/shim.js';

const BACKUP = { backup: { to: 'copies' } };
const loseDatabase = async (lab) => {
  await lab.close();
  for (const name of readdirSync(lab.folder).filter((each) => each.includes('ersd.db'))) rmSync(lab.path(name));
};
const inDays = (lab, days) => day(lab.clock.now() + days * DAY);
const later = (lab, days) => {
  lab.advance(days);
  return lab.pass();
};
const policyDueOn = (date) => `nextUpdate: ${date}\n${policyWith()}`;

async function secondAuthority(lab) {
  const other = await startPki(lab, { via: 'ocsp', name: 'other', configure: false });
  other.rotate({ organization: ORGANIZATION, lifetime: 9 * YEAR });
  return () => lab.configure({ tsa: [other.config], trust: ['trust/other.pem', ...lab.settings.trust] });
}

async function withWorkers(lab) {
  lab.configure({ workers: { redis: (await startRedis()).url, roots: ['data'], timeout: '2s' } });
}

const acceptedSignature =
  (make) =>
  async ({ lab, advised }) => {
    const file = lab.write('data/signed.pdf', make(await startSignerCa(lab)));
    await lab.pass();
    return [file, () => advised('accept', '--signatures', file)];
  };

/**
 * Each causes its finding, and returns a part of a subject and the cure. `advised` runs a command, but only one that the
 * finding has named.
 */
const CASES = {
  async 'pass-late'({ lab, advised }) {
    lab.advance(2);
    return ['the last pass', () => advised('renew')];
  },
  async 'pass-failed'({ lab, pki }) {
    lab.write('data/new');
    pki.answer = () => 'nonsense';
    await lab.pass();
    return ['no authority gave a timestamp', () => Object.assign(pki, { answer: undefined }) && lab.pass()];
  },
  async 'daemon-crashing'({ lab }) {
    for (let crashes = 0; crashes < 3; crashes++) await (await lab.daemon()).stop('SIGKILL');
    const daemon = await lab.daemon();
    return ['the last start', async () => (await daemon.stop()) && (await lab.daemon()).logged('pass finished')];
  },
  async 'clock-wrong'({ lab }) {
    await later(lab, 30);
    lab.advance(-30);
    return ['the last pass', () => lab.pass()];
  },
  async 'disk-full'({ lab }) {
    const full = lab.write('full');
    return [lab.folder, () => rmSync(full)];
  },
  async 'own-files-unreadable'({ lab, pki }) {
    lab.configure({ tsa: [{ ...pki.config, bearer: { tokenFile: 'token' } }] });
    await lab.pass();
    return [lab.path('token'), () => lab.write('token', 'sesame')];
  },
  async 'config-rejected'({ lab }) {
    const daemon = await lab.daemon();
    await daemon.logged('pass finished');
    const reload = (times) => daemon.child.kill('SIGHUP') && daemon.logged('pass finished', times);
    lab.write('ersd.yaml', 'wacth: data');
    await reload(2);
    lab.configure({});
    return ['wacth', () => reload(3)];
  },
  async 'config-doubtful'({ lab }) {
    lab.configure({ exclude: ['./tmp/'] });
    return ['ersd.yaml', () => lab.configure({ exclude: ['/tmp/'] })];
  },
  async 'notification-failed'({ lab, receivers, advised }) {
    lab.configure({ notify: { ...lab.settings.notify, heartbeat: receivers.heartbeat } });
    receivers.failing.add('beat');
    await notify(lab.archive, lab.status(), 'after-pass');
    return ['HTTP status 503', () => receivers.failing.delete('beat') && advised('notify', 'test')];
  },
  async 'other-archive'({ lab, advised }) {
    lab.configure(BACKUP);
    const { backup } = await lab.pass();
    await loseDatabase(lab);
    await later(lab, 1);
    return [backup, () => advised('import', backup)];
  },
  async 'backup-unreadable'({ lab }) {
    const copy = lab.write('copies/ersd-20200101T000000000Z-0123456789ab-1.db', 'no database');
    lab.configure(BACKUP);
    await lab.pass();
    return [copy, () => rmSync(copy) ?? lab.pass()];
  },
  async 'not-imported'({ lab, cli, advised }) {
    await cli('backup', 'early.db');
    await lab.add([lab.write('elsewhere/file')]);
    await cli('export', '--all', '--out', 'records');
    await loseDatabase(lab);
    await cli('restore', 'early.db');
    await cli('export', '--all', '--out', 'records');
    return [lab.path('records'), () => advised('import', 'records')];
  },
  async 'backup-failed'({ lab }) {
    const obstacle = lab.write('copies');
    lab.configure(BACKUP);
    await lab.pass();
    return [obstacle, () => rmSync(obstacle) ?? lab.pass()];
  },
  async 'backup-stale'({ lab, advised }) {
    await later(lab, 3);
    lab.configure(BACKUP);
    return [lab.path('copies'), () => advised('backup')];
  },
  async 'policy-rejected'({ lab, advised }) {
    lab.setPolicy('broken: [');
    return ['policy.yaml', () => lab.setPolicy({}) ?? advised('policy', 'check')];
  },
  async 'policy-doubtful'({ lab }) {
    lab.setPolicy(`${policyWith()}  - { name: SHA-256, until: 2090-01-01 }\n`);
    return ['policy.yaml', () => lab.setPolicy({})];
  },
  async 'policy-stale'({ lab }) {
    lab.setPolicy(policyDueOn(inDays(lab, 10)));
    return ['policy.yaml', () => lab.setPolicy(policyDueOn(inDays(lab, 400)))];
  },
  async 'lead-too-short'({ lab }) {
    lab.configure({ renewal: { lead: '6m' } });
    return ['ersd.yaml', () => lab.configure({ renewal: { lead: '180d' } })];
  },
  async 'list-rejected'({ lab, pki, advised }) {
    const lists = await startLists(lab, pki.root);
    await lab.pass();
    lists.files.delete('/de.xml');
    await later(lab, 1);
    return ['trusted list of DE', () => lists.publishDe() && advised('tsa', 'list')];
  },
  async 'list-stale'({ lab, pki, advised }) {
    const lists = await startLists(lab, pki.root);
    lists.publishDe(undefined, { nextUpdate: lab.clock.now() + DAY });
    await later(lab, 2);
    return ['trusted list of DE', () => lists.publishDe() && advised('tsa', 'list', '--refresh')];
  },
  async 'service-withdrawn'({ lab, pki }) {
    const lists = await startLists(lab, pki.root);
    lists.publishDe([[lab.clock.now() + HOUR, 'withdrawn'], lists.granted]);
    await later(lab, 1);
    const replace = await secondAuthority(lab);
    return ['main', () => replace() ?? lab.pass()];
  },
  async 'withdrawal-announced'({ lab, pki, cli }) {
    const lists = await startLists(lab, pki.root);
    lists.publishDe([[lab.clock.now() + 20 * DAY, 'withdrawn'], lists.granted]);
    await lab.pass();
    const date = inDays(lab, 20);
    const { withdrawals, unrenewable } = (await cli('forecast', '--json')).json;
    expect(withdrawals).toMatchObject([{ date, authority: 'main' }]);
    expect(unrenewable).toMatchObject([{ records: 2 }]);
    const replace = await secondAuthority(lab);
    const cure = async () => {
      replace();
      await cli('tsa', 'test');
      expect((await cli('forecast', '--json')).json).toMatchObject({ events: { 0: { date } }, unrenewable: [] });
    };
    return [date, cure];
  },
  async 'development-authority'({ lab, pki }) {
    lab.configure({ tsa: [development()] });
    await lab.pass('timestamp');
    return ['dev', async () => (await lab.close()) ?? lab.configure({ tsa: [pki.config], database: 'real.db' })];
  },
  async 'no-authority'({ lab, pki }) {
    lab.configure({ tsa: [] });
    return ['ersd.yaml', () => lab.configure({ tsa: [pki.config] })];
  },
  async 'authority-failing'({ pki, cli, advised }) {
    pki.answer = () => 'nonsense';
    await cli('tsa', 'test');
    return ['main', () => Object.assign(pki, { answer: undefined }) && advised('tsa', 'test')];
  },
  async 'authority-expiring'({ rotate, cli, advised }) {
    rotate({ lifetime: 10 * DAY });
    await cli('tsa', 'test');
    return ['main', () => rotate() && advised('tsa', 'test')];
  },
  async 'signer-revoked'({ lab, pki }) {
    lab.advance(1);
    pki.revoke(REASON.cessationOfOperation);
    await later(lab, 1);
    const replace = await secondAuthority(lab);
    return ['main TSA', () => replace() ?? lab.pass()];
  },
  async 'revocation-unknown'({ lab, pki, advised }) {
    pki.responderUp = false;
    await later(lab, 1);
    return ['main TSA', () => Object.assign(pki, { responderUp: true }) && advised('renew')];
  },
  async pending({ lab, pki, cli, advised }) {
    pki.answer = () => 'nonsense';
    await lab.add([lab.write('elsewhere/file')]);
    pki.answer = undefined;
    await cli('tsa', 'test');
    lab.advance(0.2);
    return ['added from', () => advised('renew')];
  },
  async unrenewable({ lab }) {
    lab.setPolicy({ ecdsa: inDays(lab, 100) });
    return ['ecdsa', () => lab.setPolicy({})];
  },
  async lapsing({ lab }) {
    await later(lab, 710);
    const replace = await secondAuthority(lab);
    return ['main TSA', () => replace() ?? lab.pass()];
  },
  async 'data-needed'({ lab, files, cli, advised }) {
    lab.configure({ digests: ['sha384', 'sha512'] });
    await lab.pass('hash-tree');
    renameSync(files[0], lab.path('kept'));
    await lab.pass();
    await cli('accept', 'data');
    lab.setPolicy({ sha384: inDays(lab, 20) });
    expect((await lab.pass()).warnings).toEqual([expect.stringContaining('ersd present')]);
    return ['sha384', async () => (await advised('present', '1', 'kept')) && lab.pass()];
  },
  async overdue({ lab, rotate, advised }) {
    lab.advance(600);
    rotate();
    return ['main TSA', () => advised('renew')];
  },
  async 'no-better-certificate'({ lab }) {
    await later(lab, 600);
    const replace = await secondAuthority(lab);
    return ['main TSA', () => replace() ?? lab.pass()];
  },
  async 'deadline-near'({ lab, rotate, cli, advised }) {
    lab.configure({ renewal: { lead: '1d' } });
    await later(lab, 725);
    rotate();
    await cli('tsa', 'test');
    return ['main TSA', () => lab.configure({ renewal: { lead: '30d' } }) ?? advised('renew')];
  },
  async 'records-too-large'({ lab, advised }) {
    const big = await startPki(lab, { via: 'crl', name: 'big' });
    big.rotate({ organization: ORGANIZATION });
    const entry = crlEntry(integer(2n ** 150n), { time: lab.clock.now(), reason: 4 });
    big.padding = [Buffer.alloc(entry.length * Math.ceil(28e6 / entry.length), entry)];
    await lab.add([lab.write('elsewhere/file')], { syntax: 'xml' });
    await lab.pass('timestamp');
    return ['big TSA', () => advised('acknowledge', 'records-too-large', '--reason', 'we have moved on')];
  },
  async blocked({ lab, files }) {
    lab.configure({ watch: [] });
    renameSync(files[0], lab.path('away'));
    await lab.pass('hash-tree');
    return [files[0], () => renameSync(lab.path('away'), files[0]) ?? lab.pass()];
  },
  async lapsed({ lab, rotate, advised }) {
    lab.advance(800);
    rotate();
    await lab.pass();
    return ['main TSA', () => advised('acknowledge', 'lapsed', '--reason', 'the host was off')];
  },
  async unproven({ lab }) {
    lab.setPolicy(policyDueOn(inDays(lab, -1)));
    return ['policy-stale', () => lab.setPolicy({})];
  },
  async untrusted({ lab }) {
    lab.configure({ trust: [] });
    return ['main TSA', () => lab.configure({ trust: ['trust'] })];
  },
  async 'older-date-ending'({ lab, advised }) {
    await lab.add([lab.write('old/a', 'a'), lab.write('old/b', 'b')], { group: true });
    await decideOn(lab, ['old'], 'delete');
    const copy = lab.write('data/copy', 'a');
    await later(lab, 1);
    return [copy, () => advised('undelete', 'id:3')];
  },
  'signature-broken': acceptedSignature((ca) => signPdf(plainPdf(), ca.signer(), { ranges: () => [0, 1, 2, 3] })),
  'signature-revoked': acceptedSignature((ca) => {
    const signer = ca.signer();
    ca.revoke(signer, { time: signer.certificate.notBefore });
    return signPdf(plainPdf(), signer);
  }),
  async 'signature-untrusted'({ lab }) {
    lab.configure({ signatures: {} });
    const ca = await startSignerCa(lab, { trusted: false });
    const file = lab.write('data/signed.pdf', signPdf(plainPdf(), ca.signer()));
    await lab.pass();
    return [file, () => ca.trust() ?? lab.pass()];
  },
  async 'signature-unavailable'({ lab }) {
    const ca = Object.assign(await startSignerCa(lab), { isUp: false });
    const file = lab.write('data/signed.pdf', signPdf(plainPdf(), ca.signer()));
    await lab.pass();
    return [file, () => Object.assign(ca, { isUp: true }) && lab.pass()];
  },
  'signature-unprovable': acceptedSignature((ca) => signPdf(plainPdf(), ca.signer('Expired', { lifetime: 0 }))),
  async 'signature-unchecked'({ lab }) {
    const file = lab.write('data/terms.p7s', signCms('terms', (await startSignerCa(lab)).signer(), { detached: true }));
    await lab.pass();
    return [file, () => lab.write('data/terms', 'terms') && lab.pass()];
  },
  async 'signature-unsupported'({ lab }) {
    lab.configure({ signatures: {} });
    const file = lab.write('data/invoice.xml', '<Signature><SignatureValue/></Signature>');
    await lab.pass();
    return [file, () => lab.configure({ signatures: { unsupported: 'expected' } })];
  },
  async 'signature-uncovered'({ lab, pki, advised }) {
    const ca = await startSignerCa(lab, { via: ['ocsp'] });
    ca.delegate(2);
    await lab.add([lab.write('data/signed.pdf', signPdf(plainPdf(), ca.signer()))]);
    pki.answer = () => 'nonsense';
    await lab.pass();
    pki.answer = undefined;
    return ['Signers responder', () => advised('renew')];
  },
  async 'audit-failures'({ lab, files, cli, advised }) {
    const content = readFileSync(files[0]);
    lab.write('data/0000.txt', 'rotten');
    await cli('audit');
    return [files[0], () => lab.write('data/0000.txt', content) && advised('audit')];
  },
  async 'audit-stopped'({ lab, files, advised }) {
    lab.sql("CREATE TRIGGER jam BEFORE INSERT ON audit_failures BEGIN SELECT raise(FAIL, 'jammed'); END");
    renameSync(files[0], lab.path('away'));
    const stop = new AbortController();
    const clock = { now: () => lab.clock.now(), sleep: async () => stop.abort() };
    await rollingAudit({ ...lab.archive, clock, signal: stop.signal }, async () => {});
    renameSync(lab.path('away'), files[0]);
    return ['jammed', () => lab.sql('DROP TRIGGER jam') && advised('audit')];
  },
  async 'audit-stalled'({ lab, advised }) {
    lab.configure({ audit: { rate: '500B' } });
    await auditSlice(lab.archive);
    await later(lab, 2);
    return ['its next step', () => advised('audit')];
  },
  async 'folder-empty'({ lab, advised }) {
    rmSync(lab.path('data'), { recursive: true });
    mkdirSync(lab.path('data'));
    await lab.pass();
    return [lab.path('data'), async () => (await advised('accept', 'data')) && lab.pass()];
  },
  async 'files-unreadable'({ lab }) {
    lab.configure({ watch: ['data', 'share'] });
    await lab.pass();
    return [lab.path('share'), () => lab.write('share/file') && lab.pass()];
  },
  async 'files-waiting'({ lab }) {
    lab.configure({ watchSettle: '2m' });
    for (const text of ['a', 'ab', 'abc']) await (lab.write('data/log', text) && later(lab, 0.1));
    return [lab.path('data/log'), () => lab.configure({ exclude: ['log'] }) ?? lab.pass()];
  },
  async 'storage-stalled'({ lab }) {
    lab.configure({ reading: { stall: '1s' } });
    const rules = await withShim(lab);
    const file = lab.write('data/stuck');
    rules('read stuck');
    await lab.pass();
    return [file, () => rules() && eventually(async () => expect((await lab.pass()).failed).toEqual([]))];
  },
  async 'files-changed'({ lab, files, advised }) {
    lab.write('data/0000.txt', 'another text');
    await lab.pass();
    return [files[0], () => advised('accept', files[0])];
  },
  async 'files-missing'({ lab, files, advised }) {
    rmSync(files[0]);
    await lab.pass();
    return [files[0], () => advised('accept', files[0])];
  },
  async 'workers-down'({ lab }) {
    await withWorkers(lab);
    return ['the workers of', () => startWorker(lab)];
  },
  async 'workers-resting'({ lab, cli }) {
    await withWorkers(lab);
    const unmounted = (job) => ({ ...job, within: undefined, path: `${job.path}.absent` });
    const worker = await startWorker(lab, { timeout: 2 * MINUTE, hash: (jobs, read) => read(jobs.map(unmounted)) });
    lab.files(20);
    await cli('add', 'data');
    return ['the workers of', async () => (await worker.stop()) ?? startWorker(lab)];
  },
  async 'workers-refused'({ lab }) {
    await withWorkers(lab);
    const copy = scratch();
    cpSync(join(ROOT, 'dist'), join(copy, 'dist'), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
    renameSync(lab.write('package.json', '{ "type": "module", "version": "0.9.0" }'), join(copy, 'package.json'));
    const wrapper = ['sh', '-c', `node=$0; shift; exec "$node" ${copy}/dist/cli/main.js "$@"`];
    const worker = await startDaemon(['worker'], { cwd: lab.folder, wrapper });
    return ['0.9.0', async () => (await worker.stop()) && startWorker(lab)];
  },
};

/** Gives a command the lab's time, and a full disk while the lab has a file named so. */
const PRELOAD = `const fs = require('node:fs');
const [now, offset, statfs] = [Date.now, process.env.LAB_TIME - Date.now(), fs.statfsSync];
Date.now = () => now() + offset;
fs.statfsSync = (path) => ({ ...statfs(path), ...(fs.existsSync('full') && { bavail: 1 }) });`;

const alertOf = (code) =>
  readFileSync(join(ROOT, 'docs/runbook.md'), 'utf8')
    .split(/^## /m)
    .find((section) => section.includes(`\n### ${code}\n`))
    .split('\n')[0];

/** Plays one scrape back for over a day, with its times as far from promtool's clock as they are from the lab's. */
async function raisesAlert(lab, scrape, code) {
  const input_series = [...scrape.matchAll(/^(ersd_\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels, value]) => {
    const isTime = name.endsWith('_timestamp_seconds') && value !== '+Inf';
    const values = isTime
      ? `${Math.round(value - lab.clock.now() / 1000)}+1800x52`
      : `${value.replace('+Inf', '1e12')}x52`;
    return { series: `${name}{job="ersd",${labels ?? ''}}`, values };
  });
  const expr = `sgn(count(ALERTS{alertname="${alertOf(code)}",alertstate="firing",code=~"|${code}"}))`;
  const promql_expr_test = [{ expr, eval_time: '25h', exp_samples: [{ labels: '{}', value: 1 }] }];
  const tests = { rule_files: [join(ROOT, 'monitoring/alerts.yaml')], evaluation_interval: '30m' };
  lab.write('rules.json', JSON.stringify({ ...tests, tests: [{ interval: '30m', input_series, promql_expr_test }] }));
  const { status, stdout, stderr } = await start('promtool', ['test', 'rules', lab.path('rules.json')]).ended;
  if (status !== 0) expect(stdout + stderr).toMatch(/got: *"?nil/);
  return status === 0;
}

it('has a case for every code but the one that only a notification can tell', () => {
  expect(['cannot-run', ...Object.keys(CASES)]).toEqual(CODES);
});

it.each(Object.keys(CASES))('%s shows in every view, and ends with its remedy', async (code) => {
  const receivers = await startReceivers();
  const world = await healthyArchive({ notify: { webhook: receivers.webhook } }, new SimulatedClock(Date.now()));
  const { lab } = world;
  expect(world.codes()).toEqual([]);
  const NODE_OPTIONS = `--require ${lab.write('preload.cjs', PRELOAD)}`;
  const cli = (...args) => {
    lab.clock.time += 2000;
    return ersd(args, { cwd: lab.folder, env: { NODE_OPTIONS, LAB_TIME: String(lab.clock.now()) } });
  };
  let finding = { message: '' };
  const advised = async (...args) => {
    expect(finding.message).toContain(`"ersd ${args[0]}`);
    const result = await cli(...args);
    expect(result.status, result.stderr).toBe(0);
    return result;
  };
  const views = async (isStanding) => {
    const { json, status: exit } = await eventually(async () => {
      const result = await cli('status', '--check', '--json');
      const codes = result.json.attention.map((each) => each.code);
      expect(codes).toEqual(isStanding ? expect.arrayContaining([code]) : []);
      return result;
    });
    const scrape = await new Metrics({ passes: {}, configLoaded: true }).render(json);
    await notify(lab.archive, json, 'between');
    expect({
      exit,
      metric: scrape.includes(`\nersd_attention{code="${code}"} 1\n`),
      alert: await raisesAlert(lab, scrape, code),
      told: receivers.told().at(-1).split(',').includes(code),
    }).toEqual({ exit: Number(isStanding), metric: isStanding, alert: isStanding, told: isStanding });
    const page = statusPage(json, lab.clock.now());
    expect(page + scrape).not.toContain(lab.folder);
    return { page, found: json.attention.find((each) => each.code === code) };
  };

  const [subject, cure] = await CASES[code]({ ...world, receivers, cli, advised });
  const { page, found } = await views(true);
  finding = found;
  expect(JSON.stringify(found.subjects)).toContain(subject);
  expect(found.message.endsWith(found.remedy)).toBe(true);
  expect(Date.parse(found.since)).toBeLessThan(lab.clock.now() + MINUTE);
  expect(page).toContain(escapeMarkup(found.message));
  const { stdout } = await cli('status');
  for (const part of [`${code}, since`, found.message, subject]) expect(stdout).toContain(part);

  await cure();
  expect((await views(false)).page).toContain('All is well');
});
