// Timestamp renewal (RFC 4998 section 5.2): one tree over the due stamps and one token for each digest.
// It reads no data and writes no row for a record.

import { groupBy, remember, sumOf } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import type { Form } from '../../evidence/model.js';
import { hash } from '../../pki/digests.js';
import type { Signer } from '../../pki/signer.js';
import type { ValidationData } from '../../pki/validation-data.js';
import { Assembler } from '../../store/assemble.js';
import { recordsIn } from '../../store/cohorts.js';
import type { Force } from '../../store/state.js';
import type { PlannedClass } from '../deciding/archive-plan.js';
import { improves, offeredDeadline } from '../deciding/plan.js';
import { planInputsOf } from '../deciding/plan-inputs.js';
import { note, type ReportingArchive, summarize } from '../report.js';
import { reportRenewal, saveStamp, stampTree } from '../stamping/stamp.js';

/** A strand to be covered, for all the cohorts that end in it. */
interface Due {
  planned: PlannedClass;
  records: number;
  leaf: Buffer;
  validation: ValidationData;
  nextForm: Form;
}

export async function renewTimestamps(archive: ReportingArchive, due: PlannedClass[], force?: Force): Promise<void> {
  for (const classes of groupBy(due, ({ cohort }) => `${cohort.track} ${cohort.digest}`).values()) {
    await renewGroup(archive, classes, force);
  }
}

async function renewGroup(
  archive: ReportingArchive,
  classes: [PlannedClass, ...PlannedClass[]],
  force: Force | undefined,
): Promise<void> {
  const { store } = archive;
  const { track, digest } = classes[0].cohort;
  const assembler = new Assembler(store);
  const strands = [...groupBy(classes, ({ strandId }) => strandId).values()].flatMap((cohorts) =>
    prepare(archive, assembler, cohorts),
  );
  if (strands.length === 0) return;

  // The plan went by what the authorities last offered. The token in hand decides.
  const gaining = (signer: Signer): Set<Due> => {
    const inputs = { ...planInputsOf(archive), force };
    const offered = offeredDeadline(signer, inputs);
    return new Set(strands.filter(({ planned }) => improves(planned, offered, inputs)));
  };
  const after = strands.reduce((latest, { planned }) => Math.max(latest, planned.genTime), 0);
  const authorities = [...new Set(classes.flatMap(({ timestamp }) => timestamp?.authorities ?? []))];
  const tree = { track, digest, after, leaves: Buffer.concat(strands.map(({ leaf }) => leaf)) };
  const stamped = await stampTree(archive, tree, { authorities, isUseful: (signer) => gaining(signer).size > 0 });
  if (!stamped) return;

  const renewed = gaining(stamped.signer);
  const records = sumOf(renewed, (strand) => strand.records);
  const reason = summarize([...renewed].map(({ planned }) => planned.timestamp?.reason ?? ''));
  store.transaction(() => {
    const strandFor = saveStamp(archive, stamped, { kind: 'timestamp', records, reason });
    const validationIds = new Map<ValidationData, number>();
    strands.forEach((strand, leaf) => {
      if (!renewed.has(strand)) return;
      const validationId = remember(validationIds, strand.validation, () =>
        store.blobs.putValidation(strand.validation),
      );
      if (!store.stamps.link(strand.planned.strandId, strandFor(strand.nextForm), leaf, validationId)) {
        throw new ErsdError('store', 'another process renewed the same stamps; this renewal was dropped');
      }
    });
    store.state.increase('renewed:timestamp', records);
  });
  reportRenewal(
    archive,
    stamped,
    { kind: 'timestamp', records, reason },
    [...renewed].map(({ planned }) => planned.signer),
  );
}

function prepare(archive: ReportingArchive, assembler: Assembler, cohorts: [PlannedClass, ...PlannedClass[]]): Due[] {
  const [planned] = cohorts;
  const { strand, stamp } = planned.history.tip;
  try {
    const validation = assembler.currentValidation(stamp);
    const sealed = { token: archive.store.blobs.get(stamp.tokenId), validation };
    const { covered, nextForm } = ENCODINGS[planned.cohort.syntax].renewTimestamp(
      archive.store.blobs.get(strand.formId).toString(),
      sealed,
    );
    return [
      {
        planned,
        records: recordsIn(cohorts),
        leaf: hash(stamp.digest, covered),
        validation,
        nextForm,
      },
    ];
  } catch (error) {
    // One damaged token must not keep the others from their renewal.
    if (!(error instanceof ErsdError)) throw error;
    note(archive, 'errors', `stamp ${stamp.id} cannot be renewed: ${error.message}`);
    return [];
  }
}
