// Hash-tree renewal from Ceph's gateway, and a pass over a million keys.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Archive, check, here, median, peaks, report, SCRATCH, scaled, seconds, timed, whole } from './harness.js';

export async function s3() {
  const { clientAt, secretOf, startCeph } = await import('../test/support/servers/ceph.js');
  const keys = { accessKeyFile: join(SCRATCH, 'access.key'), secretKeyFile: join(SCRATCH, 'secret.key') };
  writeFileSync(keys.accessKeyFile, 'owner');
  writeFileSync(keys.secretKeyFile, secretOf('owner'));
  const settingsAt = (endpoint) => ({ endpoint, region: 'us-east-1', pathStyle: true, ...keys });
  const { endpoint, stop } = await startCeph();
  try {
    await renewal(clientAt(endpoint), settingsAt(endpoint), 'small', scaled(5000), 16 * 1024);
    await renewal(clientAt(endpoint), settingsAt(endpoint), 'large', scaled(250), 4 * 2 ** 20);
  } finally {
    await stop();
  }
  await millionKeys(settingsAt);
}

async function renewal(client, settings, Bucket, count, size) {
  const { CreateBucketCommand, PutObjectCommand } = await import('@aws-sdk/client-s3');
  await client.send(new CreateBucketCommand({ Bucket }));
  let next = 0;
  const writer = async () => {
    while (next < count)
      await client.send(new PutObjectCommand({ Bucket, Key: String(next++), Body: randomBytes(size) }));
  };
  await Promise.all(Array.from({ length: 8 }, writer));
  client.destroy();
  const archive = new Archive({ s3: settings });
  archive.run('add from S3', 'add', `s3://${Bucket}/`);
  const bare = median(3, () => timed(process.execPath, [here('s3-bare.js'), settings.endpoint, Bucket, count]));
  const ours = median(3, () => archive.copy().run('hash-tree renewal from S3', 'renew', '--force', 'hash-tree'));
  check(ours.json.hashTreeRenewed === count && Number(bare.stdout) === count * size, 'all objects are read');
  const ratio = bare.seconds / ours.seconds;
  report(
    `Hash-tree renewal from S3, ${whole(count)} objects of ${whole(size / 1024)} KiB`,
    `${whole(count / ours.seconds)} a second, ${whole((count * size) / ours.seconds / 1e6)} MB/s`,
    `${whole(ratio * 100)}% of a bare SDK script with 32 readers`,
    'at least 80%',
    ratio >= 0.8,
  );
}

/** Ceph would take too long to fill, so a synthetic server gives the listing. */
async function millionKeys(settingsAt) {
  const count = scaled(1_000_000);
  const layout = [count, 1000];
  const server = spawn(process.execPath, [here('s3-synthetic.js'), 'serve', ...layout], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  try {
    const endpoint = String(await once(server.stdout, 'data')).trim();
    const archive = new Archive({ s3: settingsAt(endpoint), watch: ['s3://synthetic/'] });
    timed(process.execPath, [here('s3-synthetic.js'), 'fill', ...layout], archive.folder);
    const name = 'unchanged bucket';
    const { seconds: took, json } = archive.run(name, 'renew');
    const { listings, others } = await (await fetch(`${endpoint}/counts`)).json();
    check(
      json.added === 0 && json.failed.length === 0 && listings >= count / 1000,
      'the bucket is listed, and unchanged',
    );
    report(
      `A pass over ${whole(count)} unchanged keys`,
      `${seconds(took)}, ${whole(peaks.get(name) / 1e6)} MB, ${whole(listings)} listings, ${others} other requests`,
      '',
      'only the listing, at most 400 MB',
      others === 0 && peaks.get(name) <= 400e6,
    );
    archive.remove();
  } finally {
    server.kill();
  }
}
