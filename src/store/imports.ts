import { fingerprint } from '../pki/digests.js';
import type { Blobs } from './blobs.js';
import { damaged, found } from './damage.js';
import type { Sql } from './sql.js';

/** Imported records keep their bytes. Tokens are cut out and stored once, as many records share one. */
export class Imports {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
  ) {}

  /** `subject` identifies the data that it came with. `tokenRanges` are in order and do not overlap. */
  add(recordId: number, bytes: Buffer, subject: string, tokenRanges: [start: number, end: number][]): void {
    const pieces: Buffer[] = [];
    const tokens: [offset: number, blobId: number][] = [];
    let at = 0;
    let offset = 0;
    for (const [start, end] of tokenRanges) {
      pieces.push(bytes.subarray(at, start));
      offset += start - at;
      tokens.push([offset, this.blobs.put(bytes.subarray(start, end))]);
      at = end;
    }
    const remainder = Buffer.concat([...pieces, bytes.subarray(at)]);
    const text = 'REPLACE INTO imports (record_id, sha256, subject, tokens, remainder) VALUES (?, ?, ?, ?, ?)';
    this.sql.run(text, recordId, fingerprint(bytes), subject, JSON.stringify(tokens), remainder);
  }

  bytesOf(recordId: number): Buffer {
    const row = this.sql.get<{ sha256: string; tokens: string; remainder: Buffer }>(
      'SELECT sha256, tokens, remainder FROM imports WHERE record_id = ?',
      recordId,
    );
    const { sha256, tokens, remainder } = found(row, `the imported record ${recordId}`);
    const pieces: Buffer[] = [];
    let at = 0;
    for (const [offset, blobId] of JSON.parse(tokens) as [number, number][]) {
      pieces.push(remainder.subarray(at, offset), this.blobs.get(blobId));
      at = offset;
    }
    const bytes = Buffer.concat([...pieces, remainder.subarray(at)]);
    if (fingerprint(bytes) !== sha256) throw damaged(`the imported record ${recordId} does not match its hash`);
    return bytes;
  }

  has(recordId: number): boolean {
    return this.sql.value<number>('SELECT 1 FROM imports WHERE record_id = ?', recordId) !== undefined;
  }

  recordsWith(bytes: Buffer): { recordId: number; subject: string }[] {
    return this.sql.all('SELECT record_id recordId, subject FROM imports WHERE sha256 = ?', fingerprint(bytes));
  }
}
