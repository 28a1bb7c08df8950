import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { restore } from '../../src/archive/backup/restore.js';
import { backUpAndRotate, backUpOnce } from '../../src/archive/backup/schedule.js';
import { select } from '../../src/archive/decisions/select.js';
import { exportAll } from '../../src/archive/export/files.js';
import { exportRecord } from '../../src/archive/export/one.js';
import { emptyImportResult, importSources } from '../../src/archive/import/import.js';
import { sourcesIn } from '../../src/archive/import/sources.js';
import { findProof, idsWithFiles } from '../../src/archive/lookup/by-content.js';
import { loadConfig } from '../../src/config/load.js';
import { verify } from '../../src/index.js';
import { apiLab, startApi } from '../support/api.js';
import { accept, deleteRecords, relocate, TESTER } from '../support/deciding.js';
import { Lab, shapeOf } from '../support/lab.js';
import { secretOf } from '../support/servers/ceph.js';
import { Bucket, describeWithEachStore, refuse } from '../support/servers/s3.js';

const numbered = (count, prefix = 'data/') => Array.from({ length: count }, (_, index) => `${prefix}${index}.txt`);
const labFor = (bucket, settings = {}) => new Lab({ s3: bucket.s3, ...settings });
const watching = (bucket, settings = {}) => labFor(bucket, { watch: [bucket.path('data/')], ...settings });
const audit = async (lab) => (await auditAll(lab.archive)).failed;
const absent = (lab) => [lab.status().changed, lab.status().missing];
const onObjects = (requests) => requests.filter(({ key }) => key !== '');

function verdictOn(lab, reference, content) {
  const { trust, inForce } = lab.archive;
  const terms = { trust: trust.map(({ bytes }) => bytes), policy: inForce.bytes, at: new Date(lab.clock.now()) };
  return verify(lab.export(reference), { data: [Buffer.from(content)], ...terms }).verdict;
}

async function successorOf(lab, bucket, folder) {
  const next = labFor(bucket, { trust: [lab.path('development-authority/dev-ecdsa-p256-root.pem')] });
  const result = emptyImportResult();
  await importSources(next.archive, sourcesIn(next.archive.storage, folder, result.failed), result);
  return { next, result };
}

const ODD_KEYS = [
  ...[
    'a b+c.txt',
    '100% %20 %2F',
    'q?x=1&y#z',
    '<&>"\'',
    ' edges ',
    'tab\tline\nreturn\r',
    'bell\u0007',
    'back\\slash',
  ],
  ...['../up', '../../../top', './here', 'a/../b', 'b', 'dots/..', 'dots/.', '/leading', 'two//slashes', 'ends/'],
  ...[
    'caf\u00e9',
    'cafe\u0301',
    '\u65e5\u672c/\u{1f5c4}',
    '\uff5e',
    '\u{1f600}',
    'both',
    'both/inner',
    'both.txt',
    '123',
  ],
].map((key) => `data/${key}`);

