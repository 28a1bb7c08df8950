// What `signatures` costs: for files that are not signed, and for the PDFs of many signers under two CAs.

import { spawn } from 'node:child_process';
import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { parseCertificateFile } from '../dist/pki/pem.js';
import { plainPdf, signPdf } from '../test/support/pki/documents.js';
import {
  Archive,
  against,
  check,
  makeFiles,
  report,
  SCRATCH,
  scaled,
  seconds,
  settle,
  timed,
  whole,
} from './harness.js';

const CAS = ['one', 'two'];
const SIGNERS = 200;

// In a process of its own, since the measured commands block this one. OpenSSL makes each list on request.
const SERVER = `require('node:http').createServer((request, response) => {
  const name = request.url.slice(1);
  require('node:fs').appendFileSync('asked', name + '\\n');
  const line = 'ca -config openssl.cnf -gencrl -cert ' + name + '.pem -keyfile ' + name + '.key';
  response.end(require('node:child_process').execFileSync('openssl', line.split(' '), { stdio: 'pipe' }));
}).listen(0, '127.0.0.1', function () { console.log(this.address().port); });`;
const CONFIG = '[ca]\ndefault_ca = own\n[own]\ndatabase = index\ndefault_md = sha256\ndefault_crl_days = 7\n';

export async function signatures() {
  unsignedFiles();
  const { folder } = new Archive();
  for (const [name, text] of Object.entries({ 'openssl.cnf': CONFIG, index: '' }))
    writeFileSync(join(folder, name), text);
  const server = spawn(process.execPath, ['-e', SERVER], { cwd: folder });
  try {
    signedFiles(folder, `http://127.0.0.1:${String((await once(server.stdout, 'data'))[0]).trim()}`);
  } finally {
    server.kill();
  }
}

/** The two take turns, so that the machine's drift falls on both. */
function unsignedFiles() {
  const count = scaled(100_000);
  makeFiles('unsigned', count, 4096);
  settle();
  const add = (settings) => new Archive(settings).run('add', 'add', join(SCRATCH, 'unsigned')).seconds;
  const pairs = Array.from({ length: 5 }, () => [add({}), add({ signatures: {} })]);
  const [without, searching] = pairs.sort((a, b) => a[1] / a[0] - b[1] / b[0])[2];
  against(`\`add\` with \`signatures\`, ${whole(count)} unsigned files`, searching, without, 1.2, 'without it');
}

function makeSigners(folder, url) {
  const newKey = 'req -x509 -nodes -days 999 -newkey ec -pkeyopt ec_paramgen_curve:P-256';
  const openssl = (line) => timed('openssl', line.split(' '), folder);
  for (const ca of CAS) openssl(`${newKey} -subj /CN=${ca} -keyout ${ca}.key -out ${ca}.pem`);
  return Array.from({ length: SIGNERS }, (_, index) => {
    const ca = CAS[index % CAS.length];
    const extensions = `-addext basicConstraints=CA:false -addext crlDistributionPoints=URI:${url}/${ca}`;
    openssl(`${newKey} -subj /CN=${index} -keyout key -out certificate -CA ${ca}.pem -CAkey ${ca}.key ${extensions}`);
    const read = (name) => readFileSync(join(folder, name));
    return { certificate: parseCertificateFile(read('certificate'))[0], privateKey: createPrivateKey(read('key')) };
  });
}

function signedFiles(folder, url) {
  const [count, signers] = [scaled(10_000), makeSigners(folder, url)];
  mkdirSync(join(SCRATCH, 'signed'));
  for (let index = 0; index < count; index++) {
    writeFileSync(
      join(SCRATCH, 'signed', `${index}.pdf`),
      signPdf(plainPdf(`Order ${index}`), signers[index % SIGNERS]),
    );
  }
  const trust = CAS.map((ca) => join(folder, `${ca}.pem`));
  const archive = new Archive({ watch: [join(SCRATCH, 'signed')], watchSettle: '0s', signatures: { trust } });
  const pass = archive.run('signed PDFs', 'renew');
  check(
    pass.json.added === count && pass.json.timestampRenewed === count,
    'all documents gain their data, and it is covered',
  );
  check(archive.run('show', 'show', String(count)).json.signatures[0].verdict === 'valid', 'a signature is valid');
  const lists = existsSync(join(folder, 'asked'))
    ? readFileSync(join(folder, 'asked'), 'utf8').trim().split('\n').length
    : 0;
  report(
    `A pass over ${whole(count)} new PDFs of ${SIGNERS} signers under ${CAS.length} CAs`,
    `${seconds(pass.seconds)}, ${lists} CRLs, ${pass.json.tsaRequests} timestamps`,
    '',
    'one CRL for each CA',
    lists === CAS.length,
  );

  archive.settings.watch = [];
  writeFileSync(archive.config, JSON.stringify(archive.settings));
  const renewal = archive.run('signed PDFs', 'renew', '--force', 'timestamp');
  const db = new Database(join(archive.folder, 'ersd.db'), { readonly: true });
  const leaves = db.prepare("SELECT leaf_count FROM stamps WHERE kind = 'timestamp' ORDER BY id").pluck().all();
  db.close();
  report(
    'Their next timestamp renewal',
    `${seconds(renewal.seconds)}; leaves in each renewal: ${leaves.join(', ')}`,
    '',
    'no more leaves than signers',
    Math.max(...leaves) <= SIGNERS,
  );
}
