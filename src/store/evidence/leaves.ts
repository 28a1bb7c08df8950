// A record's own part of its proof: for each chain that ersd began, the leaf and the first list above it.
// Each entry is two 32-bit big-endian numbers, the leaf's index and a length, and then that many bytes of hashes.
import { damaged } from '../damage.js';

export interface Leaf {
  index: number;
  /** The first list's hashes, back to back. Empty where the list has one value, because that is the leaf itself. */
  firstList: Buffer;
}

export function appendLeaf(leaves: Buffer | null, index: number, firstList: Buffer[]): Buffer {
  const values = firstList.length > 1 ? Buffer.concat(firstList) : undefined;
  const at = leaves?.length ?? 0;
  const result = Buffer.allocUnsafe(at + 8 + (values?.length ?? 0));
  leaves?.copy(result);
  result.writeUInt32BE(index, at);
  result.writeUInt32BE(values?.length ?? 0, at + 4);
  values?.copy(result, at + 8);
  return result;
}

export function readLeaves(leaves: Buffer | null): Leaf[] {
  const entries: Leaf[] = [];
  for (let at = 0; leaves && at < leaves.length; ) {
    const end = at + 8 > leaves.length ? Infinity : at + 8 + leaves.readUInt32BE(at + 4);
    if (end > leaves.length) throw damaged("a record's leaves are cut short");
    entries.push({ index: leaves.readUInt32BE(at), firstList: leaves.subarray(at + 8, end) });
    at = end;
  }
  return entries;
}
