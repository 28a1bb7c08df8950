// A proof ends only when a person means it to.
import { copyFileSync, mkdirSync, renameSync, rmSync, utimesSync } from 'node:fs';
import { userInfo } from 'node:os';
import { describe, expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { relocate } from '../../src/archive/decisions/relocate.js';
import { findProof } from '../../src/archive/lookup/by-content.js';
import { listRecords } from '../../src/archive/status/listing.js';
import { DAY, day, iso, SimulatedClock, YEAR } from '../../src/base/time.js';
import { apiLab, startApi } from '../support/api.js';
import { accept, decideOn, logOf, TESTER } from '../support/deciding.js';
import { development, Lab, START, shapeOf } from '../support/lab.js';
import { ersd } from '../support/process.js';

const WATCH = { watch: ['data'], watchSettle: '0s' };
const FIRST_DAY = iso(START);
const shortLived = { tsa: [development({ lifetime: '400d' })] };

function watching(settings = {}) {
  const lab = new Lab({ ...WATCH, ...settings });
  lab.write('data/anchor');
  const pass = (days = 1, force?) => {
    lab.advance(days);
    return lab.pass(force);
  };
  const years = async (amount) => {
    for (let left = amount * 4; left > 0; left--) await pass(91);
  };
  const move = (from, to) => {
    mkdirSync(lab.path(to, '..'), { recursive: true });
    renameSync(lab.path(from), lab.path(to));
  };
  /** What an export of this path proves, or why it proves nothing. */
  const provedFrom = async (name) => {
    const { record, older } = await findProof(lab.archive, lab.path(name));
    const { verdict, existedAt } = lab.verifyBytes(lab.export((older?.record ?? record).id), [lab.path(name)]);
    return verdict === 'valid' ? existedAt : verdict;
  };
  const list = (filter = {}) => [...listRecords(lab.archive, filter)].flat();
  return { lab, pass, years, move, provedFrom, list };
}

const until = (keepUntil) => ({ action: 'keep', keepUntil });
const actionsIn = (lab, word?) => logOf(lab.archive, word).map(({ action }) => action);

describe('a word', () => {
  it('that could be an id or a path is refused with both spellings, each of which works', async () => {
    const lab = Lab.real(WATCH);
    await lab.add([...lab.files(3, 'data/new'), lab.write('data/2/old')]);
    const inData = (...args) => ersd([...args, '--config', lab.folder, '--json'], { cwd: lab.path('data') });
    for (const args of [
      ['delete', '2', '-r'],
      ['delete', '2'],
      ['keep', '2', 'forever'],
      ['hold', '2', '--reason', 'x'],
      ['log', '2'],
    ]) {
      expect(await inData(...args), args[0]).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(/id:2 .* \.\/2 /),
      });
    }
    expect(await lab.cli('delete', '2', '-r')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(lab.path('data/2')),
    });
    expect((await inData('delete', './2', '-r')).json.ids).toEqual(['4']);
    expect((await inData('delete', 'id:2')).json.ids).toEqual(['2']);
    expect((await inData('undelete', '2', '-r')).stderr).toContain('id:2');
    expect((await inData('delete', '3')).json.ids).toEqual(['3']);
    expect((await lab.cli('delete', '3')).stderr).toContain('it is in the bin');
    expect((await lab.json('show', 'id:1')).id).toBe('1');
  });
});

