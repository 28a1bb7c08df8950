import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { exportAll } from '../../src/archive/export/files.js';
import { auditSlice } from '../../src/daemon/rolling-audit.js';
import { relocate } from '../support/deciding.js';
import { Lab } from '../support/lab.js';

async function renewedArchive() {
  const lab = new Lab();
  const files = lab.files(6);
  await lab.add(files.slice(0, 3));
  await lab.add(files.slice(3), { group: true, syntax: 'xml' });
  for (const kind of ['timestamp', 'hash-tree', 'timestamp']) await lab.pass(kind);
  return { lab, files };
}

const flipped = (column, at = 1) =>
  `${column} = CAST(substr(${column}, 1, ${at - 1}) || iif(substr(${column}, ${at}, 1) = x'01', x'02', x'01') || substr(${column}, ${at + 1}) AS BLOB)`;

const DAMAGE = [
  ['a tree node', `UPDATE tree_chunks SET ${flipped('nodes', 100)} WHERE stamp_id = 1`],
  ['a missing tree', 'DELETE FROM tree_chunks WHERE stamp_id = 4'],
  ['a token', `UPDATE blobs SET ${flipped('bytes', 100)} WHERE id = (SELECT token_id FROM stamps WHERE id = 3)`],
  ['a link', 'UPDATE strands SET next_leaf = 1 - next_leaf WHERE id = 1'],
  ['a cut link', 'UPDATE strands SET next_id = NULL WHERE id = 1'],
  ['a circular link', 'UPDATE strands SET next_id = 1 WHERE id = (SELECT max(id) FROM strands)'],
  ["a record's leaf", `UPDATE records SET ${flipped('leaves', 4)} WHERE id = 1`],
  ["a group's first list", `UPDATE records SET ${flipped('leaves', 20)} WHERE id = 4`],
];

describe('audit', () => {
  it('finds changed and missing data, and forgets it once that is mended', async () => {
    const { lab, files } = await renewedArchive();
    expect(await auditAll(lab.archive)).toEqual({ checked: 4, failed: [] });
    rmSync(files[0]);
    writeFileSync(files[4], 'changed');
    expect((await auditAll(lab.archive)).failed).toEqual([
      { id: '1', records: 1, path: files[0], message: 'no such file or folder' },
      { id: '4', records: 1, path: files[4], message: 'its content has changed since it was protected' },
    ]);
    expect(lab.status().audit.failures).toBe(2);
    expect(lab.show(4).auditFailure).toEqual(expect.stringContaining('changed'));
    lab.files(6);
    await auditAll(lab.archive);
    expect(lab.status().audit.failures).toBe(0);
  });

  it.each([...DAMAGE, ['a count', 'UPDATE cohorts SET records = 0 WHERE records = 3']])(
    'finds damage in the store: %s',
    async (_, damage) => {
      const { lab } = await renewedArchive();
      expect(lab.sql(damage).changes).toBeGreaterThan(0);
      const { failed } = await auditAll(lab.archive);
      expect(failed.map(({ message }) => message).join()).toContain('the store is damaged');
      expect(failed.length).toBeLessThanOrEqual(2);
    },
  );

  it('counts an unmounted volume as one problem, and "relocate" follows it', async () => {
    const lab = new Lab();
    await lab.add([...lab.files(5, 'mnt/old/a'), ...lab.files(5, 'mnt/old/b/c'), ...lab.files(1, 'mnt/older')]);
    renameSync(lab.path('mnt/old'), lab.path('mnt/new'));
    mkdirSync(lab.path('mnt/old'));
    expect((await auditAll(lab.archive)).failed).toMatchObject([{ path: lab.path('mnt/old'), records: 10 }]);
    expect(await lab.pass('hash-tree')).toMatchObject({ blocked: 10, hashTreeRenewed: 1 });

    await expect(relocate(lab.archive, lab.path('mnt/old'), lab.path('typo'))).rejects.toThrow('move the data first');
    await expect(relocate(lab.archive, lab.path('mnt/ol'), lab.path('mnt/new'))).rejects.toThrow('no record has data');
    expect(await relocate(lab.archive, lab.path('mnt/old'), lab.path('mnt/new'))).toBe(10);
    expect(await lab.pass()).toMatchObject({ blocked: 0, hashTreeRenewed: 10 });
    expect(await lab.add([lab.path('mnt')])).toMatchObject({ added: 0, unchanged: 11 });
  });

  it('follows a single file, a folder into one that is known, and a folder into itself', async () => {
    const lab = new Lab();
    await lab.add([lab.write('a/x'), lab.write('a/sub/y'), lab.write('b/z')]);
    const move = (from, to) => {
      renameSync(lab.path(from), lab.path('moving'));
      mkdirSync(lab.path(to, '..'), { recursive: true });
      renameSync(lab.path('moving'), lab.path(to));
      return relocate(lab.archive, lab.path(from), lab.path(to));
    };
    expect(await move('a', 'a/sub')).toBe(2);
    expect(await move('b/z', 'a/sub/renamed')).toBe(1);
    renameSync(lab.path('a/sub/sub/y'), lab.path('b/y'));
    expect(await relocate(lab.archive, lab.path('a/sub/sub'), lab.path('b'))).toBe(1);
    expect(await auditAll(lab.archive)).toEqual({ checked: 3, failed: [] });
  });
});

