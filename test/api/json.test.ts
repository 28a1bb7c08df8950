import { createHash, randomBytes } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { day, YEAR } from '../../src/base/time.js';
import { apiLab, startApi, TOKENS } from '../support/api.js';
import { shapeOf } from '../support/lab.js';
import { eventually } from '../support/process.js';

const hex = (digest, data) => createHash(digest).update(data).digest('hex');
const upload = (more = '', token = TOKENS.write) =>
  `POST /v1/records HTTP/1.1\nHost: x\nAuthorization: Bearer ${token}\nContent-Type: application/octet-stream\n${more}\n\n`;

describe('the JSON API', () => {
  it('serves an upload in an ASiC and a report on it, but no file of the archive and no changed data', async () => {
    const lab = apiLab();
    await lab.add([lab.write('private.txt')]);
    const { call, stamped, storedFiles } = await startApi(lab);
    await call('POST', '/v1/records', { json: { data: 'b25l', metadata: { case: 17 } } });
    await stamped(2);
    const get = (path) => call('GET', `/v1/records/${path}`, { as: 'read' });
    const { headers, bytes } = await get('2/asic');
    expect(headers.get('content-type')).toBe('application/vnd.etsi.asic-e+zip');
    expect(lab.verifyBytes(bytes, [], { data: ['one'] })).toMatchObject({
      verdict: 'valid',
      files: [{ name: 'object-1' }, { name: 'metadata' }],
    });
    expect((await get('1/asic')).status).toBe(404);
    const report = await get('1/report');
    expect(report.headers.get('content-security-policy')).toContain("default-src 'none'");
    expect(report.bytes.toString()).toContain('“private.txt” has not changed since');
    for (const { parentPath, name } of storedFiles()) writeFileSync(join(parentPath, name), 'two');
    expect(await get('2/asic')).toMatchObject({
      status: 422,
      json: { error: { message: expect.stringMatching(/^object-1: .*changed/) } },
    });
    expect((await get('2/report')).bytes.toString()).toContain('Not valid');
  });

  it('archives data, gives it back with its evidence, verifies it and deletes it', async () => {
    const { lab, daemon, call, stamped, storedFiles } = await startApi();
    const data = randomBytes(3_000_000);
    const posted = await call('POST', '/v1/records', { body: data });
    expect(posted.status).toBe(202);
    expect(posted.json).toEqual({ id: '1', state: 'pending' });
    expect(posted.headers.get('location')).toBe('/v1/records/1');
    await call('POST', '/v1/records?syntax=xml&keepUntil=2999-01-01', { body: '<a  b="1"/>' });
    await stamped(2);
    expect((await call('GET', '/v1/records/2', { as: 'read' })).json).toEqual((await lab.list())[1]);
    expect((await call('GET', '/v1/records/1/data', { as: 'read' })).bytes.equals(data)).toBe(true);
    expect(
      lab.verifyBytes((await call('GET', '/v1/records/1/evidence', { as: 'read' })).bytes, [], { data: [data] })
        .verdict,
    ).toBe('valid');
    expect((await call('GET', '/v1/records/2/evidence?policy=true')).bytes.toString()).toContain(
      'SecuritySuitabilityPolicy',
    );

    const verdict = async (id, options = {}) =>
      (await call('POST', `/v1/records/${id}/verify`, { as: 'read', ...options })).json.verdict;
    expect(await verdict(1)).toBe('valid');
    expect(await verdict(1, { json: {} })).toBe('valid');
    expect(await verdict(1, { body: 'other' })).toBe('invalid');
    expect(await verdict(2, { body: '<a b="1"></a>' })).toBe('valid');
    expect(await verdict(1, { json: { digests: { sha256: hex('sha256', data) } } })).toBe('valid');

    expect((await call('DELETE', '/v1/records/1')).status).toBe(204);
    expect(await daemon.logged('record deleted')).toMatchObject({ records: [1], client: 'write-client' });
    expect((await call('GET', '/v1/records/1')).status).toBe(404);
    expect(storedFiles().length).toBe(2);
    expect(await verdict(2)).toBe('valid');
    await lab.cli('delete', '1', '--now');
    expect(storedFiles().length).toBe(1);
    expect(await verdict(2)).toBe('valid');
    for (const token of Object.values(TOKENS)) expect(daemon.output.stderr).not.toContain(token);
  });

  it('covers a group and its metadata', async () => {
    const { lab, call, stamped } = await startApi();
    const group = [{ data: btoa('one') }, { digests: [`sha256:${hex('sha256', 'two')}`] }];
    await call('POST', '/v1/records', { json: { group, metadata: { title: 'Größe' } } });
    await call('POST', `/v1/records?metadata=${encodeURIComponent('{"a":1}')}`, { body: 'three' });
    await stamped(2);
    const metadata = (await call('GET', '/v1/records/1/data?object=metadata')).bytes;
    expect(metadata.toString()).toBe('{"title":"Größe"}');
    expect(lab.verify(1, { data: ['one', 'two', metadata] }).verdict).toBe('valid');
    expect(lab.verify(1, { data: ['one', 'two', '{}'] }).verdict).toBe('invalid');
    expect(lab.verify(2, { data: ['three', '{"a":1}'] }).verdict).toBe('valid');
    expect((await call('GET', '/v1/records/1/data?object=1')).status).toBe(404);
  });

  it('stamps a thousand submissions with one timestamp, and lists them by cursor', async () => {
    const { lab, call, stamped, daemon } = await startApi(apiLab({ batch: { count: 1000, delay: '1h' } }));
    // The first pass would stamp whatever has come by then.
    await daemon.logged('pass finished');
    let next = 0;
    const client = async () => {
      while (next < 1000) {
        expect(
          (await call('POST', '/v1/records', { json: { digests: { sha256: hex('sha256', `${next++}`) } } })).status,
        ).toBe(202);
      }
    };
    await Promise.all(Array.from({ length: 16 }, client));
    await stamped(1000);
    expect(lab.sql('SELECT leaf_count FROM stamps')).toEqual([{ leaf_count: 1000 }]);
    await call('POST', '/v1/records', { body: 'late' });
    expect(await call('GET', '/v1/records/1001/evidence')).toMatchObject({
      status: 409,
      json: { error: { code: 'pending' } },
    });

    const ids: string[] = [];
    for (let cursor = '0'; cursor; ) {
      const { json } = await call('GET', `/v1/records?limit=400&cursor=${cursor}`);
      ids.push(...json.records.map(({ id }) => id));
      cursor = json.next;
    }
    expect(ids).toEqual(Array.from({ length: 1001 }, (_, index) => String(index + 1)));
    expect((await call('GET', '/v1/records?state=pending')).json).toMatchObject({
      records: [{ id: '1001' }],
      next: null,
    });
  });

  it('honours Idempotency-Key for each client', async () => {
    const { call, storedFiles } = await startApi();
    const post = (body, as = 'write') => call('POST', '/v1/records', { as, body, headers: { 'idempotency-key': 'k' } });
    expect((await Promise.all([post('a'), post('a'), post('a')])).map(({ json }) => json.id)).toEqual(['1', '1', '1']);
    expect((await post('b')).status).toBe(409);
    expect((await post('a', 'other')).json.id).toBe('2');
    expect(storedFiles().length).toBe(2);
  });

  it('lets a client see that a renewal waits for its data, and present that without its being kept', async () => {
    const { lab, call, stamped, storedFiles } = await startApi();
    await call('POST', '/v1/records', { json: { digests: { sha384: hex('sha384', 'secret') } } });
    await stamped(1);
    lab.setPolicy({ sha384: day(Date.now() + YEAR / 4) });
    await eventually(async () =>
      expect((await call('GET', '/v1/records?state=blocked')).json.records).toMatchObject([
        { blocked: { code: 'needs-data' } },
      ]),
    );
    expect((await call('PUT', '/v1/records/1/data', { body: 'wrong' })).status).toBe(422);
    expect((await call('PUT', '/v1/records/1/data', { body: 'secret' })).json).toEqual({ missing: 0 });
    await stamped(1);
    const result = lab.verify(1, { data: ['secret'] });
    expect(result.verdict).toBe('valid');
    expect(shapeOf(result)).toBe('sha384:1 sha256:1');
    expect(storedFiles()).toEqual([]);
  });

  it('keeps what it has acknowledged through SIGKILL', async () => {
    const lab = apiLab({ batch: { delay: '1h' } });
    const first = await startApi(lab);
    const acknowledged = new Map();
    const client = async (number) => {
      for (let count = 0; count < 1000; count++) {
        const body = `${number} ${count}`;
        const reply = await first.call('POST', '/v1/records', { body }).catch(() => undefined);
        if (!reply) return;
        if (acknowledged.set(reply.json.id, body).size === 40) first.daemon.child.kill('SIGKILL');
      }
    };
    await Promise.all([1, 2, 3, 4, 5, 6].map(client));
    const { call, stamped } = await startApi(lab);
    expect(acknowledged.size).toBeGreaterThanOrEqual(40);
    for (const [id, body] of acknowledged) {
      await stamped(id);
      expect((await call('GET', `/v1/records/${id}/data`)).bytes.toString()).toEqual(body);
      expect(lab.verify(id).verdict).toBe('valid');
    }
  });

  it('neither serves nor deletes files that it did not store, and takes no path', async () => {
    const lab = apiLab();
    const [file] = lab.files(1);
    await lab.add([file]);
    const { call } = await startApi(lab);
    expect((await call('GET', '/v1/records/1/data')).status).toBe(404);
    expect((await call('GET', `/v1/records/${encodeURIComponent(file)}`)).status).toBe(404);
    expect((await call('POST', '/v1/records', { json: { path: file } })).status).toBe(400);
    expect((await call('DELETE', '/v1/records/1')).status).toBe(204);
    expect(existsSync(file)).toBe(true);
  });

  it('guards every route in its OpenAPI document by token and role', async () => {
    const { lab, daemon, call } = await startApi();
    const { paths, openapi } = (await call('GET', '/v1/openapi.json')).json;
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    const writing = ['POST /v1/records', 'PUT /v1/records/{id}/data', 'DELETE /v1/records/{id}'];
    expect(openapi).toBe('3.1.0');
    expect(routes.length).toBe(11);
    expect(paths['/v1/records'].post.requestBody.content['application/json'].schema.properties.group.maxItems).toBe(
      10_000,
    );
    for (const route of [...routes, 'POST /ltap', 'GET /v1/openapi.json']) {
      const [method, path] = route.replace('{id}', '1').split(' ');
      for (const as of [null, 'wrong', TOKENS.write.slice(0, -1)]) {
        expect((await call(method, path, { as })).status, route).toBe(401);
      }
      expect((await call(method, path, { as: 'read' })).status === 403, route).toBe(writing.includes(route));
    }
    lab.write('read.token', 'rotated');
    daemon.child.kill('SIGHUP');
    await daemon.logged('configuration reloaded');
    expect((await call('GET', '/v1/records', { as: 'read' })).status).toBe(401);
    expect((await call('GET', '/v1/records', { as: 'rotated' })).status).toBe(200);
  });

  it('says what is wrong with a request, and stores nothing of it', async () => {
    const { lab, call, storedFiles } = await startApi(apiLab({ limits: { upload: '1MiB' } }));
    const asJson = { 'content-type': 'application/json' };
    const gzip = { 'content-encoding': 'gzip' };
    const encryption = (size) => ({ type: '1.2.3', value: Buffer.alloc(size).toString('base64') });
    const cases = [
      [{ json: {} }, 400, 'needs "data" or "digests"'],
      [{ json: { digests: { sha256: 'ab' } } }, 400, '64 hex digits'],
      [{ json: { digests: { sha1: hex('sha1', '') } } }, 400, 'a digest that the policy accepts'],
      [{ json: { data: '***' } }, 400, 'not base64'],
      [{ json: { data: btoa('a'), digests: { sha256: hex('sha256', 'b') } } }, 422, 'does not have the digest'],
      [{ json: { data: btoa('a'), keepUntil: 'soon' } }, 400, 'the keep-until date: "soon" is not a date'],
      [{ json: { data: btoa('a'), encryption: { type: 'aes', value: '' } } }, 400, 'must be an object identifier'],
      [{ json: { data: btoa('a'), encryption: encryption(65_537) } }, 413, 'limit of 64 KiB'],
      [{ body: '{', headers: asJson }, 400, 'not well-formed JSON'],
      [{ body: `{"metadata":${'['.repeat(100_000)}`, headers: asJson }, 413, 'nests deeper than 16'],
      [{ body: gzipSync(Buffer.alloc(9 * 2 ** 20, ' ')), headers: { ...asJson, ...gzip } }, 413, 'limit of 8 MiB'],
      [{ body: gzipSync(Buffer.alloc(50 * 2 ** 20)), headers: gzip }, 413, 'limit of 1 MiB'],
      [{ body: 'plain', headers: gzip }, 400, 'not valid gzip'],
      [{ body: 'x', headers: { 'content-encoding': 'br' } }, 415, 'gzip'],
      [{ body: 'x', headers: { 'content-type': 'text/plain' } }, 415, ''],
      [{}, 415, 'application/octet-stream'],
    ];
    for (const [options, status, message] of cases) {
      expect(await call('POST', '/v1/records', options)).toMatchObject({
        status,
        json: { error: { message: expect.stringContaining(message as string) } },
      });
    }
    expect(lab.status().records).toBe(0);
    expect(storedFiles()).toEqual([]);
    await call('POST', '/v1/records', { body: gzipSync('packed'), headers: gzip });
    expect((await call('GET', '/v1/records/1/data')).bytes.toString()).toBe('packed');
    const largest = await call('POST', '/v1/records', { json: { data: btoa('a'), encryption: encryption(65_536) } });
    expect(largest.status).toBe(202);
  });

  it('refuses before the body is sent, and lets a good request continue', async () => {
    const { raw } = await startApi(apiLab({ limits: { upload: '1MiB' } }));
    for (const [head, status] of [
      [upload('Expect: 100-continue\nContent-Length: 2000000'), 413],
      [upload('Expect: 100-continue\nContent-Length: 5', TOKENS.read), 403],
      [upload('Content-Length: 2000000', 'wrong'), 401],
    ]) {
      const refused = raw(head);
      await refused.closed;
      expect(refused.received).toMatch(new RegExp(`^HTTP/1.1 ${status}`));
    }
    const good = raw(upload('Expect: 100-continue\nTransfer-Encoding: chunked'));
    await eventually(() => expect(good.received).toContain('100 Continue'));
    good.socket.write('2\r\nab\r\n1\r\nc\r\n0\r\n\r\n');
    await eventually(() => expect(good.received).toContain('202 Accepted'));
  });

  it('drops slow clients and those that hang up, and keeps nothing of theirs', async () => {
    const { lab, raw, storedFiles } = await startApi(apiLab({ limits: { idle: '1s' } }));
    const clients = [
      raw(''),
      raw('POST /v1/records HTTP/1.1\n'),
      raw(`${upload('Content-Length: 99999')}some`),
      raw(upload('Content-Length: 99999')),
    ];
    const trickle = setInterval(() => clients[3].socket.write('x'), 100);
    raw(`${upload('Content-Length: 99999')}some`).socket.end();
    await Promise.all(clients.map(({ closed }) => closed)).finally(() => clearInterval(trickle));
    expect(clients[2].received).toContain('408');
    await eventually(() => {
      expect(lab.status().records).toBe(0);
      expect(storedFiles()).toEqual([]);
    });
  });

  it("limits each client's rate", async () => {
    const { call } = await startApi(apiLab({ limits: { rate: 3 } }));
    const replies = await Promise.all(Array.from({ length: 60 }, () => call('GET', '/v1/records')));
    const refused = replies.find(({ status }) => status === 429);
    expect(refused.json.error.code).toBe('rate-limit');
    expect(refused.headers.get('retry-after')).toBe('1');
    expect((await call('GET', '/v1/records', { as: 'other' })).status).toBe(200);
  });
});