describe('a decision about a folder', () => {
  it.each(['delete', 'erase', until(START)])('goes by where the files are today: %o', async (change) => {
    const { lab, pass, move, provedFrom, years } = watching(shortLived);
    for (const name of ['2015/ledger', '2015/deed', '2016/misfiled']) lab.write(`data/${name}`);
    await pass(0);
    move('data/2015/deed', 'data/forever/deed');
    move('data/2016/misfiled', 'data/2015/misfiled');
    const { changed, warnings } = await decideOn(lab, ['data/2015'], change);
    expect(changed.flatMap(({ paths }) => paths).sort()).toEqual(
      ['ledger', 'misfiled'].map((name) => lab.path('data/2015', name)),
    );
    expect(warnings).toEqual([expect.stringContaining(`has moved to ${lab.path('data/forever/deed')}`)]);
    await years(2);
    expect(await provedFrom('data/forever/deed')).toBe(FIRST_DAY);
  });

  it.each(
    ['delete', 'erase', until(START)].flatMap((change) =>
      ['seen', 'unseen', 'under another digest'].map((copy) => [change, copy]),
    ),
  )('%o leaves its date to a copy that is %s', async (change, copy) => {
    const { lab, pass, provedFrom, years } = watching(shortLived);
    lab.write('data/2015/deed', 'deed');
    await pass(0);
    if (copy === 'under another digest') lab.configure({ digests: ['sha512'] });
    lab.write('data/2026/exhibit', 'deed');
    if (copy !== 'unseen') await pass();
    const trial = await decideOn(lab, ['data/2015'], change, { dryRun: true });
    expect(trial.affected).toMatchObject([{ path: lab.path('data/2026/exhibit'), existedAt: START, keepsDate: true }]);
    expect(actionsIn(lab)).toEqual([]);
    await decideOn(lab, ['data/2015'], change);
    rmSync(lab.path('data/2015'), { recursive: true });
    await years(2);
    expect(await provedFrom('data/2026/exhibit')).toBe(FIRST_DAY);
    // With its original gone, a copy that no pass had seen is that file, moved.
    const hasMoved = copy === 'unseen' && change.action === 'keep';
    expect(actionsIn(lab, lab.path('data/2026'))).toEqual(hasMoved ? ['keep', 'keep'] : ['pass-on']);
    expect((await auditAll(lab.archive)).failed).toEqual([]);
  });

  it.each(['delete', until(START + 300 * DAY)])(
    'leaves its date to a copy though a third record, which ends first, has that date too: %o',
    async (change) => {
      const { lab, pass, provedFrom, years } = watching(shortLived);
      for (const year of [2014, 2015]) lab.write(`data/${year}/deed`, 'deed');
      await pass(0);
      await decideOn(lab, ['data/2014'], change);
      lab.write('data/2026/exhibit', 'deed');
      await pass();
      await decideOn(lab, ['data/2015'], 'delete');
      await years(2);
      expect(await provedFrom('data/2026/exhibit')).toBe(FIRST_DAY);
    },
  );

  it("leaves a group alone that reaches outside it, or has another file's oldest proof, until its id is named", async () => {
    const { lab, pass, provedFrom } = watching();
    await lab.add([lab.write('data/2015/offer'), lab.write('data/forever/deed')], { group: true });
    await lab.add([lab.write('data/2015/a', 'a'), lab.write('data/2015/b')], { group: true });
    lab.write('data/2026/a', 'a');
    await pass();
    expect(await decideOn(lab, ['data/2015/offer'], 'delete', { recursive: false })).toMatchObject({
      ids: [],
      leftAlone: 1,
    });
    const { ids, warnings } = await decideOn(lab, ['data/2015'], 'delete');
    expect(ids).toEqual([]);
    expect(warnings).toEqual([expect.stringContaining('forever/deed'), expect.stringContaining('2026/a')]);
    const added = await lab.add([lab.path('data/2015')], { keepUntil: START + YEAR });
    expect(added.retained).toBe(0);
    expect(added.warnings.length).toBe(2);
    expect(await provedFrom('data/2026/a')).toBe(FIRST_DAY);
    expect((await decideOn(lab, [2], 'delete')).affected).toMatchObject([
      { path: lab.path('data/2026/a'), keepsDate: false },
    ]);
  });

  it("looks for a copy of a group's member that no pass has seen, as its dry run does", async () => {
    const { lab } = watching();
    await lab.add([lab.write('data/2015/a', 'a'), lab.write('data/2015/b', 'bb')], { group: true });
    lab.write('data/2026/copy', 'a');
    for (const dryRun of [true, false]) {
      expect(await decideOn(lab, ['data/2015'], 'delete', { dryRun })).toMatchObject({ ids: [], leftAlone: 1 });
    }
  });

  it.each([['data/2015'], [2, 3]])(
    'gives its date to unseen copies when it is erased from the bin: %s',
    async (...words) => {
      const { lab, pass, move, provedFrom } = watching();
      await pass(0);
      for (const name of ['copied', 'moved']) lab.write(`data/2015/${name}`, name);
      await pass(0);
      await decideOn(lab, ['data/2015'], 'delete');
      lab.advance(1);
      lab.write('data/2026/copied', 'copied');
      move('data/2015/moved', 'data/2026/moved');
      await decideOn(lab, words, 'erase');
      await pass();
      for (const name of ['copied', 'moved']) expect(await provedFrom(`data/2026/${name}`)).toMatch(day(START));
    },
  );

  it('erases no record at once whose file may have been moved out of sight, until that is accepted', async () => {
    const { lab, pass, move, provedFrom } = watching();
    for (const name of ['a', 'b', 'c']) lab.write(`data/2015/${name}`);
    await pass(0);
    lab.advance(1);
    move('data/2015/a', 'elsewhere/a');
    rmSync(lab.path('data/2015/b'));
    expect(await decideOn(lab, ['data/2015'], 'erase')).toMatchObject({ leftAlone: 2, changed: { length: 1 } });
    await lab.add([lab.path('elsewhere/a')]);
    await accept(lab.archive, [lab.path('data/2015')]);
    expect(await decideOn(lab, ['data/2015'], 'erase')).toMatchObject({ leftAlone: 0, changed: { length: 1 } });
    expect(await provedFrom('elsewhere/a')).toBe(FIRST_DAY);
  });

  it('is told in full by a dry run, which changes nothing', async () => {
    const lab = new Lab(WATCH, new SimulatedClock(Date.now() - 2 * DAY));
    await lab.add([lab.write('data/2015/deed', 'deed'), lab.write('data/2015/ledger')]);
    lab.advance(1);
    await lab.add([lab.write('data/2026/exhibit', 'deed')]);
    const before = await lab.list();
    const { stdout } = await lab.cli('delete', 'data/2015', '-r', '--dry-run');
    expect(stdout).toMatch(/ 1 .*2015\/deed\n.* 2 .*2015\/ledger\n.*2026\/exhibit would keep its older proof/);
    expect(await lab.list()).toEqual(before);
  });
});

