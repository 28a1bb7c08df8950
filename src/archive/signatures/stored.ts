// The signed documents that a stored record covers, each with the record's proof as an export would give it.

import { isFirst, leastBy } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import type { DataObject } from '../../evidence/data-object.js';
import { isCmsReading, plainHashesOf } from '../../evidence/data-object.js';
import { formOf, HEAD_SIZE, signedFormOf } from '../../evidence/signatures/detect.js';
import type { DocumentWithProof, VerifiedSignature } from '../../evidence/signatures/judge.js';
import { judgeSignatures } from '../../evidence/signatures/judge.js';
import { MAX_DOCUMENT_SIZE } from '../../evidence/signatures/limits.js';
import type { SignedDocument } from '../../evidence/signatures/model.js';
import { contentNameFor } from '../../evidence/signatures/pairing.js';
import { NO_PROOF, proofBy } from '../../evidence/signatures/proofs.js';
import { refusedDocument, tooLargeDocument, unsupportedDocument } from '../../evidence/signatures/read.js';
import { mergeValidationData } from '../../pki/cms/validation-data.js';
import type { Digest } from '../../pki/digests.js';
import { hashReadings } from '../../storage/readings.js';
import type { Storage } from '../../storage/storage.js';
import { unlessDamaged } from '../../store/damage.js';
import type { StoredObject, StoredRecord } from '../../store/evidence/record.js';
import type { Store } from '../../store/store.js';
import { Judge } from '../../verdict/judge.js';
import { signatureCriteriaOf } from './criteria.js';
import type { DocumentReader } from './reader.js';
import { withDocumentReader } from './reader.js';
import type { DocumentSource, Prover, StoredFile } from './sources.js';
import { fileSource, orThrow, readStored, readWithContent } from './sources.js';

export interface StoredDocuments {
  documents: DocumentWithProof[];
  /** The files that could not be read, or are no longer what the record covers. */
  unread: { object: StoredObject; label: string; code: string; message: string }[];
}

/** With `asIfValid`, the record's times count even if it does not verify today, which has a finding of its own. */
export async function documentsOf(
  archive: Pick<Archive, 'storage' | 'store'>,
  { reader, judge }: { reader: DocumentReader; judge: Judge },
  record: StoredRecord,
  asIfValid = false,
): Promise<StoredDocuments> {
  const { storage } = archive;
  const { cohort, timestamps, shared, problems, exported } = judge.verdictOn(record.cohortId);
  const isValid = asIfValid || problems.length === 0;
  // What only an export adds is not in the record for good, so the collecting must not count on it.
  const loose = asIfValid ? shared : mergeValidationData([shared, exported.last, exported.supplement]);
  const proof = proofBy(timestamps, loose, { isValid, at: judge.criteria.at });
  const files = filesOf(record);
  const sources = files.map((file) => fileSource(storage, file));
  const result: StoredDocuments = { documents: [], unread: [] };
  const proverFor = async (): Promise<Prover> => proverOf(archive.store, judge);
  const read = async (file: RecordFile): Promise<Omit<DocumentWithProof, 'proof'> | undefined> => {
    const found = await readIfSigned(storage, file, cohort.digest, files.length > 1);
    if (!Buffer.isBuffer(found)) return found && { file: file.label, document: found };
    return readWithContent(
      reader,
      { label: file.label, bytes: found },
      { files: sources, beside: besideOf(storage, file), proverFor },
    );
  };
  for (const file of files) {
    try {
      const found = await read(file);
      if (found?.document.signatures.length) result.documents.push({ ...found, proof });
    } catch (error) {
      if (!(error instanceof ErsdError) || error.code.startsWith('store')) throw error;
      result.unread.push({ object: file.object, label: file.label, code: error.code, message: error.message });
    }
  }
  return result;
}

function besideOf(storage: Storage, { path, object }: RecordFile): DocumentSource | undefined {
  const contentPath = object.origin ? undefined : contentNameFor(path);
  return contentPath === undefined ? undefined : fileSource(storage, { label: contentPath, path: contentPath });
}

type RecordFile = StoredFile & { object: StoredObject };

/** An upload's label leaves out its path, which is internal to ersd. */
export function filesOf({ objects }: StoredRecord): RecordFile[] {
  const seen = new Set<string>();
  return objects.flatMap((object, index) => {
    const { path, size, revision, origin } = object;
    if (!path || origin === 'metadata' || !isFirst(seen, path)) return [];
    return [{ label: origin ? `object ${index + 1}` : path, path, size, revision, object }];
  });
}

/** Gives the bytes of a file that may be signed, or what is to be said of one that is not read. */
async function readIfSigned(
  storage: Storage,
  file: RecordFile,
  digest: Digest,
  isOneOfMany: boolean,
): Promise<Buffer | SignedDocument | undefined> {
  const { path, size = 0, revision, object } = file;
  const { reading, hash } = object;
  const isRead = size <= MAX_DOCUMENT_SIZE && (reading === 'bytes' || isCmsReading(reading));
  if ((isOneOfMany || !isRead) && !formOf(await readStored(storage, { path, revision, from: 0, limit: HEAD_SIZE })))
    return undefined;
  if (!isRead) {
    const { signedAs } = orThrow(
      await storage.hash([{ path, size, revision, digests: [digest], readings: ['bytes'], seeksSignatures: true }]),
    );
    return signedAs && (unsupportedDocument(signedAs) ?? tooLargeDocument());
  }
  const bytes = await readStored(storage, { path, revision, limit: MAX_DOCUMENT_SIZE });
  const [hashed] = hashReadings(bytes, { digests: [digest], readings: [reading] }).readings;
  if (!hashed?.hashes[digest]?.equals(hash)) throw new ErsdError('changed', 'it is not what the record covers');
  const form = signedFormOf(bytes);
  return form && (unsupportedDocument(form) ?? bytes);
}

/** A detached signature's content has a record of its own, which is found by its bytes. */
function proverOf({ contents, damagedRecords }: Store, judge: Judge): Prover {
  const dateOf = ({ recordId, cohortId }: { recordId: number; cohortId: number }): Time => {
    if (judge.assembler.histories.cohort(cohortId).strandId === null || damagedRecords.get(recordId)) return Infinity;
    const { problems, timestamps } = judge.verdictOn(cohortId);
    return problems.length === 0 ? timestamps[0].token.genTime : Infinity;
  };
  return {
    hashing: contents.hashingInUse('all'),
    existedAt(object: DataObject): Time | undefined {
      const dates = contents
        .proofsOf(Object.values(plainHashesOf(object)))
        .map((proof) => unlessDamaged(() => dateOf(proof)) ?? Infinity);
      return leastBy(dates.filter(Number.isFinite), (date) => date);
    },
  };
}

/** The verdicts on the signatures in a record's data, for `show` and the APIs. A pending record has none yet. */
export async function signaturesOfRecord(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  record: StoredRecord,
): Promise<VerifiedSignature[]> {
  if (archive.store.cohorts.get(record.cohortId).strandId === null) return [];
  const judge = new Judge(archive);
  const { documents, unread } = await withDocumentReader((reader) => documentsOf(archive, { reader, judge }, record));
  const missed = (archive.store.signedDocuments.has(record.id) ? unread : []).map(({ label, code, message }) => ({
    file: label,
    document: refusedDocument(new ErsdError(code, message)),
    proof: NO_PROOF,
  }));
  if (documents.length + missed.length === 0) return [];
  const criteria = await signatureCriteriaOf(archive);
  return [...documents, ...missed].flatMap((given) => judgeSignatures(given, criteria).map(({ verified }) => verified));
}
