// Hashes the entries of an ASiC that is in memory as a whole, synchronously.

import { groupBy } from '../../base/collections.js';
import { codeOf, ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { canonicalDocument, optionsFor } from '../../codec/xml/canonical.js';
import { withXml } from '../../codec/xml/document.js';
import { looksLikeXml, MAX_XML_DATA_SIZE } from '../../codec/xml/methods.js';
import type { Entry, Zip } from '../../codec/zip/directory.js';
import { readFromBytes } from '../../codec/zip/reads.js';
import { unpack } from '../../codec/zip/unpack.js';
import { type DataObject, entryIn, type Method, methodOf } from '../data-object.js';
import { hashingOfEntries } from './asic.js';
import type { AsicLayout } from './asic-layout.js';
import { hashAll } from './embedded.js';

/** zlib can inflate synchronously only in one piece. */
const MAX_INFLATED_SIZE = 512 * MIB;

export function hashInMemory(bytes: Buffer, layout: AsicLayout): DataObject['readings'] {
  const [{ zip }, hashing] = [layout.entries, hashingOfEntries(layout)];
  return [...groupBy(hashing.readings, entryIn)].flatMap(([name, readings]) => {
    const entry = zip.entries.get(name);
    const content = entry && contentOf(bytes, zip, entry);
    return readings.flatMap((reading) => {
      const form = content && formOf(content, methodOf(reading));
      return form ? [{ reading, hashes: hashAll(form, hashing.digests) }] : [];
    });
  });
}

function contentOf(bytes: Buffer, zip: Zip, entry: Entry): Buffer | undefined {
  try {
    return readFromBytes(bytes, unpack(zip, entry, entry.isDeflated ? MAX_INFLATED_SIZE : Infinity));
  } catch (error) {
    if (codeOf(error) === 'malformed') return undefined;
    throw error;
  }
}

function formOf(content: Buffer, method: Method): Buffer | undefined {
  if (method === 'bytes') return content;
  if (content.length > MAX_XML_DATA_SIZE || !looksLikeXml(content)) return undefined;
  try {
    return withXml(content, (document) => canonicalDocument(document, optionsFor(method)));
  } catch (error) {
    if (error instanceof ErsdError) return undefined;
    throw error;
  }
}