describe('a new file', () => {
  it.each(['is still there', 'has gone', 'has just gone'])(
    "with the bytes of a retired one that %s has its own folder's retention, and the older date",
    async (old) => {
      const { lab, pass, years, provedFrom, list } = watching({
        ...shortLived,
        watch: [{ path: 'data', keep: '10y' }],
      });
      utimesSync(lab.write('data/2015/terms', 'terms'), 1, 1);
      await pass(0);
      await decideOn(lab, ['data/2015'], until(START));
      if (old !== 'is still there') rmSync(lab.path('data/2015'), { recursive: true });
      if (old === 'has gone') await pass();
      lab.write('data/2026/terms', 'terms');
      await pass();
      const ends = list({ folder: lab.path('data/2026') }).map(({ keepUntil }) => keepUntil.slice(0, 4));
      expect(new Set(ends)).toEqual(new Set(['2040']));
      await years(2);
      expect(await provedFrom('data/2026/terms')).toBe(FIRST_DAY);
    },
  );

  it('at the very path of a record in the bin is told how to get its date back', async () => {
    const { lab, pass, provedFrom } = watching();
    const file = lab.write('data/deed');
    await pass(0);
    const { ids } = await decideOn(lab, ['data/deed'], 'delete');
    await pass();
    expect(lab.status().hints.join()).toContain('"ersd undelete PATH"');
    expect((await lab.add([file])).warnings).toEqual([expect.stringContaining(`"ersd undelete id:${ids[0]}"`)]);
    await decideOn(lab, ids, 'undelete');
    expect(await provedFrom('data/deed')).toBe(FIRST_DAY);
  });

  it.each([
    ['delete', 'undelete', '"ersd undelete id:1"'],
    [until(START), until(null), '"ersd keep id:1 forever"'],
  ])('that equals a member of a group which ends is told of that: %o', async (change, back, remedy) => {
    const { lab, pass, provedFrom } = watching();
    await lab.add([lab.write('old/a', 'a'), lab.write('old/b', 'b')], { group: true });
    await decideOn(lab, ['old'], change);
    lab.write('data/copy', 'a');
    expect((await pass()).warnings).toEqual([expect.stringContaining(remedy)]);
    const { erased, warnings } = await pass(40);
    expect(erased).toBe(0);
    expect(warnings).toEqual(change === 'delete' ? [expect.stringContaining('stays in the bin')] : []);
    await decideOn(lab, [1], back);
    expect(await provedFrom('data/copy')).toBe(FIRST_DAY);
  });

  it('does not take a retired record that has run out', async () => {
    const { lab, pass, years, list } = watching(shortLived);
    utimesSync(lab.write('data/2015/terms', 'terms'), 1, 1);
    await pass(0);
    await decideOn(lab, ['data/2015'], until(START));
    await years(2);
    rmSync(lab.path('data/2015'), { recursive: true });
    lab.write('data/2026/terms', 'terms');
    await pass();
    expect(list({ folder: lab.path('data/2026') })).toMatchObject([{ state: 'protected', keepUntil: null }]);
    expect(lab.status()).toMatchObject({ lapsed: 0, missing: 0 });
  });

  it('at the path of a deleted record is protected, once the deleted file has gone', async () => {
    const { lab, pass } = watching();
    lab.write('data/inbox', 'same');
    await pass(0);
    await decideOn(lab, ['data/inbox'], 'erase');
    expect((await pass()).added).toBe(0);
    rmSync(lab.path('data/inbox'));
    await pass();
    lab.write('data/inbox', 'same');
    expect((await pass()).added).toBe(1);
  });

  it('that is met under a clock twenty years behind is not born retired', async () => {
    const { lab, pass, list } = watching({ watch: [{ path: 'data', keep: '10y' }], tsa: [] });
    await pass(-20 * 365);
    lab.configure({ tsa: [development()] });
    await pass(20 * 365);
    expect(list()).toMatchObject([{ state: 'protected', keepUntil: expect.stringMatching(/^2040/) }]);
  });

  it('is not made of a retired one by a move, which is said', async () => {
    const { lab, pass, move } = watching();
    lab.write('data/2015/terms');
    await pass(0);
    await decideOn(lab, ['data/2015'], until(START));
    move('data/2015', 'data/old');
    expect((await pass()).warnings).toEqual([expect.stringContaining('are retired, and stay so')]);
    expect(lab.show(lab.path('data/old/terms')).state).toBe('retired');
  });
});

