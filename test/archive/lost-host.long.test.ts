// A host is lost, set up again, or restored to an earlier day. No older date may go with it.
import { generateKeyPairSync } from 'node:crypto';
import {
  copyFileSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename } from 'node:path';
import Database from 'better-sqlite3';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { auditAll } from '../../src/archive/audit/audit.js';
import { recheckOtherBackups } from '../../src/archive/backup/others.js';
import { restore } from '../../src/archive/backup/restore.js';
import { backUpAndRotate } from '../../src/archive/backup/schedule.js';
import { settingsOf, unpackSettings } from '../../src/archive/backup/settings.js';
import { exportAll } from '../../src/archive/export/files.js';
import { importDatabase } from '../../src/archive/import/database.js';
import { emptyImportResult } from '../../src/archive/import/import.js';
import { findProof } from '../../src/archive/lookup/by-content.js';
import { DAY, iso, SimulatedClock, YEAR } from '../../src/base/time.js';
import { loadConfig } from '../../src/config/load.js';
import { ownFiles } from '../../src/config/own-files.js';
import { apiLab, startApi, TOKENS } from '../support/api.js';
import { decideOn, logOf, TESTER } from '../support/deciding.js';
import { asFormat2, formatOf, keepOpen } from '../support/earlier.js';
import { development, Lab, policyWith, START, shapeOf } from '../support/lab.js';
import { issueCa, startPki } from '../support/pki/pki.js';
import { ersd } from '../support/process.js';
import { ROOT } from '../support/shared.js';

const SETTINGS = { watch: ['data'], watchSettle: '0s', backup: { to: 'copies', keep: 2 } };
const LAST_MONTH = Math.floor(Date.now() / DAY - 30) * DAY;

/** With a real authority, whose root outlives the host, and a clock that the commands' own is ahead of. */
async function host(settings = {}) {
  const lab = new Lab({ ...SETTINGS, ...settings }, new SimulatedClock(LAST_MONTH));
  const pki = await startPki(lab);
  pki.rotate({ organization: 'Example Trust' });
  lab.files(2);
  await lab.pass();
  return { lab, pki };
}

const copiesIn = (lab) => readdirSync(lab.path('copies')).filter((name) => name.endsWith('.db'));
const backUp = async (lab) => (await backUpAndRotate(lab.archive, lab.archive.config.backup)).file;
const dateOf = (lab, name) => lab.verify(lab.path(name)).existedAt;

async function lose(lab) {
  await lab.close();
  for (const name of readdirSync(lab.folder).filter((each) => each.includes('ersd.db'))) rmSync(lab.path(name));
  lab.advance(1);
}

async function restoreIn(lab, given?) {
  await lab.close();
  return restore(loadConfig(lab.path('ersd.yaml')), given, { clock: lab.clock, author: TESTER });
}

async function importInto(lab, file) {
  const result = emptyImportResult();
  await importDatabase(lab.archive, file, result, TESTER);
  return result;
}

