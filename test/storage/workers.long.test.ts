import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { describe, expect, it, onTestFinished } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { frame, sequence } from '../../src/codec/der/writer.js';
import { loadConfig } from '../../src/config/load.js';
import { waitingCalls } from '../../src/storage/local/calls.js';
import { openWithin } from '../../src/storage/local/confinement.js';
import { asFarAs, readAhead } from '../../src/storage/pipeline.js';
import { connectorFor } from '../../src/storage/workers/connector.js';
import { unpackResults } from '../../src/storage/workers/messages.js';
import { Keys } from '../../src/storage/workers/redis.js';
import { codesOf, Lab, scratch, shapeOf } from '../support/lab.js';
import { extension } from '../support/pki/parts.js';
import { issue, issueCa } from '../support/pki/pki.js';
import { ersd, eventually, startDaemon } from '../support/process.js';
import { describeRedis, startRedis, startWorker } from '../support/servers/redis.js';
import { deadServer } from '../support/servers/server.js';
import { ROOT } from '../support/shared.js';

const labOn = (redis, workers = {}) => Lab.real({ workers: { redis: redis.url, roots: ['data'], ...workers } });
const keysOf = (lab) => new Keys(loadConfig(lab.path('ersd.yaml')).workers);
const filesRead = (lab) => lab.status().workers.filesRead;
const untilAlive = async (lab, alive) => {
  await lab.archive.storage.watchWorkers();
  await eventually(() => expect(lab.status().workers).toMatchObject({ alive, error: null }));
};
const never = () => new Promise(() => {});

/** Holds a worker's jobs until it is opened. */
function gate() {
  let open: () => void;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, hash: (jobs, read) => opened.then(() => read(jobs)) };
}

async function expectSound(lab, files, shape = 'sha256:1') {
  expect(lab.status()).toMatchObject({ records: files.length, blocked: 0, changed: 0, missing: 0 });
  for (const file of [files[0], files.at(-1)]) {
    expect(shapeOf(lab.show(file))).toBe(shape);
    expect(codesOf(await lab.verify(file, { at: new Date(Date.now() + 1000) }))).toEqual([]);
  }
  const settings = lab.settings.workers;
  lab.configure({ workers: undefined });
  expect(await auditAll(lab.archive)).toEqual({ checked: files.length, failed: [] });
  lab.configure({ workers: settings });
}

