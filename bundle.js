// After tsc: joins the modules that every command loads into a few files. One by one, they take Node five times as
// long to load as it takes to start.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** Every other library is loaded from node_modules, when it is needed. */
const JOINED = ['asn1js', 'commander', 'fastest-levenshtein', 'ignore', 'lru-cache', 'node-cron', 'yaml', 'zod'];
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist/chunks', { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: ['src/cli/main.ts', 'src/daemon/engine.ts', 'src/objects/local/reader-process.ts'],
  outbase: 'src',
  outdir: 'dist',
  // As deep as src/base/files.ts, which finds the package's own files from where it is.
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: Object.keys(dependencies).filter((name) => !JOINED.includes(name)),
  define: { 'import.meta.bundled': 'true' },
  // For the libraries that are CommonJS.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  metafile: true,
  logLevel: 'warning',
});

const packages = new Set(
  Object.keys(metafile.inputs).flatMap((file) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []),
);
const notices = [...packages].sort().map((folder) => {
  const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.replace(/.*node_modules\//, '')}\n\n${readFileSync(`${folder}/${licence}`, 'utf8')}`;
});
writeFileSync('dist/chunks/LICENSES.txt', notices.join('\n\n'));
