// The verdict on each signature of a document, as of the earliest time at which it is proven to have existed.

import { ErsdError } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import { iso, isoOrNull } from '../../base/time.js';
import type { SignatureUse } from '../../pki/algorithms.js';
import { parseCertificate } from '../../pki/x509/certificate.js';
import { organisationIn } from '../../pki/x509/name.js';
import type { CertificatePath } from '../../pki/x509/path-defects.js';
import { digestSuitability, signatureSuitability } from '../../policy/evaluate.js';
import { staleness } from '../../policy/model.js';
import { byPolicy } from '../verifier/deadline.js';
import type { Root } from '../verifier/description.js';
import { rootOf } from '../verifier/description.js';
import type { Criteria } from '../verifier/over-time.js';
import type { Problem, Remark } from '../verifier/remark.js';
import { indeterminate, problemsIn, verdictOf, warning, withSeverity } from '../verifier/remark.js';
import type { Signature, SignedDocument } from './model.js';
import { uncheckedDocument } from './model.js';
import type { InnerTimestamp, Proven, RecordProof } from './proofs.js';
import { NO_PROOF, Proofs } from './proofs.js';
import type { SignatureCriteria, SignerStanding } from './signer.js';
import { notOlder, standingOf } from './signer.js';

/** What `verify --json` says of one signature or document timestamp. */
export interface VerifiedSignature {
  kind: 'signature' | 'timestamp';
  /** The file that holds it and, for a detached signature, the file that it was checked against. */
  file: string;
  content?: string;
  /** Set if it signs another signature, or lies inside the content of one. */
  place?: 'countersignature' | 'inner';
  signer: string | null;
  organisation: string | null;
  root: Root | null;
  /** Only in a PDF: the end of the bytes that it covers, and how many follow. What those change is not judged. */
  signedBytes: number | null;
  bytesAfter: number | null;
  integrity: Signature['integrity'];
  /** The earliest time at which it is proven to have existed, and what proves that. */
  provenAt: string | null;
  provenBy: Proven['by'] | null;
  verdict: 'valid' | 'invalid' | 'indeterminate';
  problems: Problem[];
  warnings: Problem[];
}

export interface DocumentWithProof {
  file: string;
  document: SignedDocument;
  proof: RecordProof;
  /** For a detached signature: the file that it signs, and by when that is proven to have existed. */
  content?: { file: string; existedAt?: Time };
}

/** A verdict with what it rests on, for whoever collects the validation data. */
export interface JudgedSignature {
  verified: VerifiedSignature;
  proofs: Proofs;
  provenAt?: Time;
  standing?: SignerStanding;
  timestamps: InnerTimestamp[];
}

/** Damage that shows only now, deep in a certificate or a token, leaves the document unchecked and stops nothing else. */
export function judgeSignatures(given: DocumentWithProof, criteria: SignatureCriteria): JudgedSignature[] {
  try {
    return judgeDocument(given, criteria);
  } catch (error) {
    if (!(error instanceof ErsdError)) throw error;
    const document = uncheckedDocument('unreadable', `its signatures were not checked: ${error.message}`);
    return judgeDocument({ file: given.file, document, proof: NO_PROOF }, criteria);
  }
}

function judgeDocument(given: DocumentWithProof, criteria: SignatureCriteria): JudgedSignature[] {
  const { document } = given;
  const proofs = new Proofs(document, given.proof, criteria);
  const judged = document.signatures.map((signature) =>
    signature.kind === 'timestamp'
      ? judgeTimestamp(signature, given, proofs)
      : judgeSignature(signature, given, proofs, criteria),
  );
  if (!document.inner) return judged;
  const inner = judgeDocument({ ...given, document: document.inner, proof: proofForContent(given, judged) }, criteria);
  return [...judged, ...inner.map((each) => ({ ...each, verified: { ...each.verified, place: 'inner' as const } }))];
}

/** A timestamp on a signature dates its content too, for as long as the signature's algorithms tie the two together. */
function proofForContent({ document, proof }: DocumentWithProof, judged: JudgedSignature[]): RecordProof {
  const times = judged.flatMap(({ verified: { integrity, place, provenBy, problems }, provenAt = Infinity }) =>
    integrity === 'intact' &&
    !place &&
    provenBy === 'timestamp' &&
    !problems.some(({ code }) => code === 'weak-algorithm')
      ? provenAt
      : [],
  );
  const data = [...proof.data, ...document.enclosed.map((each) => ({ data: each.data, coveredAt: proof.existedAt }))];
  return times.length > 0 ? { existedAt: Math.min(...times), by: 'timestamp', data } : { ...proof, data };
}