describeWithEachStore('an archive in S3', (isCeph) => {
  describe('that is watched', () => {
    it('is protected, renewed both ways and audited, and costs only its listing while unchanged', async () => {
      const bucket = await Bucket.make([...numbered(5), 'data/sub/deep/x', 'data/tmp/y', 'data.txt', 'database/z']);
      await bucket.putAll({ 'data/marker/': '', 'data/empty': '' });
      const lab = watching(bucket, { exclude: ['tmp/'] });
      expect(await lab.pass()).toMatchObject({ added: 7, failed: [], errors: [] });
      for (const force of [undefined, 'timestamp'])
        expect(onObjects(await bucket.during(() => lab.pass(force)))).toEqual([]);
      const reads = onObjects(await bucket.during(() => lab.pass('hash-tree')));
      expect(reads.map(({ headers }) => headers['if-match'])).toEqual(Array(7).fill(expect.stringMatching(/^"\w+"$/)));
      const path = bucket.path('data/sub/deep/x');
      expect(lab.show(path).paths).toEqual([path]);
      expect(shapeOf(lab.show(path))).toBe('sha256:2 sha512:1');
      expect(verdictOn(lab, path, 'content of data/sub/deep/x')).toBe('valid');
      expect(await audit(lab)).toEqual([]);
      expect(verdictOn(lab, bucket.path('data/empty'), '')).toBe('valid');
    });

    it('follows moves, and notices an overwrite and a removal', async () => {
      const bucket = await Bucket.make(numbered(4));
      const lab = watching(bucket);
      await lab.pass();
      await bucket.putAll({ 'data/new/0.txt': 'content of data/0.txt', 'data/1.txt': 'CONTENT of data/1.txt' });
      for (const key of ['data/0.txt', 'data/2.txt']) await bucket.remove(key);
      expect(await lab.pass()).toMatchObject({ moved: 1, added: 1 });
      expect(lab.show(1).paths).toEqual([bucket.path('data/new/0.txt')]);
      expect(absent(lab)).toEqual([1, 1]);
      expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 3, blocked: 2 });
      expect([2, 3].map((id) => lab.show(id).blocked.code)).toEqual(['changed', 'missing']);
      expect(await accept(lab.archive, [bucket.path('data/')])).toBe(2);
      expect(lab.show(2).paths).toEqual([]);
      expect(absent(lab)).toEqual([0, 0]);
      expect(await audit(lab)).toEqual([]);
    });

    it('may be empty, which a path that is added may not', async () => {
      const bucket = await Bucket.make();
      const lab = watching(bucket);
      expect(await lab.pass()).toMatchObject({ failed: [], errors: [] });
      const typos = [bucket.path('typo'), 's3://no-such-bucket/x', 's3://', 's3://../x'];
      expect((await lab.add(typos)).failed.map(({ message }) => message)).toEqual([
        'no object has this key, or lies under it',
        'there is no such bucket',
        ...Array(2).fill('it is not an address such as s3://bucket/key'),
      ]);
    });

    it.runIf(isCeph)('is listed page by page', async () => {
      const bucket = await Bucket.make([...ODD_KEYS, ...numbered(30, 'data/skip/'), ...numbered(12, 'data/z/')]);
      const lab = watching(bucket, { exclude: ['skip/'] });
      expect(await lab.pass()).toMatchObject({ added: ODD_KEYS.length + 12, failed: [] });
      const requests = await bucket.during(lab.pass);
      expect(onObjects(requests)).toEqual([]);
      expect(requests.length).toBeGreaterThan(12);
      await bucket.remove('data/z/5.txt');
      expect(onObjects(await bucket.during(lab.pass)).map(({ key }) => key)).toEqual(['data/z/5.txt']);
      expect(absent(lab)).toEqual([0, 1]);
    });
  });

  describe('with versions', () => {
    it('is renewed after an overwrite or a delete marker, accepted or not, until the version goes', async () => {
      const bucket = await Bucket.make(['data/before']);
      const lab = watching(bucket);
      await lab.pass();
      await bucket.keepVersions();
      const [first, second] = await bucket.putAll(numbered(3));
      await lab.pass();
      await bucket.putAll({ 'data/0.txt': 'other', 'data/before': 'another' });
      await bucket.remove('data/1.txt');
      expect((await lab.pass()).added).toBe(2);
      expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 6, blocked: 0 });
      expect(absent(lab)).toEqual([2, 1]);
      expect(await audit(lab)).toEqual([]);
      await accept(lab.archive, numbered(2).map(bucket.path));
      expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 6, blocked: 0 });
      expect(absent(lab)).toEqual([1, 0]);
      expect(shapeOf(lab.show(3))).toBe('sha256:1 sha512:1 sha3-512:1');
      expect(verdictOn(lab, 2, 'content of data/0.txt')).toBe('valid');
      expect(verdictOn(lab, bucket.path('data/0.txt'), 'other')).toBe('valid');

      await bucket.remove('data/0.txt', first.VersionId);
      expect(await audit(lab)).toEqual([]);
      expect(lab.show(2).paths).toEqual([]);
      expect(lab.show(3).paths.length).toBe(1);
      await bucket.remove('data/1.txt', second.VersionId);
      await lab.pass('hash-tree');
      expect(lab.show(3)).toMatchObject({ paths: [], formerPaths: [bucket.path('data/1.txt')] });
    });

    it('keeps the version of an object from before there were any, once its overwrite is accepted', async () => {
      const bucket = await Bucket.make(numbered(2));
      const lab = watching(bucket);
      await lab.pass();
      await bucket.put('data/1.txt', 'lost');
      await bucket.keepVersions();
      await bucket.put('data/0.txt', 'other');
      await lab.pass();
      const before = lab.sql('SELECT * FROM objects');
      await accept(lab.archive, [bucket.path('data/')], { dryRun: true });
      expect(lab.sql('SELECT * FROM objects'), 'after a dry run').toEqual(before);
      // The look at the version may be refused for a while.
      bucket.meddle = ({ key, query, response }) =>
        key === 'data/0.txt' && query.has('versionId') && refuse(response, 403, 'AccessDenied');
      await accept(lab.archive, [bucket.path('data/')]);
      bucket.meddle = undefined;
      expect([1, 2].map((id) => lab.show(id).paths.length)).toEqual([1, 0]);
      expect((await lab.pass('hash-tree')).hashTreeRenewed).toBe(3);
      expect(lab.show(1).digest).toBe('sha512');
      await exportRecord(lab.archive, lab.record(1), { reference: '1', out: lab.path('old.asics'), asic: true });
      expect(lab.verifyBytes(lab.read('old.asics'), []).verdict).toBe('valid');
      await bucket.remove('data/0.txt', 'null');
      expect(await audit(lab)).toEqual([]);
      expect(lab.show(1).paths).toEqual([]);
    });

    it('under Object Lock takes expected changes, exports, and hands the versions on', async () => {
      const bucket = await Bucket.make({}, { ObjectLockEnabledForBucket: true });
      const ObjectLockConfiguration = {
        ObjectLockEnabled: 'Enabled',
        Rule: { DefaultRetention: { Mode: 'COMPLIANCE', Days: 1 } },
      };
      await bucket.ask('PutObjectLockConfiguration', { ObjectLockConfiguration });
      const put = (Key, Body) =>
        bucket.ask('PutObject', { Key, Body, ContentMD5: createHash('md5').update(Body).digest('base64') });
      await Promise.all([put('data/a', 'one'), put('data/b', 'gone')]);
      const lab = labFor(bucket, { watch: [{ path: bucket.path('data'), changes: 'expected' }] });
      await lab.pass();
      await Promise.all([put('data/a', 'two'), bucket.remove('data/b')]);
      await lab.pass();
      expect((await lab.pass('hash-tree')).hashTreeRenewed).toBe(3);
      expect(absent(lab)).toEqual([0, 0]);
      expect(await exportAll(lab.archive, undefined, {})).toEqual({ exported: 3, failed: [], warnings: [] });
      const { next, result } = await successorOf(lab, bucket, bucket.path('data'));
      expect(result).toMatchObject({ imported: 3, failed: [], withoutData: [] });
      expect(await next.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 3, blocked: 0 });
    });
  });

  // SeaweedFS keeps objects as files in folders, and cannot hold all these keys.
  it.runIf(isCeph)('takes any key, and no key leads an export out of its folder', async () => {
    const bucket = await Bucket.make(ODD_KEYS);
    const lab = labFor(bucket);
    expect(await lab.add([bucket.path('data')])).toMatchObject({ added: ODD_KEYS.length, failed: [] });
    const ids = ODD_KEYS.map((_, index) => index + 1);
    const keyOf = (id, where = lab) => where.show(id).paths[0].slice(bucket.path().length);
    expect(ids.map((id) => keyOf(id)).sort()).toEqual(ODD_KEYS.toSorted());
    expect((await lab.pass('hash-tree')).hashTreeRenewed).toBe(ids.length);
    expect(new Set(ids.map((id) => verdictOn(lab, id, `content of ${keyOf(id)}`)))).toEqual(new Set(['valid']));
    expect(await lab.add([bucket.path('data/both'), bucket.path('data/a/../b')])).toMatchObject({
      added: 0,
      unchanged: 3,
    });
    const under = async (name) =>
      (await select(lab.archive, [bucket.path(`data/${name}`)], { recursive: true })).ids.length;
    expect(await under('two')).toBe(1);
    expect(await under('two//')).toBe(1);
    expect(await under('dots')).toBe(2);

    const before = readdirSync(lab.folder);
    for (const folder of [lab.path('out/inner'), bucket.path('out/'), undefined]) {
      expect(await exportAll(lab.archive, folder, {})).toEqual({ exported: ids.length, failed: [], warnings: [] });
      const { next, result } = await successorOf(lab, bucket, folder ?? bucket.path('data'));
      expect(result).toMatchObject({ imported: ids.length, failed: [], withoutData: [] });
      expect(ids.map((id) => keyOf(id, next)).sort()).toEqual(ODD_KEYS.toSorted());
      expect(await audit(next)).toEqual([]);
    }
    expect(readdirSync(lab.folder)).toEqual([...before, 'out'].sort());
    expect(readdirSync(lab.path('out'))).toEqual(['inner']);
    expect(await bucket.keys('out/')).toHaveLength(ids.length + 1);
    expect(await exportAll(lab.archive, undefined, {})).toEqual({ exported: ids.length, failed: [], warnings: [] });
    expect(await lab.add([bucket.path('data')])).toMatchObject({ added: 0, unchanged: ids.length });
  });

  it('takes keys that have to be escaped, and a folder beside a key that starts like it', async () => {
    const keys = ['a b+c', '100% %20', 'q?x=1&y#z', '<&>', 'ü', 'x/1', 'x.y', 'x-y/1'].map((name) => `data/${name}`);
    const bucket = await Bucket.make(keys);
    const lab = watching(bucket);
    expect(await lab.pass()).toMatchObject({ added: keys.length, failed: [] });
    expect(keys.map((key) => verdictOn(lab, bucket.path(key), `content of ${key}`))).toEqual(keys.map(() => 'valid'));
    expect(onObjects(await bucket.during(lab.pass)).filter(({ key }) => key !== 'data')).toEqual([]);
  });

  it('goes by content: into a bucket, to another ETag, in groups with files, and as canonical XML', async () => {
    const bucket = await Bucket.make({
      'moved/0000.txt': 'content of data/0000.txt',
      'x.xml': "<a  b='1'/>",
      big: randomBytes(300_000),
    });
    const lab = labFor(bucket);
    await lab.add(lab.files(1));
    expect(await idsWithFiles(lab.archive, [bucket.path('moved/0000.txt')])).toEqual([1]);
    await expect(relocate(lab.archive, lab.path('data'), bucket.path('typo'))).rejects.toThrow('move the data first');
    expect(await relocate(lab.archive, lab.path('data'), bucket.path('moved/'))).toBe(1);
    expect((await findProof(lab.archive, bucket.path('moved/0000.txt'))).record.id).toBe(1);
    expect(() => lab.record(bucket.path('moved'))).toThrow('it is a folder');
    await lab.add([bucket.path('big'), lab.write('note')], { group: true });
    await lab.add([bucket.path('x.xml')], { syntax: 'xml' });
    await bucket.put('x.xml', '<a b="1"></a>');
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 3, blocked: 0 });
    expect(lab.show(2).paths.length).toBe(2);
    expect(verdictOn(lab, 3, '<a b="1" />')).toBe('valid');
  });

  it.runIf(isCeph)('needs only the policy that the manual gives, and secret files', async () => {
    const bucket = await Bucket.make([...numbered(2, 'records/'), 'private/x']);
    await bucket.keepVersions();
    await bucket.put('records/2.txt');
    const manual = readFileSync(new URL('../../docs/s3.md', import.meta.url), 'utf8');
    const policy = JSON.parse(/```json\n(.*?)```/s.exec(manual)[1].replaceAll(':::archive', `:::${bucket.name}`));
    for (const statement of policy.Statement) statement.Principal = { AWS: ['arn:aws:iam:::user/reader'] };
    await bucket.ask('PutBucketPolicy', { Policy: JSON.stringify(policy) });
    const lab = new Lab({
      s3: { ...bucket.s3, accessKeyFile: 'id', secretKeyFile: 'secret' },
      watch: bucket.path('records/'),
    });
    lab.write('id', 'reader\r\n');
    lab.write('secret', `\ufeff${secretOf('reader')}\n`);
    expect(await lab.pass()).toMatchObject({ added: 3, failed: [] });
    for (const key of ['records/0.txt', 'records/2.txt']) await bucket.remove(key);
    expect((await lab.pass('hash-tree')).hashTreeRenewed).toBe(3);
    expect(absent(lab)).toEqual([0, 2]);
    expect(await audit(lab)).toEqual([]);
    expect((await lab.add([bucket.path('private/x')])).failed).toMatchObject([
      { message: expect.stringContaining('denied') },
    ]);
    expect((await exportAll(lab.archive, undefined, {})).exported).toBe(0);
  });

  describe('that misbehaves', () => {
    const BIG = randomBytes(400_000);
    /** Relays only the start of each reply. */
    const cutting =
      (length, afterwards = () => {}) =>
      ({ key, response, pass }) =>
        key &&
        pass(async (reply) => {
          const body = await buffer(reply);
          await afterwards();
          response.writeHead(reply.statusCode, reply.headers);
          response.write(body.subarray(0, length), () => (body.length > length ? response.destroy() : response.end()));
        });

    it('is read on by range after a cut, but never across an overwrite', async () => {
      const bucket = await Bucket.make({ big: BIG, fickle: BIG });
      const lab = labFor(bucket);
      bucket.meddle = cutting(70_000);
      const reads = (await bucket.during(() => lab.add([bucket.path('big')]))).filter(
        ({ method, key }) => key && method === 'GET',
      );
      expect(reads.length).toBeGreaterThan(5);
      expect(reads.slice(1).every(({ headers }) => headers['if-match'])).toBe(true);
      expect(reads.at(-1).headers.range).toEqual(expect.stringMatching(/^bytes=3\d{5}-$/));
      expect(verdictOn(lab, 1, BIG)).toBe('valid');
      bucket.meddle = (request) =>
        request.method === 'GET' && cutting(70_000, () => bucket.put('fickle', randomBytes(BIG.length)))(request);
      expect(await lab.add([bucket.path('fickle')])).toMatchObject({
        added: 0,
        failed: [{ message: 'it changed while it was read' }],
      });
    });

    it('is given fewer requests at once when it throttles', async () => {
      const bucket = await Bucket.make(numbered(150));
      const lab = watching(bucket);
      const counts = { open: 0, refused: 0 };
      bucket.meddle = ({ response }) => {
        if (counts.open >= 4) return ++counts.refused && refuse(response, 503, 'SlowDown');
        counts.open++;
        response.on('close', () => counts.open--);
      };
      expect(await lab.pass()).toMatchObject({ added: 150, failed: [] });
      expect(counts.refused).toBeGreaterThan(0);
    });

    const OUTAGES = {
      'drops connections': [({ response }) => response.destroy(), /does not answer/],
      hangs: [() => true, /stalled/],
      'answers 500': [({ response }) => refuse(response, 500, 'InternalError'), /fails/],
      'answers 404 to all': [({ response }) => response.writeHead(404).end('no backend'), /404/],
      'answers 404 without a word': [({ response }) => response.writeHead(404).end(), /404/],
      'serves a web page': [({ response }) => response.end('<html><body>Welcome</body></html>'), /does not answer/],
      'has lost the bucket': [({ response }) => refuse(response, 404, 'NoSuchBucket'), /no such bucket/],
      'denies all': [({ response }) => refuse(response, 403, 'AccessDenied'), /denied/],
      'gets a wrong secret': [undefined, /refuses the credentials/],
    };

    it.each(Object.entries(OUTAGES))('and %s is one problem, and loses nothing', async (_, [meddle, cause]) => {
      const bucket = await Bucket.make(numbered(4));
      const lab = labFor(bucket, { watch: { path: bucket.path('data'), changes: 'expected' } });
      await lab.pass();
      lab.write('id', 'owner');
      lab.write('secret', 'wrong');
      lab.configure({
        reading: { stall: meddle ? '300ms' : '1m' },
        ...(!meddle && { s3: { ...bucket.s3, accessKeyFile: 'id', secretKeyFile: 'secret' } }),
      });
      bucket.meddle = meddle;
      const problem = { message: expect.stringMatching(cause) };
      expect(await lab.pass('timestamp')).toMatchObject({
        timestampRenewed: 4,
        failed: [{ ...problem, path: bucket.path('data') }],
      });
      expect(await audit(lab)).toMatchObject([{ ...problem, path: `s3://${bucket.name}`, records: 4 }]);
      await lab.close();
      expect(await accept(lab.archive, [bucket.path('data')])).toBe(0);
      expect((await lab.pass('hash-tree')).blocked).toBe(4);
      expect(lab.sql('SELECT 1 FROM objects WHERE absence IS NOT NULL')).toEqual([]);
      await lab.close();
      bucket.meddle = undefined;
      lab.configure({ reading: { stall: '1m' }, s3: bucket.s3 });
      lab.advance(1);
      expect((await lab.pass()).hashTreeRenewed).toBe(4);
      expect(lab.status().stalled).toEqual([]);
    });

    it('after its listing is still one problem, and is soon left alone', async () => {
      const bucket = await Bucket.make(numbered(200));
      const lab = labFor(bucket);
      let isOver = false;
      bucket.meddle = ({ key, response }) => {
        isOver ||= key !== '';
        return isOver && refuse(response, 400, 'ExpiredToken');
      };
      expect((await lab.add([bucket.path('data')])).failed).toMatchObject([{ path: `s3://${bucket.name}` }]);
      expect(onObjects(bucket.requests).length).toBeLessThan(100);
    });

    it('for one object holds up no other', async () => {
      const bucket = await Bucket.make(numbered(4));
      const lab = watching(bucket, { reading: { stall: '2s' } });
      bucket.meddle = ({ key, response }) =>
        key === 'data/1.txt' || (key === 'data/2.txt' && refuse(response, 500, 'InternalError'));
      expect(await lab.pass()).toMatchObject({
        added: 2,
        failed: ['data/1.txt', 'data/2.txt'].map((key) => ({ path: bucket.path(key) })),
      });
      expect(lab.status().stalled).toMatchObject([{ path: bucket.path('data/1.txt') }]);
    });
  });

  it('in cold storage is blocked with that reason, and the forecast says what to thaw', async () => {
    const bucket = await Bucket.make();
    await bucket.keepVersions();
    await bucket.putAll({ 'data/cold/a': 'x'.repeat(1000), 'data/cold/b': 'y'.repeat(200), 'data/warm': 'z' });
    const lab = Lab.real({ s3: bucket.s3, watch: bucket.path('data') });
    await lab.pass();
    await bucket.remove('data/cold/b');
    await lab.pass();
    // Ceph has no cold class, so this is how Amazon documents one.
    bucket.meddle = ({ method, key, response, pass }) => {
      if (method === 'GET' && key.includes('cold')) return refuse(response, 403, 'InvalidObjectState');
      if (key.includes('cold'))
        return pass((reply) =>
          response.writeHead(reply.statusCode, { ...reply.headers, 'x-amz-storage-class': 'DEEP_ARCHIVE' }).end(),
        );
      return (
        !key &&
        pass(async (reply) =>
          response.end((await text(reply)).replace(/(<Key>[^<]*cold.*?<StorageClass>)\w+/g, '$1GLACIER')),
        )
      );
    };
    const year = new Date().getUTCFullYear() + 3;
    lab.setPolicy({ sha256: `${year}-12-31` });
    const thaw = [{ date: `${year}-07-04`, deadline: `${year}-12-31`, objects: 2, bytes: 1200 }];
    expect((await lab.json('forecast')).thaw).toEqual(thaw);
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 1, blocked: 2 });
    expect(lab.show(1).blocked).toMatchObject({ code: 'cold', message: expect.stringContaining('thawed') });
    expect((await lab.cli('forecast')).stdout).toMatch(/Thaw 1\.2 .* in 2 objects by /);
    bucket.meddle = undefined;
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 2, blocked: 0 });
  });

  it('serves the commands, which print nothing of the SDK', async () => {
    const bucket = await Bucket.make(['a b']);
    const lab = Lab.real({ s3: bucket.s3 });
    const [data, record] = [bucket.path('a b'), bucket.path('a b.ers')];
    expect(await lab.cli('add', data.replace('s3', 'S3'))).toMatchObject({
      status: 0,
      stderr: expect.not.stringMatching(/AWS|SDK/),
    });
    expect(await lab.cli('export', data, '--out', data)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('never overwritten'),
    });
    expect((await lab.cli('export', data, '--out', record)).status).toBe(0);
    expect((await lab.json('verify', record, data)).verdict).toBe('valid');
    expect(await lab.list(bucket.path())).toMatchObject([{ paths: [data] }]);
    expect(await lab.json('delete', bucket.path(), '--recursive')).toMatchObject({ ids: ['1'] });
    expect(await lab.json('import', record)).toMatchObject({ imported: 1, withoutData: [] });
    expect(await bucket.keys()).toEqual(['a b', 'a b.ers']);
  });

  describe('as the place of backups', () => {
    const restoreIn = async (lab, given?) => {
      await lab.close();
      return restore(loadConfig(lab.path('ersd.yaml')), given, { clock: lab.clock, author: TESTER });
    };

    it('keeps the newest, and restores one that is sound, but none in place of one that it cannot fetch', async () => {
      const bucket = await Bucket.make(['data/x', 'copies/mine.db']);
      const lab = labFor(bucket, { watch: bucket.path(), backup: { to: bucket.path('copies/'), keep: 2 } });
      const made = [];
      for (const force of [undefined, undefined, 'timestamp', 'timestamp']) made.push((await lab.pass(force)).backup);
      const [, none, older, newer] = made;
      expect(none).toBe(null);
      expect((await bucket.keys('copies/')).map(bucket.path)).toEqual([older, newer, bucket.path('copies/mine.db')]);
      await expect(backUpOnce(lab.archive, older)).rejects.toThrow('already exists');
      await lab.close();
      rmSync(lab.path('ersd.db'));
      bucket.meddle = ({ key, response }) => bucket.path(key) === newer && refuse(response, 403, 'InvalidObjectState');
      await expect(restoreIn(lab)).rejects.toThrow('must be thawed');
      bucket.meddle = undefined;
      await bucket.put(newer.slice(bucket.path().length), 'junk');
      // What else lies among the backups is data like any other.
      expect(await restoreIn(lab)).toMatchObject({ restored: older, records: 2, passedOver: [{ path: newer }] });
      expect(verdictOn(lab, bucket.path('data/x'), 'content of data/x')).toBe('valid');
      expect(readdirSync(lab.folder).filter((name) => name.includes('.tmp'))).toEqual([]);
    });

    it('takes uploads along, in parts if they are large, and leaves no parts behind', async () => {
      const bucket = await Bucket.make();
      const { lab, daemon, call, stamped } = await startApi(
        apiLab({}, { s3: bucket.s3, backup: { to: bucket.path('b'), keep: 1 } }),
      );
      const large = randomBytes(9 * 2 ** 20);
      for (const body of [large, 'deleted']) await call('POST', '/v1/records', { body });
      await stamped(2);
      await daemon.stop();
      const backUp = () => backUpAndRotate(lab.archive, lab.archive.config.backup);
      await Promise.all((await bucket.keys()).map((key) => bucket.remove(key)));
      bucket.meddle = ({ query, response }) =>
        query.get('partNumber') === '2' && refuse(response, 403, 'QuotaExceeded');
      await expect(backUp()).rejects.toThrow('QuotaExceeded');
      expect((await bucket.ask('ListMultipartUploads')).Uploads).toBeUndefined();
      expect(lab.status().backup.stale).toBe(true);
      bucket.meddle = undefined;
      await backUp();
      await deleteRecords(lab.archive, [2], true);
      await backUp();
      expect(await bucket.keys('b/ersd-uploads/')).toHaveLength(1);
      await lab.close();
      for (const name of ['objects', 'ersd.db']) rmSync(lab.path(name), { recursive: true });
      expect(await restoreIn(lab)).toMatchObject({ records: 1, uploads: 1, failed: [] });
      expect(readFileSync(lab.show(1).paths[0]).equals(large)).toBe(true);
    });
  });

  it('exports an overwritten version as an ASiC, and renews that from inside the bucket', async () => {
    const bucket = await Bucket.make();
    await bucket.keepVersions();
    const content = randomBytes(5_000_000);
    await bucket.put('a.bin', content);
    const lab = labFor(bucket);
    await lab.add([bucket.path('a.bin')]);
    await bucket.put('a.bin', 'overwritten');
    const [container, out] = [bucket.path('a.asics'), bucket.path('b.asics')];
    await exportRecord(lab.archive, lab.record(1), { reference: '1', asic: true, out: container });
    expect(await lab.import(container)).toMatchObject({ imported: 1, failed: [] });
    await lab.pass('hash-tree');
    await exportRecord(lab.archive, lab.record(2), { reference: '2', into: container, out });
    const result = lab.verifyBytes(await bucket.get('b.asics'), [], { data: [content] });
    expect(result.verdict).toBe('valid');
    expect(shapeOf(result)).toBe('sha256:1 sha512:1');
  });
});