describe('an overwrite', () => {
  it.each(['before', 'after'])('needs a person though a duplicate came %s it', async (when) => {
    const { lab, pass, provedFrom } = watching();
    utimesSync(lab.write('data/contract', 'pay 100'), 1, 1);
    await pass(0);
    for (const step of when === 'before' ? ['copy', 'overwrite'] : ['overwrite', 'copy']) {
      if (step === 'copy') lab.write('data/attachment', 'pay 100');
      else lab.write('data/contract', 'pay 900');
      await pass();
    }
    await pass(1, 'hash-tree');
    expect(lab.status()).toMatchObject({ changed: 1, needsPerson: true });
    await accept(lab.archive, [lab.path('data/contract')]);
    await pass();
    expect(lab.status()).toMatchObject({ changed: 0, blocked: 0, withoutData: 0 });
    expect(await provedFrom('data/attachment')).toBe(FIRST_DAY);
  });
});

describe('the bin', () => {
  it('is in no count, and gives records back whole after renewals of both kinds', async () => {
    const { lab, pass, list } = watching({
      tsa: [development(), development({ name: 'other' })],
      redundancy: { digests: ['sha3-256', 'sha3-384'], tsa: ['other'] },
    });
    const [file] = lab.files(1);
    await pass(0);
    const [id] = (await decideOn(lab, ['data/0000.txt'], 'delete')).ids;
    expect(await pass(1, 'timestamp')).toMatchObject({ added: 0, timestampRenewed: 2 });
    expect(await pass(1, 'hash-tree')).toMatchObject({ hashTreeRenewed: 2 });
    expect(lab.status()).toMatchObject({ records: 2, deleted: 2, states: { protected: 2 } });
    expect((await auditAll(lab.archive)).checked).toBe(2);
    expect(list({ deleted: true })).toMatchObject(Array(2).fill({ paths: [file], deletedAt: FIRST_DAY }));
    expect((await decideOn(lab, [id], 'undelete')).ids).toHaveLength(2);
    await pass(1, 'hash-tree');
    expect(lab.verify(id)).toMatchObject({ verdict: 'valid', existedAt: FIRST_DAY });
    expect(lab.status()).toMatchObject({ records: 4, deleted: 0, watch: { deleted: 0 } });
  });

  it('renews a record whose certificate and digest would end while it is there', async () => {
    const lab = new Lab({ tsa: [development({ lifetime: '10d' })] });
    await lab.add(lab.files(1));
    await decideOn(lab, [1], 'delete');
    lab.configure({ tsa: [development()] });
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 0, tsaRequests: 1 });
    lab.setPolicy({ sha256: day(START + 20 * DAY) });
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 0, tsaRequests: 1 });
    lab.advance(29);
    await decideOn(lab, [1], 'undelete');
    expect(lab.verify(1)).toMatchObject({ verdict: 'valid', existedAt: FIRST_DAY });
    expect(shapeOf(lab.verify(1))).toBe('sha256:2 sha512:1');
  });

  it('raises no alarm about data that is gone', async () => {
    const { lab, pass } = watching({ tsa: [development()] });
    lab.files(2, 'data/2015');
    await pass(0);
    const before = lab.status().warnings;
    await decideOn(lab, ['data/2015'], 'delete');
    rmSync(lab.path('data/2015'), { recursive: true });
    lab.setPolicy({ sha256: day(START + 20 * DAY) });
    expect(await pass()).toMatchObject({ blocked: 0, errors: [], warnings: [] });
    expect(lab.status().warnings).toEqual(before);
  });

  it('is emptied after its time, and not by a clock that is years wrong', async () => {
    const { lab, pass } = watching();
    lab.files(2);
    await pass(0);
    await decideOn(lab, ['data/0000.txt'], 'delete');
    const erased = [];
    for (const days of [3650, -3650, -3650, 3650, 29, 1]) erased.push((await pass(days)).erased);
    expect(erased).toEqual([0, 0, 0, 0, 0, 1]);
    expect(logOf(lab.archive, lab.path('data/0000.txt'))).toMatchObject([
      { action: 'delete' },
      { action: 'erase', by: 'ersd' },
    ]);
    await expect(decideOn(lab, ['data/0000.txt'], 'undelete')).rejects.toThrow('in the bin');
  });

  it('does not count its days from a clock that is behind the last timestamp', async () => {
    const { lab, pass } = watching();
    await pass(0);
    await pass(-40);
    await decideOn(lab, ['data/anchor'], 'delete');
    expect((await pass(41)).erased).toBe(0);
    expect((await pass(30)).erased).toBe(1);
  });

  it('gives a second record back with its first, and holds both', async () => {
    const tsa = [development(), development({ name: 'second' })];
    const lab = new Lab({ tsa, redundancy: { digests: ['sha3-256'], tsa: ['second'] } });
    await lab.add(lab.files(1));
    await decideOn(lab, [1], 'delete');
    expect((await decideOn(lab, [2], 'undelete')).ids).toEqual([1, 2]);
    expect((await decideOn(lab, [2], 'hold', { reason: 'a lawsuit' })).ids).toEqual([1, 2]);
    for (const id of [1, 2]) expect((await decideOn(lab, [id], 'erase', { skipRefused: true })).ids).toEqual([]);
    expect((await decideOn(lab, [2], 'release')).ids).toEqual([1, 2]);
  });

  it('is named by a hold on its folder', async () => {
    const lab = new Lab();
    await lab.add(lab.files(2));
    await decideOn(lab, [1], 'delete');
    const { warnings } = await decideOn(lab, ['data'], 'hold', { reason: 'a lawsuit' });
    expect(warnings).toEqual([expect.stringContaining(`"ersd undelete ${lab.path('data')} --recursive"`)]);
  });

  it('if there is none, has the API look for copies before it erases', async () => {
    const lab = apiLab({}, { ...WATCH, retention: { bin: '0s' } });
    lab.write('data/anchor');
    const { call, daemon } = await startApi(lab);
    await daemon.logged('pass finished');
    await lab.add([lab.write('data/a', 'same')]);
    const { id, existedAt } = lab.show(lab.path('data/a'));
    lab.write('data/copy', 'same');
    expect((await call('DELETE', `/v1/records/${id}`)).status).toBe(204);
    expect(lab.show(lab.path('data/copy')).existedAt).toBe(existedAt);
  });

  it('keeps an upload, which the API no longer shows, until it is emptied', async () => {
    const { lab, call, stamped, storedFiles } = await startApi();
    const submit = async () =>
      (await call('POST', '/v1/records', { body: 'text', headers: { 'idempotency-key': 'a' } })).json.id;
    await stamped(await submit());
    expect((await call('DELETE', '/v1/records/1?reason=asked')).status).toBe(204);
    expect((await call('GET', '/v1/records/1')).status).toBe(404);
    expect((await call('POST', '/v1/find', { body: 'text' })).json.records).toEqual([]);
    expect(await submit()).toBe('2');
    expect(await lab.json('undelete', '1')).toMatchObject({ restored: 1 });
    expect((await call('GET', '/v1/records/1/data')).bytes.toString()).toBe('text');
    await lab.cli('delete', '1');
    expect(storedFiles()).toHaveLength(2);
    expect(await lab.json('delete', '1', '--now')).toMatchObject({ deleted: 1 });
    expect(storedFiles()).toHaveLength(1);
    expect(logOf(lab.archive, '1')[0]).toMatchObject({
      action: 'delete',
      by: 'API client write-client',
      reason: 'asked',
    });
  });
});

