import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { policyAsXml } from '../../src/policy/write.js';
import { Lab } from '../support/lab.js';
import { ersd } from '../support/process.js';

it('loads libxml2 for status and verify only when they meet XML, and then answers as ever', async () => {
  const lab = Lab.real();
  const [file] = lab.files(1);
  await lab.add([file]);
  await lab.add([file], { syntax: 'xml' });
  lab.write('one.ers', lab.export(1));
  lab.write('two.er.xml', lab.export(2));
  const hooks = `import { appendFileSync } from 'node:fs';
    export const resolve = (name, ...rest) => (appendFileSync(${JSON.stringify(lab.path('loaded'))}, name + '\\n'), rest[1](name));`;
  const register = `import { register } from 'node:module'; register(${JSON.stringify(`file://${lab.write('hooks.mjs', hooks)}`)});`;
  // What is loaded with `require` passes no hook, but is in its cache.
  const required = `process.on('exit', () => require('node:fs').appendFileSync(${JSON.stringify(lab.path('loaded'))},
    Object.keys(require.cache).map((file) => file.split('node_modules/').at(-1)).join('\\n')));`;
  const env = {
    NODE_OPTIONS: `--import ${lab.write('register.mjs', register)} --require ${lab.write('required.cjs', required)}`,
  };
  const outcome = async (...args) => {
    lab.write('loaded', '');
    const { status, stderr, json } = await ersd([...args, '--json'], { cwd: lab.folder, env });
    expect(status).toBe(0);
    expect(stderr).toBe('');
    const heavy =
      readFileSync(lab.path('loaded'), 'utf8').match(/^(libxml2-wasm|fastify|bullmq|@aws-sdk|yauzl|undici|pkijs)/gm) ??
      [];
    return [json.verdict ?? json.states.protected, ...new Set(heavy)];
  };
  expect(await outcome('status')).toEqual([2]);
  expect(await outcome('verify', 'one.ers', file)).toEqual(['valid']);
  expect(await outcome('verify', 'two.er.xml', file)).toEqual(['valid', 'libxml2-wasm']);
  lab.write('policy.yaml', policyAsXml(lab.archive.inForce.policy, Date.now()));
  expect(await outcome('status')).toEqual([2, 'libxml2-wasm']);
  expect(await outcome('verify', 'one.ers', file)).toEqual(['valid', 'libxml2-wasm']);
});
