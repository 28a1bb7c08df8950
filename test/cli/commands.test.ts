import { existsSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Lab, scratch } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { ERSD, ersd, eventually, run, startDaemon } from '../support/process.js';
import { deadServer } from '../support/servers/server.js';

function expectRefusal({ status, stdout, stderr }, exit, cause) {
  expect(stderr).toMatch(/^ersd: [^\n]+\n$/);
  expect(stderr).toContain(cause);
  expect(stdout + stderr).not.toMatch(/\n\s+at /);
  expect(status).toBe(exit);
}

describe('the commands', () => {
  it('take a file from init to a verified record, with the JSON that scripts rely on', async () => {
    const lab = Lab.real();
    const config = ['--config', lab.path('new/ersd.yaml')];
    const [file] = lab.files(2);
    expect((await lab.cli('init', 'new')).stdout).toContain('prove nothing');
    expectRefusal(await lab.cli('init', 'new'), 2, 'already exists');
    expect(await lab.json(...config, 'add', 'data')).toMatchObject({ added: 2, unchanged: 0, failed: [] });
    expect(await lab.json('renew', ...config)).toMatchObject({
      timestampRenewed: 0,
      hashTreeRenewed: 0,
      blocked: 0,
      tsaRequests: 0,
    });
    expect(await lab.json('renew', '--force', 'hash-tree', ...config)).toMatchObject({
      hashTreeRenewed: 2,
      tsaRequests: 1,
    });
    expect(await lab.json('status', ...config)).toMatchObject({
      records: 2,
      pending: 0,
      due: 0,
      blocked: 0,
      lapsed: 0,
      earliestDeadline: expect.stringMatching(/Z$/),
    });
    expect((await lab.cli('status', ...config)).stdout).toContain('Its stamps prove nothing');
    expect((await lab.list(...config))[0]).toMatchObject({
      id: '1',
      paths: [file],
      syntax: 'asn1',
      state: 'protected',
      digest: 'sha3-512',
      validUntil: expect.any(String),
    });
    expect((await lab.cli('show', 'data/0000.txt', ...config)).stdout).toMatch(
      /initial +sha512.*\n.*hash-tree +sha3-512.*forced/,
    );
    expect(await lab.json('export', '1', '--out', 'a.ers', ...config)).toMatchObject({ exported: 1 });
    expect(await lab.json('delete', '2', ...config)).toMatchObject({ deleted: 1 });
    expect(await lab.json('policy', 'history', ...config)).toMatchObject({
      policies: [{ number: 1, name: 'ETSI TS 119 312 V2.1.1' }],
    });
    expect((await lab.cli('policy', 'history', '--show', '1', ...config)).stdout).toBe(
      lab.read('new/policy.yaml').toString(),
    );
    expect(existsSync(lab.path('ersd.db'))).toBe(false);

    const elsewhere = (...args) => ersd(['verify', lab.path('a.ers'), ...args], { cwd: scratch() });
    const trust = ['--trust', lab.path('new/development-authority')];
    expect(await elsewhere(file, ...trust)).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Valid/) });
    expect(await elsewhere(file)).toMatchObject({ status: 3, stdout: expect.stringContaining('--trust') });
    expect(await elsewhere(lab.path('data/0001.txt'), ...trust)).toMatchObject({ status: 1 });
    expect(await elsewhere(file, ...trust, '--at', '2200-01-01')).toMatchObject({ status: 3 });
    expect((await ersd(['status', '--json'], { env: { ERSD_CONFIG: config[1] } })).json.records).toBe(1);
  });

  it('answer bad input with one line that names the cause', async () => {
    const lab = Lab.real();
    const [file] = lab.files(1);
    await lab.add([file]);
    lab.write('cut.ers', lab.export(1).subarray(0, 500));
    truncateSync(lab.write('huge.ers', '0'), 2 ** 31);
    lab.write('typo.yaml', 'databse: x');
    lab.write('nowhere.yaml', 'database: no/such/folder.db');
    lab.write('notadb.yaml', 'database: policy.yaml');
    lab.write('badtrust.yaml', 'trust: [policy.yaml]');
    lab.write('badpolicy.yaml', 'database: other.db\npolicy: typo.yaml');
    await lab.add([lab.write('twice', 'one')]);
    await lab.add([lab.write('twice', 'two')]);
    const cases = [
      [['verify', 'cut.ers'], 'cut.ers: the ASN.1 data is truncated'],
      [['verify', 'huge.ers'], 'huge.ers: it is larger than the limit of 1 GiB'],
      [['verify', file], 'it is not an evidence record'],
      [['verify', 'data'], 'data: it is a folder'],
      [['verify', 'cut.ers', '--digest', 'sha256:ab'], 'has 64 hex digits, not 2'],
      [['verify', 'cut.ers', '--at', 'soon'], '--at: "soon" is not a date'],
      [['import', 'cut.ers', file], 'cut.ers: the ASN.1 data is truncated'],
      [['add', 'absent\nfile'], 'absent\\nfile: no such file or folder'],
      [['add'], 'give files or folders'],
      [['add', file, '--syntax', 'json'], 'Allowed choices are asn1, xml'],
      [['add', file, '--encryption-type', '1.2.3'], 'go together'],
      [['show', '99'], 'no record for 99'],
      [['delete', 'twice'], 'has several records (2, 3)'],
      [['export', '1'], 'give ID|PATH --out FILE'],
      [['export', '1', '--out', file], 'is never overwritten'],
      [['export', '1', '--out', 'ersd.db'], 'is never overwritten'],
      [['staus'], 'Did you mean status?'],
      [['status', '-c', 'absent.yaml'], 'absent.yaml: no such file or folder'],
      [['status', '-c', 'typo.yaml'], 'typo.yaml: line 1: unknown key "databse"; did you mean "database"?'],
      [['status', '-c', 'nowhere.yaml'], 'folder.db'],
      [['status', '-c', 'notadb.yaml'], 'policy.yaml: it is not a database'],
      [['status', '-c', 'badtrust.yaml'], 'policy.yaml: it holds no PEM or DER certificate'],
      [['run', '-c', 'badpolicy.yaml'], 'typo.yaml: line 1: unknown key'],
    ] as const;
    for (const [args, cause] of cases) expectRefusal(await lab.cli(...args), 2, cause);
    expect(lab.verify(1).verdict).toBe('valid');
  });

  it('keep records pending while the authority is dead', async () => {
    const lab = Lab.real();
    const working = lab.settings.tsa;
    lab.configure({ tsa: [{ name: 'primary', url: (await deadServer()).url, retries: 0 }] });
    const [file] = lab.files(1);
    expectRefusal(await lab.cli('add', file), 1, 'primary: connection refused');
    expectRefusal(await lab.cli('export', file, '--out', 'a.ers'), 1, 'has no timestamp yet');
    expect(await lab.list('--state', 'pending')).toHaveLength(1);
    lab.configure({ tsa: working });
    expect(await lab.cli('renew')).toMatchObject({ status: 0, stdout: expect.stringContaining('first timestamp') });
    expect(await lab.list('--state', 'pending')).toEqual([]);
  });

  it('keep file names from steering the terminal', async () => {
    const lab = Lab.real();
    const file = lab.write('data/a\x1b[2J\nb');
    await lab.add([file]);
    expect((await lab.cli('list')).stdout.split('\n')).toEqual([
      expect.stringContaining('STATE'),
      expect.stringContaining('a\\u001b[2J\\nb'),
      '',
    ]);
    expect((await lab.list())[0].paths).toEqual([file]);
  });

  it('check and query policies', async () => {
    const lab = Lab.real({ digests: ['sha256'] });
    await lab.cli('tsa', 'test');
    lab.write('bad.yaml', 'algorithms:\n  - name: sha265\n  - name: rsa\n    until: never');
    const { status, stderr } = await lab.cli('policy', 'check', 'bad.yaml');
    expect(status).toBe(2);
    expect(stderr.match(/bad.yaml: line \d/g)).toEqual(['bad.yaml: line 2', 'bad.yaml: line 4']);
    expect(await lab.json('policy', 'check', 'policy.yaml')).toMatchObject({ ok: true, warnings: [] });
    lab.write(
      'tight.yaml',
      'nextUpdate: 2001-01-01\nalgorithms: [{ name: sha256, until: 2999-12-31 }, { name: rsa, minKeySize: 3000 }]',
    );
    expect((await lab.json('policy', 'check', 'tight.yaml')).warnings).toEqual([
      expect.stringContaining('due for an update on 2001-01-01'),
      'no configured digest (sha256) remains suitable after 2999-12-31',
      'no configured authority is suitable',
    ]);
    expect(await lab.json('policy', 'query', 'tight.yaml', 'SHA-256')).toMatchObject({
      listed: true,
      until: '2999-12-31',
    });
    expect(await lab.json('policy', 'query', 'tight.yaml', '1.2.840.113549.1.1.1', '--key-size', '2048')).toMatchObject(
      { listed: false, until: null },
    );
  });

  it.runIf(process.platform === 'linux')('show a progress bar on a terminal only', async () => {
    const lab = Lab.real();
    truncateSync(lab.write('large'), 2 ** 29);
    const { stdout } = await run('script', ['-qec', `"${process.execPath}" "${ERSD}" add large`, '/dev/null'], {
      cwd: lab.folder,
    });
    expect(stdout).toMatch(/Protecting \[#+\] 1 of 1/);
    expect((await lab.cli('audit')).stderr).toBe('');
  });
});