describeRedis('workers', () => {
  it('hash for add, hash-tree renewal and audit, only under their roots, and are told no hash', async () => {
    const redis = await startRedis();
    const lab = labOn(redis);
    const files = [...lab.files(600), lab.write('data/empty', ''), lab.write('data/é \u{1f4dc}+%.txt')];
    const xml = lab.write('data/a.xml', '<a   b="c"/>');
    const outside = lab.write('data-other/a');
    const workers = [await startWorker(lab), await startWorker(lab)];
    const watcher = await new Redis(redis.url, { lazyConnect: true }).monitor();
    onTestFinished(() => watcher.disconnect());
    const sent = [];
    watcher.on('monitor', (_, args) => /^hm?set$/i.test(args[0]) && sent.push(args.join(' ')));

    await lab.add([xml], { syntax: 'xml' });
    await lab.add([lab.path('data'), outside]);
    lab.configure({ digests: ['sha512'] });
    await lab.pass('hash-tree');
    expect(await auditAll(lab.archive)).toEqual({ checked: 604, failed: [] });

    expect(filesRead(lab)).toEqual({ workers: 3 * 603, daemon: 0 });
    expect(workers.flatMap(({ asked }) => asked)).toHaveLength(3 * 603);
    expect(workers.map(({ asked }) => asked.length)).not.toContain(0);
    const { hash } = lab.record(files[0]).objects[0];
    expect(sent.join()).toContain(files[0]);
    for (const form of ['hex', 'base64']) expect(sent.join()).not.toContain(hash.toString(form));

    await expectSound(lab, [xml, outside, ...files], 'sha256:1 sha512:1');
    await lab.close();
    await eventually(async () => expect(await redis.call('keys', '*:a[sn][ks]*')).toEqual([]));
  });

  it('block a changed file, and only that', async () => {
    const lab = labOn(await startRedis());
    const files = lab.files(5);
    await startWorker(lab);
    await lab.add(files);
    lab.write('data/0001.txt', 'other');
    rmSync(files[2]);
    await lab.pass('hash-tree');
    expect(files.map((file) => lab.show(file).state)).toEqual([
      'protected',
      'blocked',
      'blocked',
      'protected',
      'protected',
    ]);
  });

  it.each([
    ['has no mount', 'empty', 'no such file'],
    ['has other content at the paths', 'other', 'sees another file'],
    ['has a copy with the old content and times', 'copy', 'sees another file'],
  ])('change nothing if one %s', async (_, folder, cause) => {
    const lab = labOn(await startRedis(), { timeout: '2m' });
    const files = lab.files(20);
    lab.files(20, 'other');
    cpSync(lab.path('data'), lab.path('copy'), { recursive: true, preserveTimestamps: true });
    const elsewhere = (job) => ({ ...job, within: undefined, path: job.path.replace('/data/', `/${folder}/`) });
    const worker = await startWorker(lab, { hash: (jobs, read) => read(jobs.map(elsewhere)) });
    const { stderr } = await lab.cli('add', 'data');
    expect(stderr).toMatch(new RegExp(`answer is not used.*${cause}`));
    expect(worker.asked).toHaveLength(20);
    await lab.pass('hash-tree');
    expect(filesRead(lab)).toEqual({ workers: 0, daemon: 40 });
    if (folder === 'empty') expect(lab.status().warnings.join()).toContain('1 worker could read nothing');
    await expectSound(lab, files, 'sha256:1 sha512:1');
    lab.write('data/0000.txt', 'changed');
    expect((await auditAll(lab.archive)).failed).toMatchObject([{ path: files[0] }]);
  });

  it('are not believed that a file has changed', async () => {
    const lab = labOn(await startRedis());
    const files = lab.files(3);
    await lab.add(files);
    const flipped = async (jobs, read) => {
      const results = await read(jobs);
      for (const hash of Object.values(results[0].readings[0].hashes)) hash[0] ^= 1;
      return results;
    };
    await startWorker(lab, { hash: flipped });
    await untilAlive(lab, 1);
    await lab.pass('hash-tree');
    expect(filesRead(lab)).toEqual({ workers: 3, daemon: 3 });
    await expectSound(lab, files, 'sha256:1 sha512:1');
  });

  it('take jobs again after a rest', async () => {
    const lab = labOn(await startRedis(), { timeout: '2s' });
    let isMounted = false;
    const hash = (jobs, read) => (isMounted ? read(jobs) : jobs.map(() => ({ failure: 'missing', message: 'gone' })));
    const worker = await startWorker(lab, { hash });
    await lab.add(lab.files(2, 'data/a'));
    expect(worker.logs.map(({ msg }) => msg)).toContain('nothing of a job could be read; resting');
    isMounted = true;
    await eventually(async () => {
      await auditAll(lab.archive);
      expect(filesRead(lab).workers).toBe(2);
    });
  });

  it('leave nothing to be read once the archive is closed', async () => {
    const lab = labOn(await startRedis());
    const jobs = lab.files(40).map((path) => ({ path, size: 0, digests: ['sha256'], readings: ['bytes'] }));
    const { open, hash } = gate();
    const worker = await startWorker(lab, { hash });
    const hashing = Promise.allSettled(jobs.map((job) => lab.archive.storage.hash([job])));
    await eventually(() => expect(worker.asked).toHaveLength(8));
    await lab.close();
    expect((await hashing).map(({ reason }) => reason?.message)).toEqual(
      Array(40).fill('the storage was closed while it was read'),
    );
    open();
  });

  it('read nothing outside their roots, whatever a job names', async () => {
    const redis = await startRedis();
    const lab = labOn(redis);
    const [inside, secret] = [lab.write('data/a'), lab.write('private/secret')];
    symlinkSync(secret, lab.path('data/file-link'));
    symlinkSync(dirname(secret), lab.path('data/folder-link'));
    symlinkSync(inside, lab.path('data/inner-link'));
    await startWorker(lab);
    const keys = keysOf(lab);
    const connection = new Redis(redis.url);
    onTestFinished(() => connection.disconnect());
    const queue = new Queue(keys.queue, { connection, prefix: keys.prefix });
    const asker = randomUUID();
    await connection.set(keys.asker(asker), '');
    const refused = ['private/secret', 'data/../private/secret', 'data/file-link', 'data/folder-link/secret'];
    const paths = [
      inside,
      lab.path('data/inner-link'),
      ...refused.map((name) => `${lab.folder}/${name}`),
      'data/a',
      's3://b/k',
    ];
    const jobs = paths.map((path) => ({ path, size: 0, digests: ['sha256'], readings: ['bytes'], within: ['/'] }));
    await queue.add('hash', 'no request');
    await queue.add('hash', JSON.stringify({ id: randomUUID(), asker, jobs }));
    const { results } = JSON.parse((await connection.blpop(keys.answers(asker), 60))[1]);
    expect(results.slice(0, 2)).toMatchObject([{ size: 17 }, { size: 17 }]);
    expect(results.slice(2)).toEqual(Array(6).fill(expect.stringContaining('outside workers.roots')));
  });

  it.each([
    ['killed', 'SIGKILL'],
    ['frozen', 'SIGSTOP'],
    ['stopped', 'SIGTERM'],
  ])('hand on the jobs of one that is %s', async (_, signal) => {
    const lab = labOn(await startRedis(), { timeout: '2s' });
    const files = lab.files(300);
    // Its readers never get going, so it keeps what it takes.
    const hang = lab.write(
      'hang.cjs',
      `const parent = () => require('fs').readFileSync('/proc/self/stat', 'utf8').split(' ')[3], first = parent();
      while (process.send && parent() === first) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);`,
    );
    const first = await startDaemon(['worker'], { cwd: lab.folder, env: { NODE_OPTIONS: `--require ${hang}` } });
    await untilAlive(lab, 1);
    const adding = lab.add(files);
    await eventually(() =>
      expect(lab.status().workers).toMatchObject({ waiting: 0, active: expect.toSatisfy((n) => n > 0) }),
    );
    const second = await startWorker(lab);
    if (signal === 'SIGTERM') expect((await first.stop()).status).toBe(0);
    else first.child.kill(signal);
    expect(await adding).toMatchObject({ added: 300, failed: [] });
    expect(second.asked).toHaveLength(300);
    await expectSound(lab, files);
  });

  it('lose the jobs that they keep and never finish', async () => {
    const lab = labOn(await startRedis(), { timeout: '1s' });
    lab.configure({ reading: { stall: '1s' } });
    const files = lab.files(300);
    await startWorker(lab, { hash: never, concurrency: 1, timeout: 10_000 });
    await lab.add(files);
    expect(lab.status().workers).toMatchObject({ error: expect.stringContaining('finish no job') });
    await expectSound(lab, files);
  });

  it.each(['emptied', 'killed', 'frozen'])('lose nothing when Redis is %s, and go on once it is back', async (fate) => {
    const redis = await startRedis();
    const lab = labOn(redis, { timeout: '2s' });
    const files = lab.files(300);
    await lab.add(files);
    const { open, hash } = gate();
    const worker = await startWorker(lab, { hash, concurrency: 1 });
    await untilAlive(lab, 1);
    const renewing = lab.pass('hash-tree');
    await eventually(() => expect(worker.asked).not.toEqual([]));
    if (fate === 'emptied') await redis.call('flushall');
    else if (fate === 'killed') await redis.kill();
    else redis.signal('SIGSTOP');
    open();
    expect((await renewing).errors).toEqual([]);
    if (fate !== 'emptied') {
      expect(lab.status().warnings.join()).toContain('No worker can be reached');
      expect((await lab.pass('timestamp')).errors).toEqual([]);
    }
    if (fate === 'killed') await redis.start();
    else redis.signal('SIGCONT');
    await untilAlive(lab, 1);
    const before = filesRead(lab).workers;
    await eventually(async () => {
      await auditAll(lab.archive);
      expect(filesRead(lab).workers).toBeGreaterThanOrEqual(before + 300);
    });
    await expectSound(lab, files, `sha256:1 sha512:${fate === 'emptied' ? 1 : 2}`);
  });

  it.each(['SIGTERM', 'SIGSTOP'])('exit when told to, though Redis gets %s at that moment', async (signal) => {
    const redis = await startRedis();
    const worker = await startDaemon(['worker'], { cwd: labOn(redis).folder });
    await eventually(async () => expect(await redis.call('client', 'list')).toContain('cmd=bzpopmin'));
    const ended = worker.stop();
    redis.signal(signal);
    expect((await ended).status).toBe(0);
    expect(worker.logs().at(-1).msg).toBe('stopped');
  });

  it('find the new primary after a failover', async () => {
    const [old, promoted] = [await startRedis(), await startRedis()];
    const portOf = ({ url }) => Number(new URL(url).port);
    let primary = old;
    // As with a name or a virtual address, the connections that are open stay where they are.
    const address = createServer((client) => {
      const server = connect(portOf(primary), '127.0.0.1').on('error', () => client.destroy());
      client
        .on('error', () => server.destroy())
        .pipe(server)
        .pipe(client);
    });
    await once(address.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void address.close());
    const lab = new Lab({
      workers: { redis: `redis://127.0.0.1:${address.address().port}`, roots: ['data'], timeout: '2s' },
    });
    const { asked } = await startWorker(lab);
    await lab.add(lab.files(2));
    primary = promoted;
    await old.call('replicaof', '127.0.0.1', portOf(promoted));
    asked.length = 0;
    await eventually(async () => {
      await auditAll(lab.archive);
      expect(asked.length).toBeGreaterThan(0);
    });
  });

  it('work under the access list that the manual gives, and say which right they lack', async () => {
    const redis = await startRedis();
    const [, rights] = /`(~ersd:.*?)`/.exec(readFileSync(new URL('../../docs/workers.md', import.meta.url), 'utf8'));
    await redis.call('acl', 'setuser', 'ersd', 'on', '>made-up', ...rights.split(' '));
    const lab = new Lab({
      workers: { redis: redis.url.replace('//', '//ersd@'), passwordFile: 'password', roots: ['data'] },
    });
    lab.write('password', 'made-up');
    const { asked, logs, stop } = await startWorker(lab);
    expect((await lab.add(lab.files(3))).added).toBe(3);
    expect(asked.length).toBe(3);
    expect(logs).toEqual([]);
    await stop();
    for (const lacking of ['-@scripting', '-@blocking']) {
      await redis.call('acl', 'setuser', 'ersd', '+@all', lacking);
      await expect(startWorker(lab)).rejects.toThrow(/NOPERM .*; give its user the rights/);
    }
  });

  it.each(['a new', 'the same'])('take no jobs while they lack a right on %s connection', async (connection) => {
    const redis = await startRedis();
    await redis.call('acl', 'setuser', 'ersd', 'on', '>made-up', '~*', '&*', '+@all');
    const lab = new Lab({
      workers: { redis: redis.url.replace('//', '//ersd@'), passwordFile: 'password', roots: ['data'], timeout: '2s' },
    });
    lab.write('password', 'made-up');
    const { asked, logs } = await startWorker(lab);
    await redis.call('acl', 'setuser', 'ersd', '-@scripting');
    if (connection === 'a new') await redis.call('client', 'kill', 'user', 'ersd');
    await eventually(() => expect(JSON.stringify(logs)).toMatch(/NOPERM .*; give its user the rights/));
    const [key] = await redis.call('keys', '*workers');
    await redis.call('del', key);
    await sleep(1500);
    expect(await redis.call('hlen', key), 'workers that offer to take jobs').toBe(0);

    await redis.call('acl', 'setuser', 'ersd', '+@all');
    await lab.add(lab.files(2));
    await eventually(async () => {
      await auditAll(lab.archive);
      expect(asked.length).toBeGreaterThan(0);
    });
  });

  it('are heard only on the job that they were given', async () => {
    const redis = await startRedis();
    const lab = labOn(redis);
    const files = lab.files(1);
    const { open, hash } = gate();
    const worker = await startWorker(lab, { hash });
    const adding = lab.add(files);
    await eventually(() => expect(worker.asked).toEqual(files));
    const [asker] = await redis.call('keys', keysOf(lab).asker('*'));
    const [stat] = await lab.archive.storage.stat(files);
    const stray = {
      seal: 'of another job',
      worker: 'w',
      results: [{ ...stat, hashes: [Buffer.alloc(32).toString('base64')] }],
    };
    const list = asker.replace('asker', 'answers');
    await redis.call('rpush', list, 'garbage', 'null', '{"results":1}', JSON.stringify(stray));
    await redis.call('hset', keysOf(lab).workers, 'x', 'garbage');
    await eventually(async () => expect(await redis.call('llen', list)).toBe(0));
    open();
    await adding;
    expect(filesRead(lab)).toEqual({ workers: 1, daemon: 0 });
    await expectSound(lab, files);
  });

  it('keep archives on one Redis apart, by their roots or by name', async () => {
    const redis = await startRedis();
    const [own, other] = [labOn(redis), labOn(redis)];
    const named = labOn(redis, { roots: [own.path('data')], name: 'second' });
    const worker = await startWorker(own);
    const files = own.files(2);
    await Promise.all([own.add(files), other.add(other.files(3)), named.add(files)]);
    expect(worker.asked).toEqual(files);
    expect([own, other, named].map(filesRead)).toEqual([
      { workers: 2, daemon: 0 },
      { workers: 0, daemon: 3 },
      { workers: 0, daemon: 2 },
    ]);
  });

  it('are refused on both sides if they are of another version', async () => {
    const lab = labOn(await startRedis(), { timeout: '2s' });
    const copy = scratch();
    cpSync(join(ROOT, 'dist'), join(copy, 'dist'), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
    const manifest = { ...JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')), version: '0.9.0' };
    renameSync(lab.write('package.json', JSON.stringify(manifest)), join(copy, 'package.json'));
    const wrapper = ['sh', '-c', `node=$0; shift; exec "$node" ${copy}/dist/cli/main.js "$@"`];
    const worker = await startDaemon(['worker'], { cwd: lab.folder, wrapper });
    lab.files(2);
    expect((await lab.cli('add', 'data')).stderr).toMatch(
      /another version is refused.*0\.9\.0.*\n.*no worker is alive/,
    );
    await worker.logged('refused: the daemon is of another version, and gives this worker no jobs');
    expect((await lab.cli('status')).stdout).toMatch(/Workers +0 alive, \S+ refused for its version 0\.9\.0/);
    expect(filesRead(lab)).toEqual({ workers: 0, daemon: 2 });
  });

  it('use TLS with a password and a client certificate, and log no secret', async () => {
    const lab = Lab.real();
    const root = issueCa('Root', undefined, Date.now());
    const loopback = extension('2.5.29.17', sequence(frame(0x87, [Buffer.of(127, 0, 0, 1)])), false);
    const { pem, keyPem } = issue('Redis', root, Date.now(), { extensions: [loopback] });
    const [ca, certificate, key] = [lab.write('ca.pem', root.pem), lab.write('a.pem', pem), lab.write('a.key', keyPem)];
    const redis = await startRedis({
      args: ['--requirepass', 'right secret'],
      tls: ['--tls-cert-file', certificate, '--tls-key-file', key, '--tls-ca-cert-file', ca],
    });
    const passwordFile = lab.write('password', '\ufeffright secret\r\n');
    const workers = {
      redis: `${redis.url}/3`,
      roots: ['data'],
      passwordFile,
      ca,
      clientCertificate: { certificate, key },
    };
    lab.configure({ workers });
    await startWorker(lab);
    await lab.add(lab.files(2));
    expect(filesRead(lab)).toEqual({ workers: 2, daemon: 0 });

    lab.configure({ workers: { ...workers, ca: lab.write('other.pem', issueCa('Other', undefined, Date.now()).pem) } });
    await lab.add([lab.write('data/a')]);
    expect(lab.status().workers).toMatchObject({
      error: expect.stringContaining('certificate'),
      filesRead: { daemon: 1 },
    });

    lab.configure({ workers: { ...workers, passwordFile: lab.write('wrong', 'wrong secret') } });
    await lab.add(lab.files(4));
    expect(lab.status().workers.error).toBe(
      `${redis.url}/3: it did not accept the password; check workers.passwordFile`,
    );
    expect(await lab.cli('worker')).toMatchObject({ status: 2, stderr: `ersd: ${lab.status().workers.error}\n` });
  });

  it("show in an idle daemon's metrics, and need neither its database nor its secrets", async () => {
    const lab = labOn(await startRedis(), { timeout: '2s' });
    const daemon = await lab.daemon();
    await daemon.logged('no worker is alive; reading here');
    expect(await daemon.metric('ersd_workers_configured')).toBe(1);
    const elsewhere = Lab.real({
      database: 'absent/ersd.db',
      policy: 'absent/policy.yaml',
      tsa: [{ name: 'tsa', url: (await deadServer()).url, bearer: { tokenFile: 'absent/token' } }],
      workers: { ...lab.settings.workers, roots: [lab.path('data')] },
    });
    const worker = await startDaemon(['worker'], { cwd: elsewhere.folder });
    await eventually(async () => expect(await daemon.metric('ersd_workers{state="alive"}')).toBe(1));
    await lab.add(lab.files(2));
    await eventually(async () => expect(await daemon.metric('ersd_worker_files_total{by="workers"}')).toBe(2));
    expect((await worker.stop()).status).toBe(0);
    await eventually(async () => expect(await daemon.metric('ersd_workers{state="alive"}')).toBe(0));
    expect(await daemon.metric('ersd_worker_queue_jobs{state="waiting"}')).toBe(0);
    expect((await daemon.stop()).status).toBe(0);
  });
});

describe('without Redis', () => {
  it('the daemon says so and reads by itself, and a worker waits for it', async () => {
    const lab = labOn({ url: `redis://${(await deadServer()).host}` });
    const files = lab.files(2);
    expect(await lab.cli('add', 'data')).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/no worker is alive; reading here .*connection refused/),
    });
    await expectSound(lab, files);
    const worker = await startDaemon(['worker'], { cwd: lab.folder });
    expect((await worker.logged('Redis cannot be used')).cause).toContain('connection refused');
    expect((await worker.stop()).status).toBe(0);
  });

  it.each([
    [{ redis: 'redis://:hunter2@127.0.0.1' }, 'it must hold no password'],
    [{ redis: 'http://127.0.0.1' }, 'it must be an address such as redis://'],
    [{ roots: [] }, 'the list is empty'],
    [{ name: 'a:b' }, 'letters, digits'],
    [{ ca: 'ca.pem' }, 'must start with rediss://'],
  ])('the settings %j are refused', (settings, message) => {
    const load = () => loadConfig(labOn({ url: 'redis://127.0.0.1' }, settings).path('ersd.yaml'));
    expect(load).toThrow(message);
    expect(load).not.toThrow('hunter2');
  });

  it('a second error on a socket does not end the process', async () => {
    const [host, port] = (await deadServer()).host.split(':');
    const socket = await new (connectorFor())({ host, port: Number(port) }).connect();
    await new Promise((resolve) => socket.on('close', resolve));
    expect(() => socket.emit('error', new Error('again'))).not.toThrow();
  });

  it('a worker needs its settings', async () => {
    const { status, stderr } = await ersd(['worker'], { cwd: new Lab().folder });
    expect(status).toBe(2);
    expect(stderr).toEqual(expect.stringContaining('a worker needs "workers"'));
  });

  it('an answer must fit its job', () => {
    const job = { path: '/a', size: 1, digests: ['sha256'], readings: ['bytes'] };
    const right = Buffer.alloc(32, 7).toString('base64');
    const unpack = (...all) => unpackResults({ results: all.map((hashes) => ({ size: 1, hashes })) }, [job])[0];
    expect(unpack([right]).readings).toEqual([{ reading: 'bytes', hashes: { sha256: Buffer.alloc(32, 7) } }]);
    for (const wrong of [[], [[right], [right]], [[]], [[null]], [['']], [[right.slice(4)]], [[right, right]]]) {
      expect(unpack(...wrong)).toBe('its answer does not fit the job');
    }
  });

  it('a folder that becomes a link between the check and the open is found out', async () => {
    const lab = new Lab();
    const file = lab.write('data/folder/a');
    lab.write('private/a');
    symlinkSync(lab.path('data'), lab.path('linked-root'));
    const calls = waitingCalls(() => {});
    await calls.close(await openWithin(calls, lab.path('linked-root/folder/a'), 0, [lab.path('linked-root')]));
    const open = (...args) => {
      renameSync(lab.path('data/folder'), lab.path('data/away'));
      symlinkSync(lab.path('private'), lab.path('data/folder'));
      return calls.open(...args);
    };
    const roots = [lab.path('data'), lab.path('data/folder')];
    await expect(openWithin({ ...calls, open }, file, 0, roots)).rejects.toThrow('outside workers.roots');
  });

  it.each([
    [0, 1, 3],
    [50, 1, 51],
    [50, 2000, 21],
  ])('with %i pages wanted ahead, of %i files each, %i are under way', async (ahead, length, expected) => {
    const pages = Array.from({ length: 100 }, (_, index) => Array(length).fill(index));
    let [underWay, most] = [0, 0];
    const start = async (page) => {
      most = Math.max(most, ++underWay);
      return page[0];
    };
    const order = [];
    for await (const [, index] of readAhead(pages, start, asFarAs({ pagesAhead: async () => ahead }))) {
      underWay--;
      order.push(index);
    }
    expect(most).toEqual(expected);
    expect(order).toEqual([...pages.keys()]);
  });
});
