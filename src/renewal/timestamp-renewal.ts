// Timestamp renewal (RFC 4998 section 5.2): one tree over the due stamps and one token for each digest.
// It reads no data and writes no row for a record.

import { groupBy, remember, sumOf } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { ENCODINGS } from '../evidence/encodings.js';
import type { Form } from '../evidence/model.js';
import { hash } from '../pki/digests.js';
import type { Signer } from '../pki/signer.js';
import type { ValidationData } from '../pki/validation-data.js';
import { Assembler } from '../store/assemble.js';
import { recordsIn } from '../store/cohorts.js';
import type { Force } from '../store/state.js';
import { improves, offeredDeadline } from './plan.js';
import { note, type Run, summarize } from './run.js';
import { situationOf } from './situation.js';
import { reportRenewal, saveStamp, stampTree } from './stamp.js';
import type { Standing } from './survey.js';

/** A strand to be covered, for all the cohorts that end in it. */
interface Due {
  standing: Standing;
  records: number;
  leaf: Buffer;
  validation: ValidationData;
  nextForm: Form;
}

export async function renewTimestamps(run: Run, due: Standing[], force?: Force): Promise<void> {
  for (const standings of groupBy(due, ({ cohort }) => `${cohort.track} ${cohort.digest}`).values()) {
    await renewGroup(run, standings, force);
  }
}

async function renewGroup(run: Run, standings: [Standing, ...Standing[]], force: Force | undefined): Promise<void> {
  const { store } = run;
  const { track, digest } = standings[0].cohort;
  const assembler = new Assembler(store);
  const strands = [...groupBy(standings, ({ strandId }) => strandId).values()].flatMap((cohorts) =>
    prepare(run, assembler, cohorts),
  );
  if (strands.length === 0) return;

  // The plan went by what the authorities last offered. The token in hand decides.
  const gaining = (signer: Signer): Set<Due> => {
    const situation = { ...situationOf(run), force };
    const offered = offeredDeadline(signer, situation);
    return new Set(strands.filter(({ standing }) => improves(standing, offered, situation)));
  };
  const after = strands.reduce((latest, { standing }) => Math.max(latest, standing.genTime), 0);
  const authorities = [...new Set(standings.flatMap(({ timestamp }) => timestamp?.authorities ?? []))];
  const tree = { track, digest, after, leaves: Buffer.concat(strands.map(({ leaf }) => leaf)) };
  const stamped = await stampTree(run, tree, { authorities, isUseful: (signer) => gaining(signer).size > 0 });
  if (!stamped) return;

  const renewed = gaining(stamped.signer);
  const records = sumOf(renewed, (strand) => strand.records);
  const reason = summarize([...renewed].map(({ standing }) => standing.timestamp?.reason ?? ''));
  store.transaction(() => {
    const strandFor = saveStamp(run, stamped, { kind: 'timestamp', records, reason });
    const validationIds = new Map<ValidationData, number>();
    strands.forEach((strand, leaf) => {
      if (!renewed.has(strand)) return;
      const validationId = remember(validationIds, strand.validation, () =>
        store.blobs.putValidation(strand.validation),
      );
      if (!store.stamps.link(strand.standing.strandId, strandFor(strand.nextForm), leaf, validationId)) {
        throw new ErsdError('store', 'another process renewed the same stamps; this renewal was dropped');
      }
    });
    store.state.increase('renewed:timestamp', records);
  });
  reportRenewal(
    run,
    stamped,
    { kind: 'timestamp', records, reason },
    [...renewed].map(({ standing }) => standing.signer),
  );
}

function prepare(run: Run, assembler: Assembler, cohorts: [Standing, ...Standing[]]): Due[] {
  const [standing] = cohorts;
  const { strand, stamp } = standing.history.tip;
  try {
    const validation = assembler.currentValidation(stamp);
    const sealed = { token: run.store.blobs.get(stamp.tokenId), validation };
    const { covered, nextForm } = ENCODINGS[standing.cohort.syntax].renewTimestamp(
      run.store.blobs.get(strand.formId).toString(),
      sealed,
    );
    return [
      {
        standing,
        records: recordsIn(cohorts),
        leaf: hash(stamp.digest, covered),
        validation,
        nextForm,
      },
    ];
  } catch (error) {
    // One damaged token must not keep the others from their renewal.
    if (!(error instanceof ErsdError)) throw error;
    note(run, 'errors', `stamp ${stamp.id} cannot be renewed: ${error.message}`);
    return [];
  }
}