describe('a legal hold', () => {
  it('has a record renewed past its keep-until day, until the last hold is lifted', async () => {
    const { lab, pass, years } = watching({
      ...shortLived,
      watch: [{ path: 'data', keep: '30d', changes: 'expected' }],
    });
    lab.write('data/mail');
    await pass(0);
    for (const reason of ['one', 'two']) await decideOn(lab, ['data/mail'], 'hold', { reason });
    await years(2);
    const record = () => lab.show(lab.path('data/mail'));
    expect(record()).toMatchObject({ state: 'protected', problems: [], holds: [{ reason: 'one' }, { reason: 'two' }] });
    rmSync(lab.path('data/mail'));
    await pass();
    expect(lab.status()).toMatchObject({ held: 1, missing: 1 });
    await decideOn(lab, ['data/mail'], { action: 'release', entryId: record().holds[0].entry });
    expect(record()).toMatchObject({ state: 'protected', holds: [{ reason: 'two' }] });
    await decideOn(lab, ['data/mail'], 'release');
    expect(record()).toMatchObject({ state: 'retired', holds: [] });
  });

  it("keeps the older date that a held file has from another path's record", async () => {
    const { lab, pass, years, provedFrom } = watching({ ...shortLived, watch: [{ path: 'data', keep: '30d' }] });
    lab.write('data/old', 'same');
    await pass(0);
    lab.write('data/new', 'same');
    await pass(0.1);
    await decideOn(lab, ['data/new'], 'hold', { reason: 'a lawsuit' });
    await decideOn(lab, ['data/old'], 'erase');
    await years(2);
    expect(await provedFrom('data/new')).toBe(FIRST_DAY);
  });

  it('stops every command and both APIs, whatever the reason', async () => {
    const { lab, call, daemon } = await startApi(apiLab());
    await lab.add(lab.files(2));
    expect((await lab.cli('hold', '1')).status).toBe(2);
    expect((await lab.cli('hold', '1', '--reason', ' ')).status).toBe(2);
    expect(await lab.json('hold', 'data/0000.txt', '--reason', 'case 17')).toMatchObject({ held: 1 });
    const before = await lab.list();
    for (const line of [
      'delete 1',
      'delete data -r --now',
      'delete data -r --dry-run',
      'keep data 2001-01-01 -r',
      'add data/0000.txt --keep-until 2090-01-01',
    ]) {
      expect(await lab.cli(...line.split(' '), '--reason', 'why not'), line).toMatchObject({
        status: 1,
        stderr: expect.stringContaining('case 17'),
      });
    }
    expect(await call('DELETE', '/v1/records/1?reason=x')).toMatchObject({
      status: 409,
      json: { error: { code: 'held' } },
    });
    const ltap = () =>
      lab.cli('ltap', 'delete', '1', '--reason', 'over', '--url', `${daemon.url}/ltap`, '--token-file', 'write.token');
    expect(await ltap()).toMatchObject({ status: 1, stderr: expect.stringContaining('case 17') });
    expect(await lab.list()).toEqual(before);
    expect((await lab.list('--held')).map(({ id }) => id)).toEqual(['1']);

    expect(await lab.json('delete', 'data', '-r', '--skip-refused')).toMatchObject({
      ids: ['2'],
      refused: [{ id: '1', code: 'held' }],
    });
    expect(await lab.json('release', '1')).toMatchObject({ released: 1, lifted: [{ reason: 'case 17' }] });
    expect((await ltap()).status).toBe(0);
    expect(logOf(lab.archive, '1').at(-1)).toMatchObject({ action: 'delete', reason: 'over' });
  });
});

