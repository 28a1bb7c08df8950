// Records follow their content, and what is changed or removed is noticed.
import { copyFileSync, cpSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { findProof, idsWithDigest, idsWithFiles, summariesOf } from '../../src/archive/lookup/by-content.js';
import { listRecords } from '../../src/archive/status/listing.js';
import { hash } from '../../src/pki/digests.js';
import { accept, deleteRecords } from '../support/deciding.js';
import { development, Lab, shapeOf } from '../support/lab.js';
import { ERSD, run } from '../support/process.js';
import { SEED, seeded } from '../support/random.js';

function watching(watch: unknown[] = ['data'], settings = {}) {
  const lab = new Lab({ watch, watchSettle: '0s', ...settings });
  const move = (from, to) => renameSync(lab.path(from), lab.path(to));
  const copy = (from, to) => cpSync(lab.path(from), lab.path(to), { recursive: true });
  const remove = (name) => rmSync(lab.path(name), { recursive: true });
  const pass = (force?) => {
    lab.advance(1);
    return lab.pass(force);
  };
  const list = (filter = {}) => [...listRecords(lab.archive, filter)].flat();
  const places = () => list().map(({ paths }) => paths.map((path) => path.slice(lab.folder.length + 1)).join());
  const trouble = () => {
    const { changed, missing } = lab.status();
    return { changed, missing };
  };
  return { lab, move, copy, remove, pass, list, places, trouble };
}

const CALM = { changed: 0, missing: 0 };
const FREE = { added: 0, tsaRequests: 0, failed: [], errors: [] };

describe('records follow', () => {
  it('a renamed folder, which is read once and costs no timestamp, with groups, second records and XML', async () => {
    const redundancy = { digests: ['sha3-256', 'sha3-384'], tsa: ['other'] };
    const { lab, move, pass, places, trouble } = watching(['data'], {
      tsa: [development(), development({ name: 'other' })],
      redundancy,
    });
    await lab.add([lab.write('data/a/g1'), lab.write('data/a/g2')], { group: true });
    await lab.add([lab.write('data/a/x.xml', '<x  />')], { syntax: 'xml' });
    for (let index = 0; index < 40; index++) lab.write(`data/a/empty${index}`, '');
    await pass();
    const before = places();
    move('data', 'elsewhere');
    lab.write('elsewhere/a/x.xml', '<x></x>');
    lab.configure({ watch: ['elsewhere'] });
    const hashing = vi.spyOn(lab.archive.storage, 'hash');
    expect(await pass()).toMatchObject({ ...FREE, moved: 43 });
    await pass();
    expect(hashing.mock.calls.flatMap(([jobs]) => jobs)).toHaveLength(43);
    expect(places()).toEqual(before.map((paths) => paths.replaceAll('data/', 'elsewhere/')));
    expect(trouble()).toEqual(CALM);
    expect(await pass('hash-tree')).toMatchObject({ hashTreeRenewed: 84, blocked: 0 });
  });

  it('a swap, a move between watched folders, and a message through a Maildir', async () => {
    const { lab, move, pass, places, trouble } = watching(['data', 'mail']);
    for (const name of ['data/a', 'data/b', 'data/c', 'mail/new']) lab.write(name);
    await pass();
    for (const [from, to] of [
      ['data/a', 'x'],
      ['data/b', 'data/a'],
      ['x', 'data/b'],
      ['data/c', 'mail/c'],
      ['mail/new', 'mail/cur'],
    ])
      move(from, to);
    expect(await pass()).toMatchObject({ ...FREE, moved: 4 });
    expect(places()).toEqual(['data/b', 'data/a', 'mail/c', 'mail/cur']);
    expect(trouble()).toEqual(CALM);
  });

  it.each(['sha256', 'sha512'])(
    'a copy under %s once the original is deleted, even if that empties its folder',
    async (digest) => {
      const { lab, copy, remove, pass, places, trouble } = watching(['data', 'new']);
      lab.files(2);
      mkdirSync(lab.path('new'));
      if (digest !== 'sha256') lab.write('data/stays');
      await pass();
      lab.configure({ digests: [digest] });
      for (const name of ['0000.txt', '0001.txt']) copy(`data/${name}`, `new/${name}`);
      expect((await pass()).added).toBe(2);
      for (const name of ['0000.txt', '0001.txt']) remove(`data/${name}`);
      expect(await pass()).toMatchObject({ ...FREE, moved: 2 });
      expect(places().slice(0, 2)).toEqual(['new/0000.txt', 'new/0001.txt']);
      expect(trouble()).toEqual(CALM);
      expect(lab.show(lab.path('new/0000.txt')).id).toBe('1');
    },
  );

  it('add on the new place, of a file or a group', async () => {
    const { lab, move, copy, remove, places } = watching([]);
    await lab.add(lab.files(1));
    await lab.add(lab.files(2, 'set'), { group: true });
    move('set', 'set2');
    expect(await lab.add([lab.path('set2')], { group: true })).toMatchObject({ added: 0, moved: 1, tsaRequests: 0 });
    copy('data', 'data2');
    lab.advance(1);
    await lab.add([lab.path('data2')]);
    remove('data');
    expect(await lab.add([lab.path('data2')])).toMatchObject({ added: 0, moved: 1 });
    expect(places()).toEqual(['data2/0000.txt', 'set2/0000.txt,set2/0001.txt', 'data2/0000.txt']);
  });

  it.each(['the upgrade', 'a hash-tree renewal'])('a copy outside the watched folders, at %s', async (occasion) => {
    const { lab, copy, remove, pass, places } = watching([]);
    await lab.add(lab.files(1));
    copy('data', 'data2');
    lab.advance(1);
    lab.configure({ digests: ['sha512'] });
    await lab.add([lab.path('data2')]);
    remove('data');
    if (occasion === 'the upgrade') lab.archive.store.state.set('unswept', true);
    expect((await pass(occasion === 'the upgrade' ? undefined : 'hash-tree')).blocked).toBe(0);
    expect(places()[0]).toBe('data2/0000.txt');
    expect(lab.verify(1).verdict).toBe('valid');
  });

  it('no file whose record was deleted: in another place it is a new file', async () => {
    const { lab, move, pass } = watching();
    lab.files(2, 'data/a');
    await pass();
    await deleteRecords(lab.archive, [1]);
    expect((await pass()).added).toBe(0);
    expect(lab.status().watch.deleted).toBe(1);
    move('data/a', 'data/b');
    expect((await pass()).added).toBe(1);
    expect(lab.status().watch.deleted).toBe(0);
  });

  it('one folder that two paths lead to', async () => {
    const { lab, pass, places } = watching(['data', 'link', 'data/sub']);
    lab.files(1, 'data/sub');
    symlinkSync('data', lab.path('link'));
    symlinkSync('sub', lab.path('data/inner'));
    await pass();
    expect(await lab.add([lab.path('link'), lab.path('data/inner')])).toMatchObject({ added: 0, unchanged: 1 });
    expect(places()).toEqual(['data/sub/0000.txt']);
    expect(lab.show(lab.path('link/sub/0000.txt')).id).toBe('1');
    expect(lab.status().watch.links).toBe(1);
    lab.configure({ watch: ['link'] });
    expect((await pass()).added).toBe(0);
    expect(places()).toEqual(['link/sub/0000.txt']);
  });

  it.each([0, 1, 2, 3, 4, 5].map((index) => SEED + index))(
    'through the random moves, copies, edits and deletes of seed %i',
    async (seed) => {
      const random = seeded(seed);
      const { lab, move, copy, remove, pass, list } = watching(['data', { path: 'mail', changes: 'expected' }]);
      for (const name of ['data/stays', 'mail/stays']) lab.write(name);
      const files = new Map<string, string>();
      const firstDates = new Map<string, string>();
      let made = 0;
      const anywhere = () => `${random.pick(['data', 'data/a', 'data/a/b', 'mail'])}/${random.below(6)}`;
      const write = (path, content = `content ${made++}`) => {
        lab.write(path, content);
        files.set(path, content);
      };
      const steps = [
        () => write(anywhere()),
        (path) => write(path),
        (path) => remove(path) ?? files.delete(path),
        (path, to) => copy(path, to) ?? files.set(to, files.get(path)),
        (path, to) => move(path, to) ?? files.set(to, files.get(path)).delete(path),
        (path, to) => {
          const [ours, theirs = 'swapped in'] = [files.get(path), files.get(to)];
          write(path, theirs);
          write(to, ours);
        },
      ];
      mkdirSync(lab.path('data/a/b'), { recursive: true });
      for (let round = 0; round < 30; round++) {
        for (let left = 1 + random.below(4); left > 0; left--) {
          const [path, to] = [random.pick([...files.keys()]), anywhere()];
          (path && path !== to ? random.pick(steps) : steps[0])(path, to);
        }
        if (round === 10) lab.configure({ digests: ['sha512', 'sha3-512'] });
        await pass();
        const present = new Set(files.values());
        for (const content of firstDates.keys()) if (!present.has(content)) firstDates.delete(content);
        for (const [path, content] of files) {
          if (!firstDates.has(content)) firstDates.set(content, lab.show(lab.path(path)).existedAt);
        }
        if (random.next() < 0.2) await accept(lab.archive, [lab.path('data')]);
      }
      // An overwritten file's record goes on with a copy only once a person has said that the overwrite was meant.
      await accept(lab.archive, [lab.path('data')]);
      await pass('hash-tree');
      for (const [path, content] of files) {
        const { record, older } = await findProof(lab.archive, lab.path(path));
        const { verdict, existedAt, chains } = lab.verifyBytes(lab.export((older?.record ?? record).id), [
          lab.path(path),
        ]);
        expect(verdict, path).toBe('valid');
        expect(Date.parse(existedAt), path).toBeLessThanOrEqual(Date.parse(firstDates.get(content)));
        expect(chains.length, path).toBe(2);
      }
      expect(list({ state: 'blocked' }).filter(({ absence }) => !absence)).toEqual([]);
    },
  );
});

describe('a change or removal', () => {
  it('needs a person until it is undone or accepted, and the old proof is kept', async () => {
    const { lab, remove, pass, list, trouble } = watching();
    const [, , , last] = lab.files(4);
    await pass();
    lab.write('data/0000.txt', 'content of data/0000.TXT');
    remove('data/0001.txt');
    await pass();
    expect(trouble()).toEqual({ changed: 1, missing: 1 });
    expect(list({ changed: true }).map(({ id, absence, earlierVersion }) => [id, absence, earlierVersion])).toEqual([
      ['1', 'changed', true],
      ['2', 'missing', false],
    ]);
    expect(lab.status().warnings.filter((warning) => warning.includes('ersd accept'))).toHaveLength(2);
    rmSync(last);
    expect(await accept(lab.archive, [lab.path('data')])).toBe(3);
    expect(trouble()).toEqual(CALM);
    expect(lab.status().withoutData).toBe(3);
    expect(lab.show(2).paths).toEqual([]);
    expect(lab.verifyBytes(lab.export(2), [lab.write('saved', 'content of data/0001.txt')]).verdict).toBe('valid');
    lab.files(4);
    expect(await pass()).toMatchObject(FREE);
    expect(trouble()).toEqual({ changed: 1, missing: 0 });
    expect(lab.status().withoutData).toBe(0);
    await accept(lab.archive, [lab.path('data/0000.txt')]);
    expect(await pass('hash-tree')).toMatchObject({ hashTreeRenewed: 4, blocked: 1 });
    expect(shapeOf(lab.verify(2))).toBe('sha256:1 sha512:1');
    expect(lab.show(5).blocked.code).toBe('needs-data');
  });

  it('needs nobody where it is expected, or after the retention', async () => {
    const { lab, remove, pass, trouble } = watching([
      { path: 'data', changes: 'expected' },
      { path: 'old', keep: '1d' },
    ]);
    for (const folder of ['data', 'old']) lab.files(3, folder);
    await pass();
    lab.advance(5);
    for (const folder of ['data', 'old']) {
      lab.write(`${folder}/0000.txt`, folder);
      remove(`${folder}/0001.txt`);
    }
    await pass();
    expect(trouble()).toEqual(CALM);
    expect(lab.status().records).toBe(8);
  });

  it('is noticed in a watched folder that was renamed meanwhile', async () => {
    const { lab, move, remove, pass, trouble } = watching();
    lab.files(2);
    await pass();
    move('data', 'renamed');
    remove('renamed/0001.txt');
    lab.configure({ watch: ['renamed'] });
    expect((await pass()).moved).toBe(1);
    expect(trouble()).toEqual({ changed: 0, missing: 1 });
  });

  it('is noticed in a duplicate too', async () => {
    const { lab, copy, remove, pass, places, trouble } = watching();
    lab.write('data/a');
    await pass();
    copy('data/a', 'data/b');
    await pass();
    remove('data/b');
    await pass();
    expect(trouble()).toEqual({ changed: 0, missing: 1 });
    await accept(lab.archive, [lab.path('data/b')]);
    expect(trouble()).toEqual(CALM);
    expect(places()).toEqual(['data/a', 'data/a']);
  });

  it.each(['empty', 'missing'])(
    'is one problem if the whole folder is %s, and costs nothing once it is back',
    async (kind) => {
      const { lab, move, remove, pass, trouble } = watching([{ path: 'data', changes: 'expected' }]);
      lab.files(5, 'data/sub');
      await pass();
      move('data', 'away');
      if (kind === 'empty') mkdirSync(lab.path('data/lost+found'), { recursive: true });
      expect((await pass()).failed).toEqual([{ path: lab.path('data'), message: expect.stringContaining('mount') }]);
      expect(trouble()).toEqual(CALM);
      expect(lab.status().warnings.slice(0, -1)).toEqual([expect.stringContaining('not mounted')]);
      expect(lab.status().withoutData).toBe(0);
      if (kind === 'empty') remove('data');
      move('away', 'data');
      const hashing = vi.spyOn(lab.archive.storage, 'hash');
      expect(await pass()).toMatchObject(FREE);
      expect(hashing.mock.calls.flatMap(([jobs]) => jobs)).toEqual([]);
      expect(lab.status().watch.failures).toBe(0);
    },
  );
});

describe('exclude', () => {
  it('means what it means to git, and ends no record', async () => {
    const { lab, pass, places, trouble } = watching([{ path: 'data', exclude: ['/top', 'tmp/', '!keep.log'] }], {
      exclude: ['*.log', 'a/**/z'],
    });
    const taken = ['X.LOG', 'keep.log', 'sub/tmp', 'sub/top'];
    for (const name of [...taken, 'x.log', 'top', 'tmp/x', 'a/b/c/z']) lab.write(`data/${name}`);
    await pass();
    expect(places()).toEqual(taken.map((name) => `data/${name}`));
    lab.configure({ exclude: ['*.log', 'a/', 'sub'] });
    expect(await pass('hash-tree')).toMatchObject({ hashTreeRenewed: 4, blocked: 0 });
    expect(trouble()).toEqual(CALM);
    expect(lab.status().watch.excluded).toBe(2);
    expect(await lab.add([lab.path('data/x.log')])).toMatchObject({ added: 1 });
  });

  it('has the usual patterns after init', async () => {
    const lab = Lab.real();
    const litter = [
      'a~',
      '.a.swp',
      '#a#',
      '~$a.docx',
      '.~lock.a.odt#',
      '.a.pdf.Xy12Zq',
      '.DS_Store',
      '._a',
      'Thumbs.db',
      '$RECYCLE.BIN/a',
    ];
    for (const name of [...litter, 'a.pdf', '.Archive.Drafts/mail']) lab.write(`data/${name}`);
    await lab.cli('init', 'new');
    expect(await lab.json('add', 'data', '--config', 'new')).toMatchObject({ added: 2, excluded: litter.length });
  });
});

describe('retention', () => {
  it('comes from the watched folder, by the calendar, and no move shortens it', async () => {
    const { lab, move, pass, list } = watching([
      { path: 'data', keep: '10y' },
      { path: 'data/short', keep: '1y' },
      'always',
    ]);
    for (const name of ['data/a', 'data/short/b', 'data/short/c', 'always/d']) lab.write(name);
    await pass();
    const ends = () => list().map(({ keepUntil }) => keepUntil?.slice(0, 10));
    expect(ends()).toEqual(['2040-01-02', '2031-01-02', '2031-01-02', undefined]);
    for (const [from, to] of [
      ['data/a', 'data/short/a'],
      ['data/short/b', 'data/b'],
      ['data/short/c', 'always/c'],
      ['always/d', 'data/d'],
    ])
      move(from, to);
    await pass();
    expect(ends()).toEqual(['2040-01-02', '2040-01-02', undefined, undefined]);
  });

  it('is set, and records are deleted, by folder and by several ids', async () => {
    const lab = Lab.real();
    await lab.add([...lab.files(2, 'data/a'), ...lab.files(1, 'data/ab')]);
    await lab.add([lab.write('data/a/member'), lab.write('data/other')], { group: true });
    const ends = async () => (await lab.list()).map(({ keepUntil }) => keepUntil?.slice(0, 4));
    expect(await lab.json('keep', 'data/a', '2090-01-01', '--recursive', '--dry-run')).toMatchObject({
      ids: ['1', '2'],
      warnings: [expect.stringContaining('record 4')],
    });
    expect(await lab.json('delete', 'data', '--recursive', '--dry-run')).toMatchObject({ deleted: 4 });
    expect((await lab.cli('delete', 'data')).status).toBe(2);
    expect((await lab.cli('delete', '1', '99')).status).toBe(2);
    expect(await ends()).toEqual(Array(4).fill(undefined));
    await lab.cli('keep', 'data/a', '2090-01-01', '--recursive');
    await lab.cli('keep', '2', '4', '2080-01-01');
    expect(await lab.json('add', 'data/ab', '--keep-until', '2070-01-01')).toMatchObject({ unchanged: 1, retained: 1 });
    expect(await ends()).toEqual(['2090', '2080', '2070', '2080']);
    expect(await lab.json('delete', 'data/a', '3', '--recursive')).toMatchObject({ ids: ['1', '2', '3'] });
    expect(lab.verify(4).verdict).toBe('valid');
  });
});

describe('look-up by content', () => {
  it('gives the oldest first, by data, and by a digest that the records have left behind', async () => {
    const { lab, pass, list } = watching([]);
    await lab.add([lab.write('other'), lab.write('a', 'same')]);
    lab.advance(400);
    await lab.add([lab.write('b', 'same'), lab.write('c')], { group: true });
    await pass('hash-tree');
    const ids = (found) => summariesOf(lab.archive, found).map(({ id }) => id);
    expect(ids(await idsWithFiles(lab.archive, [lab.write('copy', 'same')]))).toEqual(['2', '3']);
    for (const digest of ['sha256', 'sha512'])
      expect(ids(idsWithDigest(lab.archive, { [digest]: hash(digest, 'same') }))).toEqual(['2', '3']);
    const listed = (filter) => list(filter).map(({ id }) => id);
    const time = Date.UTC(2030, 5);
    expect(listed({ since: time })).toEqual(['3']);
    expect(listed({ until: time })).toEqual(['1', '2']);
    expect(listed({ folder: lab.path('c') })).toEqual(['3']);
  });

  it('serves find, show and export', async () => {
    const lab = new Lab();
    lab.clock.time = Date.now() - 86_400_000;
    await lab.add([lab.write('a', 'same')]);
    lab.advance(0.5);
    await lab.add([lab.write('b', 'same')]);
    copyFileSync(lab.path('a'), lab.path('copy'));
    expect((await lab.json('find', 'copy')).records.map(({ id }) => id)).toEqual(['1', '2']);
    expect(await lab.cli('find', lab.write('unknown'), '--json')).toMatchObject({ status: 1, json: { records: [] } });
    expect(await lab.json('show', 'copy')).toMatchObject({
      id: '1',
      warnings: [expect.stringContaining('same content')],
    });
    expect(await lab.json('show', 'b')).toMatchObject({ id: '2', olderProof: { id: '1' } });
    expect(await lab.json('export', 'b', '--out', 'b.ers')).toMatchObject({
      id: '1',
      warnings: [expect.stringContaining('older proof')],
    });
    expect((await lab.cli('delete', 'copy')).status).toBe(2);
    expect((await lab.json('delete', 'b')).ids).toEqual(['2']);
  });
});

describe('a name', () => {
  it('that is not UTF-8 works everywhere', async () => {
    const lab = Lab.real({ watch: ['data'], watchSettle: '0s' });
    const raw = (name) => Buffer.concat([Buffer.from(lab.path('data/')), Buffer.from(name, 'latin1')]);
    mkdirSync(raw('gr\xf6'), { recursive: true });
    for (const name of ['gr\xf6/\xe4', 'gr\xf6/\xfc']) writeFileSync(raw(name), name);
    lab.write('data/\u{10fee4}');
    expect(await lab.json('renew')).toMatchObject({ added: 3, failed: [] });
    expect((await lab.cli('list')).stdout).toContain('data/gr\\xf6/\\xe4');
    for (const { id, paths } of await lab.list()) expect((await lab.json('show', paths[0])).id).toBe(id);
    expect(await lab.json('renew', '--force', 'hash-tree')).toMatchObject({ added: 0, hashTreeRenewed: 3 });
    expect(await lab.json('export', '--all', '--beside')).toMatchObject({ exported: 3, failed: [] });
    const script = `f=$(printf 'data/gr\\366/\\344'); "$0" "$1" verify "$f.ers" "$f" --json`;
    expect((await run('sh', ['-c', script, process.execPath, ERSD], { cwd: lab.folder })).json.verdict).toBe('valid');
    await lab.close();
    lab.configure({ database: 'second.db' });
    expect(await lab.json('import', 'data')).toMatchObject({ imported: 3, withoutData: [], failed: [] });
  });

  it('that is typed composed finds the decomposed one, even once it is gone', async () => {
    const { lab, remove, list } = watching([]);
    const typed = 'B\u00fcro/\u00e4';
    lab.write(typed.normalize('NFD'));
    expect((await lab.add([lab.path(typed)])).added).toBe(1);
    expect(lab.show(lab.path(typed)).id).toBe('1');
    expect(list({ folder: lab.path('B\u00fcro') }).length).toBe(1);
    remove(typed.normalize('NFD'));
    expect(await accept(lab.archive, [lab.path(typed)])).toBe(1);
  });
});
