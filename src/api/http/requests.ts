// Converts validated JSON to what the archive service takes.

import type { z } from 'zod';
import { parseRecordOptions, type RecordOptions } from '../../archive/add/options.js';
import { usage } from '../../base/errors.js';
import { parseHashes } from '../../pki/digests.js';
import type { SubmittedItem } from '../service/service.js';
import { parseJson } from './json.js';
import type * as schemas from './schemas.js';

type Deposit = z.infer<typeof schemas.deposit>;

/** An option may come in the query or in the body. If it came in both, one would be dropped. */
export function fieldsOf<Q extends object, B extends object>(query: Q, body: B): Omit<Q, keyof B> & B {
  const sent = new Map(Object.entries(body));
  const [twice] = Object.entries(query).find(([name, value]) => sent.has(name) && sent.get(name) !== value) ?? [];
  if (twice) throw usage(`give "${twice}" in the query or in the body, not in both`);
  return { ...query, ...body };
}

export function itemsOf({ group, ...single }: z.infer<typeof schemas.shownData>): SubmittedItem[] {
  if (group && (single.data ?? single.digests) !== undefined) throw usage('give either a group or one object');
  return (group ?? [single]).map(({ data, digests }) => {
    const list =
      digests && (Array.isArray(digests) ? digests : Object.entries(digests).map((entry) => entry.join(':')));
    const hashes = list && parseHashes(list.join(','));
    if (data !== undefined) return { content: fromBase64(data), hashes };
    if (hashes) return { hashes };
    throw usage('each object needs "data" or "digests"');
  });
}

export function optionsOf({
  syntax,
  keepUntil,
  encryption,
}: Pick<Deposit, 'syntax' | 'keepUntil' | 'encryption'>): RecordOptions {
  const decoded = encryption && { type: encryption.type, value: fromBase64(encryption.value) };
  return parseRecordOptions({ syntax, keepUntil, encryption: decoded });
}

/** Encodes metadata that came as a JSON body's field, or as the text of a query parameter. */
export function metadataOf(given: object | string | undefined): Buffer | undefined {
  const value = typeof given === 'string' ? parseJson(Buffer.from(given)) : given;
  if (value === undefined) return undefined;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw usage('metadata must be a JSON object');
  }
  return Buffer.from(JSON.stringify(value));
}

function fromBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  if (bytes.toString('base64') !== text.replace(/\s/g, '')) throw usage('a value is not base64');
  return bytes;
}
