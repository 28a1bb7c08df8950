#!/usr/bin/env node
// The build makes dist/cli/main.js of this file. It runs the bundled commands from V8's code cache, since compiling
// them takes longer than a short command does.
//
// V8 takes a cache on trust, and may crash on one that is damaged or that another build of Node made
// (nodejs/node#62781). So the cache starts with a hash over itself, the script and the Node binary, and is used only if
// that matches.
import { createHash } from 'node:crypto';
import { closeSync, fstatSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';

const HASH_LENGTH = 32;
/** The headers of an executable, which hold its build id and the size of each of its parts. */
const HEADERS_LENGTH = 65_536;

const filename = fileURLToPath(new URL('bundle.cjs', import.meta.url));
const cacheFile = `${filename}.cache`;
const source = readFileSync(filename);
const script = new Script(source.toString('latin1'), { filename, cachedData: readCache() });
if (process.env.ERSD_BUILDING === 'cache') process.on('exit', writeCache);
const importModule = (name: string): Promise<unknown> => import(name);
script.runInThisContext()(createRequire(import.meta.url), importModule, import.meta.url);

function readCache(): Buffer | undefined {
  try {
    const stored = readFileSync(cacheFile);
    const cache = stored.subarray(HASH_LENGTH);
    return hashOf(cache).equals(stored.subarray(0, HASH_LENGTH)) ? cache : undefined;
  } catch {
    // Without a cache, the script is compiled.
    return undefined;
  }
}

function writeCache(): void {
  const cache = script.createCachedData();
  writeFileSync(cacheFile, Buffer.concat([hashOf(cache), cache]));
}

function hashOf(cache: Buffer): Buffer {
  const descriptor = openSync(process.execPath, 'r');
  const headers = Buffer.alloc(HEADERS_LENGTH);
  readSync(descriptor, headers);
  const build = JSON.stringify([process.versions, process.arch, fstatSync(descriptor).size]);
  closeSync(descriptor);
  return createHash('sha256').update(build).update(headers).update(source).update(cache).digest();
}
