// Damage is noticed, is never made permanent, and stops nothing else.
import {
  closeSync,
  copyFileSync,
  existsSync,
  openSync,
  readdirSync,
  rmSync,
  statSync,
  truncateSync,
  writeSync,
} from 'node:fs';
import { describe, expect, it } from 'vitest';
import { presentData } from '../../src/archive/add/present.js';
import { auditAll } from '../../src/archive/audit/audit.js';
import { auditSlice, rollingAudit } from '../../src/daemon/rolling-audit.js';
import { hash } from '../../src/pki/digests.js';
import { flipped } from '../support/flips.js';
import { development, Lab, shapeOf } from '../support/lab.js';
import { eventually } from '../support/process.js';

/** A second call mends it. */
function flip(lab, table, column, id, position, bit = 0) {
  const [{ value }] = lab.sql(`SELECT ${column} value FROM ${table} WHERE rowid = ?`, id);
  lab.sql(`UPDATE ${table} SET ${column} = ? WHERE rowid = ?`, flipped(value, position, bit), id);
}

/** The node above the first four of eight leaves, which the other four need. */
const flipNode = (lab) => flip(lab, 'tree_chunks', 'nodes', 1, 12 * 32);

describe.each(['asn1', 'xml'])('a flipped bit in a tree of %s records', (syntax) => {
  it('blocks those that need the node, and mending it brings them back', async () => {
    const lab = new Lab({ syntax });
    await lab.add(lab.files(8));
    flipNode(lab);
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 4, blocked: 4 });
    expect(lab.show(8)).toMatchObject({
      state: 'blocked',
      blocked: { code: 'store-damaged' },
      problems: [{ code: 'store-damaged' }],
    });
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 0, blocked: 4 });
    flipNode(lab);
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 4, blocked: 0 });
    for (const id of [1, 8]) {
      expect(lab.verify(id).verdict).toBe('valid');
      expect(shapeOf(lab.verify(id))).toBe('sha256:1 sha512:1');
    }
  });

  it('shows in status after an audit, and does not keep the token from its renewal', async () => {
    const lab = new Lab({ syntax });
    await lab.add(lab.files(8));
    flipNode(lab);
    await auditAll(lab.archive);
    expect(lab.status().states).toMatchObject({ blocked: 4, protected: 4 });
    expect((await lab.list('--state', 'blocked')).map(({ id }) => id)).toEqual(['5', '6', '7', '8']);
    await lab.pass('timestamp');
    flipNode(lab);
    await lab.pass();
    expect(lab.status()).toMatchObject({ states: { protected: 8 }, audit: { failures: 1 } });
    expect(lab.verify(8).verdict).toBe('valid');
    expect(shapeOf(lab.verify(8))).toBe('sha256:2');
  });
});

describe('a flipped bit', () => {
  it.each(['facts', 'path', 'key'])("in a signer's %s hides nothing and stops nothing", async (column) => {
    for (const position of [0, 1, 150]) {
      const lab = new Lab({ tsa: [development({ lifetime: '1y' })] });
      await lab.add(lab.files(2));
      flip(lab, 'signers', column, 1, position);
      lab.advance(200);
      expect(lab.status().due).toBe(2);
      expect(await lab.pass()).toMatchObject({ timestampRenewed: 2, errors: [] });
      expect(lab.verify(1).verdict).toBe('valid');
    }
  });

  it.each([
    ['strands', 'stamp_id', 1],
    ['strands', 'form_id', 0],
    ['stamps', 'gen_time', 0],
    ['cohorts', 'has_data', 0],
  ])('in %s.%s is not linked into a timestamp renewal', async (table, column, bit) => {
    const lab = new Lab({ syntax: 'xml' });
    for (const name of ['a', 'b', 'c']) await lab.add([lab.write(name)]);
    const id = table === 'cohorts' ? 2 : 1;
    flip(lab, table, column, id, 0, bit);
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 2, blocked: 1 });
    flip(lab, table, column, id, 0, bit);
    await lab.pass();
    expect(lab.status().states.protected).toBe(3);
    expect(lab.verify(1).verdict).toBe('valid');
  });

  it('in a hash that a client presented is not carried into a new chain', async () => {
    const lab = new Lab();
    await lab.add([], { digests: [{ sha256: hash('sha256', 'data') }] });
    const hashes = { sha256: hash('sha256', 'data'), sha512: hash('sha512', 'data') };
    presentData(lab.archive, lab.record(1), { label: 'data', readings: [{ reading: 'bytes', hashes }] });
    lab.sql("UPDATE presented SET hash = ? WHERE digest = 'sha512'", flipped(hashes.sha512, 0, 0));
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 0, blocked: 1 });
  });
});

