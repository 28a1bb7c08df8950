// Checks the signatures in CMS SignedData (RFC 5652, CAdES) against their content. Trust and time are not asked here.

import { malformed } from '../../base/errors.js';
import type { Element } from '../../codec/der/reader.js';
import { algorithmOf, childrenOf, context, Tag } from '../../codec/der/reader.js';
import type { SignatureUse } from '../../pki/algorithms.js';
import type { SignedData, SignerInfo } from '../../pki/cms/signed-data.js';
import {
  attributesDescribe,
  attributeValues,
  checkSignedBytes,
  contentHash,
  identifies,
  namedByEssCertId,
  readSignedData,
  readSignerInfo,
  signedAttributesOf,
} from '../../pki/cms/signed-data.js';
import type { Token } from '../../pki/cms/token.js';
import { checkToken, parseToken, TST_INFO } from '../../pki/cms/token.js';
import type { ItemKind, ValidationData } from '../../pki/cms/validation-data.js';
import {
  bytesIn,
  itemsIn,
  mergeValidationData,
  validationDataIn,
  validationDataInAttributes,
} from '../../pki/cms/validation-data.js';
import { DIGESTS, hash } from '../../pki/digests.js';
import { schemeOf } from '../../pki/signature.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { readableCertificates } from '../../pki/x509/certificate.js';
import type { Remark } from '../verifier/remark.js';
import { broken, indeterminate, warning } from '../verifier/remark.js';
import type { SignedContent } from './content.js';
import { contentOf } from './content.js';
import type { DocumentBudget } from './limits.js';
import type { Signature } from './model.js';
import { brokenSignature, uncheckedSignature, unreadableSignature } from './model.js';

const Unsigned = {
  Countersignature: '1.2.840.113549.1.9.6',
  SignatureTimestamp: '1.2.840.113549.1.9.16.2.14',
} as const;
/** CAdES archive timestamps, in their three versions. */
const ARCHIVE_TIMESTAMPS = ['1.2.840.113549.1.9.16.2.27', '1.2.840.113549.1.9.16.2.48', '0.4.0.1733.2.4'];
const ADOBE_REVOCATION_INFO = '1.2.840.113583.1.1.8';
const MAX_NAMED_CERTIFICATES = 8;

export interface CmsReading {
  /** Certificates from elsewhere in the document. */
  spare: Certificate[];
  budget: DocumentBudget;
}

export interface CmsSignatures {
  signatures: Signature[];
  data: ValidationData;
}

/** Reads what a PDF holds as a signature's value. `content` is the PDF's signed bytes. */
export function readInPdf(element: Element, content: SignedContent, reading: CmsReading): CmsSignatures {
  const cms = readSignedData(element);
  if (cms.contentType === TST_INFO) return readDocumentTimestamp(parseToken(element.bytes), content, reading);
  const read = readSigners(cms, cms.content ? contentOf([cms.content]) : content, reading);
  if (read.signatures.length === 0) throw malformed('it has no signer');
  if (!cms.content) return read;
  // In the form adbe.pkcs7.sha1, what is signed is the SHA-1 of the bytes.
  const matches = content.hashBy(DIGESTS.sha1.oid)?.equals(cms.content);
  const signatures = read.signatures.map((signature): Signature => {
    if (signature.isCountersignature) return signature;
    if (!matches) return { ...signature, ...CHANGED };
    return { ...signature, use: signature.use && { ...signature.use, contentDigest: 'sha1' } };
  });
  return { ...read, signatures };
}

const CHANGED: Pick<Signature, 'integrity' | 'remarks'> = {
  integrity: 'broken',
  remarks: [broken('content-changed', 'the content is not what was signed')],
};

const SIGNER_UNKNOWN = "its signer's certificate is not in the document";

function readDocumentTimestamp(token: Token, content: SignedContent, { spare, budget }: CmsReading): CmsSignatures {
  budget.spend('signatures');
  const checked = checkToken(token, spare);
  const outcome = (): Pick<Signature, 'integrity' | 'remarks'> => {
    if (!content.hashBy(DIGESTS[token.digest].oid)?.equals(token.imprint)) return CHANGED;
    if (checked.state === 'fails') return brokenSignature('signature', checked.message);
    return checked.state === 'holds'
      ? { integrity: 'intact', remarks: [] }
      : uncheckedSignature('signer-unknown', SIGNER_UNKNOWN);
  };
  const certificate = checked.state === 'holds' ? checked.certificate.bytes : undefined;
  return {
    signatures: [{ ...outcome(), kind: 'timestamp', certificate, tokens: [token.bytes] }],
    data: counted(token.validation, budget),
  };
}

/** Each signer's signature, followed by its countersignatures. One that cannot be read does not spoil the others. */
export function readSigners(
  cms: SignedData,
  content: SignedContent,
  { spare, budget }: CmsReading,
): CmsSignatures & { signers: SignerInfo[] } {
  const signatures: Signature[] = [];
  const signers: SignerInfo[] = [];
  const sets = [counted(validationDataIn(cms), budget)];
  const check = (signer: SignerInfo, signed: SignedContent, contentType: string | undefined): Signature => {
    const tokens = timestampsOn(signer, budget);
    const own = [
      validationDataInAttributes(signer.unsignedAttrs),
      adobeDataIn(signer),
      ...tokens.map(({ validation }) => validation),
    ];
    sets.push(counted(mergeValidationData(own), budget));
    const known = [...readableCertificates(sets.flatMap(({ certificates }) => certificates)), ...spare];
    const signature = checkSignerInfo(signer, signed, contentType, known);
    return {
      ...signature,
      remarks: [...signature.remarks, ...notesOn(signer, tokens)],
      tokens: tokens.map(({ bytes }) => bytes),
    };
  };
  const read = (element: Element, signed: SignedContent, contentType: string | undefined): void => {
    budget.spend('signatures');
    const place = contentType === undefined ? { isCountersignature: true as const } : {};
    try {
      const signer = readSignerInfo(element);
      signatures.push({ ...check(signer, signed, contentType), ...place });
      if (contentType !== undefined) signers.push(signer);
      for (const counter of unsignedValues(signer, Unsigned.Countersignature))
        read(counter, contentOf([signer.signature]), undefined);
    } catch (error) {
      signatures.push({ ...unreadableSignature(error), ...place });
    }
  };
  for (const element of childrenOf(cms.signerInfos)) read(element, content, cms.contentType);
  return { signatures, signers, data: mergeValidationData(sets) };
}