describe('a host that starts again without a restore', () => {
  it('says so at once, leaves the old backups alone, and is mended by the command that it names', async () => {
    const { lab } = await host();
    await decideOn(lab, ['data/0000.txt'], 'hold', { reason: 'case 17' });
    const old = await backUp(lab);
    await lose(lab);
    expect(await lab.cli('status', '--check')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining(`ersd import ${old}`),
    });
    expect((await lab.pass()).warnings).toEqual([expect.stringContaining(`ersd import ${old}`)]);
    for (let left = 3; left > 0; left--) await backUp(lab);
    expect(copiesIn(lab)).toHaveLength(4);
    expect(lab.status().warnings.join()).not.toContain(lab.folder);
    await expect(restoreIn(lab, old)).rejects.toThrow(`ersd import ${old}`);

    expect(await lab.json('import', old)).toMatchObject({ imported: 2, failed: [], warnings: [] });
    // By the commands' clock, the last pass was a month ago.
    expect(lab.status().attention).toEqual([]);
    expect((await lab.json('status')).attention).toMatchObject([{ code: 'pass-late' }]);
    expect(dateOf(lab, 'data/0000.txt')).toBe(iso(LAST_MONTH));
    expect((await lab.cli('delete', 'data', '-r')).stderr).toContain('case 17');
    expect(await lab.json('import', old)).toMatchObject({ imported: 0, unchanged: 2 });
    expect((await lab.pass()).backup).not.toBeNull();
  });

  it('finds a proof that only an earlier copy has, since the old archive was restored to before it', async () => {
    const { lab } = await host({ backup: { to: 'copies', keep: 5 } });
    const first = await backUp(lab);
    lab.write('data/late');
    await lab.pass();
    const second = await backUp(lab);
    await lose(lab);
    await restoreIn(lab, first);
    await lab.pass();
    await backUp(lab);
    await lose(lab);
    await lab.pass();
    expect(lab.status().notImported.map(({ path }) => path)).toContain(second);
  });

  it('goes on saying so when only some records of a batch have come back', async () => {
    const { lab } = await host();
    const old = await backUp(lab);
    await exportAll(lab.archive, lab.path('records'), {});
    copyFileSync(old, lab.path('rescued.db'));
    const rescued = new Database(lab.path('rescued.db'));
    rescued.exec('UPDATE objects SET hash = zeroblob(length(hash)) WHERE record_id = 2');
    rescued.close();
    await lose(lab);
    await lab.pass();
    expect(await importInto(lab, lab.path('rescued.db'))).toMatchObject({ imported: 1, failed: { length: 1 } });
    await recheckOtherBackups(lab.archive);
    await exportAll(lab.archive, lab.path('records'), {});
    expect(lab.status().notImported).toMatchObject([
      { path: old, records: 1 },
      { path: lab.path('records'), records: 1 },
    ]);
  });

  it('names a copy that it cannot read, until it can', async () => {
    const { lab } = await host();
    const old = await backUp(lab);
    for (const name of copiesIn(lab).filter((each) => each !== basename(old))) rmSync(lab.path('copies', name));
    const bytes = readFileSync(old);
    await lose(lab);
    for (const unreadable of [Buffer.from(bytes).fill(99, 63, 64), Buffer.alloc(100)]) {
      writeFileSync(old, unreadable);
      expect((await lab.pass()).warnings).toEqual([expect.stringContaining('cannot read it')]);
      expect(lab.status()).toMatchObject({ needsPerson: true, notImported: [{ kind: 'unreadable', path: old }] });
    }
    writeFileSync(old, bytes);
    await lab.pass();
    expect(lab.status().notImported).toMatchObject([{ kind: 'other-archive', records: 2 }]);
  });

  it('finds its predecessor under another name, and takes it for a neighbour only if its copy is named', async () => {
    const { lab } = await host();
    const old = await backUp(lab);
    await lose(lab);
    lab.configure({ database: 'archive.db' });
    await lab.pass();
    expect((await lab.json('backup', '--shared')).shared).toEqual([]);
    expect(lab.status().notImported).toMatchObject([{ path: old, detail: expect.stringContaining('ersd.db on ') }]);
    expect((await lab.json('backup', '--shared', old)).shared).toHaveLength(1);
    expect(lab.status().notImported).toEqual([]);
  });

  it('names an earlier copy for a record that is damaged in the newest', async () => {
    const { lab } = await host();
    const [sound, newest] = [await backUp(lab), await backUp(lab)];
    new Database(newest).exec('UPDATE objects SET hash = zeroblob(32) WHERE record_id = 1').close();
    await lose(lab);
    await lab.pass();
    expect((await importInto(lab, newest)).failed).toHaveLength(1);
    expect(await recheckOtherBackups(lab.archive)).toMatchObject([{ path: sound, records: 1 }]);
  });

  it.each(['before', 'after'])(
    'knows its predecessor by files that come back late, the backups %s its own first',
    async (when) => {
      const { lab } = await host();
      const old = await backUp(lab);
      await lose(lab);
      lab.configure({ database: 'archive.db' });
      renameSync(lab.path('data'), lab.path('tape'));
      if (when === 'after') renameSync(lab.path('copies'), lab.path('old-copies'));
      lab.write('data/new');
      await lab.pass();
      if (when === 'after') cpSync(lab.path('old-copies'), lab.path('copies'), { recursive: true });
      await lab.pass();
      expect(lab.status().notImported).toHaveLength(when === 'after' ? 0 : 1);
      cpSync(lab.path('tape'), lab.path('data'), { recursive: true });
      await lab.pass();
      expect((await lab.json('backup', '--shared')).shared).toEqual([]);
      expect(lab.status().notImported).toMatchObject([{ path: old, records: 2 }]);
    },
  );

  it('is told by a metric too', async () => {
    const lab = Lab.real(SETTINGS);
    lab.files(3);
    await lab.pass();
    await lab.close();
    for (const name of readdirSync(lab.folder).filter((each) => each.includes('ersd.db'))) rmSync(lab.path(name));
    const daemon = await lab.daemon();
    await daemon.logged('pass finished');
    expect(await daemon.metric('ersd_not_imported_records')).toBe(3);
  });
});

