import { accessSync, constants, existsSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { LOCKED_JOBS, type LockedJob, lockFileOf } from '../base/database-files.js';
import { concerning, ErsdError, naming, usage } from '../base/errors.js';
import { createForOwnerOf, createPrivate, statOrNothing, syncToDisk, temporaryBeside } from '../base/files.js';
import { unlessDamaged } from './damage.js';
import { Blobs } from './evidence/blobs.js';
import { Blocks } from './evidence/blocks.js';
import { Classes } from './evidence/classes.js';
import { Cohorts, recordsIn } from './evidence/cohorts.js';
import { DamagedRecords } from './evidence/damaged-records.js';
import { Imports } from './evidence/imports.js';
import { Presented } from './evidence/presented.js';
import { Records } from './evidence/records.js';
import { Stamps } from './evidence/stamps.js';
import { Contents } from './files/contents.js';
import { DeletedFiles } from './files/deleted-files.js';
import { Files } from './files/files.js';
import { AuditFailures } from './operations/audit-failures.js';
import { Authorities } from './operations/authorities.js';
import { Backups } from './operations/backups.js';
import { Bin } from './operations/bin.js';
import { Erased } from './operations/erased.js';
import { Holds } from './operations/holds.js';
import { isIdentity, newIdentity } from './operations/identity.js';
import { DecisionLog } from './operations/log.js';
import { SignedDocuments } from './operations/signed-documents.js';
import { State } from './operations/state.js';
import { Submissions } from './operations/submissions.js';
import { type Label, writeLabel } from './sqlite/backup-file.js';
import { closeDatabase, type DatabaseOptions, openDatabase } from './sqlite/database.js';
import { withLock } from './sqlite/lock.js';
import { MIGRATIONS } from './sqlite/schema.js';
import { Sql } from './sqlite/sql.js';
import { copyDatabase } from './sqlite/structure.js';
import { CertificateStatuses } from './trust/certificate-statuses.js';
import { Lists } from './trust/lists.js';
import { Policies } from './trust/policies.js';
import { Signers } from './trust/signers.js';

/** The database. It keeps trees and links, not records: a record is assembled when someone asks for it. */
export class Store {
  private readonly sql: Sql;
  readonly auditFailures: AuditFailures;
  readonly authorities: Authorities;
  readonly backups: Backups;
  readonly bin: Bin;
  readonly blobs: Blobs;
  readonly blocks: Blocks;
  readonly classes: Classes;
  readonly cohorts: Cohorts;
  readonly contents: Contents;
  readonly damagedRecords: DamagedRecords;
  readonly deletedFiles: DeletedFiles;
  readonly erased: Erased;
  readonly files: Files;
  readonly holds: Holds;
  readonly imports: Imports;
  readonly lists: Lists;
  readonly log: DecisionLog;
  readonly policies: Policies;
  readonly presented: Presented;
  readonly records: Records;
  readonly signedDocuments: SignedDocuments;
  readonly signers: Signers;
  readonly stamps: Stamps;
  readonly state: State;
  readonly statuses: CertificateStatuses;
  readonly submissions: Submissions;

  private readonly inode: number | undefined;
  private readonly isSalvaged: boolean;

  constructor(
    readonly path: string,
    options?: DatabaseOptions,
  ) {
    createForOwnerOf(dirname(path), path);
    const sql = new Sql(openDatabase(path, MIGRATIONS, options));
    this.inode = statOrNothing(path)?.ino;
    this.isSalvaged = options?.salvage ?? false;
    this.sql = sql;
    this.auditFailures = new AuditFailures(sql);
    this.authorities = new Authorities(sql);
    this.backups = new Backups(sql);
    this.bin = new Bin(sql);
    this.blobs = new Blobs(sql);
    this.blocks = new Blocks(sql);
    this.contents = new Contents(sql);
    this.damagedRecords = new DamagedRecords(sql);
    this.deletedFiles = new DeletedFiles(sql);
    this.erased = new Erased(sql);
    this.files = new Files(sql, (recordId) => this.signedDocuments.noteNewData(recordId));
    this.holds = new Holds(sql);
    this.log = new DecisionLog(sql, () => this.identity());
    this.presented = new Presented(sql);
    this.state = new State(sql);
    this.statuses = new CertificateStatuses(sql);
    this.classes = new Classes(sql, this.state);
    this.cohorts = new Cohorts(sql, this.classes);
    this.imports = new Imports(sql, this.blobs);
    this.lists = new Lists(sql, this.blobs);
    this.policies = new Policies(sql, this.blobs);
    this.records = new Records(sql, this.cohorts, this.files, this.state);
    this.signedDocuments = new SignedDocuments(sql, this.blobs, this.state);
    this.signers = new Signers(sql, this.blobs);
    this.stamps = new Stamps(sql, this.blobs);
    this.submissions = new Submissions(sql);
  }

  /**
   * The archive's identity. A damaged one is replaced; the archive then takes its earlier backups for another's, and
   * keeps them.
   */
  identity(): string {
    const stored = unlessDamaged(() => this.state.get('archive'));
    if (typeof stored === 'string' && isIdentity(stored)) return stored;
    const fresh = newIdentity();
    if (!this.isSalvaged) unlessDamaged(() => this.state.set('archive', fresh));
    return fresh;
  }

  transaction<T>(work: () => T): T {
    return this.sql.transaction(work);
  }

  /** A transaction for a thread that must not block while another connection writes. */
  whenWritable<T>(work: () => T): Promise<T> {
    return this.sql.whenWritable(work);
  }

  /** Writes notes that can as well be made next time. Returns false if the database is busy, full or read-only. */
  tryToWrite(work: () => void): boolean {
    try {
      this.sql.withoutWaiting(work);
      return true;
    } catch {
      return false;
    }
  }

  snapshot<T>(work: () => T): T {
    return this.sql.snapshot(work);
  }

  /** Until it is closed, a store that is only read sees nothing of what other processes commit. */
  freeze(): void {
    this.sql.db.exec('BEGIN');
  }

  /** Throws if the file has been removed, replaced or emptied. SQLite would go on with one that nobody can reopen. */
  checkPresent(): void {
    const stats = statOrNothing(this.path);
    if (stats?.ino !== this.inode || stats?.size === 0) {
      throw new ErsdError(
        'store',
        `${this.path}: the database has been removed, replaced or emptied while it was open; stop ersd, put the database or a backup in its place, and start ersd again`,
      );
    }
  }

  /** First stamps and timestamp renewal have locks of their own, so that neither waits for a hash-tree renewal. */
  exclusively<T>(job: LockedJob, work: () => Promise<T>, options?: Parameters<typeof withLock>[2]): Promise<T> {
    const database = realpathSync(this.path);
    const file = lockFileOf(database, job);
    createForOwnerOf(database, file);
    return withLock(file, work, options);
  }

  /** Throws if this process could not take the locks. It takes none, since a pass may hold one for weeks. */
  checkLocks(): void {
    const database = realpathSync(this.path);
    for (const path of [dirname(database), ...LOCKED_JOBS.map((job) => lockFileOf(database, job)).filter(existsSync)])
      naming(path, () => accessSync(path, constants.R_OK | constants.W_OK), 'unwritable');
  }

  recordCount(): number {
    return this.classes.stampedRecords() - this.cohorts.inBin().stamped + recordsIn(this.cohorts.pending());
  }

  /** A value that changes whenever this or another process commits. */
  version(): string {
    return `${this.sql.value<number>('PRAGMA data_version')} ${this.sql.value<number>('SELECT total_changes()')}`;
  }

  /** The copy appears, once `check` has passed it, whole or not at all. */
  async backUp(
    target: string,
    label: Label,
    signal: AbortSignal | undefined,
    check: (copy: string) => Promise<void>,
  ): Promise<void> {
    if (existsSync(target)) throw usage(`${target}: it already exists, and a backup replaces nothing`);
    const temporary = temporaryBeside(target);
    try {
      createPrivate(this.path, temporary);
      const locksOut = this.sql.value<string>('PRAGMA locking_mode') === 'exclusive';
      if (locksOut) this.sql.run('VACUUM INTO ?', temporary);
      else await copyDatabase(this.sql.db.name, temporary, signal);
      writeLabel(temporary, label);
      syncToDisk(temporary);
      await check(temporary);
      renameSync(temporary, target);
      syncToDisk(dirname(target));
    } catch (error) {
      rmSync(temporary, { force: true });
      throw concerning(target, error, 'unwritable');
    }
  }

  close(): void {
    closeDatabase(this.sql.db);
  }
}
