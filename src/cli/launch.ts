#!/usr/bin/env node
// What the build makes dist/cli/main.js of. It runs the bundled commands from V8's code cache, since compiling them
// takes longer than a short command does. Another version of Node refuses that cache, and compiles them.
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';

const filename = fileURLToPath(new URL('bundle.cjs', import.meta.url));
const script = new Script(readFileSync(filename, 'latin1'), {
  filename,
  cachedData: readFileSync(`${filename}.cache`),
});
if (process.env.ERSD_BUILDING === 'cache')
  process.on('exit', () => writeFileSync(`${filename}.cache`, script.createCachedData()));
const importModule = (name: string): Promise<unknown> => import(name);
script.runInThisContext()(createRequire(import.meta.url), importModule, import.meta.url);
