// Plays an administrator, slips included. After every step, each file that nobody meant to give up must still have its
// oldest date: at hand, or by a remedy that the status names. ERSD_HISTORIES sets how many are played, and ERSD_SEED
// the first.
import '../support/in-process.js';
import {
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import Database from 'better-sqlite3';
import { expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { recheckOtherBackups } from '../../src/archive/backup/others.js';
import { restore } from '../../src/archive/backup/restore.js';
import { restoreInto } from '../../src/archive/backup/restore-into.js';
import { backUpAndRotate } from '../../src/archive/backup/schedule.js';
import { evidenceFor } from '../../src/archive/export/evidence.js';
import { exportAll } from '../../src/archive/export/files.js';
import { importDatabase } from '../../src/archive/import/database.js';
import { emptyImportResult, importSources } from '../../src/archive/import/import.js';
import { forgetImportedExports } from '../../src/archive/import/not-imported.js';
import { sourcesIn } from '../../src/archive/import/sources.js';
import { findProof, idsWithFiles } from '../../src/archive/lookup/by-content.js';
import { openArchive } from '../../src/archive/open.js';
import { ErsdError } from '../../src/base/errors.js';
import { DAY, SimulatedClock, YEAR } from '../../src/base/time.js';
import { loadConfig } from '../../src/config/load.js';
import { accept, decideOn, relocate, TESTER } from '../support/deciding.js';
import { Lab, START } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';
import { LONG, SEED, seeded } from '../support/random.js';

const HISTORIES = Number(process.env.ERSD_HISTORIES ?? (LONG ? 100 : 12));
const STEPS = 40;
const FOLDERS = ['data/2015', 'data/2016', 'data/forever', 'mail'];
/** The folder `mail` keeps a file for a year. */
const SURELY_KEPT_IN_MAIL = 360 * DAY;

it.each(Array.from({ length: HISTORIES }, (_, index) => SEED + index))(
  'keeps every oldest date throughout history %i',
  async (seed) => {
    const history = await startHistory(seeded(seed));
    for (const step of ['write', 'write', 'write', 'pass']) await history.play(step);
    for (let step = 0; step < STEPS; step++) await history.play();
    for (const step of ['wait', 'wait', 'wait']) await history.play(step);
  },
);

async function startHistory(random) {
  const world = new SimulatedClock(START);
  let error = 0;
  const hostClock = { now: () => world.now() + error, sleep: (time) => world.sleep(time) };
  const watch = ['data', { path: 'mail', keep: '1y', changes: 'expected' }];
  const lab = new Lab(
    { watch, watchSettle: '0s', backup: { to: 'copies', keep: 2 }, renewal: { batch: 4, lead: '120d' } },
    hostClock,
  );
  const pki = await startPki(
    { clock: world, write: lab.write.bind(lab), configure: lab.configure.bind(lab) },
    { tsa: { retries: 0 } },
  );
  const rotate = () => pki.rotate({ lifetime: 250 * DAY });
  rotate();
  // Without them, a folder that has lost its last file would look like a volume that is not mounted.
  for (const folder of FOLDERS) lab.write(`${folder}/anchor`);

  const played: string[] = [];
  /** By path: its content, and until when it is wanted. */
  const files = new Map();
  /** By content: the date that it must keep, and the dates that a backup and an export are known to have. */
  const promises = new Map();
  /** By path and content: until when such a file is wanted at most. ersd cannot tell it from one that was there before. */
  const limits = new Map();
  let [home, made, hosts, isUnseen, lastDeletion, hasBackup] = [lab.folder, 0, 0, true, undefined, false];

  const configFile = () => join(home, 'ersd.yaml');
  const open = () => {
    lab.opened = openArchive(loadConfig(configFile()), { clock: hostClock });
  };
  const isWanted = (file) =>
    Math.min(file.until, file.path.startsWith('mail') ? file.born + SURELY_KEPT_IN_MAIL : Infinity) > world.now();
  const wanted = () => [...files.values()].filter(isWanted);
  const anyFile = () => random.pick([...files.values()]);
  const anyPath = () => `${random.pick(FOLDERS)}/${random.below(4)}`;
  const under = (top) => [...files.values()].filter(({ path }) => `${path}/`.startsWith(`${top}/`));
  const anyTop = () => (random.next() < 0.5 ? random.pick(FOLDERS) : (anyFile()?.path ?? 'mail'));
  const put = (path, content, like = {}) => {
    const key = `${path} ${content}`;
    const { until = Infinity, born = world.now() } = like;
    const limit = limits.get(key) ?? { until: Infinity, born };
    limits.set(key, { ...limit, born: Math.min(limit.born, born) });
    files.set(path, { path, content, until: Math.min(until, limit.until), born: Math.min(limit.born, born) });
    isUnseen = true;
  };
  const write = (path, content) => {
    lab.write(path, content);
    made++;
    utimesSync(lab.path(path), made, made);
    put(path, content);
  };
  const giveUp = (top, until) => {
    for (const file of under(top)) {
      file.until = Math.min(file.until, until);
      limits.get(`${file.path} ${file.content}`).until = file.until;
    }
  };
  /** A command may rightly refuse, but never fail in another way. */
  const attempt = (work) =>
    work.catch((cause) =>
      cause instanceof ErsdError && ['not-found', 'usage'].includes(cause.code) ? undefined : Promise.reject(cause),
    );

  async function proofOf({ path }) {
    const found = await attempt(findProof(lab.archive, lab.path(path)));
    const record = found?.older?.record ?? found?.record;
    if (!record?.leaves && !(record && lab.archive.store.imports.has(record.id))) return undefined;
    const { verdict, existedAt } = lab.verifyBytes(evidenceFor(lab.archive, record).bytes, [lab.path(path)]);
    return verdict === 'valid' ? Date.parse(existedAt) : undefined;
  }
  const noteCopy = (where) => {
    for (const promise of promises.values()) promise[where] = promise.date;
  };
  async function pass(force?) {
    const result = await lab.pass(force);
    if (error !== 0) return;
    expect(result.errors, played.join('; ')).toEqual([]);
    isUnseen = false;
    for (const file of wanted().filter(({ content }) => !promises.has(content))) {
      const date = await proofOf(file);
      expect(date, `${file.path} has no proof after: ${played.join('; ')}`).toBeDefined();
      promises.set(file.content, { date, inBackup: Infinity, inExport: Infinity });
    }
    if (result.backup) noteBackup();
  }
  function noteBackup() {
    hasBackup = true;
    // Until the remedy is followed, the oldest dates are in other copies than this one.
    if (lab.status().notImported.length === 0) noteCopy('inBackup');
  }
  const backUp = async () => {
    expect((await backUpAndRotate(lab.archive, lab.archive.config.backup)).damage).toEqual([]);
    noteBackup();
  };
  const exportNow = async () => {
    const { failed } = await exportAll(lab.archive, lab.path('records'), {});
    expect(failed.filter(({ message }) => !message.includes('no timestamp yet'))).toEqual([]);
  };

  async function followRemedies() {
    for (let round = 0; lab.status().notImported.length > 0; round++) {
      const { needsPerson, notImported } = lab.status();
      const [, path] = /^ersd import (.+)$/.exec(notImported[0].remedy);
      expect(needsPerson, `${path} after: ${played.join('; ')}`).toBe(true);
      expect(round, `${path} after: ${played.join('; ')}`).toBeLessThan(10);
      played.push(`import ${path.slice(lab.folder.length + 1)}`);
      const result = emptyImportResult();
      if (statSync(path).isDirectory()) {
        await importSources(lab.archive, sourcesIn(lab.archive.storage, path, result.failed), result);
        forgetImportedExports(lab.archive, path);
      } else {
        await importDatabase(lab.archive, path, result, TESTER);
        await recheckOtherBackups(lab.archive);
      }
      expect(result.failed).toEqual([]);
      isUnseen = true;
    }
  }

  /** What came after the last backup is lost with the host, but for what an export has. */
  async function loseHost(comeBack) {
    await lab.close();
    for (const name of readdirSync(home).filter((each) => each.includes('ersd.db'))) rmSync(join(home, name));
    for (const [content, promise] of promises) {
      promise.date = Math.min(promise.inBackup, promise.inExport);
      if (promise.date === Infinity) promises.delete(content);
    }
    lastDeletion = undefined;
    world.time += 3600_000;
    await comeBack();
    if (!lab.opened) open();
    const earlier = new Set(promises.keys());
    await pass();
    if (existsSync(lab.path('records'))) await exportNow();
    // The new records' dates were no promise, since older ones may be about to come back.
    for (const content of promises.keys()) if (!earlier.has(content)) promises.delete(content);
  }
  const restoreHere = (given?) => restore(loadConfig(configFile()), given, { clock: hostClock, author: TESTER });

  const steps = {
    write: (path = anyPath()) => write(path, `content ${made}`) ?? path,
    copy: (file = anyFile(), to = anyPath()) =>
      file && file.path !== to && (write(to, file.content) ?? `${file.path} ${to}`),
    move(file = anyFile(), to = anyPath()) {
      if (!file || file.path === to) return undefined;
      renameSync(lab.path(file.path), lab.path(to));
      files.delete(file.path);
      put(to, file.content, { until: isWanted(file) ? file.until : 0, born: file.born });
      return `${file.path} ${to}`;
    },
    remove(file = anyFile()) {
      if (!file) return undefined;
      rmSync(lab.path(file.path));
      return files.delete(file.path) && file.path;
    },
    pass: () => pass(),
    renew: (kind = random.pick(['timestamp', 'hash-tree'])) => pass(kind).then(() => kind),
    async wait(days = random.pick([2, 20, 35, 100, 100])) {
      // The service runs all the time, so it has seen every file long before.
      await pass();
      world.time += days * DAY;
      rotate();
      await pass();
      return days;
    },
    async digest(digest = random.pick(['sha256', 'sha384', 'sha512'])) {
      writeFileSync(
        configFile(),
        stringify({ ...parse(readFileSync(configFile(), 'utf8')), digests: [digest, 'sha3-512'] }),
      );
      await lab.close();
      open();
      return digest;
    },
    async delete(top = anyTop(), action = random.pick(['delete', 'delete', 'erase'])) {
      const before = {
        top,
        at: world.now(),
        files: structuredClone(under(top).filter(isWanted)),
        promises: structuredClone(promises),
      };
      const outcome = await attempt(decideOn(lab, [top], action, { skipRefused: random.next() < 0.5 }));
      if (outcome?.ids.length) giveUp(top, 0);
      if (outcome?.ids.length)
        lastDeletion =
          action === 'delete' && !isUnseen && outcome.refused.length === 0
            ? { ...before, ids: outcome.ids }
            : undefined;
      return `${action} ${top}`;
    },
    async undelete() {
      const deletion = lastDeletion;
      lastDeletion = undefined;
      if (!deletion || world.now() - deletion.at > 29 * DAY) return undefined;
      expect((await decideOn(lab, deletion.ids, 'undelete')).ids).toEqual(deletion.ids);
      for (const file of deletion.files.filter(({ path, content }) => files.get(path)?.content === content)) {
        const earlier = deletion.promises.get(file.content);
        files.set(file.path, file);
        if (earlier) promises.set(file.content, { date: earlier.date, inBackup: Infinity, inExport: Infinity });
      }
      // Without it, a restore would put the records back into the bin.
      await backUp();
      return deletion.top;
    },
    async keep(top = anyTop(), days = random.pick([-2, -2, 10, 150])) {
      const keepUntil = world.now() + days * DAY;
      const outcome = await attempt(decideOn(lab, [top], { action: 'keep', keepUntil }, { skipRefused: true }));
      if (outcome?.ids.length) giveUp(top, keepUntil);
      if (outcome?.ids.length) lastDeletion = undefined;
      return `${top} ${days}`;
    },
    async hold(file = anyFile()) {
      const held = file && (await attempt(decideOn(lab, [file.path], 'hold', { reason: 'a lawsuit' })));
      if (!held) return undefined;
      const folder = dirname(file.path);
      for (const change of ['delete', 'erase', { action: 'keep', keepUntil: START - YEAR }]) {
        const { refused, ids } = await decideOn(lab, [folder], change);
        expect(refused[0]?.code, played.join('; ')).toBe('held');
        expect(ids, played.join('; ')).toEqual([]);
      }
      // A file that no pass has seen has no record to hold.
      if (isUnseen) return file.path;
      const records = lab.archive.store.holds.among(await idsWithFiles(lab.archive, [lab.path(file.path)]));
      expect(records.length, played.join('; ')).toBeGreaterThan(0);
      return file.path;
    },
    release: (top = anyTop()) => attempt(decideOn(lab, [top], 'release')).then(() => top),
    accept: (top = random.pick(FOLDERS)) => attempt(accept(lab.archive, [lab.path(top)])).then(() => top),
    // The wrong folder is named, and nothing has moved.
    async relocate(from = random.pick(FOLDERS), to = random.pick(FOLDERS)) {
      await pass();
      if (under(from).some(({ path }) => files.has(path.replace(from, to)))) return undefined;
      await attempt(relocate(lab.archive, lab.path(from), lab.path(to)));
      return `${from} ${to}`;
    },
    backup: backUp,
    async export() {
      await exportNow();
      if (!isUnseen && lab.status().notImported.length === 0) noteCopy('inExport');
    },
    async wrongClock(years = random.pick([-20, -1, 1, 20])) {
      error = years * YEAR;
      await pass();
      if (random.next() < 0.5) await backUp();
      error = 0;
      await pass();
      return years;
    },
    restore: () => hasBackup && loseHost(restoreHere),
    restoreOlder: () =>
      hasBackup &&
      loseHost(() =>
        restoreHere(
          lab.path('copies', random.pick(readdirSync(lab.path('copies')).filter((name) => name.endsWith('.db')))),
        ),
      ),
    restoreInto: () =>
      hasBackup &&
      loseHost(async () => {
        const [newest] = readdirSync(lab.path('copies'))
          .filter((name) => name.includes(lastIdentity))
          .sort((a, b) => numberOf(b) - numberOf(a));
        home = lab.path(`host${++hosts}`);
        await restoreInto(newest ? lab.path('copies', newest) : lab.path('copies'), home, undefined, {
          clock: hostClock,
          author: TESTER,
        });
      }),
    wrongStart: () =>
      loseHost(async () => {
        open();
        for (let left = random.below(4); left > 0; left--) {
          await lab.pass();
          await backUpAndRotate(lab.archive, lab.archive.config.backup);
          world.time += DAY;
        }
      }),
    // One record that the backup has is damaged, and all that came after the backup must outlive the restore.
    async damage() {
      if (!hasBackup) return undefined;
      await pass();
      await backUp();
      const victim = random.pick([...lab.archive.store.records.each()]);
      if (!victim) return undefined;
      steps.write();
      await pass();
      await lab.close();
      const db = new Database(join(home, 'ersd.db'));
      db.prepare('UPDATE objects SET hash = zeroblob(length(hash)) WHERE record_id = ?').run(victim.id);
      db.close();
      await restoreHere();
      open();
      isUnseen = true;
      return victim.id;
    },
  };
  const numberOf = (name) => Number(/(\d+)\.db$/.exec(name)[1]);
  const weights = {
    write: 4,
    copy: 5,
    move: 4,
    remove: 2,
    pass: 5,
    wait: 4,
    delete: 3,
    undelete: 2,
    keep: 3,
    export: 2,
    backup: 2,
  };
  const names = Object.keys(steps).flatMap((name) => Array(weights[name] ?? 1).fill(name));
  let lastIdentity = '';

  async function lateFiles() {
    const late = [];
    for (const file of wanted().filter(({ content }) => promises.has(content))) {
      if (!((await proofOf(file)) <= promises.get(file.content).date)) late.push(file.path);
    }
    return late;
  }

  open();
  return {
    async play(name = random.pick(names)) {
      world.time += 60_000;
      lastIdentity = lab.archive.store.identity();
      const at = played.push(name) - 1;
      played[at] = `${name} ${(await steps[name]()) ?? ''}`.trim();
      const present = new Set(wanted().map(({ content }) => content));
      for (const content of promises.keys()) if (!present.has(content)) promises.delete(content);
      await followRemedies();
      // A file that no pass has seen yet may be waiting for its date.
      if (isUnseen && (await lateFiles()).length > 0) await pass();
      expect(await lateFiles(), played.join('; ')).toEqual([]);
    },
  };
}