describe('a backup folder that two archives share', () => {
  it.each(['one host', 'two hosts'])('on %s keeps the copies of both, and gives each its own back', async (where) => {
    const { lab: first } = await host();
    if (where === 'two hosts') renameSync(first.path('ersd.db'), first.path('elsewhere'));
    const { lab: second } = await host({ backup: { to: first.path('copies'), keep: 1 } });
    expect(second.status().notImported).toHaveLength(where === 'two hosts' ? 1 : 0);
    expect((await second.json('backup', '--shared')).shared).toHaveLength(where === 'two hosts' ? 1 : 0);
    if (where === 'two hosts') renameSync(first.path('elsewhere'), first.path('ersd.db'));
    await first.add([first.write('late')]);
    for (const lab of [first, second, second]) await backUp(lab);
    await second.pass();
    expect(copiesIn(first).length).toBe(3);
    expect(second.status().needsPerson).toBe(false);
    for (const [lab, records] of [
      [first, 3],
      [second, 2],
    ]) {
      const identity = lab.status().archive;
      await lab.close();
      rmSync(lab.path('ersd.db'));
      expect(await restoreIn(lab)).toMatchObject({ archive: identity, records });
    }
    expect((await first.cli('restore', 'copies', '--into', 'new')).stderr).toContain('backups of 2 archives');
  });
});

describe('rotation and restore', () => {
  it('go by what a copy holds, whatever the clock said', async () => {
    const { lab } = await host();
    lab.advance(3650);
    const ahead = await backUp(lab);
    lab.advance(-3650);
    await lab.add([lab.write('late')]);
    const newest = await backUp(lab);
    await lose(lab);
    expect(await restoreIn(lab)).toMatchObject({ restored: newest, records: 3 });
    await backUp(lab);
    expect(existsSync(ahead)).toBe(false);
    expect(existsSync(newest)).toBe(true);
    expect(copiesIn(lab).length).toBe(2);
  });

  it('have a proof to offer that was erased and then brought back, but not one that was erased again', async () => {
    const { lab } = await host({ backup: { to: 'copies', keep: 9 } });
    const whole = await backUp(lab);
    await decideOn(lab, [1], 'erase');
    const without = await backUp(lab);
    await importInto(lab, whole);
    const mended = await backUp(lab);
    await lose(lab);
    await restoreIn(lab, without);
    expect(lab.status().notImported).toMatchObject([{ path: mended, records: 1 }]);
    await importInto(lab, mended);
    await decideOn(lab, ['data/0000.txt'], 'erase');
    expect(await recheckOtherBackups(lab.archive)).toEqual([]);
  });

  it('never rotate a later copy away after an older one was restored, and ask for its proofs', async () => {
    const { lab } = await host();
    const older = await backUp(lab);
    await lab.add([lab.write('late')]);
    const later = await backUp(lab);
    await lose(lab);
    expect((await restoreIn(lab, older)).warnings).toEqual([expect.stringContaining(`ersd import ${later}`)]);
    for (let left = 3; left > 0; left--) await backUp(lab);
    expect(await lab.json('import', later)).toMatchObject({ imported: 1, unchanged: 2 });
    expect(lab.show(lab.path('late')).id).toBe('3');
    expect(lab.status().notImported).toEqual([]);
  });

  it.each([
    ['a record', 'UPDATE objects SET hash = zeroblob(32) WHERE record_id = 1', 20],
    [
      'a tree of later records',
      'UPDATE tree_chunks SET nodes = CAST(zeroblob(32) || substr(nodes, 33) AS BLOB) WHERE stamp_id = 2',
      18,
    ],
  ])('keep the sound later proofs of a database in which %s is damaged', async (_, damage, sound) => {
    const { lab } = await host();
    const later = lab.files(20, 'later');
    await lab.add(later);
    await decideOn(lab, [2], 'hold', { reason: 'case 17' });
    lab.sql(damage);
    lab.advance(1);
    const { records, recovered, warnings } = await restoreIn(lab);
    expect({ records, recovered }).toEqual({ records: 2, recovered: sound });
    expect(warnings).toEqual(sound < 20 ? [expect.stringContaining('2 records could not be recovered')] : []);
    expect(later.slice(20 - sound).map((path) => lab.verify(path))).toMatchObject(
      Array(sound).fill({ verdict: 'valid', existedAt: iso(LAST_MONTH) }),
    );
    expect(lab.status().held).toBe(1);
    expect((await auditAll(lab.archive)).failed).toEqual([]);
  });

  it('say which settings the archive had, and this host has not', async () => {
    const { lab } = await host({ retention: { enforce: true } });
    await lose(lab);
    lab.write('policy.yaml', policyWith().replace('Test', 'Other'));
    lab.configure({ trust: [], watch: [], retention: undefined });
    const { warnings } = await restoreIn(lab);
    expect(warnings).toEqual(
      ['policy, "Test"', 'trusted "main root"', 'watched', 'enforced'].map((text) => expect.stringContaining(text)),
    );
  });
});

