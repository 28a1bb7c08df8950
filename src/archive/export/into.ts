// A copy of an ASiC, a signature or an XAIP in which renewed records take the place of their old selves.

import type { Readable } from 'node:stream';
import { nonEmpty, zip } from '../../base/collections.js';
import { codeOf, ErsdError, usage } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { looksLikeXml } from '../../codec/xml/methods.js';
import { buffered, readThrough } from '../../codec/zip/reads.js';
import { unpack, unpackInChunks } from '../../codec/zip/unpack.js';
import { type NewEntry, writeZip } from '../../codec/zip/write.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { type AsicRecord, MAX_EVIDENCE_SIZE, signedEntries } from '../../evidence/containers/asic-layout.js';
import { withRecordReplaced } from '../../evidence/containers/cms.js';
import { coverOf, hashingFor, parseEvidence, sizeLimitFor } from '../../evidence/containers/container.js';
import { beginAlike, type Container, type HeldRecord } from '../../evidence/containers/model.js';
import { withRecordAt } from '../../evidence/containers/xml.js';
import {
  type DataObject,
  entryReading,
  isInner,
  partOf,
  type Reading,
  signatureIn,
} from '../../evidence/data-object.js';
import { timestampsOf } from '../../evidence/model.js';
import { checkIntegrity } from '../../evidence/verifier/integrity.js';
import type { Digest } from '../../pki/digests.js';
import { locate, resolveFrom } from '../../storage/location.js';
import { isFailure } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { headOf, layoutOf, openAsic, rangesOf, wholeFile } from '../evidence-files.js';
import { jobsFor } from '../given-data.js';
import { type EvidenceOptions, evidenceFor } from './evidence.js';

export interface RenewedCopy {
  content: Buffer | Readable;
  renewed: StoredRecord[];
  /** Why the other records that were asked for are left as they were, and what else is worth saying. */
  notes: string[];
}

interface Renewal extends HeldRecord {
  stored: StoredRecord;
}

/** One kind of container, while its records are being replaced. */
interface Draft {
  replace(renewal: Renewal): Promise<void>;
  finish(): Promise<Omit<RenewedCopy, 'renewed'>>;
}

/** Throws unless at least one of the records could be put in. */
export async function renewedCopy(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  { path, isZip }: { path: string; isZip: boolean },
  records: StoredRecord[],
  options?: EvidenceOptions,
): Promise<RenewedCopy> {
  const draft = await (isZip ? asicDraft(archive, path) : wholeDraft(archive, path));
  const [renewed, refusals]: [StoredRecord[], unknown[]] = [[], []];
  for (const stored of records) {
    try {
      await draft.replace({ ...parseEvidence(evidenceFor(archive, stored, options).bytes).records[0], stored });
      renewed.push(stored);
    } catch (error) {
      if (!['usage', 'pending'].includes(codeOf(error))) throw error;
      refusals.push(error);
    }
  }
  if (renewed.length === 0) throw refusals[0];
  const { content, notes } = await draft.finish();
  return { content, renewed, notes: [...refusals.map((error) => (error as Error).message), ...notes] };
}

async function asicDraft(archive: Pick<Archive, 'storage' | 'trust'>, path: string): Promise<Draft> {
  const { storage } = archive;
  const read = buffered(rangesOf(storage, path));
  let layout = await layoutOf(storage, path);
  let replaced = new Map<string, Buffer>();
  const { entries, unread } = layout;
  const covered = new Set([
    ...layout.records.flatMap(({ members }) => members.map(({ name }) => name)),
    ...(await readThrough(read, signedEntries(entries))),
  ]);
  return {
    async replace(renewal: Renewal): Promise<void> {
      const matches = earlierFormsOf(layout.records, renewal, partsInAsic);
      const changed = new Map(replaced);
      for (const { name, signature } of matches.values()) {
        const content = signature
          ? withRecordIn(parsed(changed.get(name) ?? signature.bytes), signature.index, renewal.bytes)?.bytes
          : renewal.bytes;
        if (!content || covered.has(name)) throw mustStay(renewal);
        checkSize(content.length, MAX_EVIDENCE_SIZE);
        changed.set(name, content);
      }
      const after = await layoutOf(storage, path, { replaced: changed });
      const records = nonEmpty(
        after.records.filter((_, index) => matches.has(index)),
        'the places of a record',
      );
      const copy = await openAsic(storage, path, { ...after, records });
      await checkFits(archive, copy, copy.records, renewal);
      [layout, replaced] = [after, changed];
    },
    async finish(): ReturnType<Draft['finish']> {
      const { zip: original } = entries;
      const [mimetype] = entries.with('mimetype');
      if (mimetype) replaced.set(mimetype.name, await readThrough(read, unpack(original, mimetype, 1024)));
      const all = [...original.entries.values()].sort((a, b) => Number(b === mimetype) - Number(a === mimetype));
      const { stream, warnings } = await writeZip(
        all.map((entry): NewEntry => {
          const { name, size, header } = entry;
          const chunks = (): AsyncIterable<Buffer> => unpackInChunks(original, entry, read);
          return { name, mtime: header.getLastModDate(), content: replaced.get(name) ?? { size, chunks } };
        }),
      );
      return { content: stream, notes: [...unread, ...warnings] };
    },
  };
}

