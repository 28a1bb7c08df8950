import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { readSecret } from '../../src/config/secrets.js';
import { scratch } from '../support/lab.js';
import { savedAs } from '../support/saved.js';

function load(content, folder = scratch()) {
  writeFileSync(join(folder, 'ersd.yaml'), content);
  return loadConfig(join(folder, 'ersd.yaml'));
}

const TWO = 'tsa: [{ name: a, url: "http://a.invalid" }, { name: b, url: "http://b.invalid" }]\n';
const API = 'api: { tokens: [{ name: a, file: a, role: read }]';

describe('the configuration', () => {
  it('has defaults, and paths relative to its file', () => {
    const config = load('trust: [roots]\nwatch:\n');
    const folder = dirname(config.file);
    expect(config).toMatchObject({
      database: join(folder, 'ersd.db'),
      trust: [join(folder, 'roots')],
      watch: [],
      tsa: [],
      digests: ['sha512', 'sha3-512'],
    });
    expect(config).toMatchObject({
      renewal: { schedule: '17 * * * *', lead: 180 * 86_400_000 },
      listen: { host: '127.0.0.1', port: 9498 },
    });
  });

  it('reads alike however it was saved', () => {
    const folder = scratch();
    const text =
      'digests: [sha256, sha3-512]\nsyntax: xml\ntsa:\n  - name: größe\n    url: http://a.invalid/\n    retries: 3\n    policy: 1.10\n';
    const clean = load(text, folder);
    expect(clean.tsa[0].policy).toBe('1.10');
    const retyped = text.replace('sha256, sha3-512', 'SHA-256, "SHA3_512"').replace('xml', 'XML').replace(' 3', ' "3"');
    for (const content of [...savedAs(text), retyped, text.replaceAll(' ', '\u00a0').replace(',\u00a0', ', ')]) {
      expect(load(content, folder)).toEqual({ ...clean, written: expect.any(Object) });
    }
  });

  it.each([
    ['database: a\nrenewal:\n  leed: 3d', 'line 3: unknown key "leed"; did you mean "lead"?'],
    ['tsa:\n  - name: a\n    ulr: http://a.invalid', 'line 3: unknown key "ulr"; did you mean "url"?'],
    ['# nothing', 'line 1: the file is empty'],
    ['Database: a', 'did you mean "database"?'],
    ['constructor: a', 'unknown key "constructor"'],
    ['renewal: { lead: 180 }', 'line 1: renewal.lead: "180" is not a duration'],
    ['renewal: { lead: 6M }', '"6M" is not a duration'],
    ['retention: { bin: 3m }', 'line 1: retention.bin:'],
    ['retention: { enforced: true }', 'did you mean "enforce"?'],
    ['renewal: { schedule: hourly }', 'not a cron schedule'],
    ['digests: [md5]', '"md5" is not one of sha1'],
    ['trust: { file: root.pem }', 'line 1: trust must be a list'],
    ['- a', 'the file must be a set of keys and values'],
    ['listen: 9498', 'a host and port'],
    ['database: a\ndatabase: b', 'line 2: Map keys must be unique'],
    ['tsa: [{ name: a }]', 'give either a url or "development: true"'],
    ['tsa: [{ name: a, development: true }, { name: a, development: true }]', '"a" is used twice'],
    [`${TWO}redundancy: { digests: [sha256], tsa: [c] }`, 'line 2: redundancy.tsa: no authority is named "c"'],
    [`${TWO}redundancy: { digests: [sha512], tsa: [b] }`, 'another digest than sha512'],
    [`${TWO}redundancy: { digests: [sha256], tsa: [a, b] }`, 'leaves no authority'],
    [`listen: 0.0.0.0:9498\n${API} }`, 'line 1: listen: the APIs are not served in clear text beyond loopback'],
  ])('names the line and the cause: %s', (text, message) => {
    expect(() => load(text)).toThrow(message);
    expect(() => load(text)).toThrow(/^\/.*\/ersd.yaml: line \d+: /);
  });

  it('lets the APIs beyond loopback with TLS or behind a proxy', () => {
    expect(load(`listen: "[::]:9498"\n${API}, behindProxy: true }`).listen).toEqual({ host: '::', port: 9498 });
    expect(load(`listen: 0.0.0.0:9498\n${API}, tls: { certificate: c, key: k } }`).api.tls.key).toMatch(/\/k$/);
  });

  it('never repeats an address, which may hold a secret', () => {
    for (const url of ['https://user:hunter2@a.invalid/', 'ftp://a.invalid/?key=hunter2']) {
      expect(() => load(`tsa: [{ name: a, url: "${url}" }]`)).toThrow(/^(?!.*hunter2).*tsa.url: it must/);
    }
  });

  it('reads secrets from files and from systemd credentials', () => {
    const folder = scratch();
    writeFileSync(join(folder, 'password'), '\uFEFFhunter2\r\n');
    expect(readSecret(join(folder, 'password'))).toBe('hunter2');
    vi.stubEnv('CREDENTIALS_DIRECTORY', '');
    expect(() => readSecret('credential:password')).toThrow('LoadCredential=');
    vi.stubEnv('CREDENTIALS_DIRECTORY', folder);
    expect(readSecret('credential:password')).toBe('hunter2');
    vi.unstubAllEnvs();
  });
});