function judgeTimestamp(signature: Signature, given: DocumentWithProof, proofs: Proofs): JudgedSignature {
  const timestamp = proofs.ofDocumentTimestamp(signature);
  const proven = proofs.ofBytes(signature.signedBytes ?? Infinity);
  const remarks = [...signature.remarks, ...(timestamp?.remarks ?? [])];
  const verified = describe(signature, given, { proven, remarks, path: timestamp?.soundness?.path });
  return { verified, proofs, timestamps: timestamp ? [timestamp] : [] };
}

function judgeSignature(
  signature: Signature,
  given: DocumentWithProof,
  proofs: Proofs,
  criteria: SignatureCriteria,
): JudgedSignature {
  const { certificate, use } = signature;
  if (!certificate || !use || signature.integrity === 'broken') {
    const verified = describe(signature, given, { proven: proofs.ofBytes(Infinity), remarks: signature.remarks });
    return { verified, proofs, timestamps: [] };
  }
  const { proven, timestamps } = proofs.ofSignature(signature);
  const standing = standingOf(parseCertificate(certificate), proven?.time, proofs, criteria);
  const isDetached = given.document.detached && !signature.isCountersignature;
  const contentAt = isDetached ? given.content?.existedAt : proofs.ofBytes(signature.signedBytes ?? Infinity)?.time;
  const stale = staleness(criteria.policy, criteria.at);
  const remarks = [
    ...signature.remarks,
    ...standing.remarks,
    ...checkAlgorithms(use, proven?.time, contentAt, criteria),
    ...(stale ? [indeterminate('policy-stale', stale)] : []),
    ...timestamps.flatMap(notesOn),
  ];
  const verified = describe(signature, given, { proven, remarks, path: standing.path });
  return { verified, proofs, provenAt: proven?.time, standing, timestamps };
}

/** A proof of the signature alone ties it to its content only for as long as its hash holds. */
function checkAlgorithms(
  use: SignatureUse,
  provenAt: Time | undefined,
  contentAt: Time | undefined,
  { policy, at }: Criteria,
): Remark[] {
  const time = provenAt ?? at;
  const whole = byPolicy(signatureSuitability(policy, use, 'data', time));
  if (whole.time < time) return [indeterminate('weak-algorithm', `${whole.reason}, ${notOlder(provenAt)}`)];
  const digests = [use.digest, use.contentDigest].flatMap((digest) => digest ?? []);
  return [...new Set(digests)].flatMap((digest) => {
    const { time: end, reason } = policy.algorithms.has(digest)
      ? byPolicy(digestSuitability(policy, digest, 'data', time))
      : whole;
    return end < (contentAt ?? at)
      ? [indeterminate('weak-algorithm', `${reason}, and nothing proves that the signed content is older`)]
      : [];
  });
}

function notesOn({ genTime, remarks }: InnerTimestamp): Remark[] {
  const [problem] = problemsIn(remarks);
  if (!problem) return remarks.filter(({ code }) => code === 'development');
  return [warning('timestamp-unused', `its timestamp of ${iso(genTime)} proves nothing here: ${problem.message}`)];
}

function describe(
  { kind, certificate, signedBytes, integrity, isCountersignature }: Signature,
  { file, document: { size }, content }: DocumentWithProof,
  { proven, remarks, path }: { proven?: Proven; remarks: Remark[]; path?: CertificatePath },
): VerifiedSignature {
  const signer = certificate && parseCertificate(certificate);
  return {
    kind,
    file,
    ...(content && { content: content.file }),
    ...(isCountersignature && { place: 'countersignature' }),
    signer: signer?.name ?? null,
    organisation: signer ? organisationIn(signer.subject) : null,
    root: path ? rootOf(path) : null,
    signedBytes: signedBytes ?? null,
    bytesAfter: signedBytes === undefined || size === undefined || signedBytes > size ? null : size - signedBytes,
    integrity,
    provenAt: isoOrNull(proven?.time),
    provenBy: proven?.by ?? null,
    verdict: verdictOf(remarks),
    problems: problemsIn(remarks),
    warnings: withSeverity(remarks, 'warning'),
  };
}
