// docs/storage.md explains these tables well enough to rebuild records from them without ersd.

import type Database from 'better-sqlite3';
import { damageFoundBy } from '../damage.js';
import { identityOfEarlier, newIdentity } from '../operations/identity.js';
import { splitImportedCohorts } from './migration-2.js';

export type Migration = string | ((db: Database.Database) => void);

/** "ersd" in ASCII, in the database header. */
export const APPLICATION_ID = 0x65727364;

/** Entry N takes the schema from version N to N + 1. A released entry never changes; a change is a new entry. */
export const MIGRATIONS: readonly Migration[] = [
  `
  CREATE TABLE blobs (
    id INTEGER PRIMARY KEY,
    sha256 TEXT NOT NULL UNIQUE,
    bytes BLOB NOT NULL
  ) STRICT;

  CREATE TABLE policies (
    id INTEGER PRIMARY KEY,
    blob_id INTEGER NOT NULL REFERENCES blobs,
    name TEXT NOT NULL,
    since INTEGER NOT NULL
  ) STRICT;

  CREATE TABLE signers (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    facts TEXT NOT NULL,
    path TEXT NOT NULL
  ) STRICT;

  CREATE TABLE stamps (
    id INTEGER PRIMARY KEY,
    token_id INTEGER NOT NULL UNIQUE REFERENCES blobs,
    signer_id INTEGER NOT NULL REFERENCES signers,
    digest TEXT NOT NULL,
    gen_time INTEGER NOT NULL,
    leaf_count INTEGER NOT NULL,
    kind TEXT NOT NULL,
    records INTEGER NOT NULL,
    authority TEXT,
    reason TEXT,
    policy_id INTEGER REFERENCES policies
  ) STRICT;
  CREATE INDEX renewals ON stamps (id) WHERE kind IN ('timestamp', 'hash-tree');

  CREATE TABLE tree_chunks (
    id INTEGER PRIMARY KEY,
    stamp_id INTEGER NOT NULL REFERENCES stamps,
    number INTEGER NOT NULL,
    nodes BLOB NOT NULL,
    UNIQUE (stamp_id, number)
  ) STRICT;

  CREATE TABLE strands (
    id INTEGER PRIMARY KEY,
    stamp_id INTEGER NOT NULL REFERENCES stamps,
    form_id INTEGER NOT NULL REFERENCES blobs,
    track INTEGER NOT NULL,
    next_id INTEGER REFERENCES strands,
    next_leaf INTEGER,
    validation_id INTEGER REFERENCES blobs
  ) STRICT;
  CREATE INDEX strands_by_stamp ON strands (stamp_id, form_id);

  CREATE TABLE cohorts (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    track INTEGER NOT NULL,
    syntax TEXT NOT NULL,
    canonicalization TEXT,
    digest TEXT NOT NULL,
    keep_until INTEGER,
    has_data INTEGER NOT NULL,
    blocked TEXT,
    strand_id INTEGER REFERENCES strands,
    imported TEXT,
    previous_id INTEGER REFERENCES cohorts,
    previous_end_id INTEGER REFERENCES strands,
    previous_validation_id INTEGER REFERENCES blobs,
    records INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0
  ) STRICT;
  CREATE INDEX live_cohorts ON cohorts (id) WHERE records > 0;
  CREATE INDEX pending_cohorts ON cohorts (id) WHERE strand_id IS NULL;

  CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    cohort_id INTEGER NOT NULL, -- no REFERENCES: the check would double the cost of every move
    added_at INTEGER NOT NULL,
    first_id INTEGER,
    encryption_id INTEGER REFERENCES blobs,
    leaves BLOB
  ) STRICT;
  CREATE INDEX records_by_cohort ON records (cohort_id);
  CREATE INDEX second_records ON records (first_id) WHERE first_id IS NOT NULL;

  CREATE TABLE folders (
    id INTEGER PRIMARY KEY,
    path TEXT NOT NULL UNIQUE
  ) STRICT;

  CREATE TABLE objects (
    record_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    folder_id INTEGER,
    name TEXT,
    origin TEXT,
    reading TEXT,
    size INTEGER NOT NULL,
    mtime INTEGER NOT NULL,
    ctime INTEGER NOT NULL,
    hash BLOB NOT NULL,
    PRIMARY KEY (record_id, position)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX objects_by_path ON objects (folder_id, name) WHERE folder_id IS NOT NULL;

  CREATE TABLE deleted_objects (
    folder_id INTEGER NOT NULL REFERENCES folders,
    name TEXT NOT NULL,
    reading TEXT,
    size INTEGER NOT NULL,
    mtime INTEGER NOT NULL,
    ctime INTEGER NOT NULL,
    digest TEXT NOT NULL,
    hash BLOB NOT NULL
  ) STRICT;
  CREATE INDEX deleted_by_path ON deleted_objects (folder_id, name);

  CREATE TABLE imports (
    record_id INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
    sha256 TEXT NOT NULL,
    subject TEXT NOT NULL,
    tokens TEXT NOT NULL,
    remainder BLOB NOT NULL
  ) STRICT;
  CREATE INDEX imports_by_hash ON imports (sha256);

  CREATE TABLE blocks (
    record_id INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
    code TEXT NOT NULL,
    message TEXT NOT NULL,
    seen TEXT,
    tried_at INTEGER NOT NULL
  ) STRICT;

  CREATE TABLE presented (
    record_id INTEGER NOT NULL REFERENCES records ON DELETE CASCADE,
    position INTEGER NOT NULL,
    digest TEXT NOT NULL,
    hash BLOB NOT NULL,
    PRIMARY KEY (record_id, position, digest)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE audit_failures (
    record_id INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
    message TEXT NOT NULL,
    found_at INTEGER NOT NULL
  ) STRICT;

  CREATE TABLE submissions (
    record_id INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
    client TEXT NOT NULL,
    key TEXT NOT NULL,
    content TEXT NOT NULL,
    imprint TEXT
  ) STRICT;
  CREATE UNIQUE INDEX submissions_by_key ON submissions (client, key);
  CREATE INDEX submissions_by_imprint ON submissions (imprint) WHERE imprint IS NOT NULL;

  CREATE TABLE authorities (
    name TEXT PRIMARY KEY,
    settings TEXT,
    signer_id INTEGER REFERENCES signers,
    gen_time INTEGER,
    learned_at INTEGER,
    asked_at INTEGER,
    asked_today INTEGER NOT NULL DEFAULT 0,
    paused_until INTEGER,
    requests INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    error TEXT
  ) STRICT;

  CREATE TABLE certificate_statuses (
    certificate TEXT PRIMARY KEY,
    asked_at INTEGER NOT NULL,
    error TEXT,
    kind TEXT,
    fresh_until INTEGER,
    revocation TEXT,
    answer BLOB
  ) STRICT;

  CREATE TABLE state (
    key TEXT PRIMARY KEY,
    value TEXT NOT NULL
  ) STRICT;
  `,
  (db): void => {
    db.exec(`
    ALTER TABLE cohorts ADD imported_data_id INTEGER REFERENCES blobs;
    CREATE INDEX cohorts_by_strand ON cohorts (strand_id) WHERE strand_id IS NOT NULL;

    ALTER TABLE stamps ADD dialect INTEGER NOT NULL DEFAULT 1;

    ALTER TABLE objects ADD absence TEXT;
      ALTER TABLE objects ADD revision TEXT;
    CREATE INDEX objects_by_hash ON objects (record_id >> 17, substr(hash, 1, 5));
    CREATE INDEX absent_objects ON objects (absence) WHERE absence IS NOT NULL;
    CREATE INDEX signatures ON objects (reading) WHERE reading LIKE 'cms:%';
    CREATE INDEX deleted_by_hash ON deleted_objects (substr(hash, 1, 5));
    CREATE INDEX cohorts_by_hashing ON cohorts (digest, canonicalization, has_data) WHERE records > 0;
    INSERT INTO state SELECT 'unswept', 'true' WHERE EXISTS (SELECT 1 FROM folders);

    ALTER TABLE presented ADD seal TEXT;

    ALTER TABLE authorities ADD token BLOB;
    UPDATE authorities SET token = (
      SELECT bytes FROM blobs WHERE id = (SELECT max(token_id) FROM stamps WHERE signer_id = authorities.signer_id)
    );

    CREATE TABLE damaged_records (
      record_id INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
      message TEXT NOT NULL
    ) STRICT;

    CREATE TABLE classes (
      id INTEGER PRIMARY KEY AUTOINCREMENT,
      key TEXT UNIQUE,
      shape TEXT,
      span TEXT,
      records INTEGER NOT NULL DEFAULT 0,
      bytes INTEGER NOT NULL DEFAULT 0
    ) STRICT;

    CREATE TABLE class_members (
      cohort_id INTEGER PRIMARY KEY,
      class_id INTEGER NOT NULL,
        marks TEXT
    ) STRICT;
    CREATE INDEX members_by_class ON class_members (class_id);
    `);
    splitImportedCohorts(db);
    db.exec(`
    INSERT INTO class_members (cohort_id, class_id) SELECT id, 0 FROM cohorts WHERE records > 0 AND strand_id IS NOT NULL;
    INSERT INTO classes (id, records, bytes)
      SELECT 0, total(records), total(bytes) FROM cohorts WHERE records > 0 AND strand_id IS NOT NULL HAVING count(*) > 0;
    REPLACE INTO state SELECT 'stampedRecords', CAST(total(records) AS INTEGER) FROM classes;
    `);
  },
  (db): void => {
    db.exec(`
    ALTER TABLE cohorts ADD held INTEGER;
    ALTER TABLE cohorts ADD deleted INTEGER;

    CREATE TABLE log (
      id INTEGER PRIMARY KEY,
      key TEXT NOT NULL UNIQUE,
      archive TEXT NOT NULL,
      time INTEGER NOT NULL,
      action TEXT NOT NULL,
      actor TEXT NOT NULL,
      reason TEXT,
      details TEXT NOT NULL
    ) STRICT;

    CREATE TABLE log_records (
      entry_id INTEGER NOT NULL REFERENCES log,
      record_id INTEGER,
      path TEXT
    ) STRICT;
    CREATE INDEX logged_by_entry ON log_records (entry_id);
    CREATE INDEX logged_by_record ON log_records (record_id);

    CREATE TABLE holds (
      record_id INTEGER NOT NULL REFERENCES records,
      entry_id INTEGER NOT NULL REFERENCES log,
      PRIMARY KEY (record_id, entry_id)
    ) STRICT, WITHOUT ROWID;

    CREATE TABLE bin (
      record_id INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
      since INTEGER NOT NULL
    ) STRICT;
    CREATE INDEX bin_by_age ON bin (since);

    CREATE TABLE erased (proof BLOB PRIMARY KEY, times INTEGER NOT NULL) STRICT, WITHOUT ROWID;

    CREATE TABLE backups (
      name TEXT PRIMARY KEY,
      number INTEGER NOT NULL
    ) STRICT;

    CREATE TABLE settings (
      name TEXT PRIMARY KEY,
      bytes BLOB NOT NULL
    ) STRICT;

    ALTER TABLE strands ADD signature_data_id INTEGER REFERENCES blobs;
    CREATE TABLE signed_documents (
      record_id INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
      unread INTEGER,
      read_at INTEGER,
      seen TEXT,
      questions_id INTEGER REFERENCES blobs,
      is_needed INTEGER,
      not_before INTEGER,
      collect_by INTEGER,
      cover_by INTEGER
    ) STRICT;
    CREATE INDEX unread_documents ON signed_documents (record_id) WHERE unread IS NOT NULL;
    CREATE INDEX waiting_documents ON signed_documents (questions_id) WHERE questions_id IS NOT NULL;
    CREATE INDEX doubted_documents ON signed_documents (read_at) WHERE seen IS NOT NULL;
    CREATE INDEX uncovered_documents ON signed_documents (cover_by) WHERE cover_by IS NOT NULL;
    CREATE TABLE signature_problems (
      record_id INTEGER NOT NULL REFERENCES records ON DELETE CASCADE,
      code TEXT NOT NULL,
      message TEXT NOT NULL,
      accepted INTEGER,
      PRIMARY KEY (record_id, code)
    ) STRICT, WITHOUT ROWID;
    CREATE INDEX open_signature_problems ON signature_problems (code, record_id) WHERE accepted IS NULL;
    `);
    // These read whole tables. They only save time, so damage there must not keep the archive from opening.
    for (const index of [
      'ending_cohorts ON cohorts (id) WHERE records > 0 AND (keep_until IS NOT NULL OR deleted IS NOT NULL)',
      'deleted_cohorts ON cohorts (id) WHERE records > 0 AND deleted IS NOT NULL',
      'cohorts_by_previous ON cohorts (previous_id) WHERE previous_id IS NOT NULL',
      'cohorts_by_first_import ON cohorts (CAST(substr(imported, 3) AS INTEGER)) WHERE imported IS NOT NULL',
      'stamps_by_time ON stamps (gen_time)',
    ]) {
      damageFoundBy(() => db.exec(`CREATE INDEX ${index}`));
    }
    db.prepare("REPLACE INTO state VALUES ('archive', json_quote(?))").run(identityOfEarlier(db) ?? newIdentity());
    damageFoundBy(() => db.exec("REPLACE INTO state SELECT 'lastStampBeforeLog', coalesce(max(id), 0) FROM stamps"));
    db.exec("REPLACE INTO state SELECT 'olderDatesUnchecked', 'true' FROM records LIMIT 1");
  },
];
