import { existsSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { concerning, usage } from '../base/errors.js';
import { createForOwnerOf, syncToDisk, temporaryBeside } from '../base/files.js';
import type { Signer } from '../pki/signer.js';
import { AuditFailures } from './audit-failures.js';
import { Authorities } from './authorities.js';
import { Blobs } from './blobs.js';
import { Blocks } from './blocks.js';
import { CertificateStatuses } from './certificate-statuses.js';
import { Cohorts } from './cohorts.js';
import { openDatabase } from './database.js';
import { Files } from './files.js';
import { Imports } from './imports.js';
import { withLock } from './lock.js';
import { Policies } from './policies.js';
import { Presented } from './presented.js';
import { Records } from './records.js';
import { Signers } from './signers.js';
import { Sql } from './sql.js';
import { Stamps } from './stamps.js';
import { State } from './state.js';
import { Submissions } from './submissions.js';

/** The database. It keeps trees and links, not records: a record is assembled when someone asks for it. */
export class Store {
  private readonly sql: Sql;
  readonly auditFailures: AuditFailures;
  readonly authorities: Authorities;
  readonly blobs: Blobs;
  readonly blocks: Blocks;
  readonly cohorts: Cohorts;
  readonly files: Files;
  readonly imports: Imports;
  readonly policies: Policies;
  readonly presented: Presented;
  readonly records: Records;
  readonly signers: Signers;
  readonly stamps: Stamps;
  readonly state: State;
  readonly statuses: CertificateStatuses;
  readonly submissions: Submissions;

  constructor(readonly path: string) {
    createForOwnerOf(dirname(path), path);
    const sql = new Sql(openDatabase(path));
    this.sql = sql;
    this.auditFailures = new AuditFailures(sql);
    this.authorities = new Authorities(sql);
    this.blobs = new Blobs(sql);
    this.blocks = new Blocks(sql);
    this.cohorts = new Cohorts(sql);
    this.files = new Files(sql);
    this.presented = new Presented(sql);
    this.state = new State(sql);
    this.statuses = new CertificateStatuses(sql);
    this.imports = new Imports(sql, this.blobs);
    this.policies = new Policies(sql, this.blobs);
    this.records = new Records(sql, this.cohorts, this.files, this.state);
    this.signers = new Signers(sql, this.blobs, this.statuses);
    this.stamps = new Stamps(sql, this.blobs);
    this.submissions = new Submissions(sql);
  }

  transaction<T>(work: () => T): T {
    return this.sql.transaction(work);
  }

  /** Who signed the authority's last token, if it has given one. */
  lastSignerOf(authority: string): Signer | undefined {
    const { signerId } = this.authorities.get(authority);
    return signerId === null ? undefined : this.signers.get(signerId);
  }

  /** First stamps have a lock of their own, so that new records need not wait for a long renewal. */
  exclusively<T>(
    job: 'renewal' | 'stamping',
    work: () => Promise<T>,
    options?: Parameters<typeof withLock>[2],
  ): Promise<T> {
    const database = realpathSync(this.path);
    const file = `${database}-${job}.lock`;
    createForOwnerOf(database, file);
    return withLock(file, work, options);
  }

  /** Changes whenever this or another process commits. */
  version(): string {
    return `${this.sql.value<number>('PRAGMA data_version')} ${this.sql.value<number>('SELECT total_changes()')}`;
  }

  /** What SQLite finds wrong with its own pages, and counts that are off. */
  check(): string[] {
    const pages = this.sql.tuples<[string]>('PRAGMA quick_check(10)').flat();
    return [
      ...pages.filter((line) => line !== 'ok'),
      ...this.cohorts.miscounted().map((id) => `cohort ${id} has the wrong count of records`),
    ];
  }

  /** A consistent copy, from one read transaction: writers go on meanwhile. It appears whole or not at all. */
  backUp(target: string): void {
    if (existsSync(target)) throw usage(`${target}: it already exists, and a backup replaces nothing`);
    const temporary = temporaryBeside(target);
    try {
      this.sql.run('VACUUM INTO ?', temporary);
      syncToDisk(temporary);
      renameSync(temporary, target);
      syncToDisk(dirname(target));
    } catch (error) {
      rmSync(temporary, { force: true });
      throw concerning(target, error, 'unwritable');
    }
  }

  close(): void {
    this.sql.db.close();
  }
}
