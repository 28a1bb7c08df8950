// The corpus's containers, and ZIP files made to order.
import { readFileSync } from 'node:fs';
import { crc32, deflateRawSync } from 'node:zlib';
import { shared, sharedJson } from './shared.js';

/** Each with the arguments of `ersd verify`: its evidence, and then its data. */
export function containerCases() {
  return ['asic', 'xades', 'xaip'].flatMap((kind) =>
    sharedJson(`corpus/${kind}/manifest.json`).map((entry) => {
      const { container, signature, record, detached = [], external = [] } = entry;
      const names = [container, signature, record, entry.package, ...detached.map(({ file }) => file), ...external];
      const [file, ...data] = names.filter(Boolean).map((name) => shared('corpus', kind, name));
      return { ...entry, kind, file, data };
    }),
  );
}

export const containerCase = (id) => containerCases().find((entry) => entry.id === id);
export const corpusText = (...path) => readFileSync(shared('corpus', ...path), 'utf8');

/** Each entry is a name, its content, and what its headers should say in place of the truth. */
export function zipOf(entries) {
  const [parts, directory] = [[], []];
  let offset = 0;
  for (const [name, text, lies = {}] of entries) {
    const content = Buffer.from(text);
    const { method = 8, flags = 0, crc = crc32(content), size = content.length, at = offset, localName = name } = lies;
    const packed = lies.packed ?? (method === 8 ? deflateRawSync(content) : content);
    const common = Buffer.alloc(26);
    common.writeUInt16LE(20, 0);
    common.writeUInt16LE(flags, 2);
    common.writeUInt16LE(method, 4);
    common.writeUInt16LE(33, 8);
    common.writeUInt32LE(crc, 10);
    common.writeUInt32LE(packed.length, 14);
    common.writeUInt32LE(size, 18);
    common.writeUInt16LE(Buffer.byteLength(name), 22);
    const tail = Buffer.alloc(14);
    tail.writeUInt32LE(at, 10);
    directory.push(Buffer.concat([Buffer.from('PK\x01\x02\x14\0'), common, tail, Buffer.from(name)]));
    parts.push(Buffer.concat([Buffer.from('PK\x03\x04'), common, Buffer.from(localName), packed]));
    offset += parts.at(-1).length;
  }
  const [list, end] = [Buffer.concat(directory), Buffer.alloc(22)];
  end.write('PK\x05\x06');
  end.writeUInt16LE(entries.length, 8);
  end.writeUInt16LE(entries.length, 10);
  end.writeUInt32LE(list.length, 12);
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([...parts, list, end]);
}