describe('metadata', () => {
  it('is kept with the value that was sent, or refused', async () => {
    const { call } = await startApi();
    const headers = { 'content-type': 'application/json' };
    const kept = async ({ status, json }) =>
      status === 400 ? 'refused' : (await call('GET', `/v1/records/${json.id}/data?object=metadata`)).bytes.toString();
    const cases = {
      '{"n":9007199254740992}': '{"n":9007199254740992}',
      '{"n":[1.50,-2e3,0.0,0.1]}': '{"n":[1.5,-2000,0,0.1]}',
      '{"n":"9007199254740993","m":{"n":1}}': '{"n":"9007199254740993","m":{"n":1}}',
      '{"n":[{"m":-9007199254740993}]}': 'refused',
      '{"n":0.12345678901234567890}': 'refused',
      '{"n":1e999}': 'refused',
      '{"n":1e-999}': 'refused',
      '{"n":1,"\\u006e":2}': 'refused',
    };
    for (const [sent, expected] of Object.entries(cases)) {
      const inBody = await call('POST', '/v1/records', { headers, body: `{"data":"aGk=","metadata":${sent}}` });
      const inQuery = await call('POST', `/v1/records?metadata=${encodeURIComponent(sent)}`, { body: 'hi' });
      expect(await kept(inBody), sent).toEqual(expected);
      expect(await kept(inQuery), sent).toEqual(expected);
    }
    const twice = await call('POST', '/v1/records?keepUntil=2099-01-01', {
      json: { data: 'aGk=', keepUntil: '2040-01-01' },
    });
    expect(twice.status).toBe(400);
  });
});
