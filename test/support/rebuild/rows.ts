// Steps 1 to 3: from rows to chains, trees and validation data, which are the same in both syntaxes.
import { createHash } from 'node:crypto';

const row = (db, table, id) => db.prepare(`SELECT * FROM ${table} WHERE id = ?`).get(id);
const blob = (db, id) => row(db, 'blobs', id).bytes;

/** In an imported record, `chains[0].timestamps[0]` stands for the last imported timestamp. */
export function readRecord(db, record) {
  const cohorts = [row(db, 'cohorts', record.cohort_id)];
  while (cohorts[0].previous_id !== null) cohorts.unshift(row(db, 'cohorts', cohorts[0].previous_id));
  const leaves = leafEntries(record.leaves);
  const encryption = record.encryption_id && JSON.parse(blob(db, record.encryption_id));
  return {
    syntax: cohorts[0].syntax,
    encryption,
    imported: cohorts[0].imported && importedBytes(db, record.id),
    chains: cohorts.map((cohort, index) => ({
      digest: cohort.digest,
      canonicalization: cohort.canonicalization,
      timestamps: timestampsOf(db, cohort, cohorts[index + 1], index === 0 && cohort.imported ? null : leaves.shift()),
    })),
  };
}

function importedBytes(db, id) {
  const { remainder, tokens } = db.prepare('SELECT * FROM imports WHERE record_id = ?').get(id);
  const parts = [];
  let from = 0;
  for (const [offset, blobId] of JSON.parse(tokens)) {
    parts.push(remainder.subarray(from, offset), blob(db, blobId));
    from = offset;
  }
  return Buffer.concat([...parts, remainder.subarray(from)]);
}

function leafEntries(bytes) {
  const entries = [];
  for (let at = 0; at < (bytes?.length ?? 0); ) {
    const end = at + 8 + bytes.readUInt32BE(at + 4);
    entries.push({ index: bytes.readUInt32BE(at), hashes: bytes.subarray(at + 8, end) });
    at = end;
  }
  return entries;
}

function timestampsOf(db, cohort, nextCohort, firstLeaf) {
  const timestamps = [];
  let strand = row(db, 'strands', cohort.strand_id);
  let leaf = firstLeaf;
  for (;;) {
    const stamp = row(db, 'stamps', strand.stamp_id);
    const last = nextCohort ? strand.id === nextCohort.previous_end_id : strand.next_id === null;
    timestamps.push({
      token: blob(db, stamp.token_id),
      tree: leaf ? reducedTree(db, stamp, leaf, cohort.syntax) : [],
      validation: withSignatureData(
        db,
        strand,
        last && !nextCohort
          ? latestValidation(db, stamp)
          : storedValidation(db, last ? nextCohort.previous_validation_id : strand.validation_id),
      ),
    });
    if (last) return timestamps;
    leaf = { index: strand.next_leaf, hashes: Buffer.alloc(0) };
    strand = row(db, 'strands', strand.next_id);
  }
}

function reducedTree(db, stamp, leaf, syntax) {
  const size = createHash(stamp.digest).digest().length;
  const split = (bytes) =>
    Array.from({ length: bytes.length / size }, (_, index) => bytes.subarray(index * size, (index + 1) * size));
  const chunks = db.prepare('SELECT nodes FROM tree_chunks WHERE stamp_id = ? ORDER BY number').pluck().all(stamp.id);
  const nodes = chunks.flatMap(split);

  const lists = [leaf.hashes.length > 0 ? split(leaf.hashes).sort(Buffer.compare) : [nodes[leaf.index]]];
  let { index } = leaf;
  for (let start = 0, width = stamp.leaf_count; width > 1; start += width, width = Math.ceil(width / 2)) {
    if ((index ^ 1) < width) lists.push([nodes[start + (index ^ 1)]]);
    index >>= 1;
  }
  const always = stamp.dialect === 2 && stamp.kind !== 'initial' && syntax === 'asn1';
  return lists.flat().length === 1 && !always ? [] : lists;
}

function storedValidation(db, id) {
  const { certificates = [], crls = [], ocsp = [], ocspForm } = id === null ? {} : JSON.parse(blob(db, id));
  const blobs = (ids) => ids.map((each) => blob(db, each));
  return { certificates: blobs(certificates), crls: blobs(crls), ocsp: blobs(ocsp), ocspForm };
}

function withSignatureData(db, { signature_data_id: id }, data) {
  if (id === null) return data;
  const first = storedValidation(db, id);
  const [certificates, crls, ocsp] = ['certificates', 'crls', 'ocsp'].map((kind) => [...first[kind], ...data[kind]]);
  return { certificates, crls, ocsp, ocspForm: 'basic' };
}

function latestValidation(db, stamp) {
  const path = JSON.parse(row(db, 'signers', stamp.signer_id).path).map((id) => row(db, 'blobs', id));
  const data = {
    certificates: path.map(({ bytes }) => bytes),
    crls: [],
    ocsp: [],
    ocspForm: stamp.dialect === 2 ? 'basic' : undefined,
  };
  for (const { sha256 } of path) {
    const status = db.prepare('SELECT * FROM certificate_statuses WHERE certificate = ?').get(sha256);
    if (status?.answer) data[status.kind].push(status.answer);
  }
  return data;
}
