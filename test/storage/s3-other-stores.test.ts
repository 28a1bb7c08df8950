// The habits of other stores than Amazon's, and the ways to them, against a small bucket in memory.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { backUpAndRotate } from '../../src/archive/backup/schedule.js';
import '../support/servers/ceph.js';
import { accept } from '../support/deciding.js';
import { Lab } from '../support/lab.js';
import { tool } from '../support/process.js';

const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');
const elements = (fields) =>
  Object.entries(fields)
    .map(([name, value]) => (value === undefined ? '' : `<${name}>${value}</${name}>`))
    .join('');
const refuse = (response, status, fields) => response.writeHead(status).end(`<Error>${elements(fields)}</Error>`);
const TIME = new Date('2020-01-01T00:00:00.300Z');

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

/** `habits` changes how it answers: `order`, `page`, `entry`, `headers`, and `before`, which may answer by itself. */
async function bucketWith(contents, habits = {}, tls = undefined) {
  const objects = new Map(Object.entries(contents).map(([key, body]) => [key, Buffer.from(body)]));
  const requests = [];
  function listing(query) {
    const from = Number(query.get('continuation-token'));
    const keys = [...objects.keys()].filter((key) => key.startsWith(query.get('prefix'))).sort(habits.order);
    const to = from + Math.min(4, query.get('max-keys'));
    const entries = keys.slice(from, to).map((key) => {
      const body = objects.get(key);
      const fields = {
        Key: encodeURIComponent(key),
        ETag: `"${md5(body)}"`,
        Size: body.length,
        LastModified: TIME.toISOString(),
      };
      return `<Contents>${elements({ ...fields, ...habits.entry?.(key) })}</Contents>`;
    });
    const head = { EncodingType: 'url', IsTruncated: to < keys.length, NextContinuationToken: to };
    return `<ListBucketResult>${elements({ ...head, ...habits.page?.() })}${entries.join('')}</ListBucketResult>`;
  }
  async function answer(request, response) {
    const [path, search] = request.url.replace(/^http:\/\/[^/]+/, '').split('?');
    const seen = { method: request.method, headers: request.headers, query: new URLSearchParams(search) };
    const key = decodeURIComponent(path.replace(/^\/bucket\/?/, ''));
    requests.push({ ...seen, key });
    if (habits.before?.({ ...seen, key, response })) return;
    const chunks = [];
    for await (const chunk of request) chunks.push(chunk) && (await habits.onChunk?.(chunk));
    if (key === '') return response.end(listing(seen.query));
    if (request.method === 'PUT') objects.set(key, Buffer.concat(chunks));
    const body = objects.get(key);
    if (!body) return refuse(response, 404, { Code: 'NoSuchKey' });
    if (request.method === 'PUT') return response.writeHead(200, { etag: `"${md5(body)}"` }).end();
    const headers = { etag: `"${md5(body)}"`, 'last-modified': TIME.toUTCString(), 'content-length': body.length };
    return response.writeHead(200, { ...headers, ...habits.headers }).end(body);
  }
  const host = await listening(tls ? https.createServer(tls, answer) : http.createServer(answer));
  const s3 = { endpoint: `http${tls ? 's' : ''}://${host}`, pathStyle: true };
  return {
    objects,
    requests,
    s3,
    labWith: (settings = {}) => new Lab({ s3, watch: 's3://bucket/data/', ...settings }),
  };
}

const KEYS = Object.fromEntries(
  ['a b', 'c+d', '50%', 'ü', 'x/1', 'x/2', 'x.y', 'y/1', 'y/2', 'tmp/1', 'tmp/2', 'tmp/3', 'tmp/4', 'tmp/5'].map(
    (name) => [`data/${name}`, name],
  ),
);
const byHash = (a, b) => md5(a).localeCompare(md5(b));

