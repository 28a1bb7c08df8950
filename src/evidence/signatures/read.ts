// Reads a document's signatures, and checks each against the bytes that it signs.

import { causeOf, codeOf, ErsdError } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { byteSize } from '../../base/text.js';
import { childrenOf, readElement, Tag } from '../../codec/der/reader.js';
import type { SignedData } from '../../pki/cms/signed-data.js';
import { readSignedData, readSignerInfo } from '../../pki/cms/signed-data.js';
import { TST_INFO } from '../../pki/cms/token.js';
import { findDigest } from '../../pki/digests.js';
import { unarmored } from '../../pki/pem.js';
import { readSigners } from './cms.js';
import { contentOf, detachedContentOf } from './content.js';
import type { DocumentForm } from './detect.js';
import { signedFormOf } from './detect.js';
import { DocumentBudget, MAX_DOCUMENT_SIZE } from './limits.js';
import type { DetachedContent, SignedDocument } from './model.js';
import { uncheckedDocument, unreadableSignature } from './model.js';
import { readPdf } from './pdf.js';

const NOT_JUDGED: Partial<Record<DocumentForm, string>> = {
  xml: 'it has an XML signature, such as XAdES, which ersd does not judge',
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
  try {
    const [bytes = file] = file[0] === Tag.Sequence ? [file] : unarmored(file, /PKCS|CMS/);
    const cms = readSignedData(readElement(bytes));
    // A timestamp token is evidence, and no signed document.
    if (cms.contentType === TST_INFO) return { signatures: [], enclosed: [] };
    const content = cms.content ? contentOf([cms.content]) : detachedContentOf(given);
    const { signatures, data } = readSigners(cms, content, { spare: [], budget });
    const document = { signatures, enclosed: [{ data, end: Infinity }] };
    if (!cms.content) return signatures.length > 0 ? { ...document, detached: needsOf(cms) } : document;
    const inner = read(cms.content, undefined, budget);
    return inner.signatures.length > 0 ? { ...document, inner } : document;
  } catch (error) {
    return { signatures: [unreadableSignature(error)], enclosed: [] };
  }
}

/** Without signed attributes, or with a hash that records do not use, the content is needed whole. */
function needsOf({ signerInfos }: SignedData): SignedDocument['detached'] {
  const digests = childrenOf(signerInfos)
    .map(readSignerInfo)
    .map(({ signedAttrs, digestOid }) => signedAttrs && findDigest(digestOid));
  return {
    digests: [...new Set(digests.filter((digest) => digest !== undefined))],
    needsBytes: digests.includes(undefined),
  };
}
