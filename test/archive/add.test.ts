import { chmodSync, mkdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { deleteRecords } from '../support/deciding.js';
import { Lab } from '../support/lab.js';
import { ERSD, run, tool } from '../support/process.js';

/** Notes every path that the archive reads from here on. */
function spyOnReads(lab) {
  const { storage } = lab.archive;
  const read: string[] = [];
  const hash = (jobs) => {
    read.push(...jobs.map(({ path }) => path));
    return storage.hash(jobs);
  };
  lab.archive.storage = Object.assign(Object.create(storage), { hash });
  return read;
}

describe('add', () => {
  it('skips unchanged files, and gives a changed one a further record even if its size and mtime are the same', async () => {
    const lab = new Lab();
    const [file] = lab.files(3);
    utimesSync(file, 1000, 1000);
    expect(await lab.add([lab.path('data'), file])).toMatchObject({ added: 3, unchanged: 1, tsaRequests: 1 });
    const original = lab.read('data/0000.txt');
    const read = spyOnReads(lab);
    expect(await lab.add([lab.path('data')])).toMatchObject({ added: 0, unchanged: 3, tsaRequests: 0 });
    expect(read).toEqual([]);

    writeFileSync(file, original.toString().toUpperCase());
    utimesSync(file, 1000, 1000);
    expect(await lab.add([lab.path('data')])).toMatchObject({ added: 1, changed: 1, unchanged: 2 });
    expect(lab.show(file)).toMatchObject({ id: '4', related: ['1'] });
    expect(lab.verify(4).verdict).toBe('valid');
    expect(lab.verify(1).verdict).toBe('invalid');
    expect(lab.verify(1, { data: [original] }).verdict).toBe('valid');
  });

  it('reads a touched file once, and knows it after a hash-tree renewal', async () => {
    const lab = new Lab();
    const [file] = lab.files(1);
    await lab.add([file]);
    await lab.pass('hash-tree');
    utimesSync(file, 1000, 1000);
    const read = spyOnReads(lab);
    for (const _ of [1, 2]) expect(await lab.add([file])).toMatchObject({ added: 0, unchanged: 1 });
    expect(read).toEqual([file]);
    expect(await lab.add([file], { syntax: 'xml' })).toMatchObject({ added: 1, changed: 0 });
  });

  it('takes any name, empty files and files larger than its buffer', async () => {
    const lab = new Lab();
    const names = ['with space', 'new\nline', 'größe', '日本語', '😀', "'; DROP TABLE records; --", '-rf', '100%_'];
    const files = [
      ...names.map((name) => lab.write(`data/${name}/${name}`)),
      lab.write('data/empty', ''),
      lab.write('data/large', Buffer.alloc(3 * 2 ** 20 + 1, 'abc')),
    ];
    expect(await lab.add([lab.path('data')])).toMatchObject({ added: 10, failed: [] });
    await lab.pass('hash-tree');
    for (const file of files) {
      expect(lab.show(file).paths).toEqual([file]);
      expect(lab.verify(file).verdict).toBe('valid');
    }
    expect(await lab.add([lab.path('data')])).toMatchObject({ unchanged: 10 });
  });

  it('is not held up by link loops, FIFOs, sockets or a bad file', async () => {
    const lab = new Lab();
    lab.files(2);
    symlinkSync(lab.path('data'), lab.path('data/loop'));
    symlinkSync('self', lab.path('data/self'));
    await tool('mkfifo', [lab.path('data/fifo')]);
    const socket = createServer().listen(lab.path('data/socket'));
    onTestFinished(() => void socket.close());
    const result = await lab.add([lab.path('data'), lab.path('data/fifo'), lab.path('data/self'), lab.path('absent')]);
    expect(result.added).toBe(2);
    expect(result.skipped.length).toBe(4);
    expect(result.failed.map(({ message }) => message)).toEqual([
      'it is not a regular file',
      'too many levels of symbolic links',
      'no such file or folder',
    ]);
  });

  it.runIf(process.platform === 'linux')(
    'takes a file whose name is not UTF-8, and names one that it may not read',
    async () => {
      const lab = Lab.real();
      const [, secret] = lab.files(2);
      writeFileSync(Buffer.concat([Buffer.from(lab.path('data/gr')), Buffer.of(0xf6)]), 'x');
      chmodSync(secret, 0);
      const command = [process.execPath, ERSD, 'add', 'data', '--json'];
      // Root reads anything, unless it gives that power up.
      const [program, ...args] =
        process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override,-dac_read_search', ...command] : command;
      const { status, json } = await run(program, args, { cwd: lab.folder });
      expect(status).toBe(1);
      expect(json.added).toBe(2);
      expect(json.failed.map(({ message }) => message)).toEqual(['permission denied']);
    },
  );

  it("skips ersd's own files and exported records in a folder", async () => {
    const lab = new Lab();
    const [file] = lab.files(1);
    for (const name of ['data/a.ers', 'data/b.ER.XML', 'data/.ersd-index.jsonl']) lab.write(name);
    await lab.pass();
    expect(await lab.add([lab.folder])).toMatchObject({ added: 1, skipped: [] });
    expect(lab.show(1).paths).toEqual([file]);
  });

  it('makes a group of all or nothing, and only once', async () => {
    const lab = new Lab();
    const files = lab.files(3);
    expect(await lab.add([...files, lab.path('absent')], { group: true })).toMatchObject({
      added: 0,
      failed: [{ path: lab.path('absent') }],
    });
    expect(await lab.add([lab.path('data')], { group: true })).toMatchObject({ added: 1 });
    expect(await lab.add(files.toReversed(), { group: true })).toMatchObject({ added: 0, unchanged: 1 });
    expect(await lab.add(files.slice(1), { group: true })).toMatchObject({ added: 1 });
  });

  it('refuses to start when the policy accepts no configured digest', async () => {
    const lab = new Lab({ digests: ['sha1'] });
    await expect(lab.add(lab.files(1))).rejects.toThrow('accepts none of the configured digests (sha1)');
  });
});

describe('watch', () => {
  it('protects what is new, reads nothing else, and does not bring back a deleted record', async () => {
    const lab = new Lab({ watch: ['data'], watchSettle: '0s' });
    const [deleted] = lab.files(2);
    expect(await lab.pass()).toMatchObject({ added: 2, stamped: 2 });
    await deleteRecords(lab.archive, [lab.record(deleted).id]);
    const read = spyOnReads(lab);
    const fresh = lab.write('data/deep/er/new');
    expect(await lab.pass()).toMatchObject({ added: 1 });
    expect(read).toEqual([fresh]);
    utimesSync(deleted, 1000, 1000);
    expect(await lab.pass()).toMatchObject({ added: 0 });
    expect(await lab.add([deleted])).toMatchObject({ added: 1 });
    expect(lab.show(deleted).id).toBe('4');
  });

  it('leaves a file alone until it has settled', async () => {
    const lab = new Lab({ watch: ['data'], watchSettle: '1h' });
    lab.files(1);
    expect(await lab.pass()).toMatchObject({ added: 0, failed: [] });
    lab.configure({ watchSettle: '200ms' });
    lab.files(2);
    expect(await lab.pass()).toMatchObject({ added: 2 });
  });

  it('reports a folder that is not there, and renews all the same', async () => {
    const lab = new Lab({ watch: ['unmounted'] });
    await lab.add(lab.files(1));
    expect(await lab.pass('timestamp')).toMatchObject({
      timestampRenewed: 1,
      failed: [{ path: lab.path('unmounted') }],
    });
    mkdirSync(lab.path('unmounted'));
    expect(await lab.pass()).toMatchObject({ failed: [] });
  });
});