describe('a bucket is protected whole, and not read again while it is unchanged, in a store that', () => {
  it.each([
    ['lists its keys in no order', { order: byHash }],
    [
      'lists only prefixes that end in a slash',
      {
        order: byHash,
        before: ({ query, response }) =>
          /[^/]$/.test(query.get('prefix') ?? '') && refuse(response, 400, { Code: 'InvalidRequest' }),
      },
    ],
    ['escapes its keys without saying so', { page: () => ({ EncodingType: undefined }) }],
    ['leaves a plus sign as it is', { order: byHash, entry: (key) => ({ Key: encodeURI(key) }) }],
    ['says that it escapes its keys, and does not', { entry: (Key) => ({ Key }) }],
    ['does not escape its keys', { page: () => ({ EncodingType: undefined }), entry: (Key) => ({ Key }) }],
    [
      'lists a folder marker without a size',
      { entry: (key) => key.endsWith('/') && { Size: undefined, ETag: undefined } },
    ],
    ['lists no ETags', { entry: () => ({ ETag: undefined }) }],
    ['rounds the time of a read up', { headers: { 'last-modified': 'Wed, 01 Jan 2020 00:00:01 GMT' } }],
    [
      'gives a read another time and ETag',
      { headers: { 'last-modified': 'Thu, 02 Jan 2020 00:00:00 GMT', etag: '"other"' } },
    ],
    ['refuses its own ETag', { before: ({ headers, response }) => headers['if-match'] && refuse(response, 412, {}) }],
    ['has a date beyond all reason', { entry: () => ({ LastModified: '9999-12-31T00:00:00Z' }) }],
  ])('%s', async (_, habits) => {
    const { labWith, requests, objects } = await bucketWith({ ...KEYS, 'data/x/': '' }, habits);
    const lab = labWith({ exclude: ['tmp/'] });
    expect(await lab.pass()).toMatchObject({ added: 9, failed: [], errors: [] });
    requests.length = 0;
    expect(await lab.pass()).toMatchObject({ added: 0, failed: [], errors: [] });
    expect(requests.filter(({ method, key }) => method === 'GET' && key)).toEqual([]);
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 9, blocked: 0 });
    objects.delete('data/x/2');
    await lab.pass();
    expect(lab.status().missing).toBe(1);
    expect(lab.status().changed).toBe(0);
  });
});