describe('import of a database', () => {
  it('gives every record with the bytes that it had there, and renews them both ways', async () => {
    const redundancy = { digests: ['sha3-256', 'sha3-384'], tsa: ['other'] };
    const tsa = [development(), development({ name: 'other' })];
    const maker = new Lab();
    const there = new Lab({ tsa, redundancy, trust: [maker.path('development-authority')] }, maker.clock);
    await maker.add([there.write('foreign')]);
    await there.import(there.write('foreign.ers', maker.export(1)), [there.path('foreign')]);
    await there.add([there.write('a', 'same'), there.write('b', 'same')], { keepUntil: START + 50 * YEAR });
    await there.add([there.write('x.xml', '<x  />')], { syntax: 'xml' });
    await there.add(there.files(2), { group: true, encryption: { type: '2.999.3', value: Buffer.from('key') } });
    for (const kind of ['timestamp', 'hash-tree', 'timestamp']) {
      there.advance(1);
      await there.pass(kind);
    }
    const { records } = there.status();
    await there.add([there.write('deleted')]);
    await decideOn(there, ['deleted'], 'delete');

    const here = new Lab(
      { tsa, redundancy, trust: [maker, there].map((lab) => lab.path('development-authority')) },
      there.clock,
    );
    await here.add([here.write('own')]);
    expect(await importInto(here, there.path('ersd.db'))).toMatchObject({ imported: records + 2, failed: [] });
    const idsHere = Object.fromEntries(
      Object.entries(logOf(here.archive).find(({ action }) => action === 'import').formerIds).map(([id, former]) => [
        former,
        id,
      ]),
    );
    for (let id = 1; id <= records; id++) {
      expect(here.export(idsHere[id]).equals(there.export(id)), `record ${id}`).toBe(true);
      const { paths, keepUntil, secondOf } = there.show(id);
      expect(here.show(idsHere[id])).toMatchObject({ paths, keepUntil, secondOf: secondOf && idsHere[secondOf] });
    }
    expect(here.status()).toMatchObject({ records: records + 2, deleted: 2 });
    for (const kind of ['timestamp', 'hash-tree']) {
      here.advance(1);
      expect(await here.pass(kind)).toMatchObject({ errors: [], blocked: 0 });
    }
    expect(
      Object.values(idsHere)
        .slice(0, records)
        .map((id) => here.verify(id).verdict),
    ).toEqual(Array(records).fill('valid'));
    expect(await importInto(here, there.path('ersd.db'))).toMatchObject({ imported: 0, unchanged: records + 2 });
    expect((await auditAll(here.archive)).failed).toEqual([]);
  });

  it.each(['has not', 'has'])('closes the gap of a restored record that %s been renewed too late', async (renewed) => {
    const lab = new Lab({ tsa: [development({ lifetime: '1y' })], backup: { to: 'copies' } });
    await lab.add(lab.files(1));
    const older = await backUp(lab);
    lab.advance(300);
    const { backup: later } = await lab.pass();
    lab.advance(200);
    await lose(lab);
    await restoreIn(lab, older);
    if (renewed === 'has') await lab.pass();
    expect(lab.status()).toMatchObject({ lapsed: 1, notImported: [{ path: later }] });
    expect((await importInto(lab, later)).imported).toBe(1);
    expect(lab.verify(lab.path('data/0000.txt'))).toMatchObject({ verdict: 'valid', existedAt: iso(START) });
    expect(lab.status().records).toBe(renewed === 'has' ? 2 : 1);
  });

  it('brings uploads along, and refuses what is no other database of ersd', async () => {
    const { lab, call, stamped, daemon } = await startApi(apiLab({}, { backup: { to: 'copies' } }));
    await stamped((await call('POST', '/v1/records', { body: 'text' })).json.id);
    const { file } = await lab.json('backup');
    await daemon.stop();
    rmSync(lab.path('objects'), { recursive: true });
    const here = Lab.real();
    renameSync(lab.path('copies/ersd-uploads'), lab.path('away'));
    expect(await here.json('import', file)).toMatchObject({ imported: 1, failed: { length: 1 } });
    renameSync(lab.path('away'), lab.path('copies/ersd-uploads'));
    expect(await here.json('import', file)).toMatchObject({ imported: 0, failed: [] });
    expect(here.show(1).paths.map((path) => [path.startsWith(here.folder), readFileSync(path, 'utf8')])).toEqual([
      [true, 'text'],
    ]);
    here.sql('VACUUM INTO ?', here.path('other.db'));
    writeFileSync(here.path('other.db'), here.read('other.db').fill(0, 68, 72));
    expect(await here.cli('import', 'other.db')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('not a database of ersd'),
    });
    expect(await here.cli('import', 'ersd.db')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('own database'),
    });
  });
});

