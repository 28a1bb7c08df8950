// What ersd adds to undici, against servers and proxies on loopback.
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { frame, sequence } from '../../src/codec/der/writer.js';
import { exchange } from '../../src/net/http.js';
import { Lab } from '../support/lab.js';
import { extension } from '../support/pki/parts.js';
import { issue } from '../support/pki/pki.js';
import { deadServer, serve } from '../support/servers/server.js';

const LOOPBACK = extension('2.5.29.17', sequence(frame(0x87, [Buffer.of(127, 0, 0, 1)])), false);
const ask = (url, more = {}) => exchange({ url, timeout: 30_000, limit: 2 ** 20, ...more });
const basic = (login) => `Basic ${Buffer.from(login).toString('base64')}`;

async function listening(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `127.0.0.1:${server.address().port}`;
}

/** A server that answers with these very bytes, one piece after another, and then closes. */
async function answering(pieces) {
  const server = createServer((socket) =>
    socket.setNoDelay().once('data', async () => {
      for (const piece of pieces) await sleep(1, socket.write(piece));
      socket.end();
    }),
  );
  return `http://${await listening(server)}/`;
}

describe('an interim response', () => {
  const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';
  const FINAL = `HTTP/1.1 200 OK\r\ncontent-length: ${CONTINUE.length}\r\n\r\n${CONTINUE}`;

  it.each([
    ['with the reply', [CONTINUE + FINAL]],
    ['before the reply', [CONTINUE, FINAL]],
    ['a byte at a time', [...(CONTINUE + FINAL)]],
    ['after another, and twice', ['HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n', CONTINUE, CONTINUE + FINAL]],
    ['after an empty line', ['\r\n', CONTINUE, '\r\n', FINAL]],
    ['with bare line feeds', ['HTTP/1.0 100 Continue\nserver: old\n\n', FINAL]],
  ])('is passed over when it comes %s, and a body that looks like one is kept', async (_, pieces) => {
    const { status, body } = await ask(await answering(pieces), { body: Buffer.from('question') });
    expect({ status, body: String(body) }).toEqual({ status: 200, body: CONTINUE });
  });

  it.each([
    ['nothing', [CONTINUE]],
    ['half a status line', [CONTINUE, 'HTT']],
    ['no end to its head', [`HTTP/1.1 100 Continue\r\n${'a: b\r\n'.repeat(20_000)}`]],
  ])('that is followed by %s is a failure of the network', async (_, pieces) => {
    await expect(ask(await answering(pieces))).rejects.toMatchObject({ code: 'network' });
  });
});

it('reads a reply that ends with its connection, and refuses one that is cut short', async () => {
  expect(String((await ask(await answering(['HTTP/1.0 200 OK\r\n\r\n', 'all']))).body)).toBe('all');
  const cut = await answering(['HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf']);
  await expect(ask(cut)).rejects.toMatchObject({ code: 'network' });
});

it.each([204, 304])('takes the status %i with a length and no body, and trims its headers', async (status) => {
  const url = await answering([`HTTP/1.1 ${status} Nothing\r\ncontent-length: 9\r\nretry-after: 5 \r\n\r\n`]);
  expect(await ask(url)).toMatchObject({ status, headers: { 'retry-after': '5' }, body: Buffer.alloc(0) });
});

it('does not wait for more from a server that speaks no HTTP', async () => {
  const host = await listening(createServer((socket) => socket.write('220 hi\r\n')));
  await expect(ask(`http://${host}/`)).rejects.toMatchObject({ code: 'network' });
});

it('says that a server wants a client certificate, in the first request of a command', async () => {
  const lab = Lab.real();
  const { pem: cert, keyPem: key } = issue('server', undefined, Date.now(), { extensions: [LOOPBACK] });
  const { url } = await serve(() => '', { cert, key, ca: cert, requestCert: true, minVersion: 'TLSv1.3' });
  lab.configure({ tsa: [{ name: 'main', url, ca: lab.write('server.pem', cert), retries: 0 }] });
  expect((await lab.json('tsa', 'test')).authorities[0].error).toContain('certificate required');
});

it('follows redirects through a proxy without a warning, which would break the log', async () => {
  const warnings = [];
  const onWarning = ({ name }) => warnings.push(name);
  process.on('warning', onWarning);
  onTestFinished(() => void process.off('warning', onWarning));
  const { pem: cert, keyPem: key } = issue('server', undefined, Date.now(), { extensions: [LOOPBACK] });
  const { url, host } = await serve(
    (_, { url }, response) => (url.length < 4 ? void response.writeHead(302, { location: `${url}a` }).end() : 'there'),
    { cert, key },
  );
  const proxy = createHttpServer().on('connect', (_, socket) => {
    const target = connect(Number(host.split(':')[1]), '127.0.0.1').on('error', () => socket.destroy());
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(target).pipe(socket);
  });
  const { body } = await ask(url, {
    proxy: `http://${await listening(proxy)}`,
    tls: { ca: cert },
    mayFollow: () => true,
  });
  expect(String(body)).toBe('there');
  expect(warnings).not.toContain('MaxListenersExceededWarning');
});

it('sends the user and password of an address, unless the request has credentials of its own', async () => {
  const { host, requests } = await serve(() => '');
  await ask(`http://me:p%40ss@${host}/a?b`);
  await ask(`http://me:p%40ss@${host}/`, { headers: { authorization: 'Bearer own' } });
  expect(requests).toMatchObject([
    { url: '/a?b', headers: { authorization: basic('me:p@ss') } },
    { headers: { authorization: 'Bearer own' } },
  ]);
});

it('gives up a server that says nothing at the deadline, and at once when it is told to', async () => {
  const url = `http://${await listening(createServer())}/`;
  await expect(ask(url, { timeout: 100 })).rejects.toMatchObject({ code: 'timeout' });
  await expect(ask(url, { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({ name: 'TimeoutError' });
});

describe('a proxy', () => {
  it('is given the whole address of a plain request, and its password', async () => {
    const [proxy, target] = [await serve(() => 'forwarded'), await deadServer()];
    const { body } = await ask(`${target.url}/a?b`, { proxy: `http://me:p%40ss@${proxy.host}` });
    expect(String(body)).toBe('forwarded');
    expect(proxy.requests).toMatchObject([
      { url: `${target.url}/a?b`, headers: { host: target.host, 'proxy-authorization': basic('me:p@ss') } },
    ]);
  });

  it.each(['http', 'https'])('that refuses a request by %s has its status passed on', async (protocol) => {
    const server = createHttpServer((_, response) => response.writeHead(407).end());
    server.on('connect', (_, socket) => socket.end('HTTP/1.1 407 Who?\r\n\r\n'));
    const proxy = `http://${await listening(server)}`;
    expect(await ask(`${protocol}://${(await deadServer()).host}/`, { proxy })).toMatchObject({ status: 407 });
  });
});
