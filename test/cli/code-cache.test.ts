// V8 may crash on a code cache that is damaged or foreign, so the launcher must hand it none.
import {
  appendFileSync,
  copyFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../support/lab.js';
import { run } from '../support/process.js';
import { ROOT } from '../support/shared.js';

const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Says on standard error whether V8 was given a cache, and took it. */
const SPY = `const vm = require('node:vm');
  vm.Script = class extends vm.Script {
    constructor(source, options) {
      super(source, options);
      console.error(options.cachedData ? (this.cachedDataRejected ? 'rejected' : 'taken') : 'none');
    }
  };
  require('node:module').syncBuiltinESMExports();`;

const flipBit = (file, at) => {
  const bytes = readFileSync(file);
  bytes[Math.floor(bytes.length * at)] ^= 1;
  writeFileSync(file, bytes);
};

it.each([
  ['as it was built', () => {}, 'taken'],
  ['with a flipped bit', ({ cache }) => flipBit(cache, 0.5), 'none'],
  ['that is cut short', ({ cache }) => writeFileSync(cache, readFileSync(cache).subarray(0, 5000)), 'none'],
  ['that is empty', ({ cache }) => writeFileSync(cache, ''), 'none'],
  ['that is gone', ({ cache }) => rmSync(cache), 'none'],
  [
    'of another script of the same length',
    ({ script }) =>
      writeFileSync(script, readFileSync(script, 'latin1').replace('Getting started', 'Getting Started'), 'latin1'),
    'none',
  ],
  [
    'of another binary of the same version',
    (copy) => {
      copy.node = join(copy.folder, 'node');
      copyFileSync(process.execPath, copy.node);
      appendFileSync(copy.node, 'patched');
    },
    'none',
  ],
])('a command runs with a code cache %s', async (_, change, outcome) => {
  const folder = scratch();
  const script = join(folder, 'dist/cli/bundle.cjs');
  mkdirSync(join(folder, 'dist/cli'), { recursive: true });
  for (const file of ['package.json', 'dist/cli/main.js', 'dist/cli/bundle.cjs', 'dist/cli/bundle.cjs.cache'])
    cpSync(join(ROOT, file), join(folder, file));
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  writeFileSync(join(folder, 'spy.cjs'), SPY);
  const copy = { folder, script, cache: `${script}.cache`, node: process.execPath };
  change(copy);
  const result = await run(copy.node, ['--require', './spy.cjs', 'dist/cli/main.js', '--version'], { cwd: folder });
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining(version), stderr: `${outcome}\n` });
});
