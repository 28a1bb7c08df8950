// One verdict serves many stamps, but only while it is true of each.
import { readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { archiveStatus } from '../../src/archive/status/status.js';
import { readDer } from '../../src/codec/der/reader.js';
import { encodeRequest } from '../../src/net/tsa/request.js';
import { tokenOfResponse } from '../../src/pki/cms/response.js';
import { parseToken } from '../../src/pki/cms/token.js';
import { embedValidationData } from '../../src/pki/cms/validation-data.js';
import { hash } from '../../src/pki/digests.js';
import { ocspRequest } from '../../src/pki/revocation/ocsp.js';
import { Judge } from '../../src/verdict/judge.js';
import { Lab, policyWith } from '../support/lab.js';
import { makeOcsp, REASON, startPki } from '../support/pki/pki.js';

/** A stamp a day, from 1 to 10 January. */
async function trickle() {
  const lab = new Lab();
  const pki = await startPki(lab, { via: 'ocsp' });
  for (let index = 0; index < 10; index++) {
    await lab.add([lab.write(`data/${index}`)]);
    lab.advance(1);
  }
  return { lab, pki, classes: () => lab.sql('SELECT records FROM classes ORDER BY id').map(({ records }) => records) };
}

describe('a trickle of stamps', () => {
  it('is one class, which later renewals leave as it is', async () => {
    const { lab, classes } = await trickle();
    expect(classes()).toEqual([10]);
    await lab.pass('timestamp');
    const members = lab.sql('SELECT * FROM class_members');
    lab.advance(5);
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 10 });
    expect(lab.sql('SELECT * FROM class_members')).toEqual(members);
    await lab.pass('hash-tree');
    expect(classes()).toEqual([10]);
    expect(lab.status().states.protected).toBe(10);
  });

  it('is divided by a policy that starts among them, before any pass too', async () => {
    const { lab, classes } = await trickle();
    lab.setPolicy(`${policyWith({ sha256: false })}  - { name: sha256, from: 2030-01-04 }\n`);
    expect(lab.status().states).toMatchObject({ lapsed: 3, protected: 7 });
    expect(classes()).toMatchObject([10]);
    expect(archiveStatus(lab.archive, { maxJudgedAlone: 5 })).toMatchObject({
      states: { lapsed: 3, protected: 2, unproven: 5 },
      problems: [{}, { code: 'unjudged' }],
    });
    await lab.pass();
    expect(lab.status().states).toMatchObject({ lapsed: 3, protected: 7 });
    expect(classes()).toMatchObject([7, 3]);
  });

  it('is divided, and sorted after a renewal, without a verdict on each stamp', async () => {
    const { lab, classes } = await trickle();
    const judge = vi.spyOn(Judge.prototype, 'verdictOn');
    onTestFinished(() => judge.mockRestore());
    const timesJudged = () => judge.mock.calls.splice(0).filter(([id]) => id === lab.record(9).cohortId).length;
    lab.setPolicy({ sha1: '2030-01-04' });
    lab.status();
    await lab.pass();
    expect(classes()).toEqual([4, 6]);
    expect(timesJudged()).toBe(0);
    await lab.pass('timestamp');
    timesJudged();
    expect(classes()).toEqual([4, 6]);
    expect(lab.status().states.protected).toBe(10);
    expect(timesJudged()).toBe(0);
    expect((await auditAll(lab.archive)).failed).toEqual([]);
  });

  it.each(['[9,', '[1,2]', 'null'])('is divided rightly though a stamp has the damaged marks %s', async (marks) => {
    const { lab } = await trickle();
    lab.sql('UPDATE class_members SET marks = ? WHERE cohort_id = ?', marks, lab.record(2).cohortId);
    lab.setPolicy(`${policyWith({ sha256: false })}  - { name: sha256, from: 2030-01-04 }\n`);
    await lab.pass();
    expect(lab.status().states).toMatchObject({ lapsed: 3, protected: 7 });
  });

  it('is divided by a revocation that came among them', async () => {
    const { lab, pki } = await trickle();
    lab.advance(-3.5);
    pki.revoke(REASON.cessationOfOperation);
    lab.advance(4);
    pki.rotate();
    await lab.pass();
    expect(lab.status()).toMatchObject({
      states: { protected: 7, lapsed: 3 },
      problems: [{ code: 'revoked', records: 3 }],
    });
  });

  it.each([
    'DELETE FROM classes',
    'DELETE FROM class_members',
    'UPDATE classes SET records = 2',
    "UPDATE classes SET span = '[[', shape = 'x'",
    "UPDATE state SET value = '{' WHERE key = 'stampedRecords'",
  ])('is counted and renewed after "%s"', async (damage) => {
    const { lab, classes } = await trickle();
    lab.sql(damage);
    expect(lab.status().states.protected).toBe(10);
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 10 });
    expect(classes()).toEqual([10]);
  });

  it('does not hide a cohort that is in the wrong class from the audit', async () => {
    const { lab, pki } = await trickle();
    pki.rotate({ lifetime: 1000 });
    await lab.add([lab.write('short')]);
    lab.advance(1);
    for (const text of [
      'UPDATE class_members SET class_id = 1',
      'DELETE FROM classes WHERE id > 1',
      'UPDATE classes SET records = 11',
    ])
      lab.sql(text);
    expect(lab.status().lapsed).toBe(0);
    expect((await auditAll(lab.archive)).failed).toMatchObject([
      { message: expect.stringContaining('was in the wrong class') },
    ]);
    expect(lab.status()).toMatchObject({ lapsed: 1, audit: { failures: 1 } });
  });
});

it('puts imports together that each bring their own token and OCSP response, but not one whose response is stale', async () => {
  const lab = new Lab();
  const pki = await startPki(lab, { via: 'ocsp' });
  for (const [index, file] of lab.files(6).entries()) {
    const request = encodeRequest({ digest: 'sha256', imprint: hash('sha256', readFileSync(file)) }, 1n);
    const token = parseToken(tokenOfResponse(readDer(pki.grant(request))));
    const asked = lab.clock.now() - (index === 5 ? 3 * 86_400_000 : 0);
    const response = makeOcsp(
      ocspRequest(pki.signer.certificate, pki.root.certificate),
      pki.root,
      asked,
      () => undefined,
    );
    await lab.import(lab.write('a.tst', embedValidationData(token, { certificates: [], crls: [], ocsp: [response] })), [
      file,
    ]);
    lab.advance(1);
  }
  expect(lab.sql('SELECT records FROM classes ORDER BY id')).toEqual([{ records: 5 }, { records: 1 }]);
  expect(lab.status().states).toMatchObject({ protected: 5, unproven: 1 });
});
