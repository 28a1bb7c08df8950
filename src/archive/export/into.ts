// A copy of an ASiC, a XAdES signature or an XAIP in which renewed records take the place of their old selves.

import type { Readable } from 'node:stream';
import { zip } from '../../base/collections.js';
import { codeOf, ErsdError, required, usage } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { coverOf, hashingFor, parseEvidence } from '../../evidence/container.js';
import { type AsicLayout, MAX_EVIDENCE_SIZE, namedInOtherManifests } from '../../evidence/containers/asic.js';
import { beginAlike, type Container, type HeldRecord } from '../../evidence/containers/model.js';
import { withRecordAt } from '../../evidence/containers/xml.js';
import { type DataObject, isInner, signatureIn } from '../../evidence/data-object.js';
import { checkIntegrity } from '../../evidence/integrity.js';
import { MAX_RECORD_SIZES, timestampsOf } from '../../evidence/model.js';
import { locate, resolveFrom } from '../../objects/location.js';
import { isFailure } from '../../objects/storage.js';
import type { Digest } from '../../pki/digests.js';
import type { Archive } from '../../renewal/archive.js';
import type { StoredRecord } from '../../store/record.js';
import { buffered, readThrough } from '../../zip/reads.js';
import { unpack, unpackInChunks } from '../../zip/unpack.js';
import { type NewEntry, zipStream } from '../../zip/write.js';
import { layoutOf, openEvidence, rangesOf, wholeFile } from '../evidence-files.js';
import { jobsFor } from '../given-data.js';
import { type EvidenceOptions, evidenceFor } from './evidence.js';

export interface RenewedCopy {
  content: Buffer | Readable;
  renewed: StoredRecord[];
  /** Why the other records that were asked for are left as they were. */
  notes: string[];
}

interface Renewal extends HeldRecord {
  stored: StoredRecord;
}

/** One kind of container, while its records are being replaced. */
interface Draft {
  replace(renewal: Renewal): Promise<void>;
  finish(): Promise<RenewedCopy['content']>;
}

/** Throws unless at least one of the records could be put in. */
export async function renewedCopy(
  archive: Archive,
  { path, isZip }: { path: string; isZip: boolean },
  records: StoredRecord[],
  options?: EvidenceOptions,
): Promise<RenewedCopy> {
  const draft = await (isZip ? asicDraft(archive, path) : xmlDraft(archive, path));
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
  return { content: await draft.finish(), renewed, notes: refusals.map((error) => (error as Error).message) };
}

async function asicDraft(archive: Archive, path: string): Promise<Draft> {
  const { objects } = archive;
  const read = buffered(rangesOf(objects, path));
  const layout = await layoutOf(objects, path);
  const covered = new Set([
    ...layout.records.flatMap(({ members }) => members.map(({ name }) => name)),
    ...(await readThrough(read, namedInOtherManifests(layout.zip))),
  ]);
  const replaced = new Map<string, Buffer>();
  return {
    async replace(renewal: Renewal): Promise<void> {
      const { name } = required(layout.records[placeOf(layout, renewal)], 'the record');
      if (covered.has(name)) throw mustStay(renewal);
      checkSize(renewal.bytes.length, MAX_EVIDENCE_SIZE);
      await checkFits(archive, await openEvidence(objects, path, renewal), 0, renewal);
      replaced.set(name, renewal.bytes);
    },
    async finish(): Promise<Readable> {
      const { zip: original } = layout;
      const mimetype = original.entries.get('mimetype');
      if (mimetype) replaced.set('mimetype', await readThrough(read, unpack(original, mimetype, 1024)));
      const entries = [...original.entries.values()].map(
        (entry): NewEntry => ({
          name: entry.name,
          mtime: entry.header.getLastModDate(),
          content: replaced.get(entry.name) ?? {
            size: entry.size,
            chunks: (): AsyncIterable<Buffer> => unpackInChunks(original, entry, read),
          },
        }),
      );
      return zipStream(entries.sort((a, b) => Number(b.name === 'mimetype') - Number(a.name === 'mimetype')));
    },
  };
}

async function xmlDraft(archive: Archive, path: string): Promise<Draft> {
  let bytes = await wholeFile(archive.objects, path, MAX_RECORD_SIZES.xml);
  let container = parseEvidence(bytes);
  if (!container.records[0].enclosure) throw usage('it is a record by itself, not a container');
  return {
    async replace(renewal: Renewal): Promise<void> {
      const index = placeOf(container, renewal);
      const copy = withRecordAt(bytes, index, renewal.bytes);
      const after = copy && parseEvidence(copy);
      if (!after || !zip(container.records, after.records).every(restsOnTheSame)) throw mustStay(renewal);
      await checkFits(archive, after, index, renewal);
      [bytes, container] = [copy, after];
    },
    finish: async (): Promise<Buffer> => bytes,
  };
}

function placeOf({ records }: Container | AsicLayout, { record, stored }: Renewal): number {
  const index = records.findIndex((held) => beginAlike(held.record, record));
  const own = records[index];
  if (!own) throw usage(`it holds no earlier form of record ${stored.id}; export that record by itself`);
  const ours = timestampsOf(record).map(({ token }) => token.signerInfo.signature);
  if (timestampsOf(own.record).every(({ token }, at) => ours[at]?.equals(token.signerInfo.signature))) return index;
  throw usage(`its record has timestamps that record ${stored.id} lacks; import it first`);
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
async function checkFits(archive: Archive, copy: Container, index: number, { stored }: Renewal): Promise<void> {
  const paths = filesOutside(stored);
  const results = await archive.objects.hash(jobsFor(paths, hashingFor(copy)));
  const data = zip(paths, results).flatMap(([label, result]): DataObject[] =>
    isFailure(result) ? [] : [{ label, readings: result.readings }],
  );
  const held = required(copy.records[index], 'the record');
  const cover = coverOf(held, data);
  const { findings } = checkIntegrity(held.record, cover.objects, archive.trust);
  const breach = [...cover.findings, ...findings].find(({ severity }) => severity === 'broken');
  if (breach) throw new ErsdError('mismatch', `record ${stored.id} would not verify in it: ${breach.message}`);
}

export function filesOutside({ objects }: StoredRecord): string[] {
  const paths = objects.flatMap(({ path, reading }) => {
    if (!path || !isInner(reading)) return path ?? [];
    return signatureIn(reading).paths?.map((relative) => resolveFrom(locate(path).folder, relative)) ?? [];
  });
  return [...new Set(paths)];
}
