// Writes one record to a file: by itself, with its data in an ASiC, or inside a copy of its container.

import { concerning, usage } from '../../base/errors.js';
import { realPath } from '../../base/files.js';
import { count } from '../../base/text.js';
import { looksLikeXml } from '../../codec/xml/methods.js';
import { looksLikeZip } from '../../codec/zip/reads.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { MAX_RECORD_SIZE } from '../../evidence/model.js';
import { locate, resolveTyped } from '../../storage/location.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { headOf, wholeFile } from '../evidence-files.js';
import { recordById, storedPath } from '../lookup/find.js';
import { isRecordName } from '../names.js';
import { asicFor } from './asic.js';
import { type EvidenceOptions, evidenceFor } from './evidence.js';
import { filesOutside, type RenewedCopy, renewedCopy } from './into.js';
import { evidenceInside, isRenewable } from './signature.js';
import { writeStreamed } from './streamed.js';

export interface ExportRequest extends EvidenceOptions {
  /** The id or path that the record was asked for by. */
  reference: string;
  out: string;
  asic?: boolean;
  into?: string;
}

/** Returns the records that were written, and what is worth saying. */
export async function exportRecord(
  archive: Archive,
  record: StoredRecord,
  request: ExportRequest,
): Promise<Omit<RenewedCopy, 'content'>> {
  const { out, asic, into } = request;
  if (filesOutside(record).some((path) => isSameFile(path, out))) {
    throw usage(`${out}: it is a protected file or one of ersd's own, and is never overwritten`);
  }
  const apart = asic ? withData : alone;
  const prepare = into ? inside : apart;
  const { content, ...result } = await prepare(archive, record, request);
  await writeStreamed(archive, out, content);
  return result;
}

async function alone(archive: ArchiveView, record: StoredRecord, request: ExportRequest): Promise<RenewedCopy> {
  const { out } = request;
  const { syntax, bytes } = evidenceFor(archive, record, request);
  const { extension } = ENCODINGS[syntax];
  const isMisnamed = isRecordName(out) && !out.toLowerCase().endsWith(extension);
  return {
    content: bytes,
    renewed: [record],
    notes: isMisnamed ? [`${out}: records in ${syntax} usually end in ${extension}`] : [],
  };
}

async function withData(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  record: StoredRecord,
  request: ExportRequest,
): Promise<RenewedCopy> {
  const { out } = request;
  const { stream, extension, warnings } = await asicFor(archive, record, request);
  const isMisnamed = /\.asic[es]$/i.test(out) && !out.toLowerCase().endsWith(extension);
  return {
    content: stream,
    renewed: [record],
    notes: [...warnings, ...(isMisnamed ? [`${out}: such a container usually ends in ${extension}`] : [])],
  };
}

async function inside(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  record: StoredRecord,
  request: ExportRequest,
): Promise<RenewedCopy> {
  const { into = '', out, reference } = request;
  const path = resolveTyped(into);
  const named = (error: unknown): never => {
    throw concerning(into, error);
  };
  const head = await headOf(archive.storage, path).catch(named);
  const isZip = looksLikeZip(head);
  if (isZip || looksLikeXml(head)) {
    if (isSameFile(path, out)) throw usage(`${out}: the original is never changed; write the copy to another file`);
    return renewedCopy(archive, { path, isZip }, recordsMeant(archive, record, reference), request).catch(named);
  }
  const given = await wholeFile(archive.storage, path, MAX_RECORD_SIZE).catch(named);
  if (isRenewable(archive, record, given, request)) {
    return renewedCopy(archive, { path, isZip }, recordsMeant(archive, record, reference), request).catch(named);
  }
  const { bytes, leftOut } = evidenceInside(archive, record, { path: into, given }, request);
  const note = `the copy leaves out ${count(leftOut, 'other record')} that the signature carries; keep the original too`;
  return { content: bytes, renewed: [record], notes: leftOut > 0 ? [note] : [] };
}

/** A container's path stands for all the records that were imported with it. */
function recordsMeant(
  archive: Pick<Archive, 'config' | 'store'>,
  record: StoredRecord,
  reference: string,
): StoredRecord[] {
  const { files, imports, records } = archive.store;
  if (recordById(archive, reference)) return [record];
  const ids = new Set(files.versions(locate(storedPath(archive, reference))).map(({ recordId }) => recordId));
  const imported = records.among([...ids].filter((id) => imports.has(id)));
  return imported.length > 0 ? imported : [record];
}

function isSameFile(path: string, typed: string): boolean {
  return realPath(path) === realPath(resolveTyped(typed));
}