describe('damage in the store', () => {
  it.each(DAMAGE)('does not replace a sound export: %s', async (_, damage) => {
    const { lab } = await renewedArchive();
    const exportEach = () => exportAll(lab.archive, lab.path('out'), {});
    const exports = () =>
      readdirSync(lab.path('out'))
        .filter((name) => !name.startsWith('.'))
        .map((name) => lab.read(`out/${name}`));
    expect((await exportEach()).failed).toEqual([]);
    const sound = exports();
    lab.sql(damage);
    expect((await exportEach()).failed[0].message).toContain('the store is damaged');
    expect(exports()).toEqual(sound);
  });

  it("does not pass off a neighbour's proof as a record's own", async () => {
    const lab = new Lab();
    await lab.add(lab.files(2));
    lab.sql('UPDATE records SET leaves = (SELECT leaves FROM records WHERE id = 2) WHERE id = 1');
    expect(() => lab.export(1)).toThrow('the store is damaged: record 1, chain 1, timestamp 1: it does not cover');
  });

  it('is never exported, and keeps no other record from its renewal', async () => {
    const lab = new Lab();
    for (const folder of ['a', 'b', 'c']) await lab.add(lab.files(2, folder));
    lab.sql(`UPDATE blobs SET ${flipped('bytes', 100)} WHERE id = (SELECT token_id FROM stamps WHERE id = 1)`);
    lab.sql('DELETE FROM stamps WHERE id = 2');
    for (const id of [1, 3]) expect(() => lab.export(id)).toThrow('the store is damaged');
    expect(await lab.pass('timestamp')).toMatchObject({
      timestampRenewed: 2,
      blocked: 4,
      errors: [expect.any(String), expect.any(String)],
    });
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 2, blocked: 4 });
    expect(lab.status()).toMatchObject({ records: 6, blocked: 4 });
  });
});

describe('the rolling audit', () => {
  it('keeps to its rate, goes on after a restart, and starts again after the interval', async () => {
    const lab = new Lab({ audit: { rate: '20kB', interval: '10d' } });
    const files = Array.from({ length: 6 }, (_, index) =>
      lab.write(`data/${index}`, Buffer.alloc(50_000 - 4096, index)),
    );
    await lab.add(files);
    writeFileSync(files[5], Buffer.alloc(50_000 - 4096));
    for (const failures of [0, 0, 1]) {
      expect(await auditSlice(lab.archive)).toBe(5000);
      expect(lab.status().audit).toEqual({ failures, lastFinished: failures ? expect.any(String) : null });
      await lab.close();
    }
    rmSync(files[0]);
    await auditSlice(lab.archive);
    expect(lab.status().audit.failures).toBe(1);
    lab.advance(10);
    await auditSlice(lab.archive);
    expect(lab.status().audit.failures).toBe(2);
  });
});
