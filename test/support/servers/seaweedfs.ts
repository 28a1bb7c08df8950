// SeaweedFS with its S3 gateway, in one process and on loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreateBucketCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { clientAt, freePorts, isInstalled, secretOf } from './ceph.js';

export const hasSeaweedFs = isInstalled('weed');

export async function startSeaweedFs() {
  const folder = mkdtempSync(join(tmpdir(), 'ersd-weed-'));
  const names = ['s3', 'master', 'volume', 'filer'].flatMap((server) => [`${server}.port`, `${server}.port.grpc`]);
  const ports = await freePorts(names.length);
  const credentials = [{ accessKey: 'owner', secretKey: secretOf('owner') }];
  writeFileSync(
    join(folder, 's3.json'),
    JSON.stringify({ identities: [{ name: 'owner', credentials, actions: ['Admin'] }] }),
  );
  const settings = {
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    'master.telemetry': false,
    'master.peers': 'none',
    's3.port.iceberg': 0,
    dir: folder,
    s3: true,
    's3.config': join(folder, 's3.json'),
    's3.localSocket': join(folder, 's3.sock'),
    'filer.localSocket': join(folder, 'filer.sock'),
    // Each bucket takes volumes of its own.
    'volume.max': 1000,
    'volume.minFreeSpace': 0,
    'master.volumeSizeLimitMB': 64,
    ...Object.fromEntries(names.map((name, index) => [name, ports[index]])),
  };
  const args = Object.entries(settings).map(([name, value]) => `-${name}=${value}`);
  // It ends with this process, however that ends.
  const child = spawn('setpriv', ['--pdeathsig', 'KILL', 'weed', 'server', ...args], { cwd: folder, stdio: 'ignore' });
  const ended = once(child, 'exit');
  const stop = async () => {
    child.kill('SIGKILL');
    await ended;
    rmSync(folder, { recursive: true, force: true });
  };
  const endpoint = `http://127.0.0.1:${ports[0]}`;
  const client = clientAt(endpoint);
  const takesWrites = async () => {
    await client.send(new CreateBucketCommand({ Bucket: 'first' })).catch(() => {});
    return client.send(new PutObjectCommand({ Bucket: 'first', Key: 'x', Body: 'x' })).catch(() => false);
  };
  while (!(await takesWrites())) {
    if (child.exitCode !== null) throw new Error(`SeaweedFS did not start: weed server ${args.join(' ')}`);
    await sleep(200);
  }
  return { endpoint, port: ports[0], stop };
}
