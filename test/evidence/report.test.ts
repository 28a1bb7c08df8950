// What a report, the terminal and the JSON say. test/interop/report.test.ts looks at the page in a browser.
import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { reportPage } from '../../src/evidence/report/report.js';
import { parse } from '../../src/index.js';
import { makeXaip, sha256 } from '../support/containers.js';
import { Lab } from '../support/lab.js';
import { REASON, startPki } from '../support/pki/pki.js';
import { history } from '../support/reports.js';

const textOf = (page) =>
  page
    .replace(/<style>.*<\/style>|<[^>]*>/gs, ' ')
    .replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))
    .replace(/\s+/g, ' ');

describe('a report', () => {
  it('opens with the verdict in a sentence, and never says more than was shown', async () => {
    const { root, first, renewed, content, report } = await history();
    const valid = textOf(report(renewed));
    expect(valid).toMatch(
      /Valid “contract.pdf” has not changed since 14 March 2012 at 09:30:0\d UTC, on the word of Example Trust Services, and this proof is good until \d+ August 2028\./,
    );
    for (const fact of [
      sha256(content).toString('hex'),
      root.certificate.id,
      'Hashed anew, SHA-512',
      'ETSI',
      'without ersd',
    ]) {
      expect(valid).toContain(fact);
    }
    const digest = ['sha256', 'sha512']
      .map((name) => `${name}:${createHash(name).update(content).digest('hex')}`)
      .join();
    expect(textOf(report(renewed, { data: [{ digest }] }))).toContain(
      'The data with the hashes below existed on 14 March',
    );
    const damaged = Buffer.from(renewed);
    damaged[damaged.indexOf(Buffer.from(parse(renewed)[0].chains[1].timestamps[0].tree[0][0]))] ^= 1;
    const failures = [
      [report(first), /Lapsed .* lapsed on 13 March 2018.* “contract.pdf” matches the record/],
      [
        report(renewed, { data: ['other'] }),
        /Not valid “contract.pdf” is not what this record was made for.*No damage was found/,
      ],
      [report(damaged), /Not valid The record is damaged.*dates cannot be relied on/],
      [report(renewed, { trust: [] }), /Not proven .*get the certificate “Example Root CA”/],
      [report(first, { trust: [] }), /Not proven /],
      [report(renewed, { data: [] }), /Not proven .*No file was checked/],
    ];
    for (const [page, wanted] of failures) {
      expect(textOf(page)).toMatch(wanted);
      expect(textOf(page)).not.toContain('has not changed since');
    }
  });

  it('tells of revocation, of a trial, and of what a container leaves out', async () => {
    const lab = new Lab();
    const pki = await startPki(lab, { via: 'ocsp' });
    const text = (result) => textOf(reportPage(result, { evidence: 'x', checkedAt: 0, at: lab.clock.now() }));
    const page = text(lab.verifyBytes(await makeXaip(lab, 'asn1'), []));
    expect(page).toMatch(/only a trial.*leaves out.* draft .*Not revoked as of 1 January 2030.*Checked as of/);
    lab.advance(10);
    pki.revoke(REASON.keyCompromise);
    lab.advance(10);
    await lab.pass();
    expect(text(lab.verify(1))).toMatch(/Lapsed .*stolen or exposed.*A certificate was revoked on 11 January 2030/);
  });
});

it('verify names the file, its hash, the organisation and the root, and writes the report', async () => {
  const { lab, root, renewed, content } = await history();
  lab.write('contract.pdf.ers', renewed);
  const verify = (...args) => lab.cli('verify', 'contract.pdf.ers', 'contract.pdf', '--at', '2025-01-01', ...args);
  const hash = sha256(content).toString('hex');
  const { stdout, status } = await verify('--report', 'report.html');
  expect(status).toBe(0);
  for (const fact of ['contract.pdf', hash, 'Example Trust Services', root.certificate.id]) {
    expect(stdout).toContain(fact);
    expect(lab.read('report.html').toString()).toContain(fact);
  }
  const { files, chains } = (await verify('--json')).json;
  expect(files).toMatchObject([{ name: 'contract.pdf', hashes: { sha256: hash }, covered: true }]);
  expect(chains[0].timestamps[0]).toMatchObject({
    organisation: 'Example Trust Services',
    root: { name: 'Example Root CA', fingerprint: root.certificate.id, trusted: true },
  });
  expect((await verify('--trust', lab.write('other.pem', (await startPki(new Lab())).root.pem))).stdout).toMatch(
    /Get the .*certificate "Example Root CA"/,
  );
  expect((await verify('--report', 'contract.pdf')).status).toBe(2);
  expect(lab.read('contract.pdf')).toEqual(content);
});
