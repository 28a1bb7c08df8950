// After tsc: joins the modules that ersd's processes and threads start with. One by one, they take Node five times as
// long to load as it takes to start.

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';

/** Every other library is loaded from node_modules, when it is needed. */
const JOINED = [
  'asn1js',
  'async-mutex',
  'birpc',
  'cli-progress',
  'commander',
  'fastest-levenshtein',
  'ignore',
  'jsonc-parser',
  'lru-cache',
  'node-cron',
  'yaml',
  'zod',
];
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

const common = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
  external: Object.keys(dependencies).filter((name) => !JOINED.includes(name)),
  metafile: true,
  logLevel: 'warning',
};

rmSync('dist/chunks', { recursive: true, force: true });
await build({
  ...common,
  entryPoints: [
    'src/archive/signatures/reader-thread.ts',
    'src/daemon/engine.ts',
    'src/storage/local/reader-process.ts',
    'src/store/sqlite/structure-process.ts',
    'src/verdict/damage/hashing-thread.ts',
  ],
  outbase: 'src',
  outdir: 'dist',
  // As deep as src/base/files.ts, which finds the package's own files from where it is.
  chunkNames: 'chunks/[name]-[hash]',
  splitting: true,
  format: 'esm',
  define: { 'import.meta.bundled': 'true' },
  // For the libraries that are CommonJS.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
});

// Node 20 has a code cache only for scripts, so the commands become one function, which src/cli/launch.ts calls.
const { metafile, outputFiles } = await build({
  ...common,
  entryPoints: ['src/cli/main.ts'],
  format: 'cjs',
  define: { 'import.meta.bundled': 'true', 'import.meta.url': 'moduleUrl' },
  minifyWhitespace: true,
  lineLimit: 500,
  write: false,
});
const body = outputFiles[0].text.replace(/\bimport\(/g, 'importModule(');
// V8 reads ASCII fastest. esbuild has escaped all else, but for comments and regular expressions.
const escaped = body.replace(/[\u00a0-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
const source = `(function (require, importModule, moduleUrl) { 'use strict'; ${escaped}\n})`;
writeFileSync('dist/cli/bundle.cjs', source);
rmSync('dist/cli/bundle.cjs.cache', { force: true });
renameSync('dist/cli/launch.js', 'dist/cli/main.js');

// The cache takes in the functions that these runs use. One of all functions would be as slow to read as the source.
const folder = mkdtempSync(join(tmpdir(), 'ersd-build-'));
const run = (line, env) =>
  execFileSync(process.execPath, [resolve('dist/cli/main.js'), ...line.split(' ')], {
    cwd: folder,
    env: { ...process.env, ERSD_CONFIG: '', ...env },
    stdio: 'pipe',
  });
try {
  writeFileSync(join(folder, 'data'), 'data');
  for (const line of ['init', 'add data', 'export 1 --out record']) run(line);
  for (const line of ['status', 'verify record data']) run(line, { ERSD_BUILDING: 'cache' });
} catch (error) {
  console.warn(`The commands will start a little slower, since a trial of them failed: ${error.message}`);
} finally {
  rmSync(folder, { recursive: true });
}

const packages = new Set(
  Object.keys(metafile.inputs).flatMap((file) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []),
);
const notices = [...packages].sort().map((folder) => {
  const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.replace(/.*node_modules\//, '')}\n\n${readFileSync(`${folder}/${licence}`, 'utf8')}`;
});
writeFileSync('dist/LICENSES.txt', notices.join('\n\n'));
