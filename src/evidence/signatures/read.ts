// Reads a document's signatures, and checks each against the bytes that it signs.

import { causeOf, codeOf, ErsdError } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { byteSize } from '../../base/text.js';
import { readElement } from '../../codec/der/reader.js';
import type { SignedData, SignerInfo } from '../../pki/cms/signed-data.js';
import { readSignedData } from '../../pki/cms/signed-data.js';
import { TST_INFO } from '../../pki/cms/token.js';
import { findDigest } from '../../pki/digests.js';
import { unarmored } from '../../pki/pem.js';
import { readSigners } from './cms.js';
import { contentOf, detachedContentOf } from './content.js';
import type { DocumentForm } from './detect.js';
import { isSignedData, signedFormOf } from './detect.js';
import { DocumentBudget, MAX_DOCUMENT_SIZE } from './limits.js';
import type { DetachedContent, SignedDocument } from './model.js';
import { uncheckedDocument, uncheckedSignature, unreadableSignature } from './model.js';
import { readPdf } from './pdf.js';

const NOT_JUDGED: Partial<Record<DocumentForm, string>> = {
  xml: 'it has a signature in XML, such as XAdES, which ersd does not judge',
  zip: 'it is a signed ZIP file, such as an ASiC or an office document, whose signatures ersd does not judge',
  mail: 'it is a signed mail (S/MIME), whose signature ersd does not judge',
};

/** The result for a form that is known to be signed but is not read, or undefined for PDF and CMS. */
export function unsupportedDocument(form: DocumentForm): SignedDocument | undefined {
  const message = NOT_JUDGED[form];
  return message === undefined ? undefined : uncheckedDocument('unsupported', message);
}

/** Stands for a document that is past a limit, or that could not be read. */
export function refusedDocument(error: unknown): SignedDocument {
  const code = codeOf(error) === 'too-large' ? 'too-large' : 'unreadable';
  return uncheckedDocument(code, `its signatures were not checked: ${causeOf(error)}`);
}

export function tooLargeDocument(): SignedDocument {
  return refusedDocument(new ErsdError('too-large', `it is larger than the limit of ${byteSize(MAX_DOCUMENT_SIZE)}`));
}

/** A file that is not signed gives no signatures. Throws only if the document is past a limit. */
export function readSignedDocument(bytes: Buffer, content?: DetachedContent): SignedDocument {
  return read(bytes, content, new DocumentBudget());
}

function read(bytes: Buffer, content: DetachedContent | undefined, budget: DocumentBudget): SignedDocument {
  const form = signedFormOf(bytes);
  if (!form) return { signatures: [], enclosed: [] };
  const unsupported = unsupportedDocument(form);
  if (unsupported) return unsupported;
  checkSize(bytes.length, MAX_DOCUMENT_SIZE);
  budget.spend('signed documents inside one another');
  return form === 'pdf' ? readPdf(bytes, budget) : readCms(bytes, content, budget);
}

function readCms(file: Buffer, given: DetachedContent | undefined, budget: DocumentBudget): SignedDocument {
  // PEM of this kind may also hold encrypted data.
  const [bytes, ...more] = isSignedData(file) ? [file] : unarmored(file, /PKCS|CMS/).filter(isSignedData);
  if (!bytes) return { signatures: [], enclosed: [] };
  try {
    const element = readElement(bytes);
    const document = readSignedContent(readSignedData(element), given, budget);
    if (more.length === 0 && !isSignedData(bytes.subarray(element.bytes.length))) return document;
    const rest = uncheckedSignature(
      'unsupported',
      'the file goes on with more signed data, and only the first is read',
    );
    return { ...document, signatures: [...document.signatures, rest] };
  } catch (error) {
    return { signatures: [unreadableSignature(error)], enclosed: [] };
  }
}

function readSignedContent(
  cms: SignedData,
  given: DetachedContent | undefined,
  budget: DocumentBudget,
): SignedDocument {
  // A timestamp token is evidence, and no signed document.
  if (cms.contentType === TST_INFO) return { signatures: [], enclosed: [] };
  const content = cms.content ? contentOf([cms.content]) : detachedContentOf(given);
  const { signatures, data, signers } = readSigners(cms, content, { spare: [], budget });
  const document = { signatures, enclosed: [{ data, end: Infinity }] };
  if (!cms.content) return signatures.length > 0 ? { ...document, detached: needsOf(signers) } : document;
  const inner = read(cms.content, undefined, budget);
  return inner.signatures.length > 0 ? { ...document, inner } : document;
}

/** Without signed attributes, or with a hash that records do not use, the content is needed whole. */
function needsOf(signers: SignerInfo[]): SignedDocument['detached'] {
  const digests = signers.map(({ signedAttrs, digestOid }) => signedAttrs && findDigest(digestOid));
  return {
    digests: [...new Set(digests.filter((digest) => digest !== undefined))],
    needsBytes: digests.includes(undefined),
  };
}
