import { type EvidenceRecord, timestampsOf } from '../../evidence/model.js';
import { itemsIn, missingFrom, noValidationData, type ValidationData } from '../../pki/cms/validation-data.js';
import { fingerprint } from '../../pki/digests.js';
import { damaged, found } from '../damage.js';
import { NOT_IN_BIN } from '../operations/bin.js';
import type { Sql } from '../sqlite/sql.js';
import type { Blobs } from './blobs.js';

/** The validation data that an imported record keeps outside its tokens. */
export interface ImportedData {
  shared: ValidationData;
  /** The data beside each timestamp, in their order. */
  beside: ValidationData[];
}

export function importedDataOf(record: EvidenceRecord): ImportedData | undefined {
  const beside = timestampsOf(record).map(({ token, validation }) =>
    validation === token.validation ? noValidationData() : missingFrom(token.validation, validation),
  );
  const any = [record.validation, ...beside].some((data) => itemsIn(data).length > 0);
  return any ? { shared: record.validation, beside } : undefined;
}

/** Imported records keep their bytes. Tokens are cut out and stored once, as many records share one. */
export class Imports {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
  ) {}

  /** `subject` identifies the data that the record came with. `tokenRanges` are in order and do not overlap. */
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

  /** Stores a record's `ImportedData`. Returns its blob's id, or null if there is none. Call inside a transaction. */
  putData(record: EvidenceRecord): number | null {
    const data = importedDataOf(record);
    return data ? this.saveData(data) : null;
  }

  saveData(data: ImportedData): number {
    const put = (each: ValidationData): number => this.blobs.putValidation(each);
    return this.blobs.put(JSON.stringify({ shared: put(data.shared), beside: data.beside.map(put) }));
  }

  getData(id: number, read: (validationId: number) => ValidationData): ImportedData {
    const { shared, beside } = JSON.parse(this.blobs.get(id).toString()) as { shared: number; beside: number[] };
    return { shared: read(shared), beside: beside.map(read) };
  }

  has(recordId: number): boolean {
    return this.sql.value<number>('SELECT 1 FROM imports WHERE record_id = ?', recordId) !== undefined;
  }

  recordsWith(bytes: Buffer): { recordId: number; subject: string }[] {
    const text = `SELECT record_id recordId, subject FROM imports WHERE sha256 = ? AND record_id ${NOT_IN_BIN}`;
    return this.sql.all(text, fingerprint(bytes));
  }

  /** What identifies the data that the record came with. Undefined if the record was not imported. */
  subjectOf(recordId: number): string | undefined {
    return this.sql.value<string>('SELECT subject FROM imports WHERE record_id = ?', recordId);
  }

  /** Gives a second record the same imported bytes, if the first has any. */
  copy(fromId: number, toId: number): void {
    const text = 'INSERT INTO imports SELECT ?, sha256, subject, tokens, remainder FROM imports WHERE record_id = ?';
    this.sql.run(text, toId, fromId);
  }
}
