// The demo's story: the real passes, store and shipped policy, on a simulated clock.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { protect } from '../archive/add/add.js';
import { evidenceFor } from '../archive/export/evidence.js';
import { hashGivenFiles } from '../archive/given-data.js';
import { findRecord } from '../archive/lookup/find.js';
import { closeArchive, loadSettings, openArchive } from '../archive/open.js';
import { runPass } from '../archive/pass.js';
import { ErsdError } from '../base/errors.js';
import { day, MINUTE, SimulatedClock } from '../base/time.js';
import { loadConfig } from '../config/load.js';
import { developmentFolder } from '../config/own-files.js';
import type { DevelopmentAlgorithm } from '../config/types.js';
import type { Archive } from '../context/archive.js';
import { type Renewal, withReport } from '../context/run.js';
import { hashingFor, parseEvidence } from '../evidence/containers/container.js';
import { type Verification, verifyContainer } from '../evidence/verifier/verify.js';

const FIRST_YEAR = 2008;

const SAMPLES = {
  'contract.txt': 'Lease of the premises at Harbour Street 12, for thirty years from 1 February 2008.\n',
  'invoice.xml': '<invoice number="2008-0017"><total currency="EUR">1480.00</total></invoice>\n',
  'minutes.txt': 'Minutes of the annual meeting. The accounts for 2007 were approved.\n',
};

/** The year in which the authority takes up each algorithm. */
const MIGRATIONS: Record<number, DevelopmentAlgorithm> = { 2019: 'rsa-2048', 2026: 'ecdsa-p384' };

export interface Narrator {
  note(date: string, text: string): void;
  renewal(date: string, renewal: Renewal): void;
}

export interface Story {
  config: string;
  data: string;
  record: string;
  trust: string;
  renewals: Renewal[];
  verification: Verification;
}

export async function liveThroughTheYears(folder: string, narrator: Narrator): Promise<Story> {
  const files = join(folder, 'files');
  mkdirSync(files);
  for (const [name, content] of Object.entries(SAMPLES)) writeFileSync(join(files, name), content);
  const config = writeConfig(folder, 'rsa-1024');
  const clock = new SimulatedClock(Date.UTC(FIRST_YEAR, 0, 15, 9));
  const archive = openArchive(loadConfig(config), { clock });
  try {
    const { added } = await protect(withReport(archive), { paths: [files] });
    narrator.note(day(clock.now()), `${added} files are protected under SHA-1, by an authority with an rsa-1024 key`);
    const renewals = await passMonthly(archive, clock, folder, narrator);

    const data = join(files, 'contract.txt');
    const record = `${data}.ers`;
    const { bytes } = evidenceFor(archive, findRecord(archive, data));
    writeFileSync(record, bytes);
    const container = parseEvidence(bytes);
    const objects = await hashGivenFiles(archive.storage, [data], hashingFor(container));
    const verification = verifyContainer(container, {
      data: objects,
      trust: archive.trust,
      policy: archive.inForce.policy,
      at: Date.now(),
    });
    return { config, data, record, trust: developmentFolder(archive.config), renewals, verification };
  } finally {
    await closeArchive(archive);
  }
}

async function passMonthly(
  archive: Archive,
  clock: SimulatedClock,
  folder: string,
  narrator: Narrator,
): Promise<Renewal[]> {
  const renewals: Renewal[] = [];
  const today = Date.now() - MINUTE;
  for (let month = 0; clock.time < today; month++) {
    clock.time = Math.min(Date.UTC(FIRST_YEAR, month, 15, 9), today);
    const algorithm = month % 12 === 0 ? MIGRATIONS[FIRST_YEAR + month / 12] : undefined;
    if (algorithm) {
      Object.assign(archive, loadSettings(loadConfig(writeConfig(folder, algorithm)), archive.store));
      narrator.note(day(clock.now()), `The authority moves to ${algorithm}`);
    }
    const result = await runPass(archive);
    if (result.errors.length > 0) {
      throw new ErsdError('internal', `the pass of ${day(clock.now())} failed: ${result.errors.join('; ')}`);
    }
    for (const renewal of result.renewals) narrator.renewal(day(clock.now()), renewal);
    renewals.push(...result.renewals);
  }
  return renewals;
}

function writeConfig(folder: string, algorithm: DevelopmentAlgorithm): string {
  const path = join(folder, 'ersd.yaml');
  const lines = [
    'digests: [sha1, sha256, sha512]',
    'watch: [files]',
    'watchSettle: 1s',
    'renewal: { schedule: "* * * * *" }',
    `tsa: [{ name: demo, development: true, algorithm: ${algorithm} }]`,
  ];
  writeFileSync(path, `${lines.join('\n')}\n`);
  return path;
}
