// The mistakes that people make in their first hour, and whether ersd says what to do.
import { chownSync, existsSync, mkdirSync, statSync, symlinkSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { statusPage } from '../../src/api/http/page/page.js';
import { development, Lab, policyWith } from '../support/lab.js';
import { REASON, startPki } from '../support/pki/pki.js';

const mentioning = (text) => expect.stringContaining(text);

describe('setting up', () => {
  it('points at a bad address and at a watch folder that is not there', async () => {
    const lab = Lab.real();
    expect(await lab.cli('init', 'new', '--tsa', '127.0.0.1:1')).toMatchObject({
      status: 2,
      stderr: 'ersd: --tsa: it must be an http or https address\n',
    });
    expect(await lab.cli('init', 'new', '--watch', 'archiv')).toMatchObject({
      status: 0,
      stderr: mentioning('archiv: there is no such folder'),
    });
    await lab.cli('renew', '--config', 'new');
    const { stdout } = await lab.cli('status', '--config', 'new');
    expect(stdout).toMatch(/Watching .*archiv.*could not read 1 of the watched/s);
    mkdirSync(lab.path('archiv'));
    await lab.cli('renew', '--config', 'new');
    expect((await lab.json('status', '--config', 'new')).watch.failures).toBe(0);
  });

  it('names the root that is missing, and an address that is not for TLS', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab);
    lab.configure({ trust: [] });
    expect((await lab.cli('tsa', 'test')).stdout).toMatch(/certificate of "main root".*under "trust".*ersd\.yaml/s);
    lab.configure({ trust: 'trust', tsa: [{ ...pki.config, url: pki.tsa.url.replace('http', 'https'), retries: 0 }] });
    expect((await lab.cli('tsa', 'test')).stdout).toContain('does not speak TLS');
  });

  it('warns that a signer who is trusted directly is not watched, and watches it once its root is trusted', async () => {
    const lab = new Lab();
    const pki = await startPki(lab, { via: 'crl' });
    lab.configure({ trust: [lab.write('signer.pem', pki.signer.pem)] });
    expect((await lab.add(lab.files(1))).warnings).toEqual([mentioning('add the certificate of "main root"')]);
    lab.configure({ trust: ['signer.pem', 'trust'] });
    await lab.pass();
    expect(lab.verify(1, { trust: [pki.root.pem] }).verdict).toBe('valid');
    lab.advance(1);
    pki.revoke(REASON.keyCompromise);
    await lab.pass();
    expect(lab.status().revocation.compromised).toBe(1);
  });

  it("does not pass off a trial's records as real ones", async () => {
    const lab = Lab.real();
    const [file] = lab.files(1);
    await lab.add([file]);
    await startPki(lab);
    const advice = mentioning('name a new file as "database"');
    expect((await lab.cli('add', file)).stderr).toEqual(advice);
    expect((await lab.cli('export', file, '--out', 'a.ers')).stderr).toEqual(advice);
    expect(lab.status()).toMatchObject({ unproven: 1, warnings: expect.arrayContaining([advice]) });
    lab.configure({ database: 'real.db' });
    expect(await lab.cli('add', file)).toMatchObject({ stdout: mentioning('Added 1') });
  });

  it.runIf(process.getuid?.() === 0)(
    "leaves what root creates to the service's user, but not what a link of that user's points to",
    async () => {
      const lab = Lab.real({ database: 'state/ersd.db' });
      mkdirSync(lab.path('state'));
      chownSync(lab.path('state'), 4998, 4998);
      await lab.cli('add', lab.write('file'));
      for (const name of ['ersd.db', 'ersd.db-stamping.lock']) expect(statSync(lab.path('state', name)).uid).toBe(4998);
      symlinkSync(lab.path('elsewhere'), lab.path('state/ersd.db-renewal.lock'));
      await lab.cli('renew');
      expect(existsSync(lab.path('elsewhere')) && statSync(lab.path('elsewhere')).uid === 4998).toBe(false);
    },
  );
});

describe('a policy that ends an algorithm', () => {
  it('is reported at once if no authority outlasts it, and no longer once one does', async () => {
    const lab = new Lab();
    lab.setPolicy({ ecdsa: '2030-03-01' });
    expect((await lab.add(lab.files(2))).warnings).toEqual([mentioning('will not last, since the policy ends ecdsa')]);
    const cause = mentioning('2 records cannot be renewed: the policy ends ecdsa');
    expect(await lab.pass()).toMatchObject({ errors: [], warnings: [cause] });
    expect(lab.status()).toMatchObject({ unrenewable: 2, overdue: 0, warnings: expect.arrayContaining([cause]) });
    expect(statusPage(lab.status(), lab.clock.now())).toContain('Evidence is at risk');

    lab.configure({ tsa: [development({ algorithm: 'ed25519' })] });
    expect(lab.status().unrenewable).toBe(0);
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 2 });
  });

  it('is reported if no digest outlasts it, unlike a certificate that will be replaced', async () => {
    const lab = new Lab({ digests: ['sha256'], tsa: [development({ lifetime: '30d' })] });
    await lab.add(lab.files(1));
    expect(lab.status()).toMatchObject({ due: 1, unrenewable: 0 });
    lab.setPolicy({ sha256: '2030-03-01' });
    expect(lab.status()).toMatchObject({ due: 1, unrenewable: 1 });
  });

  it('shows the gap that it would leave before it is put in force', async () => {
    const lab = Lab.real();
    await lab.add(lab.files(3));
    lab.write('new.yaml', policyWith({ sha256: '2020-01-01' }));
    const gap = [mentioning('the evidence of 3 records has a gap')];
    expect((await lab.json('policy', 'check', 'new.yaml')).warnings).toContainEqual(gap[0]);
    expect((await lab.json('forecast', '--policy', 'new.yaml')).warnings).toEqual(gap);
    expect(await lab.json('policy', 'check')).toMatchObject({ ok: true, warnings: [] });
  });

  it('says so if the end has no effect, or the name is misspelt', async () => {
    const lab = Lab.real();
    lab.setPolicy('algorithms:\n  - name: sha256\n  - name: ecdsa\n  - { name: sha256, until: 2040-01-01 }');
    expect(lab.status().warnings).toContainEqual(mentioning('The policy may not say what was meant'));
    expect((await lab.cli('policy', 'check')).stdout).toMatch(/line 4: sha256 is listed again.*edit line 2/);
    expect(
      (await lab.cli('policy', 'check', lab.write('typo.yaml', 'algorithms: [{ name: sha521 }]'))).stderr,
    ).toContain('did you mean "sha512"?');
  });
});

it('hints at what was meant when arguments are mixed up', async () => {
  const lab = Lab.real();
  const files = lab.files(2);
  await lab.add(files);
  await lab.cli('export', '--all', '--beside');
  const [first, second] = files.map((file) => `${file}.ers`);
  const cases = [
    [['verify', files[0], first], 'give the record first'],
    [['import', first, second], 'to import several records, give their folder'],
    [['import', first, files[1]], 'it is for other data, or broken'],
    [['export', 'data', '--out', 'x'], 'it is a folder'],
    [['export', '1', '--out', 'x.er.xml'], 'records in asn1 usually end in .ers'],
  ];
  for (const [args, hint] of cases) expect((await lab.cli(...args)).stderr).toContain(hint);
});
