// A renewal whose signer is on a 20 MB CRL, with OpenSSL as the CA.

import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { statSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import {
  Archive,
  against,
  check,
  makeFiles,
  peaks,
  report,
  SCRATCH,
  scaled,
  seconds,
  timed,
  whole,
} from './harness.js';

const ENTRIES_TO_A_MB = 28_500;

// In a process of its own, since the measured commands block this one.
const SERVER = `require('node:http').createServer(async (request, response) => {
  const { execFileSync } = require('node:child_process');
  const { readFileSync, writeFileSync } = require('node:fs');
  if (request.method === 'GET') return response.end(readFileSync('ca.crl'));
  writeFileSync('query', await require('node:stream/consumers').buffer(request));
  response.end(execFileSync('openssl', 'ts -reply -config openssl.cnf -queryfile query'.split(' '), { stdio: 'pipe' }));
}).listen(0, '127.0.0.1', function () { console.log(this.address().port); });`;

const CONFIG = `[ca]
default_ca = own
[own]
database = index
certificate = ca.pem
private_key = ca.key
default_md = sha256
default_crl_days = 7
[tsa]
default_tsa = stamps
[stamps]
serial = serial
signer_cert = tsa.pem
signer_key = tsa.key
signer_digest = sha256
default_policy = 2.999.1
digests = sha256, sha512
`;

/** Runs `work` on an archive whose authority is on a list of this many megabytes. */
async function withCrl(megabytes, work) {
  const { folder } = new Archive();
  const server = spawn(process.execPath, ['-e', SERVER], { cwd: folder });
  try {
    const url = `http://127.0.0.1:${String((await once(server.stdout, 'data'))[0]).trim()}`;
    const openssl = (line) => timed('openssl', line.split(' '), folder);
    const revoked = Array.from(
      { length: megabytes * ENTRIES_TO_A_MB },
      (_, index) =>
        `R\t491231000000Z\t200101000000Z\t1${randomBytes(16).toString('hex').slice(1).toUpperCase()}\tunknown\t/CN=${index}\n`,
    );
    for (const [name, text] of Object.entries({ 'openssl.cnf': CONFIG, serial: '01\n', index: revoked.join('') })) {
      writeFileSync(join(folder, name), text);
    }
    const newKey = 'req -x509 -nodes -days 999 -newkey ec -pkeyopt ec_paramgen_curve:P-256';
    openssl(`${newKey} -subj /CN=ca -keyout ca.key -out ca.pem`);
    const extensions = `-addext basicConstraints=CA:false -addext extendedKeyUsage=critical,timeStamping -addext crlDistributionPoints=URI:${url}/ca.crl`;
    openssl(`${newKey} -subj /CN=tsa -keyout tsa.key -out tsa.pem -CA ca.pem -CAkey ca.key ${extensions}`);
    openssl('ca -config openssl.cnf -gencrl -out crl.pem');
    openssl('crl -in crl.pem -outform DER -out ca.crl');

    const archive = new Archive({ tsa: [{ name: 'openssl', url }], trust: [join(folder, 'ca.pem')] });
    work(archive, statSync(join(folder, 'ca.crl')).size);
  } finally {
    server.kill();
  }
}

export async function largeCrl() {
  await withCrl(20, oneRecord);
  await withCrl(1, manyRecords);
}

function manyRecords(archive, size) {
  const count = scaled(5000);
  makeFiles('listed', count, 4096);
  archive.run('1 MB CRL', 'add', join(SCRATCH, 'listed'));
  const { seconds: took, json } = archive.run('1 MB CRL', 'renew', '--force', 'hash-tree');
  check(json.hashTreeRenewed === count, 'all records are renewed');
  const cores = availableParallelism();
  const bare = `const bytes = crypto.randomBytes(${size}); for (let i = 0; i < ${count / cores}; i++) crypto.createHash('sha512').update(bytes).digest()`;
  const reference = timed('sh', ['-c', `${'"$0" -e "$1" & '.repeat(cores)}wait`, process.execPath, bare]).seconds;
  against(
    `Hash-tree renewal, ${whole(count)} records with a CRL of 1 MB`,
    took,
    reference,
    1.5,
    'bare hashing on all cores',
  );
}

function oneRecord(archive, size) {
  const run = (...args) => archive.run('20 MB CRL', ...args);
  const steps = [
    run('add', 'ersd.yaml'),
    run('renew', '--force', 'timestamp'),
    run('export', '1', '--out', 'a.ers'),
    run('verify', 'a.ers', 'ersd.yaml'),
  ];
  check(steps[3].json.verdict === 'valid', 'the record verifies');
  const [slowest, megabytes] = [Math.max(...steps.map((step) => step.seconds)), peaks.get('20 MB CRL') / 1e6];
  const work = `The slowest of \`add\`, \`renew\`, \`export\` and \`verify\` with a CRL of ${whole(size / 1e6)} MB`;
  report(work, `${seconds(slowest)}, ${whole(megabytes)} MB`, '', 'seconds', slowest < 10);
}
