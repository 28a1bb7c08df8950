// Flips one bit of one value in the database, as a failing disk would.

const COLUMNS = {
  blobs: ['bytes', 'bytes', 'bytes'],
  tree_chunks: ['nodes', 'nodes', 'nodes'],
  signers: ['facts', 'path', 'key'],
  stamps: ['token_id', 'signer_id', 'digest', 'gen_time', 'leaf_count'],
  strands: ['stamp_id', 'form_id', 'next_id', 'next_leaf', 'validation_id'],
  cohorts: ['digest', 'keep_until', 'strand_id', 'previous_end_id', 'previous_validation_id', 'imported', 'records'],
  records: ['leaves'],
  imports: ['remainder', 'tokens'],
  certificate_statuses: ['answer', 'revocation', 'fresh_until', 'kind'],
  authorities: ['token'],
  classes: ['shape', 'span', 'records'],
  class_members: ['class_id'],
};

export function flipped(value, position, bit) {
  if (typeof value === 'number') return Number(BigInt(value) ^ (1n << BigInt(bit % 3)));
  const bytes = Buffer.from(value);
  bytes[position % bytes.length] ^= 1 << (typeof value === 'string' ? bit % 5 : bit);
  return typeof value === 'string' ? bytes.toString() : bytes;
}

/** `mend` puts the bit right, unless ersd has written that value anew. */
export function flipRandomBit(lab, random) {
  for (;;) {
    const table = random.pick(Object.keys(COLUMNS));
    const column = random.pick(COLUMNS[table]);
    const row = random.pick(lab.sql(`SELECT rowid id, ${column} value FROM ${table} WHERE length(${column}) > 0`));
    if (!row) continue;
    const wrong = flipped(row.value, random.below(2 ** 20), random.below(8));
    const change = (from, to) =>
      lab.sql(`UPDATE OR IGNORE ${table} SET ${column} = ? WHERE rowid = ? AND ${column} = ?`, to, row.id, from)
        .changes;
    if (change(row.value, wrong) === 1)
      return { place: `${table}.${column}#${row.id}`, mend: () => change(wrong, row.value) };
  }
}
