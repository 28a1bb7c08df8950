// The API under load from 32 clients on loopback, and the largest inputs that the daemon takes.

import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { Pool } from 'undici';
import { Archive, check, median, peaks, report, SCALE, SCRATCH, scaled, seconds, whole } from './harness.js';

const CLIENTS = 32;
const DURATION = 10_000;
const TOKEN = 'benchmark';

function serviceArchive(settings = {}) {
  const archive = new Archive({ api: { tokens: [{ name: 'bench', file: 'token', role: 'write' }] }, ...settings });
  writeFileSync(join(archive.folder, 'token'), TOKEN);
  return archive;
}

async function post(pool, type, body) {
  const reply = await pool.request({
    method: 'POST',
    path: '/v1/records',
    headers: { authorization: `Bearer ${TOKEN}`, 'content-type': type },
    body,
  });
  const { id } = await reply.body.json();
  check(reply.statusCode === 202, `a submission is accepted, not answered with ${reply.statusCode}`);
  return id;
}

async function load(url, goOn) {
  const pool = new Pool(url, { connections: CLIENTS });
  const ids = new Set();
  const start = performance.now();
  let slowest = 0;
  const client = async () => {
    while (goOn(performance.now() - start)) {
      const sent = performance.now();
      ids.add(await post(pool, 'application/json', `{"digests":{"sha256":"${randomBytes(32).toString('hex')}"}}`));
      slowest = Math.max(slowest, performance.now() - sent);
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  const rate = ids.size / ((performance.now() - start) / 1000);
  await pool.close();
  return { acknowledged: ids.size, rate, slowest: slowest / 1000 };
}

/** Needs the small files. */
export async function submissions() {
  const archive = serviceArchive({ policy: 'policy.yaml', digests: ['sha384', 'sha256'] });
  const setPolicy = (until) =>
    writeFileSync(
      join(archive.folder, 'policy.yaml'),
      `algorithms: [{name: sha256}, {name: ecdsa}, {name: sha384, until: ${until}}]`,
    );
  setPolicy('2999-12-31');
  const { added } = archive.run('add', 'add', join(SCRATCH, 'small')).json;
  const daemon = await archive.daemon('daemon under load');
  const idle = await load(daemon.url, (elapsed) => elapsed < DURATION);
  report('Digest submissions, 32 clients', `${whole(idle.rate)}/s`, '', 'at least 2,000', idle.rate >= 2000);

  let renewing = true;
  const pass = daemon.logged('pass finished').finally(() => {
    renewing = false;
  });
  setPolicy(new Date(Date.now() + 30 * 86_400_000).toISOString().slice(0, 10));
  const answering = slowestAnswer(daemon.url, pass);
  const busy = await load(daemon.url, (elapsed) => renewing && elapsed < 12 * DURATION);
  check((await pass).hashTreeRenewed === added, 'the renewal ran');
  await daemon.stop();
  archive.run('renew', 'renew');
  const { records, pending } = archive.run('status', 'status').json;
  const lost = added + idle.acknowledged + busy.acknowledged - (records - pending);
  report(
    `the same, during a hash-tree renewal of ${whole(scaled(100_000))} files`,
    `${whole(busy.rate)}/s, slowest ${seconds(busy.slowest)}, ${lost} lost`,
    '',
    'none lost',
    lost === 0,
  );
  const slowest = await answering;
  report('the slowest `/healthz` or scrape meanwhile', seconds(slowest), '', 'at most 100 ms', slowest <= 0.1);
}

export async function upload() {
  const archive = serviceArchive();
  const daemon = await archive.daemon('upload');
  const pool = new Pool(daemon.url);
  const start = performance.now();
  await post(pool, 'application/octet-stream', Readable.from(Array(scaled(2000)).fill(randomBytes(1_000_000))));
  const took = (performance.now() - start) / 1000;
  await pool.close();
  await daemon.stop();
  archive.remove();
  const megabytes = peaks.get('upload') / 1e6;
  report(`Uploading ${2 * SCALE} GB`, `${seconds(took)}, ${whole(megabytes)} MB`, '', 'under 300 MB', megabytes < 300);
}

export async function everydayWork(archive, count) {
  const run = (...args) => median(5, () => archive.run(`${args[0]}, ${whole(count)} records`, ...args)).seconds;
  const times = {
    'An idle pass': run('renew'),
    '`status`': run('status'),
    'Exporting one record': run('export', String(Math.ceil(count / 2)), '--out', 'one.ers'),
  };
  const daemon = await archive.daemon(`daemon, ${whole(count)} records`);
  const scrape = async (times, before) => {
    const results = [];
    for (let round = 0; round < times; round++) {
      before?.();
      const start = performance.now();
      await (await fetch(`${daemon.url}/metrics`)).text();
      results.push((performance.now() - start) / 1000);
    }
    return results.sort((a, b) => a - b)[Math.floor(times / 2)];
  };
  times['A scrape'] = await scrape(201);
  times['The first scrape after a commit'] = await scrape(15, () => archive.run('renew', 'renew'));
  await daemon.stop();
  return times;
}

/** The longest wait for a health check or a scrape until `end`, in seconds. */
export async function slowestAnswer(url, end) {
  let [slowest, isOver] = [0, false];
  void end.finally(() => {
    isOver = true;
  });
  for (let round = 0; !isOver; round++) {
    const start = performance.now();
    await (await fetch(`${url}/${round % 10 === 0 ? 'metrics' : 'healthz'}`)).text();
    slowest = Math.max(slowest, performance.now() - start);
    await setTimeout(10);
  }
  return slowest / 1000;
}
