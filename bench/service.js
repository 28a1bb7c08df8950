// The API under load from 32 clients on loopback, and the largest inputs that the daemon takes.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Pool } from 'undici';
import { Archive, check, peaks, report, SCRATCH, seconds, whole } from './harness.js';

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
  const busy = await load(daemon.url, (elapsed) => renewing && elapsed < 12 * DURATION);
  check((await pass).hashTreeRenewed === added, 'the renewal ran');
  await daemon.stop();
  archive.run('renew', 'renew');
  const { records, pending } = archive.run('status', 'status').json;
  const lost = added + idle.acknowledged + busy.acknowledged - (records - pending);
  report(
    'the same, during a hash-tree renewal of 100,000 files',
    `${whole(busy.rate)}/s, slowest ${seconds(busy.slowest)}, ${lost} lost`,
    '',
    'none lost',
    lost === 0,
  );
}

export async function upload() {
  const archive = serviceArchive();
  const daemon = await archive.daemon('upload');
  const pool = new Pool(daemon.url);
  const start = performance.now();
  await post(pool, 'application/octet-stream', Readable.from(Array(2000).fill(randomBytes(1_000_000))));
  const took = (performance.now() - start) / 1000;
  await pool.close();
  await daemon.stop();
  archive.remove();
  const megabytes = peaks.get('upload') / 1e6;
  report('Uploading 2 GB', `${seconds(took)}, ${whole(megabytes)} MB`, '', 'under 300 MB', megabytes < 300);
}