describe('enforced retention', () => {
  it('wants a reason for whatever ends a record before its day, and for nothing else', async () => {
    const { lab, call } = await startApi(apiLab({}, { retention: { enforce: true } }));
    await lab.add(lab.files(3));
    await lab.add([lab.write('retired')], { keepUntil: 0 });
    const statusOf = async (line) => [line, (await lab.cli(...line.split(' '))).status];
    const expected = [
      ['delete 1', 1],
      ['keep 1 2001-01-01', 1],
      [`keep 1 ${day(Date.now() + DAY)}`, 1],
      ['keep 1 2090-01-01', 0],
      ['keep 1 2080-01-01', 1],
      ['add data/0000.txt --keep-until 2080-01-01', 1],
      ['keep 1 forever', 0],
      ['keep 1 2080-01-01', 1],
      ['keep 1 2080-01-01 --reason court', 0],
      ['delete 1 --now', 1],
      ['delete 1 --reason court', 0],
      ['delete 4', 0],
    ];
    for (const step of expected) expect(await statusOf(step[0])).toEqual(step);
    expect(await call('DELETE', '/v1/records/2')).toMatchObject({
      status: 409,
      json: { error: { code: 'retention' } },
    });
    expect((await call('DELETE', '/v1/records/2?reason=court')).status).toBe(204);
  });
});