/** Makes the draft for a container that is read in one piece. */
async function wholeDraft(archive: Pick<Archive, 'storage' | 'trust'>, path: string): Promise<Draft> {
  let current = parsed(await wholeFile(archive.storage, path, sizeLimitFor(await headOf(archive.storage, path))));
  if (!current.container.records[0].enclosure) throw usage('it is a record by itself, not a container');
  return {
    async replace(renewal: Renewal): Promise<void> {
      const matches = earlierFormsOf(current.container.records, renewal, partsIn);
      let copy: Parsed | undefined = current;
      for (const index of matches.keys()) copy &&= withRecordIn(copy, index, renewal.bytes);
      if (!copy) throw mustStay(renewal);
      const own = copy.container.records.filter((_, index) => matches.has(index));
      await checkFits(archive, copy.container, own, renewal);
      current = copy;
    },
    finish: async (): ReturnType<Draft['finish']> => ({ content: current.bytes, notes: [] }),
  };
}

interface Parsed {
  bytes: Buffer;
  container: Container;
}

function parsed(bytes: Buffer): Parsed {
  return { bytes, container: parseEvidence(bytes) };
}

/**
 * Returns a signature or an XAIP with `record` in place of the one at `index`, or undefined if other evidence covers
 * the old one.
 */
function withRecordIn({ bytes, container }: Parsed, index: number, record: Buffer): Parsed | undefined {
  const replaced = (looksLikeXml(bytes) ? withRecordAt : withRecordReplaced)(bytes, index, record);
  const copy = replaced && parsed(replaced);
  return copy && zip(container.records, copy.container.records).every(restsOnTheSame) ? copy : undefined;
}

/**
 * Finds the earlier forms of a record in a container, by their index. Neighbours in another program's tree can have the
 * same record, so what they cover decides.
 */
function earlierFormsOf<T extends HeldRecord>(
  records: T[],
  { record, stored }: Renewal,
  partsAt: (held: T) => Reading[],
): Map<number, T> {
  const alike = [...records.entries()].filter(([, held]) => beginAlike(held.record, record));
  const parts = stored.objects.flatMap(({ reading }) => (isInner(reading) ? partOf(reading) : []));
  const exact = alike.filter(([, held]) => {
    const own = new Set(partsAt(held));
    return parts.every((part) => own.has(part));
  });
  const matches = exact.length > 0 ? exact : alike;
  if (matches.length === 0)
    throw usage(`it holds no earlier form of record ${stored.id}; export that record by itself`);
  const ours = timestampsOf(record).map(({ token }) => token.signerInfo.signature);
  const earlier = matches.filter(([, held]) =>
    timestampsOf(held.record).every(({ token }, at) => ours[at]?.equals(token.signerInfo.signature)),
  );
  if (earlier.length > 0) return new Map(earlier);
  throw usage(`its record has timestamps that record ${stored.id} lacks; import it first`);
}

function partsIn({ enclosure }: HeldRecord): Reading[] {
  return enclosure?.inside.flatMap(({ readings }) => readings.map(({ reading }) => reading)) ?? [];
}

function partsInAsic(held: AsicRecord): Reading[] {
  const inSignature = partsIn(held).map((reading) => entryReading(held.name, reading));
  return [...inSignature, ...held.members.map(({ name }) => entryReading(name, 'bytes'))];
}

function mustStay({ stored }: Renewal): ErsdError {
  return usage(
    `record ${stored.id} stays as it is, since other evidence in the container covers it; export it by itself`,
  );
}

function restsOnTheSame([before, after]: [HeldRecord, HeldRecord]): boolean {
  const [old, now] = [before, after].map(
    ({ enclosure }) => enclosure?.inside.flatMap(({ readings }) => readings) ?? [],
  );
  return (old ?? []).every(({ hashes }, at) =>
    Object.entries(hashes).every(([digest, value]) => now?.[at]?.hashes[digest as Digest]?.equals(value)),
  );
}

/** The copy is checked as a verifier would check it, with those files outside it that can still be read. */
async function checkFits(
  archive: Pick<Archive, 'storage' | 'trust'>,
  copy: Container,
  matches: HeldRecord[],
  { stored }: Renewal,
): Promise<void> {
  const paths = filesOutside(stored);
  const results = await archive.storage.hash(jobsFor(paths, hashingFor(copy)));
  const data = zip(paths, results).flatMap(([label, result]): DataObject[] =>
    isFailure(result) ? [] : [{ label, readings: result.readings }],
  );
  for (const held of matches) {
    const cover = coverOf(held, data);
    const { remarks } = checkIntegrity(held.record, cover.objects, archive.trust);
    const breach = [...cover.remarks, ...remarks].find(({ severity }) => severity === 'broken');
    if (breach) throw new ErsdError('mismatch', `record ${stored.id} would not verify in it: ${breach.message}`);
  }
}

export function filesOutside({ objects }: StoredRecord): string[] {
  const paths = objects.flatMap(({ path, reading }) => {
    if (!path || !isInner(reading)) return path ?? [];
    return signatureIn(reading).paths?.map((relative) => resolveFrom(locate(path).folder, relative)) ?? [];
  });
  return [...new Set(paths)];
}
