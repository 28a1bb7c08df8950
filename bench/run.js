// npm run bench [-- PART...]. It prints the figures of docs/performance.md, each beside the limit that it should keep.

import { cpus, totalmem } from 'node:os';
import { largeCrl } from './crl.js';
import { largeFiles, millionFiles, smallFiles } from './files.js';
import { here, peaks, report, scaled, timed, whole } from './harness.js';
import { trustedList } from './lists.js';
import { moves } from './moves.js';
import { s3 } from './s3.js';
import { scale, startUp } from './scale.js';
import { submissions, upload } from './service.js';
import { signatures } from './signatures.js';
import { slowStorage } from './slow.js';
import { stamps } from './stamps.js';
import { workers } from './workers.js';

const PARTS = [
  'files',
  'moves',
  'large',
  'million',
  'scale',
  'stamps',
  'slow',
  'api',
  'workers',
  'crl',
  'signatures',
  'lists',
  's3',
  'start',
];
const parts = process.argv.length > 2 ? process.argv.slice(2) : PARTS;
if (!parts.every((part) => PARTS.includes(part))) throw new Error(`the parts are ${PARTS.join(', ')}`);
const wanted = (...names) => names.some((name) => parts.includes(name));

const jars = ['bcprov', 'bcutil', 'bcpkix'].map((name) => `/usr/share/java/${name}.jar`).join(':');
const bouncyCastle = JSON.parse(timed('java', ['-cp', jars, here('BouncyCastleBench.java')]).stdout);
const openssl = timed('openssl', ['version']).stdout.split(' ').slice(0, 2).join(' ');
console.log(
  `${cpus().length} cores of ${cpus()[0].model.trim()}, ${whole(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}, ${openssl}.`,
);
console.log(
  `Bouncy Castle, records a second: ${whole(bouncyCastle.created)} created, ${whole(bouncyCastle.timestampRenewed)} timestamp renewals, ${whole(bouncyCastle.hashTreeRenewed)} hash-tree renewals.\n`,
);
console.log('| Work | Measured | Ratio | Target | |\n| --- | --- | --- | --- | --- |');

const small = wanted('files', 'million', 'api') ? smallFiles(bouncyCastle) : undefined;
if (wanted('moves')) moves();
if (wanted('large')) largeFiles();
if (wanted('million')) millionFiles(small);
if (wanted('scale')) await scale(bouncyCastle, scaled(10_000_000));
if (wanted('stamps')) await stamps();
if (wanted('slow')) slowStorage();
if (wanted('api')) {
  await submissions();
  await upload();
}
if (wanted('workers')) await workers();
if (wanted('crl')) await largeCrl();
if (wanted('signatures')) await signatures();
if (wanted('lists')) trustedList();
if (wanted('s3')) await s3();
if (wanted('start')) startUp();

const [[name, peak] = [], ...others] = [...peaks].sort((a, b) => b[1] - a[1]);
if (name) {
  report(`Peak memory of any command (${name})`, `${whole(peak / 1e6)} MB`, '', 'at most 400 MB', peak <= 400e6);
}
console.log(`\nOther peaks, in MB: ${others.map(([work, bytes]) => `${work} ${whole(bytes / 1e6)}`).join('; ')}.`);
