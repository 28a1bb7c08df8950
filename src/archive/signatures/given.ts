// Judges the signatures in the files that are given to `verify` or `signatures`. No database is needed.

import { leastBy } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import { loadXml } from '../../codec/xml/libxml.js';
import { openZip } from '../../codec/zip/directory.js';
import { buffered, readThrough } from '../../codec/zip/reads.js';
import { unpack } from '../../codec/zip/unpack.js';
import type { Container } from '../../evidence/containers/model.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { SYNTAXES } from '../../evidence/model.js';
import type { DocumentForm } from '../../evidence/signatures/detect.js';
import { signedFormOf } from '../../evidence/signatures/detect.js';
import type { DocumentWithProof, VerifiedSignature } from '../../evidence/signatures/judge.js';
import { judgeSignatures } from '../../evidence/signatures/judge.js';
import { MAX_DOCUMENT_SIZE } from '../../evidence/signatures/limits.js';
import { contentNameFor, isContainerSignature, isSignedEntry } from '../../evidence/signatures/pairing.js';
import { NO_PROOF } from '../../evidence/signatures/proofs.js';
import { refusedDocument, tooLargeDocument, unsupportedDocument } from '../../evidence/signatures/read.js';
import { RecordProofs } from '../../evidence/signatures/record-proofs.js';
import type { SignatureCriteria } from '../../evidence/signatures/signer.js';
import type { ContainerChecks } from '../../evidence/verifier/verify.js';
import type { Fetching } from '../../net/download.js';
import { judgeWithFetched, SignerStatuses } from '../../net/signer-statuses.js';
import { resolveTyped } from '../../storage/location.js';
import { hashReadings } from '../../storage/readings.js';
import type { Storage } from '../../storage/storage.js';
import { openEvidence, rangesOf, statOfFile } from '../evidence-files.js';
import type { GivenFile } from '../given-data.js';
import type { DocumentReader } from './reader.js';
import { withDocumentReader } from './reader.js';
import type { DocumentSource, Prover } from './sources.js';
import { fileSource, readWithContent, sourceOfBytes, unlessUnreadable } from './sources.js';

export interface GivenChecks {
  storage: Storage;
  criteria: SignatureCriteria;
  /** Where to fetch what the signatures lack, with `--online`. */
  online?: Fetching;
}

export interface SignedFile extends DocumentSource {
  signedAs?: DocumentForm;
  size?: number;
  /** Its path, unless it is inside a container. */
  path?: string;
}

export function signedFile(storage: Storage, { label, path, stat, signedAs }: GivenFile): SignedFile {
  const resolved = resolveTyped(path);
  return { ...fileSource(storage, { label, path: resolved, ...stat }), signedAs, size: stat.size, path: resolved };
}

/** The signatures in a container itself, in the entries of an ASiC, and in the data beside it. */
export async function signaturesUnder(
  { container, path, checks }: { container: Container; path: string; checks: ContainerChecks },
  data: GivenFile[],
  given: GivenChecks,
): Promise<VerifiedSignature[]> {
  const { storage } = given;
  const files = [...(await filesIn(container, path, storage)), ...data.map((file) => signedFile(storage, file))];
  const proofs = new RecordProofs(container, checks);
  return signaturesIn(files, files, proofs, given);
}

async function filesIn({ kind }: Container, label: string, storage: Storage): Promise<SignedFile[]> {
  const path = resolveTyped(label);
  const own = fileSource(storage, { label, path });
  if (kind === 'cms') return [{ ...own, signedAs: 'cms', path }];
  if (kind === 'xades' || kind === 'xaip') return [{ ...own, signedAs: signedFormOf(await own.bytes()) }];
  if (kind !== 'asic-s' && kind !== 'asic-e') return [];
  const read = buffered(rangesOf(storage, path));
  const zip = await readThrough(read, openZip((await statOfFile(storage, path)).size));
  const entries = [...zip.entries.values()].map((entry) => ({
    ...sourceOfBytes(entry.name, () => readThrough(read, unpack(zip, entry, MAX_DOCUMENT_SIZE))),
    ...(isSignedEntry(entry.name) && { signedAs: 'cms' as const }),
  }));
  return [...zip.entries.keys()].some(isContainerSignature) ? [{ ...own, signedAs: 'zip' }, ...entries] : entries;
}

/** `contents` are tried for a detached signature, after the file that lies beside it. */
export function signaturesIn(
  files: SignedFile[],
  contents: DocumentSource[],
  proofs: RecordProofs | undefined,
  given: GivenChecks,
): Promise<VerifiedSignature[]> {
  const { criteria, online } = given;
  const statuses = online && new SignerStatuses(criteria, { ...online, largeLists: {}, canWait: false });
  return withDocumentReader(async (reader) => {
    const verified: VerifiedSignature[] = [];
    for (const file of files.filter(({ signedAs }) => signedAs)) {
      const document = await read(reader, file, contents, proofs, given);
      const { judged, open } = statuses
        ? await judgeWithFetched(document, criteria, statuses, true)
        : { judged: judgeSignatures(document, criteria), open: [] };
      const failures = open.flatMap(({ answer }) =>
        answer && 'failure' in answer ? { code: 'revocation-unavailable', message: answer.failure } : [],
      );
      verified.push(
        ...judged.map((each) => ({ ...each.verified, warnings: [...each.verified.warnings, ...failures] })),
      );
    }
    return verified;
  });
}

async function read(
  reader: DocumentReader,
  file: SignedFile,
  files: DocumentSource[],
  proofs: RecordProofs | undefined,
  given: GivenChecks,
): Promise<DocumentWithProof> {
  const { label, signedAs, size = 0, path } = file;
  const unread =
    (signedAs && unsupportedDocument(signedAs)) ?? (size > MAX_DOCUMENT_SIZE ? tooLargeDocument() : undefined);
  if (unread) return { file: label, document: unread, proof: NO_PROOF };
  const bytes = await file
    .bytes()
    .catch((error: unknown) => (error instanceof ErsdError ? error : Promise.reject(error)));
  if (bytes instanceof ErsdError) return { file: label, document: refusedDocument(bytes), proof: NO_PROOF };

  const [name, besidePath] = [contentNameFor(label), path && contentNameFor(path)];
  const beside = name && besidePath ? fileSource(given.storage, { label: name, path: besidePath }) : undefined;
  const proverFor = async (source: DocumentSource): Promise<Prover> => {
    const isBeside = proofs && besidePath && source.label === name;
    return proverAmong([proofs ?? [], isBeside ? await proofsBeside(besidePath, given) : []].flat());
  };
  const found = await readWithContent(reader, { label, bytes }, { files, beside, proverFor });
  return { ...found, proof: proofs?.of({ label, readings: hashReadings(bytes, proofs.hashing).readings }) ?? NO_PROOF };
}

function proverAmong(all: RecordProofs[]): Prover {
  return {
    hashing: { digests: all.flatMap(({ hashing }) => hashing.digests), readings: ['bytes'] },
    existedAt: (object): Time | undefined =>
      leastBy(
        all.flatMap((proofs) => proofs.of(object).existedAt ?? []),
        (time) => time,
      ),
  };
}

/** The content of a detached signature has a record of its own, which an export puts beside it. */
async function proofsBeside(path: string, { storage, criteria }: GivenChecks): Promise<RecordProofs[]> {
  await loadXml();
  const containers = await Promise.all(
    SYNTAXES.map((syntax) => openEvidence(storage, path + ENCODINGS[syntax].extension).catch(unlessUnreadable)),
  );
  return containers.flatMap((container) => (container ? new RecordProofs(container, { ...criteria, data: [] }) : []));
}
