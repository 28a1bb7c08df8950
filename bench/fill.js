// Fills an archive with digest-only records through the real intake and stamping code: node fill.js CONFIG COUNT
import { randomBytes } from 'node:crypto';
import { Intake } from '../dist/archive/add/intake.js';
import { digestObject } from '../dist/archive/add/submit.js';
import { closeArchive, openArchive } from '../dist/archive/open.js';
import { loadConfig } from '../dist/config/load.js';
import { withReport } from '../dist/context/run.js';
import { stampPending } from '../dist/renewal/stamp/first-stamp.js';

const archive = openArchive(loadConfig(process.argv[2]));
const { store, config } = archive;
for (let left = Number(process.argv[3]); left > 0; left -= config.renewal.batch) {
  const count = Math.min(left, config.renewal.batch);
  const hashes = randomBytes(count * 32);
  const intake = new Intake(archive, {});
  const recordsFor = (_, index) =>
    intake.records([digestObject({ sha256: hashes.subarray(index * 32, index * 32 + 32) })]);
  store.transaction(() => store.records.add(Array.from({ length: count }, recordsFor).flat(), Date.now()));
  await stampPending(withReport(archive));
}
await closeArchive(archive);
