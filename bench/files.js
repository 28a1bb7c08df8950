// Work on real files, beside `openssl dgst` and Bouncy Castle.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  Archive,
  against,
  check,
  ERSD,
  makeFiles,
  median,
  report,
  SCALE,
  SCRATCH,
  scaled,
  seconds,
  settle,
  timed,
  whole,
} from './harness.js';

const FILES = scaled(100_000);
const SMALL = join(SCRATCH, 'small');

function openssl(folder, files) {
  settle();
  return median(3, () => timed('openssl', ['dgst', '-sha256', ...files], folder, true)).seconds;
}

function addTo(folder, count, name, ...options) {
  const archive = new Archive();
  const result = archive.run(name, 'add', folder, ...options);
  check(result.json.added === count && result.json.pending === 0, 'all files are added');
  return { ...result, archive };
}

function rehash(archive, name) {
  const result = median(3, () => archive.copy().run(name, 'renew', '--force', 'hash-tree'));
  check(result.json.hashTreeRenewed === FILES, 'all records are renewed');
  return result;
}

export function smallFiles(bouncyCastle) {
  const reference = openssl(SMALL, makeFiles('small', FILES, 4096));
  const { seconds: added, archive } = median(3, () => addTo(SMALL, FILES, 'add'));
  against(`\`add\`, ${whole(FILES)} files of 4 KiB`, added, reference, 1.4);
  report(
    'the same',
    `${whole(FILES / added)}/s`,
    `${(FILES / added / bouncyCastle.created).toFixed(2)} x Bouncy Castle's rate`,
    '',
  );
  report(
    'Database after `add`',
    `${whole(archive.bytes / FILES)} bytes a record`,
    '',
    'at most 400',
    archive.bytes / FILES <= 400,
  );
  const usual = new Archive({ digests: ['sha512'] });
  usual.run('add', 'add', SMALL);
  report(
    'the same with SHA-512, the default',
    `${whole(usual.bytes / FILES)} bytes a record`,
    '',
    'at most 400',
    usual.bytes / FILES <= 400,
  );

  const { seconds: renewed, json } = rehash(archive, 'hash-tree renewal');
  const times = FILES / renewed / bouncyCastle.hashTreeRenewed;
  against(`Hash-tree renewal, ${whole(FILES)} files`, renewed, reference, 2.2);
  report(
    'the same',
    `${whole(FILES / renewed)}/s`,
    `${times.toFixed(2)} x Bouncy Castle's rate`,
    'at least 3',
    times >= 3,
  );
  report('the same', `${json.tsaRequests} timestamps`, '', 'at most 2', json.tsaRequests <= 2);
  const xml = addTo(SMALL, FILES, 'add', '--syntax', 'xml').archive;
  against(
    `Hash-tree renewal, ${whole(FILES)} XML records`,
    rehash(xml, 'hash-tree renewal, XML').seconds,
    renewed,
    3,
    'ASN.1',
  );
  against(`\`audit\`, ${whole(FILES)} files`, median(3, () => archive.run('audit', 'audit')).seconds, reference, 4);

  rescan(archive);
  importForeign(archive, reference);
  return { added, renewed };
}

function rescan(archive) {
  const watching = new Archive({ database: join(archive.folder, 'ersd.db'), watch: [SMALL] });
  const { seconds: took } = median(3, () => watching.run('watch', 'renew'));
  const trace = join(SCRATCH, 'trace');
  timed(
    'strace',
    ['-f', '--seccomp-bpf', '-e', 'trace=open,openat', '-o', trace, process.execPath, ERSD, 'renew'],
    watching.folder,
  );
  const opened = readFileSync(trace, 'utf8')
    .split('\n')
    .filter((line) => line.includes(SMALL));
  const files = opened.filter((line) => !line.includes('O_DIRECTORY')).length;
  check(opened.length > files, 'the trace shows the folders');
  report(
    `Rescanning ${whole(FILES)} unchanged watched files`,
    `${seconds(took)}, ${files} files opened`,
    '',
    'none opened',
    files === 0,
  );
}

function importForeign(archive, reference) {
  const exported = archive.run('export', 'export', '--all', '--beside');
  against(`\`export --all --beside\`, ${whole(FILES)} records`, exported.seconds, reference, 5);
  settle();
  const target = new Archive({ trust: [join(archive.folder, 'development-authority')] });
  const { seconds: took, json } = target.run('import', 'import', SMALL);
  check(json.imported === FILES, 'all records are imported');
  const count =
    "const db = require('better-sqlite3')(process.argv[1]); console.log(db.prepare('SELECT count(*) FROM stamps').pluck().get())";
  const stamps = Number(timed(process.execPath, ['-e', count, join(target.folder, 'ersd.db')], process.cwd()).stdout);
  against(`\`import\`, ${whole(FILES)} records under 2 tokens`, took, reference, 5);
  report('the same', `${stamps} tokens stored`, '', 'each token once', stamps === 2);
}

export function largeFiles() {
  const folder = join(SCRATCH, 'large');
  const reference = openssl(folder, makeFiles('large', 16, scaled(250_000_000)));
  against(
    `\`add\`, ${4 * SCALE} GB in 16 files`,
    median(3, () => addTo(folder, 16, 'add, large files')).seconds,
    reference,
    0.65,
  );
  rmSync(folder, { recursive: true });
}

export function millionFiles(small) {
  const folder = join(SCRATCH, 'million');
  makeFiles('million', 10 * FILES, 4096);
  settle();
  const { seconds: added, archive } = addTo(folder, 10 * FILES, `add, ${whole(10 * FILES)} files`);
  const renewed = archive.run(`hash-tree renewal, ${whole(10 * FILES)} files`, 'renew', '--force', 'hash-tree');
  check(renewed.json.hashTreeRenewed === 10 * FILES, 'all records are renewed');
  // Linear growth is 10. A tree's depth adds a little.
  against(`\`add\`, ${whole(10 * FILES)} files`, added, small.added, 12, `${whole(FILES)}`);
  against(`Hash-tree renewal, ${whole(10 * FILES)} files`, renewed.seconds, small.renewed, 12, `${whole(FILES)}`);
  const time = (...args) => median(5, () => archive.run(args[0], ...args)).seconds;
  against(`\`find\`, ${whole(10 * FILES)} records`, time('find', join(folder, '0/0')), time('status'), 2, '`status`');
  archive.run(`audit, ${whole(10 * FILES)} files`, 'audit');
  rmSync(folder, { recursive: true });
}
