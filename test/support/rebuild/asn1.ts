// Step 4: RFC 4998.
import { DIGESTS } from './algorithms.js';
import { bytesOf, context, OCTET_STRING, oid, read, SEQUENCE, tagged, write } from './ber.js';
import { imprintAlgorithm, tokenWith } from './token.js';

const sequence = (parts) => write(SEQUENCE, parts);

export function asn1Record({ imported, encryption, chains }) {
  const fields = imported ? read(imported).children : [];
  const oldChains = fields.at(-1)?.children ?? [];
  const written = chains.map((chain, index) =>
    imported && index === 0 ? continuedChain(oldChains.at(-1), chain) : newChain(chain),
  );
  const all = [...bytesOf(oldChains.slice(0, -1)), ...written];
  return sequence([
    Buffer.from([2, 1, 1]),
    digestAlgorithms(fields[1]?.children ?? [], chains),
    ...bytesOf(fields.slice(2, -1)),
    ...(encryption ? [encryptionInfo(encryption)] : []),
    sequence(all),
  ]);
}

function digestAlgorithms(imported, chains) {
  const algorithms = [...imported];
  for (const { digest } of chains) {
    const id = oid(DIGESTS[digest].oid);
    if (!algorithms.some(({ children }) => children[0].bytes.equals(id))) algorithms.push(read(sequence([id])));
  }
  return sequence(bytesOf(algorithms));
}

function encryptionInfo({ type, value }) {
  const bytes = Buffer.from(value, 'base64');
  const asItIs = bytes[0] === SEQUENCE && read(bytes).children.length > 0;
  return write(context(1), [oid(type), asItIs ? bytes : write(OCTET_STRING, [bytes])]);
}

const algorithmField = (token) => write(context(0), [imprintAlgorithm(token).content]);

function newChain({ timestamps }) {
  const algorithm = algorithmField(read(timestamps[0].token));
  return sequence(timestamps.map((timestamp) => newTimestamp(algorithm, timestamp)));
}

function continuedChain({ children: old }, { timestamps: [{ validation }, ...added] }) {
  const algorithm = tagged(old[0], context(0))?.bytes ?? algorithmField(old[0].children.at(-1));
  const fields = bytesOf(old.at(-1).children);
  const token = tokenWith(fields.at(-1), validation);
  return sequence([
    ...bytesOf(old.slice(0, -1)),
    token.equals(fields.at(-1)) ? old.at(-1).bytes : sequence([...fields.slice(0, -1), token]),
    ...added.map((timestamp) => newTimestamp(algorithm, timestamp)),
  ]);
}

function newTimestamp(algorithm, { tree, token, validation }) {
  const lists = tree.map((list) => sequence(list.map((hash) => write(OCTET_STRING, [hash]))));
  return sequence([algorithm, ...(lists.length > 0 ? [write(context(2), lists)] : []), tokenWith(token, validation)]);
}