describe('the log', () => {
  it('says who decided what and why, as text, and outlives the record', async () => {
    const lab = Lab.real();
    await lab.add(lab.files(2));
    const reason = 'a "quoted"\nreason\u001b[2J';
    await ersd(['keep', 'data', '2090-01-01', '-r', '--reason', reason], {
      cwd: lab.folder,
      env: { SUDO_USER: 'someone' },
    });
    await lab.cli('delete', '1', '--now');
    const lines = async (...args) =>
      (await lab.cli('log', ...args, '--json')).stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
    expect(await lines()).toMatchObject([
      {
        action: 'keep',
        by: `someone (as ${userInfo().username})`,
        reason,
        ids: ['1', '2'],
        keepUntil: '2090-01-01T23:59:59.999Z',
      },
      { action: 'erase', reason: null, paths: [lab.path('data/0000.txt')] },
    ]);
    expect(await lines('1')).toEqual(await lines('data/0000.txt'));
    expect(await lines('2')).toMatchObject([{ action: 'keep', ids: ['2'] }]);
    expect((await lab.cli('log')).stdout).toContain('"quoted"\\nreason\\u001b');
    expect((await lab.cli('log', 'elsewhere')).status).toBe(2);
  });

  it('commits with the change, or neither does', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    for (const table of ['log', 'bin']) {
      lab.sql(`CREATE TRIGGER full BEFORE INSERT ON ${table} BEGIN SELECT RAISE(ABORT, 'no room'); END`);
      await expect(decideOn(lab, [1], 'delete')).rejects.toThrow('no room');
      lab.sql('DROP TRIGGER full');
      expect(lab.status().records).toBe(1);
      expect(actionsIn(lab)).toEqual([]);
    }
  });

  it('keeps its order when the clock is set back', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    await decideOn(lab, [1], 'delete');
    lab.advance(-100);
    await decideOn(lab, [1], 'undelete');
    expect(actionsIn(lab)).toEqual(['delete', 'undelete']);
  });
});