describe('a later keep-until day', () => {
  it('outlives a restore to before it, and a shorter one is not undone by an import', async () => {
    const { lab } = await host({ backup: { to: 'copies', keep: 5 } });
    const [near, far] = [2, 20].map((years) => LAST_MONTH + years * YEAR);
    await decideOn(lab, [1], { action: 'keep', keepUntil: near });
    const first = await backUp(lab);
    await decideOn(lab, [1], { action: 'keep', keepUntil: far });
    const second = await backUp(lab);
    await lose(lab);
    expect((await restoreIn(lab, first)).warnings).toEqual([expect.stringContaining(`ersd import ${second}`)]);
    await importInto(lab, second);
    expect(lab.show(1).keepUntil).toEqual(iso(far));
    expect(await recheckOtherBackups(lab.archive)).toEqual([]);
    await decideOn(lab, [1], { action: 'keep', keepUntil: near });
    await importInto(lab, second);
    expect(lab.show(1).keepUntil).toBe(iso(near));
  });

  it('is taken from a database of an earlier release, which has no log', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1), { keepUntil: START + YEAR });
    const earlier = asFormat2(lab.path('ersd.db'), lab.path('earlier.db'));
    await decideOn(lab, [1], { action: 'keep', keepUntil: null });
    await lab.close();
    renameSync(asFormat2(lab.path('ersd.db'), lab.path('later.db')), lab.path('ersd.db'));
    await restoreIn(lab, earlier);
    expect(lab.show(1).keepUntil).toBeNull();
  });
});

