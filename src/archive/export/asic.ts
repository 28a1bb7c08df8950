// A record with its data in one ASiC: ASiC-S for a file, and ASiC-E for a group.

import { zip } from '../../base/collections.js';
import { concerning, ErsdError, naming, required, usage } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { escapeMarkup } from '../../base/text.js';
import { chunksOf } from '../../codec/zip/unpack.js';
import { type NewEntry, type NewZip, writeZip } from '../../codec/zip/write.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { ASIC_MEDIA_TYPES, type AsicForm, MAX_EVIDENCE_SIZE } from '../../evidence/containers/asic-layout.js';
import { ASIC, DS } from '../../evidence/containers/references.js';
import { isInner, plainHashesOf } from '../../evidence/data-object.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { DIGESTS, type Digest, startHash } from '../../pki/digests.js';
import { foldersAbove, isAtOrUnder } from '../../storage/location.js';
import { isFailure, type Storage } from '../../storage/storage.js';
import type { StoredObject, StoredRecord } from '../../store/evidence/record.js';
import { rangesOf } from '../evidence-files.js';
import { type EvidenceOptions, evidenceFor } from './evidence.js';

export interface Asic extends NewZip {
  mediaType: string;
  extension: string;
}

type Filed = StoredObject & { path: string };

interface Member {
  object: Filed;
  name: string;
  size: number;
  revision?: string;
  /** The hashes of the member's bytes, under the first chain's digest and the last one's. */
  first: Buffer;
  last: Buffer;
}

/** Data that has changed is refused before the first byte. Should it change after that, the stream fails. */
export async function asicFor(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  record: StoredRecord,
  options?: EvidenceOptions,
): Promise<Asic> {
  const { syntax, bytes } = evidenceFor(archive, record, options);
  const { digest: first } = ENCODINGS[syntax].parse(bytes).chains[0];
  const { digest: last } = archive.store.cohorts.get(record.cohortId);
  const members = await checkedMembers(archive.storage, filesOf(record), first, last);
  const form: AsicForm = members.length === 1 ? 'asic-s' : 'asic-e';
  const name = `META-INF/evidencerecord${form === 'asic-e' ? '001' : ''}.${syntax === 'xml' ? 'xml' : 'ers'}`;
  const evidence = new Map([[name, bytes]]);
  if (form === 'asic-e') evidence.set('META-INF/ASiCEvidenceRecordManifest001.xml', manifest(name, first, members));
  naming(`record ${record.id}`, () => checkSize(Buffer.concat([...evidence.values()]).length, MAX_EVIDENCE_SIZE));

  const mtime = new Date(archive.clock.now());
  const written = await writeZip([
    { name: 'mimetype', mtime, content: Buffer.from(ASIC_MEDIA_TYPES[form]) },
    ...members.map((member) => entryFor(archive.storage, member, last)),
    ...[...evidence].map(([entry, content]) => ({ name: entry, mtime, content })),
  ]);
  return { mediaType: ASIC_MEDIA_TYPES[form], extension: form === 'asic-s' ? '.asics' : '.asice', ...written };
}

function filesOf({ id, objects }: StoredRecord): Filed[] {
  const inner = objects.find(({ reading }) => isInner(reading));
  if (inner?.path) throw usage(`record ${id} belongs in ${inner.path}; --into writes a renewed copy of that`);
  const files = objects.filter((object): object is Filed => object.path !== undefined);
  if (files.length > 0 && files.length === objects.length) return files;
  throw new ErsdError('not-found', `ersd does not hold the data of record ${id}, so it can export the record only`);
}

async function checkedMembers(storage: Storage, files: Filed[], first: Digest, last: Digest): Promise<Member[]> {
  const digests = [...new Set([first, last])];
  const results = await storage.hash(
    files.map(({ path, size, revision, reading }) => ({
      path,
      size,
      revision,
      digests,
      readings: [...new Set([reading, 'bytes' as const])],
    })),
  );
  return zip(zip(files, entryNames(files)), results).map(([[object, name], result]) => {
    if (isFailure(result)) throw new ErsdError('mismatch', `${subjectOf(object, name)}: ${result.message}`);
    const covered = result.readings.find(({ reading }) => reading === object.reading)?.hashes[last];
    if (!covered?.equals(object.hash)) throw changed(object, name);
    const plain = plainHashesOf(result);
    return {
      object,
      name,
      size: result.size,
      revision: result.revision,
      first: required(plain[first], first),
      last: required(plain[last], last),
    };
  });
}

function entryFor(storage: Storage, { object, name, size, revision, last }: Member, digest: Digest): NewEntry {
  async function* chunks(): AsyncGenerator<Buffer> {
    const state = startHash(digest);
    try {
      for await (const chunk of chunksOf(rangesOf(storage, object.path, revision), { from: 0, length: size })) {
        state.update(chunk);
        yield chunk;
      }
    } catch (error) {
      throw concerning(subjectOf(object, name), error);
    }
    if (!state.digest().equals(last)) throw changed(object, name);
  }
  return { name, mtime: new Date(object.mtime / 1000), content: { size, chunks } };
}

/** Messages name an upload by its entry, since its path is ersd's own business. */
function subjectOf({ origin, path }: Filed, name: string): string {
  return origin ? name : path;
}

function changed(object: Filed, name: string): ErsdError {
  return new ErsdError('mismatch', `${subjectOf(object, name)}: its content has changed since it was protected`);
}

/** Files keep their paths below the folder that holds them all. No two names differ only in case. */
function entryNames(files: Filed[]): string[] {
  const top = foldersAbove(files[0]?.path ?? '/').findLast((folder) =>
    files.every(({ path }) => isAtOrUnder(path, folder)),
  );
  const taken = new Set<string>();
  return files.map(({ path, origin }, position) => {
    const uploaded = origin === 'metadata' ? 'metadata' : `object-${position + 1}`;
    let name = harmless(origin ? uploaded : path.slice((top?.length ?? 0) + 1));
    while (taken.has(name.normalize().toLowerCase())) name = name.replace(/[^/]*$/, '_$&');
    taken.add(name.normalize().toLowerCase());
    return name;
  });
}

/** What ZIP or ASiC would take for something else gets an underscore. */
function harmless(path: string): string {
  const segments = path.split('/').map((segment) => (/^\.{0,2}$/.test(segment) ? `_${segment}` : segment));
  const name = segments.join('/').replace(/[\\:\p{Cc}\p{Cs}]/gu, '_');
  return /^(mimetype|META-INF|__MACOSX)(\/|$)/i.test(name) ? `_${name}` : name;
}

function manifest(record: string, digest: Digest, members: Member[]): Buffer {
  const references = members.map(
    ({
      name,
      first,
    }) => `  <asic:DataObjectReference URI="${escapeMarkup(name.split('/').map(encodeURIComponent).join('/'))}">
    <ds:DigestMethod Algorithm="${DIGESTS[digest].uri}"/>
    <ds:DigestValue>${first.toString('base64')}</ds:DigestValue>
  </asic:DataObjectReference>
`,
  );
  return Buffer.from(`<?xml version="1.0" encoding="UTF-8"?>
<asic:ASiCManifest xmlns:asic="${ASIC}" xmlns:ds="${DS}">
  <asic:SigReference URI="${record}"/>
${references.join('')}</asic:ASiCManifest>
`);
}
