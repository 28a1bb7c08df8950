// A scratch archive, used in this process on a simulated clock or through the real commands.

import { mkdirSync, mkdtempSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import Database from 'better-sqlite3';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { protect } from '../../src/archive/add/add.js';
import { evidenceFor } from '../../src/archive/export/evidence.js';
import { emptyImportResult, importSources } from '../../src/archive/import/import.js';
import { sourceFor } from '../../src/archive/import/sources.js';
import { findRecord } from '../../src/archive/lookup/find.js';
import { closeArchive, loadSettings, openArchive } from '../../src/archive/open.js';
import { runPass } from '../../src/archive/pass.js';
import { Describer } from '../../src/archive/status/describe.js';
import { archiveStatus } from '../../src/archive/status/status.js';
import { DAY, SimulatedClock, systemClock } from '../../src/base/time.js';
import { loadConfig } from '../../src/config/load.js';
import { withReport } from '../../src/context/run.js';
import { verify } from '../../src/index.js';
import { parseHashes } from '../../src/pki/digests.js';
import { ersd, startDaemon } from './process.js';

export function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'ersd-test-')));
  // A process of a killed daemon may write for a moment longer.
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export const START = Date.UTC(2030, 0, 1);
export const development = (settings = {}) => ({ name: 'dev', development: true, ...settings });

/** A policy without ends, but for those given. */
export function policyWith(ends = {}) {
  const names = ['sha256', 'sha384', 'sha512', 'sha3-256', 'sha3-384', 'sha3-512', 'rsa', 'ecdsa', 'eddsa', 'ml-dsa'];
  const entries = Object.entries({ ...Object.fromEntries(names.map((name) => [name, null])), ...ends });
  return stringify({
    name: 'Test',
    algorithms: entries.filter(([, until]) => until !== false).map(([name, until]) => ({ name, until })),
  });
}

export class Lab {
  folder = scratch();
  settings = {
    tsa: [development()],
    digests: ['sha256', 'sha512', 'sha3-512'],
    policy: 'policy.yaml',
    listen: '127.0.0.1:0',
  };
  opened;

  constructor(
    settings = {},
    public clock = new SimulatedClock(START),
  ) {
    this.write('policy.yaml', policyWith());
    this.configure(settings);
    onTestFinished(() => this.close());
  }

  static real(settings = {}) {
    return new Lab(settings, systemClock);
  }

  path = (...names) => join(this.folder, ...names);
  read = (name) => readFileSync(this.path(name));

  write(name, content = `content of ${name}`) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
    return this.path(name);
  }

  files(count, folder = 'data') {
    return Array.from({ length: count }, (_, index) => this.write(`${folder}/${String(index).padStart(4, '0')}.txt`));
  }

  configure(settings) {
    Object.assign(this.settings, settings);
    const file = this.write('ersd.yaml', stringify(this.settings));
    if (this.opened) Object.assign(this.opened, loadSettings(loadConfig(file), this.opened.store));
  }

  setPolicy(ends) {
    this.write('policy.yaml', typeof ends === 'string' ? ends : policyWith(ends));
    this.configure({});
  }

  get archive() {
    this.opened ??= openArchive(loadConfig(this.path('ersd.yaml')), { clock: this.clock });
    return this.opened;
  }

  async close() {
    if (this.opened) await closeArchive(this.opened);
    this.opened = undefined;
  }

  advance(days) {
    this.clock.time += days * DAY;
  }

  async add(paths, options = {}) {
    const run = withReport(this.archive);
    const result = await protect(run, { paths, ...options });
    return { ...result, ...run.report, notices: result.warnings };
  }

  async import(file, data = [], digests = []) {
    const result = emptyImportResult();
    await importSources(
      this.archive,
      [[await sourceFor(this.archive.storage, file, data, digests.map(parseHashes))]],
      result,
    );
    return result;
  }

  pass = (force?, dryRun = false) => runPass(this.archive, { force, dryRun });
  status = () => archiveStatus(this.archive);
  record = (reference) => findRecord(this.archive, String(reference));
  show = (reference) => new Describer(this.archive).details(this.record(reference));
  export = (reference, options?) => evidenceFor(this.archive, this.record(reference), options).bytes;

  verifyBytes(record, paths, options = {}) {
    const trust = this.archive.trust.map(({ bytes }) => bytes);
    return verify(record, {
      data: paths.map((path) => readFileSync(path)),
      trust,
      policy: this.archive.inForce.bytes,
      at: new Date(this.clock.now()),
      ...options,
    });
  }

  verify(reference, options = {}) {
    return this.verifyBytes(this.export(reference), this.show(reference).paths, options);
  }

  /** Looks into the database, or damages it, behind ersd's back. */
  sql(text, ...values) {
    const db = new Database(this.path('ersd.db'));
    try {
      db.pragma('foreign_keys = OFF');
      const statement = db.prepare(text);
      return statement.reader ? statement.all(...values) : statement.run(...values);
    } finally {
      db.close();
    }
  }

  cli = (...args) => ersd(args, { cwd: this.folder });
  json = async (...args) => (await this.cli(...args, '--json')).json;
  daemon = (options = {}) => startDaemon(['run'], { cwd: this.folder, ...options });

  async list(...args) {
    const { stdout } = await this.cli('list', '--json', ...args);
    return stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  }
}

export const shapeOf = ({ chains }) =>
  chains.map(({ digest, timestamps }) => `${digest}:${timestamps.length}`).join(' ');
export const codesOf = ({ problems }) => problems.map(({ code }) => code);
