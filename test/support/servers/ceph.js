// A Ceph cluster of one node with its S3 gateway, in memory and on loopback. The tests and the benchmark share this.
import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { S3Client } from '@aws-sdk/client-s3';

// The SDK must never look for real credentials, here or in a command that is started from here.
for (const name of Object.keys(process.env).filter((each) => each.startsWith('AWS_'))) delete process.env[name];
Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: 'owner',
  AWS_SECRET_ACCESS_KEY: 'made-up-secret-of-owner',
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
});

export const secretOf = (user) => `made-up-secret-of-${user}`;

export const isInstalled = (program) =>
  process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, program)));

export const hasCeph = ['ceph', 'ceph-mon', 'ceph-osd', 'radosgw'].every(isInstalled);

export function clientAt(endpoint) {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
  const client = new S3Client({
    endpoint,
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  delete process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED;
  return client;
}

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

function isListening(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

function settingsFor(folder, id, monitor, gateway, pageSize) {
  const settings = {
    fsid: id,
    mon_host: monitor,
    public_addr: '127.0.0.1',
    cluster_addr: '127.0.0.1',
    ms_bind_msgr1: false,
    // Without authentication there is no key for the encrypted mode.
    ...Object.fromEntries(['cluster', 'service', 'client'].map((party) => [`auth_${party}_required`, 'none'])),
    ms_mon_client_mode: 'crc',
    ...Object.fromEntries(['run_dir', 'crash_dir', 'rgw_data'].map((key) => [key, folder])),
    mon_data: join(folder, 'monitor'),
    osd_data: join(folder, 'disk'),
    admin_socket: '""',
    log_file: join(folder, 'log'),
    mon_cluster_log_to_file: false,
    mon_data_avail_crit: 0,
    // One disk, and one copy of everything.
    osd_objectstore: 'memstore',
    memstore_device_bytes: 4 * 2 ** 30,
    osd_crush_chooseleaf_type: 0,
    osd_class_update_on_start: false,
    ...Object.fromEntries(['size', 'min_size', 'pg_num', 'pgp_num'].map((key) => [`osd_pool_default_${key}`, 1])),
    osd_pool_default_pg_autoscale_mode: 'off',
    // Each new pool waits for the monitor's next proposal.
    paxos_propose_interval: 0.02,
    paxos_min_wait: 0.01,
    rgw_frontends: `beast endpoint=127.0.0.1:${gateway}`,
    rgw_enable_apis: 's3',
    rgw_thread_pool_size: 32,
    debug_rgw: 0,
    rgw_max_listing_results: pageSize,
  };
  return `[global]\n${Object.entries(settings)
    .map(([key, value]) => `${key} = ${value}\n`)
    .join('')}`;
}

/** Each of the `users` has its name as its access key. A page of a listing has at most `pageSize` keys. */
export async function startCeph({ users = ['owner'], pageSize = 1000 } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'ersd-ceph-'));
  const [monitorPort, port] = await freePorts(2);
  const [id, diskId, monitor] = [randomUUID(), randomUUID(), `v2:127.0.0.1:${monitorPort}`];
  const env = { ...process.env, CEPH_CONF: join(folder, 'ceph.conf') };
  writeFileSync(env.CEPH_CONF, settingsFor(folder, id, monitor, port, pageSize));
  const children = [];
  const run = (program, ...args) => promisify(execFile)(program, args, { env, timeout: 100_000 });
  // They end with this process, however that ends.
  const serve = (program, ...args) =>
    children.push(spawn('setpriv', ['--pdeathsig', 'KILL', program, '-f', ...args], { env, stdio: 'ignore' }));
  const isRunning = (child) => child.exitCode === null && child.signalCode === null;
  const stop = async () => {
    await Promise.all(children.filter(isRunning).map((child) => child.kill('SIGKILL') && once(child, 'exit')));
    rmSync(folder, { recursive: true, force: true });
  };
  try {
    for (const name of ['monitor', 'disk']) mkdirSync(join(folder, name));
    await run('monmaptool', '--create', '--fsid', id, '--addv', 'one', `[${monitor}]`, join(folder, 'map'));
    await run('ceph-mon', '--id', 'one', '--mkfs', '--monmap', join(folder, 'map'));
    serve('ceph-mon', '--id', 'one', '--public-addr', monitor);
    await run('ceph', 'osd', 'new', diskId);
    await run('ceph-osd', '--id', '0', '--mkfs', '--osd-uuid', diskId);
    serve('ceph-osd', '--id', '0');
    for (const user of users) {
      await run(
        'radosgw-admin',
        'user',
        'create',
        '--uid',
        user,
        '--display-name',
        user,
        '--access-key',
        user,
        '--secret-key',
        secretOf(user),
      );
    }
    serve('radosgw');
    while (!(await isListening(port))) {
      if (!children.every(isRunning)) throw new Error('one of its servers has ended');
      await sleep(100);
    }
  } catch (error) {
    const log = existsSync(join(folder, 'log')) ? readFileSync(join(folder, 'log'), 'utf8').slice(-2000) : '';
    await stop();
    throw new Error(`Ceph did not start: ${error.message}\n${log}`);
  }
  return { endpoint: `http://127.0.0.1:${port}`, port, stop };
}
