import { appendFileSync, renameSync, truncateSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { day, YEAR } from '../../src/base/time.js';
import { development, Lab, policyWith } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { ERSD, eventually, start } from '../support/process.js';

const EVERY_SECOND = { renewal: { schedule: '* * * * * *' } };
const soon = () => day(Date.now() + YEAR / 4);

/** Holds back the authority's answers until `release` is called. */
function holdAnswers(pki) {
  let release = () => {};
  const released = new Promise((resolve) => {
    release = resolve;
  });
  pki.answer = (body) => released.then(() => pki.grant(body));
  return release;
}

describe('the daemon', () => {
  it('protects watched files on its schedule, but not while they are being written', async () => {
    const lab = Lab.real({ ...EVERY_SECOND, watch: ['data'], watchSettle: '2s' });
    const growing = lab.write('data/growing');
    const writer = setInterval(() => appendFileSync(growing, 'more'), 20);
    onTestFinished(() => clearInterval(writer));
    const daemon = await lab.daemon();
    lab.write('data/whole');
    await eventually(async () => expect(await daemon.metric('ersd_records{state="protected"}')).toBe(1));
    expect(lab.show(1).paths).toEqual([lab.path('data/whole')]);
    clearInterval(writer);
    await eventually(async () => expect(await daemon.metric('ersd_records{state="protected"}')).toBe(2));
    expect(lab.verify(growing).verdict).toBe('valid');
    expect((await daemon.stop()).status).toBe(0);
    expect(daemon.logs().at(-1)).toEqual({ level: 'info', time: expect.any(String), msg: 'stopped' });
  });

  it('picks up a policy that is saved by rename, and keeps the last good one over a bad edit and a restart', async () => {
    const lab = Lab.real({ digests: ['sha384', 'sha512'], renewal: { schedule: '0 0 29 2 *' } });
    await lab.add(lab.files(2));
    const daemon = await lab.daemon();
    await daemon.logged('pass finished');
    renameSync(lab.write('policy.yaml~', policyWith({ sha384: soon() })), lab.path('policy.yaml'));
    expect(await daemon.logged('renewed')).toMatchObject({
      kind: 'hash-tree',
      records: 2,
      reason: `the policy ends sha384 on ${soon()}`,
    });
    expect(await daemon.metric('ersd_renewals_total{kind="hash-tree"}')).toBe(2);

    lab.write('policy.yaml', 'algorithms: [{ name: sha265 }]');
    await daemon.logged('policy rejected; the last good one stays in force');
    expect(await daemon.metric('ersd_policy_last_reload_successful')).toBe(0);
    await daemon.stop();
    const again = await lab.daemon();
    expect(await again.metric('ersd_policy_last_reload_successful')).toBe(0);
    expect(await again.metric('ersd_records{state="protected"}')).toBe(2);
    lab.write('policy.yaml', `nextUpdate: 2001-01-01\n${policyWith({ sha512: soon() })}`);
    await again.logged('renewed');
    expect(await again.metric('ersd_policy_last_reload_successful')).toBe(1);
    expect(await again.metric('ersd_policy_next_update_timestamp_seconds')).toBe(978393599.999);
  });

  it('reloads its configuration and runs a pass on SIGHUP, and survives a bad one', async () => {
    const lab = Lab.real({ tsa: [], renewal: { schedule: '0 0 29 2 *' } });
    await lab.add(lab.files(1));
    const daemon = await lab.daemon();
    await daemon.logged('work could not be done');
    expect(await daemon.metric('ersd_last_success_timestamp_seconds')).toBe(0);
    lab.write('ersd.yaml', 'nonsense: 1');
    daemon.child.kill('SIGHUP');
    await daemon.logged('pass finished', 2);
    expect(await daemon.metric('ersd_config_last_reload_successful')).toBe(0);
    lab.configure({ tsa: [development({ name: 'a "quoted" name' })] });
    daemon.child.kill('SIGHUP');
    await daemon.logged('pass finished', 3);
    expect(await daemon.metric('ersd_records{state="pending"}')).toBe(0);
    expect(await daemon.metric('ersd_last_success_timestamp_seconds')).toBeGreaterThan(0);
    expect(await daemon.metric('ersd_tsa_certificate_expiry_timestamp_seconds{tsa="a \\"quoted\\" name"}')).toBe(
      await daemon.metric('ersd_earliest_deadline_timestamp_seconds'),
    );
  });

  it('never overlaps passes, answers during one, and stops in the middle of one', async () => {
    const lab = Lab.real({ ...EVERY_SECOND, digests: ['sha384', 'sha512'] });
    const pki = await startPki(lab, { tsa: { timeout: '10m' } });
    await lab.add(lab.files(3));
    lab.setPolicy({ sha384: soon() });
    holdAnswers(pki);
    const daemon = await lab.daemon();
    await eventually(() => expect(pki.tsa.requests).toHaveLength(2));
    await new Promise((resolve) => setTimeout(resolve, 2500));
    expect(pki.tsa.requests.length).toBe(2);
    expect(await daemon.metric('ersd_pass_running')).toBe(1);
    expect(await daemon.metric('ersd_records{state="due"}')).toBe(3);
    for (const path of ['healthz', 'readyz']) expect((await fetch(`${daemon.url}/${path}`)).status).toBe(200);
    expect((await daemon.stop()).status).toBe(0);
    expect(daemon.logs().filter(({ level }) => level === 'error')).toEqual([]);
    pki.answer = undefined;
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 3 });
  });

  it('stops in the middle of a huge file', async () => {
    const lab = Lab.real({ watch: ['data'], watchSettle: '0s' });
    truncateSync(lab.write('data/sparse'), 2 ** 40);
    const daemon = await lab.daemon();
    await eventually(async () => expect(await daemon.metric('process_cpu_seconds_total')).toBeGreaterThan(1));
    expect((await daemon.stop()).status).toBe(0);
    expect(lab.status().records).toBe(0);
  });

  it('and a command never renew a stamp twice', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab);
    pki.rotate({ lifetime: YEAR / 4 });
    await lab.add(lab.files(3));
    pki.rotate();
    lab.configure({ tsa: [{ ...pki.config, timeout: '10m' }] });
    const release = holdAnswers(pki);
    const daemon = await lab.daemon();
    await eventually(() => expect(pki.tsa.requests).toHaveLength(2));
    const command = start(process.execPath, [ERSD, 'renew', '--json'], { cwd: lab.folder });
    await eventually(() => expect(command.output.stderr).toContain('waiting for another process'));
    release();
    expect((await command.ended).json).toMatchObject({ timestampRenewed: 0, tsaRequests: 0 });
    expect(await daemon.metric('ersd_renewals_total{kind="timestamp"}')).toBe(3);
    expect(pki.tsa.requests.length).toBe(2);
  });

  it('audits as it goes, and shows no file name without a token', async () => {
    const lab = Lab.real({ tsa: [development({ name: '<script>x</script>' })] });
    const file = lab.write('data/confidential-name');
    await lab.add([file]);
    lab.write('data/confidential-name', 'changed');
    await lab.pass('hash-tree');
    const daemon = await lab.daemon();
    expect(await daemon.logged('audit failed')).toMatchObject({ path: file });
    await eventually(async () => expect(await daemon.metric('ersd_audit_failures')).toBe(1));
    const [page, metrics] = await Promise.all(
      ['', 'metrics'].map(async (path) => (await fetch(`${daemon.url}/${path}`)).text()),
    );
    expect(page).toContain('Evidence is at risk');
    expect(page).not.toContain('<script>');
    for (const text of [page, metrics]) expect(text).not.toMatch(new RegExp(`confidential|${lab.folder}`));
    for (const method of ['GET', 'POST']) {
      for (const path of ['v1/records', 'ltap']) {
        expect((await fetch(`${daemon.url}/${path}`, { method })).status).toBe(404);
      }
    }
  });

  it('says so when its port is taken', async () => {
    const lab = Lab.real();
    const { url } = await lab.daemon();
    lab.configure({ listen: new URL(url).host });
    expect(await lab.cli('run')).toMatchObject({
      status: 2,
      stderr: `ersd: cannot listen on ${new URL(url).host}: the address is in use\n`,
    });
  });
});