describe('the demo', () => {
  it('brings files from 2008 to today and says why at each step', async () => {
    const { status, stdout } = await ersd(['demo', '--once'], { env: { TMPDIR: scratch() } });
    expect(status).toBe(0);
    expect(stdout).toMatch(
      /2008.*SHA-1.*hash-tree renewal.*the policy ends sha1.*timestamp renewal.*expires on.*the policy ends rsa-pkcs1 1024.*Valid: the data existed on 2008/s,
    );
    const [, ...args] = /ersd (verify .*)/.exec(stdout)[0].split(' ');
    expect(await ersd(args, { cwd: scratch() })).toMatchObject({ status: 0 });
  });

  it('then runs as the daemon until it is interrupted', async () => {
    const daemon = await startDaemon(['demo'], { env: { TMPDIR: scratch() } });
    await daemon.logged('pass finished');
    expect(await daemon.metric('ersd_records{state="protected"}')).toBe(3);
    await eventually(() => expect(daemon.output.stdout).toContain(daemon.url));
    expect((await daemon.stop('SIGINT')).status).toBe(0);
  });
});

describe('the database', () => {
  it('is refused untouched when a newer ersd or another program wrote it', async () => {
    const lab = Lab.real();
    await lab.add(lab.files(1));
    await lab.close();
    lab.sql('PRAGMA user_version = 999');
    const before = readFileSync(lab.path('ersd.db'));
    expectRefusal(await lab.cli('renew'), 2, 'a newer ersd wrote it (format 999');
    expect(readFileSync(lab.path('ersd.db')).equals(before)).toBe(true);
    rmSync(lab.path('ersd.db'));
    lab.sql('CREATE TABLE recipes (name)');
    expectRefusal(await lab.cli('status'), 2, "another program's database");
  });
});

describe('a warning', () => {
  it('is in the JSON too', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab, { via: 'crl' });
    pki.responderUp = false;
    const [file] = lab.files(1);
    const expectInJson = async (...args) => {
      const { json, stderr } = await lab.cli(...args, '--json');
      const said = stderr
        .trimEnd()
        .split('\n')
        .map((line) => line.replace('ersd: warning: ', ''));
      expect(
        json.warnings.map((warning) => warning.message ?? warning),
        args[0],
      ).toEqual(expect.arrayContaining(said));
    };
    await expectInJson('add', file);
    await expectInJson('export', '1', '--out', 'a.ers.xml');
    await expectInJson('policy', 'query', 'policy.yaml', 'rot13');
    await expectInJson('init', 'other', '--watch', 'nowhere');
    lab.write('policy.yaml', 'algorithms: [');
    for (const args of [['show', '1'], ['audit'], ['renew'], ['import', 'a.ers.xml', file]])
      await expectInJson(...args);
  });
});