describe('a lost database', () => {
  it.each([
    ['missing', rmSync],
    ['empty', truncateSync],
  ])('that is %s is no new archive', async (word, lose) => {
    const lab = Lab.real();
    await lab.cli('add', lab.write('a'));
    await lab.cli('backup', 'copy.db');
    lose(lab.path('ersd.db'));
    for (const args of [['status'], ['renew'], ['add', 'a'], ['run'], ['policy', 'check']]) {
      expect(await lab.cli(...args)).toMatchObject({
        status: 1,
        stderr: expect.stringContaining(`ersd.db: the database is ${word}`),
      });
    }
    const [, traces] = /remove (.*)\n/.exec((await lab.cli('status')).stderr);
    copyFileSync(lab.path('copy.db'), lab.path('ersd.db'));
    expect((await lab.json('status')).records).toBe(1);
    for (const path of [lab.path('ersd.db'), ...traces.split(' and ')]) rmSync(path);
    expect((await lab.json('status')).records).toBe(0);
  });

  it('is noticed when its whole volume is gone', async () => {
    const lab = Lab.real({ database: 'volume/ersd.db' });
    lab.write('volume/other');
    await lab.cli('add', lab.write('a'));
    for (const name of readdirSync(lab.path('volume'))) rmSync(lab.path('volume', name), { recursive: true });
    expect(await lab.cli('status')).toMatchObject({ status: 1, stderr: expect.stringContaining('is missing') });
  });

  it('is noticed by a daemon that has it open', async () => {
    const lab = Lab.real();
    const daemon = await lab.daemon();
    await daemon.logged('pass finished');
    rmSync(lab.path('ersd.db'));
    for (const route of ['readyz', 'metrics']) expect((await fetch(`${daemon.url}/${route}`)).status).toBe(503);
  });
});

/** 600 records, with one page of the table of objects overwritten. */
async function withBadPage() {
  const lab = Lab.real();
  await lab.add(lab.files(600));
  await lab.close();
  const [, { pageno }] = lab.sql("SELECT pageno FROM dbstat WHERE name = 'objects' AND pagetype = 'leaf'");
  const file = openSync(lab.path('ersd.db'), 'r+');
  writeSync(file, Buffer.alloc(8192, 0xff), 0, 8192, (pageno - 1) * 8192);
  closeSync(file);
  return lab;
}

describe('a damaged file', () => {
  it('gives up what it can to "export --all", which names the rest', async () => {
    const lab = await withBadPage();
    const { status, json } = await lab.cli('export', '--all', '--out', 'out', '--json');
    expect(status).toBe(1);
    expect(json.exported + json.failed.length).toBe(600);
    expect(json.exported).toBeGreaterThan(400);
    expect(json.failed[0]).toMatchObject({
      path: expect.stringMatching(/^record \d+$/),
      message: expect.stringContaining('damaged'),
    });
    expect((await lab.json('verify', 'out/600.ers', 'data/0599.txt')).verdict).toBe('valid');
  });

  it('does so even if it is cut short', async () => {
    const lab = Lab.real();
    await lab.add(lab.files(3));
    await lab.add(lab.files(600, 'later'));
    await lab.close();
    truncateSync(lab.path('ersd.db'), statSync(lab.path('ersd.db')).size - 8192);
    const { status, json } = await lab.cli('export', '--all', '--out', 'out', '--json');
    expect(status).toBe(1);
    expect(json.exported + json.failed.length).toBe(603);
    expect((await lab.json('verify', 'out/1.ers', 'data/0000.txt')).verdict).toBe('valid');
  });

  it('fails the audit and the backup', async () => {
    const lab = await withBadPage();
    expect(await lab.cli('audit')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('the store is damaged'),
    });
    expect((await lab.cli('backup', 'copy.db')).status).toBe(1);
    expect(existsSync(lab.path('copy.db'))).toBe(false);
  });

  it('stops the rolling audit, which says so', async () => {
    const lab = await withBadPage();
    const stop = new AbortController();
    const audit = rollingAudit({ ...lab.archive, signal: stop.signal }, async () => {});
    await eventually(() => expect(lab.status().rollingAudit.error).toContain('malformed'));
    stop.abort();
    await audit;
    expect(lab.status()).toMatchObject({
      audit: { failures: expect.toSatisfy((count) => count > 0) },
      needsPerson: true,
    });
  });
});

it('keeps a backup of damaged evidence, and says that it is damaged', async () => {
  const lab = Lab.real();
  await lab.add(lab.files(8));
  expect(await lab.cli('backup', 'sound.db', '--json')).toMatchObject({ status: 0, json: { checked: 8, damage: [] } });
  flipNode(lab);
  expect(await lab.cli('backup', 'copy.db')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('does not lead to its token'),
  });
  expect(existsSync(lab.path('copy.db'))).toBe(true);
});

describe('the rolling audit', () => {
  it('finds what only a look at the whole database shows', async () => {
    const lab = new Lab();
    await lab.add(lab.files(2));
    lab.sql('DELETE FROM records WHERE id = 2');
    await auditSlice(lab.archive);
    expect(lab.status()).toMatchObject({ records: 1, audit: { failures: 1 } });
  });

  it('shows as stalled a day after its next step was due', async () => {
    const lab = new Lab({ audit: { rate: '1kB' } });
    await lab.add(lab.files(5));
    await auditSlice(lab.archive);
    expect(lab.status().rollingAudit.stalled).toBe(false);
    lab.advance(1.1);
    expect(lab.status().warnings).toContainEqual(expect.stringContaining('no progress'));
  });
});
