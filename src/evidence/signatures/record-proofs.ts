// What the records in a container prove about one data object, for the signatures in it.

import { leastBy, remember } from '../../base/collections.js';
import { noValidationData } from '../../pki/cms/validation-data.js';
import type { Digest } from '../../pki/digests.js';
import { coverOf } from '../containers/container.js';
import type { Container, HeldRecord } from '../containers/model.js';
import { digestsOf } from '../containers/model.js';
import type { DataObject, Reading } from '../data-object.js';
import { timestampsOf } from '../model.js';
import { coverageTest } from '../verifier/integrity.js';
import type { ContainerChecks } from '../verifier/verify.js';
import { verifyContainer } from '../verifier/verify.js';
import type { RecordProof } from './proofs.js';
import { proofBy } from './proofs.js';

export class RecordProofs {
  private readonly validity = new Map<HeldRecord, boolean>();

  constructor(
    private readonly container: Container,
    private readonly checks: ContainerChecks,
  ) {}

  /** How an object must be hashed for `of`. A CMS signature is covered without the records that it carries. */
  get hashing(): { digests: Digest[]; readings: Reading[] } {
    const { kind, records } = this.container;
    const inside = kind === 'cms' ? records.flatMap(({ enclosure }) => enclosure?.inside ?? []) : [];
    const readings = inside.flatMap((object) => object.readings.map(({ reading }) => reading));
    return { digests: digestsOf(records), readings: [...new Set<Reading>(['bytes', ...readings])] };
  }

  of(object: DataObject): RecordProof {
    const { at, validation = noValidationData() } = this.checks;
    const proofs = this.container.records
      .filter(({ record }) => coverageTest(record)(object))
      .map((held) =>
        proofBy(timestampsOf(held.record), held.record.validation, { isValid: this.isValid(held, object), at }),
      );
    return {
      existedAt: leastBy(proofs, ({ existedAt = Infinity }) => existedAt)?.existedAt,
      data: [...proofs.flatMap(({ data }) => data), { data: validation }],
    };
  }

  /** A record is a proof for one object even if other data was given with it in error. */
  private isValid(held: HeldRecord, object: DataObject): boolean {
    const alone: Container = { kind: this.container.kind, records: [held] };
    const ways = held.enclosure ? [[], coverOf(held, this.checks.data).used] : [[object]];
    const holds = (data: DataObject[]): boolean => verifyContainer(alone, { ...this.checks, data }).verdict === 'valid';
    return remember(this.validity, held, () => ways.some(holds));
  }
}