describe('a store', () => {
  it('that lists in no order is asked about no object that is there, and has a key that is a prefix too', async () => {
    const { labWith, requests } = await bucketWith(
      { ...KEYS, data: 'itself' },
      { order: (a, b) => b.localeCompare(a) },
    );
    const lab = labWith();
    expect((await lab.pass()).added).toBe(15);
    requests.length = 0;
    await lab.pass();
    expect(requests.filter(({ key }) => key.startsWith('data/'))).toEqual([]);
  });

  it.each([
    ['the same keys under new tokens', '<Contents><Key>data/a</Key></Contents>'],
    ['empty pages without end', ''],
  ])('that lists %s is given up', async (_, entries) => {
    const page = () => elements({ IsTruncated: true, NextContinuationToken: randomBytes(8).toString('hex') }) + entries;
    const before = ({ key, response }) => !key && response.end(`<ListBucketResult>${page()}</ListBucketResult>`);
    const { failed } = await (await bucketWith({}, { before })).labWith().pass();
    expect(failed).toContainEqual(expect.objectContaining({ message: expect.stringContaining('does not go on') }));
  });

  const packed = gzipSync('an entry\n'.repeat(100));
  const accepts = (headers) => /gzip/.test(headers['accept-encoding']);
  it.each([
    [
      'unpacks gzip unless it is accepted',
      ({ key, headers, response }) =>
        key && !accepts(headers) && response.writeHead(200, { etag: 'W/"x"' }).end(gunzipSync(packed)),
    ],
    [
      'has weak ETags, and packs whatever it may',
      ({ key, headers, response }) => {
        const body = accepts(headers) ? gzipSync(packed) : packed;
        const encoding = accepts(headers) && { 'content-encoding': 'gzip' };
        return (
          key &&
          response.writeHead(200, { etag: `W/"${md5(packed)}"`, 'content-length': body.length, ...encoding }).end(body)
        );
      },
    ],
  ])('that %s has its objects protected as they are stored', async (_, before) => {
    const lab = (
      await bucketWith({ 'data/log': packed }, { before, headers: { 'content-encoding': 'gzip' } })
    ).labWith();
    expect(await lab.pass()).toMatchObject({ added: 1, failed: [] });
    expect(lab.verifyBytes(lab.export(1), [lab.write('log', packed)]).verdict).toBe('valid');
    expect(await lab.add(['s3://bucket/data/log'])).toMatchObject({ added: 0, failed: [] });
  });

  it('is quoted when it refuses, and a backup that cannot be removed does not fail the next', async () => {
    const before = ({ method, response }) =>
      method === 'DELETE' && refuse(response, 400, { Code: 'InvalidRequest', Message: 'It is\nlocked.' });
    const lab = (await bucketWith({ 'data/a': 'a' }, { before })).labWith({
      backup: { to: 's3://bucket/copies', keep: 1 },
    });
    await lab.pass();
    const { warnings } = await backUpAndRotate(lab.archive, lab.archive.config.backup);
    expect(warnings).toEqual([
      expect.stringMatching(/an older one stays: .*cannot be removed: .*\(InvalidRequest: It is locked\)/),
    ]);
    expect((await lab.pass()).backup).toBeNull();
  });

  it('that lists in no order does not have a denied object called missing', async () => {
    const alike = Object.fromEntries([1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => [`data/a${n}`, `${n}`]));
    const habits = { order: (a, b) => b.localeCompare(a) };
    const lab = (await bucketWith({ ...alike, 'data/a': 'a' }, habits)).labWith();
    habits.before = ({ key, response }) => key === 'data/a' && refuse(response, 403, { Code: 'AccessDenied' });
    expect(await lab.archive.storage.stat(['s3://bucket/data/a'])).toMatchObject([{ failure: 'unreadable' }]);
  });

  it.each([
    ['a delete marker', { 'x-amz-delete-marker': 'true' }, 1],
    ['no versions', {}, 0],
  ])('that shows %s, and refuses a look at the version "null", has that kept or not', async (_, headers, paths) => {
    const habits = {};
    const { labWith, objects } = await bucketWith({ 'data/a': 'a', 'data/b': 'b' }, habits);
    const lab = labWith();
    await lab.pass();
    objects.delete('data/a');
    habits.before = ({ key, query, response }) =>
      key === 'data/a' && (query.has('versionId') ? response.writeHead(403) : response.writeHead(404, headers)).end();
    await lab.pass();
    await accept(lab.archive, ['s3://bucket/data/']);
    expect(lab.show(1).absence).toBe('accepted');
    expect(lab.show(1).paths).toHaveLength(paths);
  });

  it('that has only the backups, and stalls, is not taken for data that stalls', async () => {
    const lab = (await bucketWith({}, { before: () => true })).labWith({
      watch: [],
      backup: { to: 's3://bucket/copies' },
      reading: { stall: '1s' },
    });
    await expect(backUpAndRotate(lab.archive, lab.archive.config.backup)).rejects.toThrow('stalled');
    expect(lab.status().stalled).toEqual([]);
  });

  it('is followed to the region that its refusal names', async () => {
    const before = ({ headers, response }) =>
      !headers.authorization.includes('/garage/') &&
      refuse(response, 400, { Code: 'AuthorizationHeaderMalformed', Region: 'garage' });
    expect((await (await bucketWith({ 'data/a': 'a' }, { before })).labWith().pass()).added).toBe(1);
  });

  it('has no object counted for thawing whose copy outlasts the start of the renewal', async () => {
    const thawed = { 'data/b': '2099-01-01T00:00:00Z', 'data/c': new Date(Date.now() + 864e5 * 2).toISOString() };
    const entry = (key) => ({
      StorageClass: 'GLACIER',
      RestoreStatus: thawed[key] && elements({ RestoreExpiryDate: thawed[key] }),
    });
    const { s3, requests } = await bucketWith({ 'data/a': 'a', 'data/b': 'b', 'data/c': 'c' }, { entry });
    const lab = Lab.real({ s3, watch: 's3://bucket/data/' });
    await lab.pass();
    lab.setPolicy({ sha256: `${new Date().getUTCFullYear() + 3}-12-31` });
    expect((await lab.json('forecast')).thaw).toMatchObject([{ objects: 2 }]);
    expect(requests.at(-1).headers['x-amz-optional-object-attributes']).toBe('RestoreStatus');
  });

  it('that takes a write slowly is not called stalled', async () => {
    const { labWith, objects } = await bucketWith({}, { onChunk: ({ length }) => sleep(length / 4000) });
    const bytes = Buffer.alloc(40 * 2 ** 20);
    const { storage } = labWith({ reading: { stall: '8s' } }).archive;
    expect(await storage.write([{ path: 's3://bucket/large', bytes }])).toEqual([]);
    expect(objects.get('large').equals(bytes)).toBe(true);
  });
});

