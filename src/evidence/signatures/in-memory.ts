// Reads and judges the signatures in files that are in memory, synchronously, as the library needs it.

import { ErsdError } from '../../base/errors.js';
import { openZip } from '../../codec/zip/directory.js';
import { readFromBytes } from '../../codec/zip/reads.js';
import { unpack } from '../../codec/zip/unpack.js';
import type { Container } from '../containers/model.js';
import type { DocumentForm } from './detect.js';
import { signedFormOf } from './detect.js';
import type { DocumentWithProof, VerifiedSignature } from './judge.js';
import { judgeSignatures } from './judge.js';
import { MAX_DOCUMENT_SIZE } from './limits.js';
import type { SignedDocument } from './model.js';
import { candidatesFor, fitsContent, isContainerSignature, isSignedEntry } from './pairing.js';
import type { RecordProof } from './proofs.js';
import { NO_PROOF } from './proofs.js';
import { readSignedDocument, refusedDocument, unsupportedDocument } from './read.js';
import type { SignatureCriteria } from './signer.js';

export interface FileInMemory {
  label: string;
  /** Set if the file is to be looked at for signatures. Any file may be the content of a detached one. */
  signedAs?: DocumentForm;
  /** Throws if the file cannot be had. */
  bytes(): Buffer;
}

export function fileInMemory({ label, bytes }: { label: string; bytes: Buffer }): FileInMemory {
  return { label, signedAs: signedFormOf(bytes), bytes: (): Buffer => bytes };
}

/** The container itself if it is a signature, and the entries of an ASiC. */
export function filesInContainer({ kind }: Container, own: { label: string; bytes: Buffer }): FileInMemory[] {
  if (kind === 'cms' || kind === 'xades' || kind === 'xaip') return [fileInMemory(own)];
  if (kind !== 'asic-s' && kind !== 'asic-e') return [];
  const zip = readFromBytes(own.bytes, openZip(own.bytes.length));
  const entries = [...zip.entries.values()].map((entry) => ({
    label: entry.name,
    bytes: (): Buffer => readFromBytes(own.bytes, unpack(zip, entry, MAX_DOCUMENT_SIZE)),
    ...(isSignedEntry(entry.name) && { signedAs: 'cms' as const }),
  }));
  const isSigned = [...zip.entries.keys()].some(isContainerSignature);
  return isSigned ? [{ label: own.label, bytes: (): Buffer => own.bytes, signedAs: 'zip' }, ...entries] : entries;
}

/** `criteriaOf` is called only if some file may be signed. */
export function signaturesInMemory(
  files: FileInMemory[],
  proofOf: (bytes: Buffer) => RecordProof,
  criteriaOf: () => SignatureCriteria,
): VerifiedSignature[] {
  const documents = files.flatMap((file): DocumentWithProof[] => {
    if (!file.signedAs) return [];
    const unsupported = unsupportedDocument(file.signedAs);
    try {
      return [
        unsupported ? { file: file.label, document: unsupported, proof: NO_PROOF } : withProof(file, files, proofOf),
      ];
    } catch (error) {
      if (!(error instanceof ErsdError)) throw error;
      return [{ file: file.label, document: refusedDocument(error), proof: NO_PROOF }];
    }
  });
  if (documents.length === 0) return [];
  const criteria = criteriaOf();
  return documents.flatMap((given) => judgeSignatures(given, criteria).map(({ verified }) => verified));
}

function withProof(
  file: FileInMemory,
  contents: FileInMemory[],
  proofOf: (bytes: Buffer) => RecordProof,
): DocumentWithProof {
  const bytes = file.bytes();
  const document = readSignedDocument(bytes);
  const alone = { file: file.label, document, proof: document.signatures.length > 0 ? proofOf(bytes) : NO_PROOF };
  if (!document.detached) return alone;
  const paired = (content: FileInMemory): SignedDocument =>
    readSignedDocument(bytes, { hashes: {}, bytes: content.bytes() });
  const { tried, meant } = candidatesFor(file.label, contents);
  const content = tried.find((each) => fitsContent(paired(each))) ?? meant;
  if (!content) return alone;
  return {
    ...alone,
    document: paired(content),
    content: { file: content.label, existedAt: proofOf(content.bytes()).existedAt },
  };
}