/** Anyone can change an unsigned attribute, so a damaged one says nothing against the signature. */
function unsignedValues({ unsignedAttrs }: SignerInfo, type: string): Element[] {
  try {
    return attributeValues(unsignedAttrs, type);
  } catch {
    return [];
  }
}

/** The items are copied, so that they do not keep the whole document in memory. */
function counted(data: ValidationData, budget: DocumentBudget): ValidationData {
  budget.spend('certificates, CRLs and OCSP responses', itemsIn(data).length);
  budget.spend('bytes of validation data', bytesIn(data));
  const copies = (kind: ItemKind): Buffer[] => data[kind].map((item) => Buffer.from(item));
  return { certificates: copies('certificates'), crls: copies('crls'), ocsp: copies('ocsp') };
}

/** A countersignature has no `contentType`. */
function checkSignerInfo(
  signer: SignerInfo,
  content: SignedContent,
  contentType: string | undefined,
  known: Certificate[],
): Signature {
  const named = known.filter((each) => identifies(signer, each)).slice(0, MAX_NAMED_CERTIFICATES);
  const certificate = named.find((each) => namedByEssCertId(signer, each)) ?? named[0];
  const base: Signature = {
    kind: 'signature',
    integrity: 'intact',
    remarks: [],
    tokens: [],
    certificate: certificate?.bytes,
  };
  const failing = (
    { integrity, remarks }: Pick<Signature, 'integrity' | 'remarks'>,
    use?: SignatureUse,
  ): Signature => ({ ...base, integrity, remarks, use });

  const lacking = whyUnsupported(signer);
  if (lacking) return failing(uncheckedSignature('unsupported', lacking));
  const hash = signer.signedAttrs && content.hashBy(signer.digestOid);
  if (hash && !attributesDescribe(signer, contentType, hash)) return failing(CHANGED);
  if (!certificate) return failing(uncheckedSignature('signer-unknown', SIGNER_UNKNOWN));

  const noContent = uncheckedSignature('no-content', 'the file that it signs was not at hand');
  const bytes = signer.signedAttrs ? signedAttributesOf(signer.signedAttrs) : content.bytes();
  if (!bytes) return failing(noContent);
  const use = checkSignedBytes(bytes, signer, certificate);
  if (!use)
    return failing(
      signer.signedAttrs ? brokenSignature('signature', "its value does not hold under its signer's key") : CHANGED,
    );
  if (signer.signedAttrs && !hash) return failing(noContent, use);
  const isOther = namedByEssCertId(signer, certificate) === false;
  const remarks = isOther
    ? [indeterminate('signer-mismatch', 'it names another certificate as its own than the one that comes with it')]
    : [];
  return { ...base, use, remarks };
}

function whyUnsupported({ algorithm, digestOid }: SignerInfo): string | undefined {
  if (!contentHash(digestOid, Buffer.alloc(0))) return `the digest algorithm ${digestOid} is not supported`;
  return schemeOf(algorithm) ? undefined : `the signature algorithm ${algorithmOf(algorithm).oid} is not supported`;
}

/** The signature timestamps that can be read, and that are for this signature's value. */
function timestampsOn(signer: SignerInfo, budget: DocumentBudget): Token[] {
  return unsignedValues(signer, Unsigned.SignatureTimestamp).flatMap(({ bytes }) => {
    budget.spend('timestamps on its signatures');
    try {
      const token = parseToken(bytes);
      // Parts of a token are parsed only when it is checked, and their damage is to show here.
      checkToken(token, []);
      return hash(token.digest, signer.signature).equals(token.imprint) ? [token] : [];
    } catch {
      return [];
    }
  });
}

function notesOn(signer: SignerInfo, tokens: Token[]): Remark[] {
  const notes: Remark[] = [];
  if (unsignedValues(signer, Unsigned.SignatureTimestamp).length > tokens.length) {
    notes.push(warning('timestamp-unused', 'a timestamp in the signature cannot be read, or is for another signature'));
  }
  if (ARCHIVE_TIMESTAMPS.some((type) => unsignedValues(signer, type).length > 0)) {
    notes.push(warning('timestamp-unchecked', 'its CAdES archive timestamps were not checked, and prove nothing here'));
  }
  return notes;
}

/** Adobe's attribute has CRLs under [0], and OCSP responses under [1]. */
function adobeDataIn({ signedAttrs }: SignerInfo): ValidationData {
  const lists = attributeValues(signedAttrs, ADOBE_REVOCATION_INFO).flatMap((value) =>
    value.tag === Tag.Sequence ? childrenOf(value) : [],
  );
  const under = (number: number): Buffer[] =>
    childrenOf(childrenOf(lists.find(({ tag }) => tag === context(number)))[0]).map(({ bytes }) => bytes);
  return { certificates: [], crls: under(0), ocsp: under(1) };
}