describe('every request to a store', () => {
  async function proxyTo(host) {
    const port = Number(host.split(':').at(-1));
    const server = http.createServer((request, response) => {
      const { method, url: path, headers } = request;
      const relay = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
      request.pipe(http.request({ host: '127.0.0.1', port, method, path, headers }, relay));
    });
    server.on('connect', (_, socket) => {
      const target = connect(port, '127.0.0.1').on('error', () => socket.destroy());
      socket.on('error', () => target.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(target).pipe(socket);
    });
    return `http://${await listening(server)}`;
  }

  it.each([
    ['s3', false, true],
    ['revocation', true, true],
    ['off', true, false],
  ])('goes by the proxy of %s, with TLS %s, whatever its size', async (key, hasTls, isProxied) => {
    const lab = new Lab();
    const words =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=store -addext subjectAltName=IP:127.0.0.1 -keyout key -out root.pem';
    await tool('openssl', words.split(' '), { cwd: lab.folder });
    const { s3, objects } = await bucketWith(
      { 'data/a/../b': 'b' },
      {},
      hasTls ? { key: lab.read('key'), cert: lab.read('root.pem') } : undefined,
    );
    // Nothing listens on port 1, so only the proxy knows the way.
    const proxy = isProxied ? await proxyTo(s3.endpoint) : 'http://127.0.0.1:1';
    const endpoint = isProxied ? s3.endpoint.replace(/\d+$/, '1') : s3.endpoint;
    const own = { s3: proxy, off: 'off' }[key];
    lab.configure({ s3: { ...s3, endpoint, ca: 'root.pem', proxy: own }, revocation: key === 's3' ? {} : { proxy } });
    expect(await lab.add(['s3://bucket/data/'])).toMatchObject({ added: 1, failed: [] });
    const bytes = randomBytes(3 * 2 ** 20);
    expect(await lab.archive.storage.write([{ path: 's3://bucket/large', bytes }])).toEqual([]);
    expect(objects.get('large').equals(bytes)).toBe(true);
  });

  it('names the proxy, and not its password, when the store does not answer through it', async () => {
    const proxy = await listening(http.createServer((_, response) => response.writeHead(502).end()));
    const { labWith } = await bucketWith({ 'data/a': 'a' });
    const { failed } = await labWith({ revocation: { proxy: `http://me:made-up@${proxy}` } }).pass();
    expect(failed[0].message).toContain(`through the proxy ${proxy}, and "s3.proxy" sets another or "off"`);
    expect(failed[0].message).not.toContain('made-up');
  });
});
