import { ErsdError } from '../base/errors.js';
import { withoutRecords } from '../evidence/cms.js';
import { isCmsReading, type Reading } from '../evidence/data-object.js';
import { startHash } from '../pki/digests.js';
import { optionsFor, writeCanonical } from '../xml/canonical.js';
import { withXml } from '../xml/document.js';
import type { Canonicalization } from '../xml/methods.js';
import type { Hashed, Hashing } from './reader.js';

/** Hashes content that is in memory, under each reading that it has. */
export function hashReadings(content: Buffer, { digests, readings }: Hashing): Pick<Hashed, 'readings' | 'note'> {
  let note: string | undefined;
  const found = readings.flatMap((reading) => {
    const running = digests.map((digest) => [digest, startHash(digest)] as const);
    try {
      streamReading(content, reading, (chunk) => {
        for (const [, state] of running) state.update(chunk);
      });
      return [{ reading, hashes: Object.fromEntries(running.map(([digest, state]) => [digest, state.digest()])) }];
    } catch (error) {
      // Only a fault in the content may decide how an object is read for life. A lack of memory must not.
      if (!(error instanceof ErsdError)) throw error;
      note = error.message;
      return [];
    }
  });
  return { readings: found, note };
}

function streamReading(content: Buffer, reading: Reading, write: (chunk: Uint8Array) => void): void {
  if (reading === 'bytes') write(content);
  else if (isCmsReading(reading)) write(withoutRecords(content, reading));
  else withXml(content, (document) => writeCanonical(document, optionsFor(reading as Canonicalization), write));
}
