// Hashes entries of a ZIP file as they stream by, so that one may be larger than memory.

import { groupBy, partition } from '../base/collections.js';
import { isContentFault, malformed } from '../base/errors.js';
import { withXml } from '../codec/xml/document.js';
import { looksLikeXml } from '../codec/xml/methods.js';
import { type Entry, openZip } from '../codec/zip/directory.js';
import { buffered, type ReadRange, readThrough } from '../codec/zip/reads.js';
import { unpack, unpackInChunks } from '../codec/zip/unpack.js';
import { AsicEntries } from '../evidence/containers/asic-entries.js';
import { MAX_EVIDENCE_SIZE } from '../evidence/containers/asic-layout.js';
import { referencesFor } from '../evidence/containers/xades.js';
import {
  type DataObject,
  entryIn,
  entryReading,
  isInner,
  plainHashesOf,
  type Reading,
  readingOfEntry,
  signatureIn,
  withDetachedHashes,
} from '../evidence/data-object.js';
import { type Digest, type Hashes, startHash } from '../pki/digests.js';
import { MAX_SIZES } from './reading-limits.js';
import { hashReadings } from './readings.js';
import type { Hashing } from './storage.js';

type Readings = DataObject['readings'];

/** Hashes the wanted entries, and leaves out any that is missing or damaged. A failure to read is thrown. */
export async function hashEntries(
  size: number,
  unbuffered: ReadRange,
  { digests, readings }: Hashing,
): Promise<Readings> {
  const read = buffered(unbuffered);
  const opened = await readThrough(read, openZip(size)).catch(unlessContent);
  if (!opened) return [];
  const entries = new AsicEntries(opened);
  const hasher = new EntryHasher(entries, read, digests);
  const wanted = groupBy(readings, entryIn);
  const found: Readings = [];
  for (const entry of entries.zip.entries.values()) {
    const [inSignatures, methods] = partition(wanted.get(entry.name)?.map(readingOfEntry) ?? [], isInner);
    const own = [
      methods.length > 0 ? await hasher.hash(entry, methods).catch(unlessContent) : undefined,
      inSignatures.length > 0 ? await hasher.hashSignature(entry, inSignatures).catch(unlessContent) : undefined,
    ].flatMap((some) => some ?? []);
    found.push(...own.map(({ reading, hashes }) => ({ reading: entryReading(entry.name, reading), hashes })));
  }
  return found;
}

class EntryHasher {
  /** The plain hashes of entries are kept, since several signatures may sign one entry. */
  private readonly plain = new Map<string, Hashes>();

  constructor(
    private readonly entries: AsicEntries,
    private readonly read: ReadRange,
    private readonly digests: Digest[],
  ) {}

  async hash(entry: Entry, readings: Reading[]): Promise<Readings> {
    const { digests } = this;
    const methods = readings.filter((reading): reading is Reading => reading !== 'bytes');
    const running = digests.map((digest) => [digest, startHash(digest)] as const);
    const kept: Buffer[] | undefined = methods.length > 0 && entry.size <= MAX_SIZES.xml.bytes ? [] : undefined;
    for await (const chunk of unpackInChunks(this.entries.zip, entry, this.read)) {
      for (const [, state] of running) state.update(chunk);
      kept?.push(chunk);
    }
    const content = Buffer.concat(kept ?? []);
    const hashes = Object.fromEntries(running.map(([digest, state]) => [digest, state.digest()]));
    this.plain.set(entry.name, hashes);
    return [
      { reading: 'bytes', hashes },
      ...(looksLikeXml(content) ? hashReadings(content, { digests, readings: methods }).readings : []),
    ];
  }

  async hashSignature(entry: Entry, readings: Reading[]): Promise<Readings> {
    const { digests } = this;
    const content = await readThrough(this.read, unpack(this.entries.zip, entry, MAX_EVIDENCE_SIZE));
    if (!looksLikeXml(content)) return hashReadings(content, { digests, readings }).readings;
    const whole: Reading[] = [];
    for (const [own, references] of withXml(content, (document) => referencesFor(content, document, readings))) {
      const signed: Hashes[] = [];
      for (const { uri } of references) signed.push(await this.plainHashesOf(this.entries.nameFor(uri)));
      whole.push(signed.length > 0 ? withDetachedHashes(own, signed) : own);
    }
    const found = hashReadings(content, { digests, readings: whole }).readings;
    return found.map(({ reading, hashes }) => ({ reading: signatureIn(reading).own, hashes }));
  }

  private async plainHashesOf(name: string): Promise<Hashes> {
    const entry = this.entries.zip.entries.get(name);
    if (!entry) throw malformed(`${name} is missing`);
    return this.plain.get(name) ?? plainHashesOf({ readings: await this.hash(entry, []) });
  }
}

function unlessContent(error: unknown): undefined {
  if (isContentFault(error)) return undefined;
  throw error;
}