describe('relocate', () => {
  it('takes no record from a file that is still in its place, and names what it will not find', async () => {
    const lab = new Lab();
    await lab.add(['moved', 'stays', 'lost'].map((name) => lab.write(`old/${name}`)));
    mkdirSync(lab.path('new'));
    renameSync(lab.path('old/moved'), lab.path('new/moved'));
    rmSync(lab.path('old/lost'));
    for (const dryRun of [true, false]) {
      expect(await relocate(lab.archive, lab.path('old'), lab.path('new'), { ...TESTER, dryRun })).toMatchObject({
        relocated: 2,
        unmatched: [lab.path('new/lost')],
        warnings: [expect.stringContaining('old/stays'), expect.stringContaining('new/lost')],
      });
    }
    expect([1, 2, 3].flatMap((id) => lab.show(id).paths)).toEqual(
      ['new/moved', 'old/stays', 'new/lost'].map((name) => lab.path(name)),
    );
    expect(actionsIn(lab)).toEqual(['relocate']);
  });

  it('into a folder with a longer retention lengthens it', async () => {
    const { lab, pass, move, list } = watching({ watch: [{ path: 'data', keep: '1y' }, 'always'] });
    lab.write('data/a/deed');
    lab.write('always/anchor');
    await pass(0);
    move('data/a', 'always/a');
    await relocate(lab.archive, lab.path('data/a'), lab.path('always/a'), TESTER);
    expect(list({ folder: lab.path('always/a') })).toMatchObject([{ keepUntil: null }]);
  });
});

describe('accept', () => {
  it('can be tried first, takes no moved file for lost, and is in the log', async () => {
    const lab = Lab.real(WATCH);
    await lab.add(lab.files(3, 'data/a'));
    renameSync(lab.path('data/a/0000.txt'), lab.path('data/moved'));
    rmSync(lab.path('data/a/0001.txt'));
    expect(await lab.json('accept', 'data/a', '--dry-run')).toMatchObject({ accepted: 1, withoutData: [{ id: '2' }] });
    expect(lab.status().withoutData).toBe(0);
    await lab.cli('accept', 'data/a', '--reason', 'shredded');
    expect(logOf(lab.archive)).toMatchObject([{ action: 'accept', ids: ['2'], reason: 'shredded' }]);
    expect(lab.show(1).paths).toEqual([lab.path('data/moved')]);
  });
});

describe('an archive from an earlier release', () => {
  it("gives a file the older date that it had from a retired path's record", async () => {
    const { lab, pass, years, provedFrom } = watching(shortLived);
    await lab.add([lab.write('elsewhere/deed', 'deed')], { keepUntil: START + DAY });
    lab.advance(1);
    copyFileSync(lab.path('elsewhere/deed'), lab.path('data/deed'));
    await pass(0);
    // That release made no copy of the older record.
    for (const table of ['objects WHERE record_id', 'records WHERE id']) lab.sql(`DELETE FROM ${table} = 4`);
    lab.archive.store.classes.reset();
    lab.archive.store.state.set('olderDatesUnchecked', true);
    await years(2);
    expect(await provedFrom('data/deed')).toBe(FIRST_DAY);
  });
});