describe('restore --into', () => {
  it('gives a working archive from the backup alone, and names the secrets that the backup lacks', async () => {
    const lab = apiLab({}, { ...SETTINGS, retention: { enforce: true } });
    const pki = await startPki(lab, { tsa: { basic: { username: 'archive', passwordFile: 'tsa.password' } } });
    pki.rotate({ organization: 'Example Trust' });
    const key = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
    lab.write('trust/main.pem', pki.root.pem + key);
    lab.write('tsa.password', 'open-sesame');
    lab.configure({ revocation: { proxy: 'http://me:proxy-secret@127.0.0.1:9/' } });
    lab.write('ersd.yaml', `${lab.read('ersd.yaml')}# the old password was comment-secret\n`);
    lab.files(1);
    const { call, stamped, daemon } = await startApi(lab);
    await stamped((await call('POST', '/v1/records', { body: 'text' })).json.id);
    await daemon.logged('pass finished');
    await daemon.stop();
    const { file } = await lab.json('backup');
    const before = await lab.list();
    for (const secret of ['open-sesame', 'proxy-secret', 'comment-secret', TOKENS.write, key.split('\n')[1]]) {
      expect(readFileSync(file).includes(secret), secret).toBe(false);
    }
    for (const name of readdirSync(lab.folder).filter((each) => !['copies', 'data'].includes(each)))
      rmSync(lab.path(name), { recursive: true });

    const restored = await lab.json('restore', 'copies', '--into', 'new');
    expect(restored).toMatchObject({
      records: 2,
      uploads: 1,
      failed: [],
      warnings: [],
      config: lab.path('new/ersd.yaml'),
    });
    expect(restored.needs.map(({ key: name }) => name).sort()).toEqual(
      [1, 2, 3].map((at) => `api.tokens.${at}.file`).concat('revocation.proxy', 'tsa.1.basic.passwordFile'),
    );
    for (const { path } of restored.needs.filter((need) => need.path)) writeFileSync(path, basename(path));
    const there = (...args) => ersd([...args, '--json'], { cwd: lab.path('new') });
    expect(await there('status', '--check')).toMatchObject({
      status: 0,
      json: { policy: { name: 'Test' }, records: 2, warnings: [] },
    });
    expect((await there('renew', '--force', 'hash-tree')).json).toMatchObject({
      hashTreeRenewed: 2,
      added: 0,
      errors: [],
    });
    for (const { id, existedAt } of before)
      expect((await there('show', id)).json).toMatchObject({ state: 'protected', existedAt });
    expect((await there('delete', '1')).status).toBe(1);
    expect((await lab.cli('restore', 'copies', '--into', 'new')).stderr).toContain('not empty');
  });

  it('as a rehearsal takes nothing from the archive that still runs', async () => {
    const { lab } = await host({ backup: { to: 'copies', keep: 1 } });
    const [own] = copiesIn(lab);
    expect((await lab.json('restore', 'copies', '--into', 'trial')).warnings).toEqual([
      expect.stringContaining('an archive of its own'),
    ]);
    for (const _ of [1, 2]) await lab.cli('backup', '--config', 'trial');
    await lab.pass();
    expect(copiesIn(lab).includes(own)).toBe(true);
    expect(lab.status().needsPerson).toBe(false);
  });

  it('leaves the folder empty if there is no sound backup', async () => {
    const { lab } = await host();
    const file = lab.path('copies', copiesIn(lab)[0]);
    writeFileSync(file, readFileSync(file).subarray(0, 100_000));
    expect((await lab.cli('restore', 'copies', '--into', 'new')).status).toBe(1);
    expect(readdirSync(lab.path('new'))).toEqual([]);
  });

  it('keeps a proxy that is off', () => {
    const lab = new Lab({ s3: { proxy: 'off' }, revocation: { proxy: 'http://127.0.0.1:1' } });
    for (const [path, bytes] of unpackSettings(settingsOf(lab.archive), lab.path('new')).files)
      lab.write(path.slice(lab.folder.length), bytes);
    expect(loadConfig(lab.path('new')).s3.proxy).toBe('');
  });

  it('knows every file that the configuration can name as public or as secret', () => {
    const lab = new Lab();
    const example = parse(readFileSync(`${ROOT}/config.example.yaml`, 'utf8').replace(/^( *)#(?=[^ ]| {2})/gm, '$1'));
    const config = loadConfig(lab.write('etc/ersd.yaml', stringify(example)));
    const { pem } = issueCa('root', undefined, START);
    const named = ownFiles(config).filter((path) => /\.(pem|xml|key|pass|token)$/.test(path));
    for (const path of named) writeFileSync(path, pem);
    const { files, needs } = unpackSettings(settingsOf({ ...lab.archive, config }), lab.path('new'));
    for (const [path, bytes] of files) lab.write(path.slice(lab.folder.length), bytes);
    const needed = needs.map(({ path }) => path);
    const left = ownFiles(loadConfig(lab.path('new'))).filter(
      (path) => !path.startsWith(lab.path('new')) && !needed.includes(path),
    );
    expect(left).toEqual([]);
    expect(needed).toEqual(expect.arrayContaining(named.filter((path) => /\.(key|pass|token)$/.test(path))));
  });
});

describe('an archive of an earlier release', () => {
  async function earlier() {
    const { lab } = await host({ backup: undefined });
    lab.write('copies/readme');
    const older = asFormat2(lab.path('ersd.db'), lab.path('copies/ersd-20991231T000000000Z.db'));
    await lab.add([lab.write('late')]);
    const newer = asFormat2(lab.path('ersd.db'), lab.path('copies/ersd-20010101T000000000Z.db'));
    await lose(lab);
    lab.configure({ backup: { to: 'copies', keep: 1 } });
    return { lab, older, newer };
  }

  it('keeps all its backups as they are, which raise no alarm', async () => {
    const { lab, older, newer } = await earlier();
    copyFileSync(newer, lab.path('ersd.db'));
    await lab.pass();
    for (const _ of [1, 2]) await backUp(lab);
    expect(formatOf(older)).toBe(2);
    expect(formatOf(newer)).toBe(2);
    expect(copiesIn(lab).length).toBe(3);
    expect(lab.status().needsPerson).toBe(false);
  });

  it('is restored from the backup that holds most, in place or into a folder', async () => {
    const { lab, newer } = await earlier();
    const { restored, needs } = await lab.json('restore', 'copies', '--into', 'new');
    expect(restored).toEqual(newer);
    expect(needs.map(({ key }) => key)).toEqual(['tsa', 'trust']);
    expect(await lab.json('status', '--config', 'new')).toMatchObject({
      states: { protected: 3 },
      policy: { name: 'Test' },
      watch: { folders: [lab.path('data')] },
    });
    expect(await restoreIn(lab)).toMatchObject({ restored: newer, records: 3, warnings: [] });
  });

  it('is noticed by a host that has started empty', async () => {
    const { lab, newer } = await earlier();
    await lab.pass();
    expect(lab.status().notImported).toMatchObject([{ kind: 'other-archive', path: newer, records: 3 }]);
    await lab.cli('import', newer);
    expect(dateOf(lab, 'data/0000.txt')).toEqual(iso(LAST_MONTH));
    expect(lab.status().needsPerson).toBe(false);
  });

  it('is not converted under a daemon that still has it open, but is by commands that start together', async () => {
    const { lab, newer } = await earlier();
    copyFileSync(newer, lab.path('ersd.db'));
    const daemon = keepOpen(lab.path('ersd.db'));
    expect(await lab.cli('status')).toMatchObject({ status: 1, stderr: expect.stringContaining('restart the daemon') });
    expect(daemon.pragma('user_version', { simple: true })).toBe(2);
    daemon.close();
    const together = await Promise.all([1, 2, 3, 4].map(() => lab.json('status')));
    expect(together).toMatchObject(Array(4).fill({ records: 3 }));
  });
});

describe('an export', () => {
  async function restoredToEarlier(target) {
    const { lab } = await host();
    for (const name of ['b', 'c']) lab.write(`data/${name}`);
    await lab.pass();
    await exportAll(lab.archive, target && lab.path(target), {});
    await lose(lab);
    await restoreIn(lab);
    rmSync(lab.path('data/c'));
    await lab.pass();
    return lab;
  }

  it('into a folder overwrites no proof that a restore has lost, and says how to get it back', async () => {
    const lab = await restoredToEarlier('records');
    const before = lab.read('records/3.ers');
    for (const _ of [1, 2]) {
      expect(await lab.json('export', '--all', '--out', 'records')).toMatchObject({
        exported: 3,
        warnings: [expect.stringContaining('2 records that this archive lacks')],
      });
    }
    expect(lab.read('records/3.ers').equals(before)).toBe(true);
    expect(readdirSync(lab.path('records')).sort()).toEqual([
      '.ersd-index.jsonl',
      '1.ers',
      '2.ers',
      '3-2.ers',
      '3.ers',
      '4.ers',
    ]);
    expect(lab.status()).toMatchObject({
      needsPerson: true,
      notImported: [{ remedy: `ersd import ${lab.path('records')}` }],
    });
    expect(await lab.json('import', 'records')).toMatchObject({ imported: 2, withoutData: [], failed: [] });
    expect(dateOf(lab, 'data/b')).toEqual(iso(LAST_MONTH));
    expect(lab.status().notImported).toEqual([]);
    expect(await lab.json('export', '--all', '--out', 'records')).toEqual({ exported: 5, failed: [] });
  });

  it('beside the data does the same', async () => {
    const lab = await restoredToEarlier(undefined);
    const before = lab.read('data/b.ers');
    expect((await lab.json('export', '--all', '--beside')).warnings).toEqual([
      expect.stringContaining(`ersd import ${lab.path('data')}`),
    ]);
    expect(lab.read('data/b.ers').equals(before)).toBe(true);
  });

  it('needs a person until the import of each such file has worked, whatever else fails', async () => {
    const lab = await restoredToEarlier(undefined);
    await exportAll(lab.archive, undefined, {});
    const content = lab.read('data/b');
    lab.write('data/junk.ers');
    for (const [bytes, left] of [
      ['something else', 1],
      [content, 0],
    ]) {
      lab.write('data/b', bytes);
      expect((await lab.cli('import', 'data')).status).toBe(1);
      expect(lab.status().notImported).toHaveLength(left);
    }
  });

  it('beside the data needs a person while a file there has renewals that the archive lacks', async () => {
    const { lab } = await host();
    const earlier = await backUp(lab);
    copyFileSync(earlier, lab.path('earlier.db'));
    lab.advance(1);
    await lab.pass('timestamp');
    await exportAll(lab.archive, undefined, {});
    await lose(lab);
    rmSync(lab.path('copies'), { recursive: true });
    await restoreIn(lab, lab.path('earlier.db'));
    await lab.pass('hash-tree');
    await exportAll(lab.archive, undefined, {});
    expect(lab.status().notImported).toMatchObject([{ kind: 'beside', path: lab.path('data'), records: 2 }]);
    await lab.cli('import', 'data');
    expect(await lab.json('export', '--all', '--beside')).toMatchObject({ failed: [] });
    expect(lab.status().notImported).toEqual([]);
  });

  it('takes the file of an erased record for no loss, also after an import of that database', async () => {
    const { lab } = await host();
    await exportAll(lab.archive, lab.path('records'), {});
    await decideOn(lab, [1], 'erase');
    const old = await backUp(lab);
    for (const isNewHost of [false, true]) {
      if (isNewHost) await lose(lab).then(() => importInto(lab, old));
      await exportAll(lab.archive, lab.path('records'), {});
      expect(lab.status().notImported).toEqual([]);
    }
  });

  it('of one record replaces only what the database has, or what is no evidence', async () => {
    const lab = await restoredToEarlier('records');
    lab.write('notes.txt');
    for (const out of ['records/2.ers', 'notes.txt'])
      expect((await lab.cli('export', '1', '--out', out)).status).toBe(0);
    for (const more of [[], ['--asic']]) {
      expect(await lab.cli('export', '1', '--out', 'records/3.ers', ...more)).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('a proof that the database lacks'),
      });
    }
  });

  it('follows renewals, mends a damaged file, and carries holds', async () => {
    const { lab } = await host();
    await decideOn(lab, [1], 'hold', { reason: 'case 17' });
    await exportAll(lab.archive, lab.path('records'), {});
    lab.write('records/2.ers', lab.read('records/2.ers').subarray(0, 100));
    lab.advance(1);
    await lab.pass('hash-tree');
    expect(await exportAll(lab.archive, lab.path('records'), {})).toEqual({ exported: 2, failed: [], warnings: [] });
    for (const id of [1, 2])
      expect(shapeOf(lab.verifyBytes(lab.read(`records/${id}.ers`), []))).toBe('sha256:1 sha512:1');
    const other = Lab.real();
    await other.cli('import', lab.path('records'));
    expect(other.show(1).holds).toMatchObject([{ reason: 'case 17', by: 'tester' }]);
  });

  it('beside a file is the oldest sound proof of its bytes', async () => {
    const lab = new Lab({ tsa: [development({ lifetime: '1y' })] });
    await lab.add([lab.write('data/lapsed', 'one')], { keepUntil: START + DAY });
    lab.advance(400);
    await lab.add([lab.write('data/older', 'two')]);
    lab.advance(1);
    await lab.add([lab.write('data/sound', 'one'), lab.write('data/copy', 'two')]);
    await exportAll(lab.archive, undefined, {});
    const beside = (name) => lab.verifyBytes(lab.read(`data/${name}.ers`), [lab.path('data', name)]);
    expect(['lapsed', 'sound', 'copy'].map(beside)).toMatchObject(
      [401, 401, 400].map((days) => ({ verdict: 'valid', existedAt: iso(START + days * DAY) })),
    );
    expect(await findProof(lab.archive, lab.path('data/lapsed'))).toMatchObject({
      older: { existedAt: iso(START + 401 * DAY), replacesFlawed: true },
    });
  });
});
