import { partition } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { encodingOf } from '../base/text.js';
import { optionsFor, writeCanonical } from '../codec/xml/canonical.js';
import { withXml } from '../codec/xml/document.js';
import type { Canonicalization } from '../codec/xml/methods.js';
import { withoutRecords } from '../evidence/containers/cms.js';
import { hashSignatures } from '../evidence/containers/xades.js';
import { hashObjects, isFromXaip } from '../evidence/containers/xaip.js';
import { isCmsReading, isEntryReading, isXmlPartReading, type Reading } from '../evidence/data-object.js';
import { startHash } from '../pki/digests.js';
import type { Hashed, Hashing, Note } from './storage.js';

/** Hashes content that is in memory, under each reading that it has. */
export function hashReadings(content: Buffer, { digests, readings }: Hashing): Pick<Hashed, 'readings' | 'note'> {
  let note: Note | undefined;
  const [parts, others] = partition(readings, isXmlPartReading);
  const found = others.flatMap((reading) => {
    if (isEntryReading(reading)) return [];
    const running = digests.map((digest) => [digest, startHash(digest)] as const);
    try {
      streamReading(content, reading, (chunk) => {
        for (const [, state] of running) state.update(chunk);
      });
      return [{ reading, hashes: Object.fromEntries(running.map(([digest, state]) => [digest, state.digest()])) }];
    } catch (error) {
      // Only a fault in the content may decide how an object is read for life. A lack of memory must not.
      if (!(error instanceof ErsdError)) throw error;
      note = { kind: error.code === 'malformed' ? 'malformed' : 'unsupported', cause: error.message };
      return [];
    }
  });
  const isXml = found.some(({ reading }) => reading !== 'bytes' && !isCmsReading(reading));
  return {
    readings: [...found, ...hashXmlParts(content, { digests, readings: parts })],
    note: isXml ? misreading(content) : note,
  };
}

/** Parses an XML container once for all the wanted parts. A container that can no longer be read gives no hashes. */
function hashXmlParts(content: Buffer, { digests, readings }: Hashing): Hashed['readings'] {
  if (readings.length === 0) return [];
  const [objects, signatures] = partition(readings, (reading) => reading.startsWith('xaip:'));
  try {
    return withXml(content, (document) =>
      isFromXaip(document.root)
        ? hashObjects(content, document.root, objects, digests)
        : hashSignatures(content, document, signatures, digests),
    );
  } catch (error) {
    if (error instanceof ErsdError) return [];
    throw error;
  }
}

/** EU DSS takes data for XML only if it starts with "<" in UTF-8. */
function misreading(content: Buffer): Note | undefined {
  if (encodingOf(content) !== 'utf-8') return { kind: 'misread', cause: 'it is in UTF-16' };
  const start = content.toString('latin1', 0, 4);
  return /^(\xef\xbb\xbf)?</.test(start) ? undefined : { kind: 'misread', cause: 'it starts with white space' };
}

function streamReading(content: Buffer, reading: Reading, write: (chunk: Uint8Array) => void): void {
  if (reading === 'bytes') write(content);
  else if (isCmsReading(reading)) write(withoutRecords(content, reading));
  else withXml(content, (document) => writeCanonical(document, optionsFor(reading as Canonicalization), write));
}
