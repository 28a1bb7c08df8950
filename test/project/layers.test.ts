import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/shared.js';

/** From the top down. A folder may import only from those after it. */
const LAYERS = [
  'index.ts',
  'cli',
  'daemon',
  'api',
  'archive',
  'renewal',
  'trust',
  'verdict',
  'context',
  'store',
  'storage',
  'net',
  'config',
  'evidence',
  'policy',
  'pki',
  'codec',
  'base',
];

const sources = new Map(
  readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => [file, readFileSync(join(ROOT, 'src', file), 'utf8')]),
);
const layerOf = (file) => file.split('/')[0];

function importsOf(file) {
  const specifiers = [...sources.get(file).matchAll(/(?:from |import\()'([^']+)'/g)].map(([, specifier]) => specifier);
  return specifiers.map((specifier) =>
    specifier.startsWith('.') ? join(dirname(file), specifier).replace(/js$/, 'ts') : specifier,
  );
}

function reachedFrom(files, reached = new Set()) {
  for (const file of files) {
    if (reached.has(file)) continue;
    reached.add(file);
    if (sources.has(file)) reachedFrom(importsOf(file), reached);
  }
  return reached;
}

it('has imports that point one way', () => {
  expect(new Set([...sources.keys()].map(layerOf))).toEqual(new Set(LAYERS));
  const upward = [...sources.keys()].flatMap((file) =>
    importsOf(file)
      .filter((target) => sources.has(target) && LAYERS.indexOf(layerOf(target)) < LAYERS.indexOf(layerOf(file)))
      .map((target) => `${file} imports ${target}`),
  );
  expect(upward).toEqual([]);
});

it('has no file that imports itself by way of others, not even for a type', () => {
  expect([...sources.keys()].filter((file) => reachedFrom(importsOf(file)).has(file))).toEqual([]);
});

it('documents the layers in that order', () => {
  const documented = [...readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8').matchAll(/^\| `(\w+)\/` /gm)].map(
    ([, name]) => name,
  );
  expect(documented).toEqual(LAYERS.slice(1));
});

it.each(['architecture', 'contributing'])('has the files and functions that docs/%s.md names', (page) => {
  const text = readFileSync(join(ROOT, `docs/${page}.md`), 'utf8');
  const paths = [...text.matchAll(/`((?:[\w-]+\/)+(?:[\w.-]+\.ts)?)`/g)].map(([, path]) => path);
  expect(paths.filter((path) => !['', 'src', 'test'].some((top) => existsSync(join(ROOT, top, path))))).toEqual([]);
  for (const [, name, file] of text.matchAll(/`(\w+)` in `([\w/-]+\.ts)`/g))
    expect(sources.get(file), `${name} in ${file}`).toMatch(new RegExp(`(function|const|private) ${name}\\b`));
});

it('opens each folder with a line on its job, which names only files that are there', () => {
  for (const folder of new Set([...sources.keys()].map(dirname))) {
    const line = readFileSync(join(ROOT, 'src', folder, 'README.md'), 'utf8');
    expect(line).toMatch(/^.{20,}\.\n$/);
    const named = [...line.matchAll(/`([\w-]+\.ts)`/g)].map(([, name]) => join(folder, name));
    expect(named.filter((file) => !sources.has(file))).toEqual([]);
  }
});

it('gives no two exported types one name', () => {
  const inner = [...sources].filter(([file]) => file !== 'index.ts');
  const names = inner.flatMap(([, text]) =>
    [...text.matchAll(/^export (?:class|interface|type) (\w+)/gm)].map(([, name]) => name),
  );
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

it('has its tests in folders that are named as those of the source', () => {
  const others = ['faults', 'fixtures', 'interop', 'project', 'support', 'systemd'];
  expect(readdirSync(join(ROOT, 'test')).filter((name) => ![...LAYERS, ...others].includes(name))).toEqual([]);
});

it('keeps SQL in the store, and the network and the database out of the library', () => {
  const withSql = [...sources].filter(([, text]) =>
    /\b(SELECT|INSERT INTO|UPDATE|DELETE FROM) .*\b(FROM|SET|VALUES|WHERE)\b/.test(text),
  );
  expect(new Set(withSql.map(([file]) => layerOf(file)))).toEqual(new Set(['store']));
  for (const name of ['better-sqlite3', 'node:http', 'fastify', 'undici', 'birpc']) {
    expect(reachedFrom(['index.ts'])).not.toContain(name);
  }
});

it('keeps the kinds of storage behind the seam', () => {
  const above = [...sources].filter(([file]) => LAYERS.indexOf(layerOf(file)) < LAYERS.indexOf('storage'));
  const asking = above.filter(([, text]) => /schemeOf|'s3:|\^s3:|storage\/s3\//.test(text));
  expect(asking.map(([file]) => file)).toEqual([]);
});

it('has no file, export or dependency that nothing uses', () => {
  const reached = reachedFrom([
    'index.ts',
    'cli/main.ts',
    'cli/launch.ts',
    'archive/signatures/reader-thread.ts',
    'daemon/engine.ts',
    'storage/local/reader-process.ts',
    'store/sqlite/structure-process.ts',
    'verdict/damage/hashing-thread.ts',
  ]);
  expect([...sources.keys()].filter((file) => !reached.has(file))).toEqual([]);
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(
    Object.keys(dependencies).filter(
      (name) => ![...reached].some((used) => used === name || used.startsWith(`${name}/`)),
    ),
  ).toEqual([]);
  const everything = [...sources.values()].join('\n');
  // What index.ts exports is for the library's users.
  const exported = [
    ...everything
      .replace(sources.get('index.ts'), () => '')
      .matchAll(/^export (?:async )?(?:function\*?|const|class|interface|type) (\w+)/gm),
  ].map(([, name]) => name);
  expect(exported.filter((name) => everything.match(new RegExp(`\\b${name}\\b`, 'g')).length < 2)).toEqual([]);
});
