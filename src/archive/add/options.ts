// What may be asked of a new record. The commands and both APIs check these options here.

import { ErsdError, naming, usage } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import { requireTime } from '../../base/typed-time.js';
import { isOid } from '../../codec/der/writer.js';
import { type Encryption, SYNTAXES, type Syntax } from '../../evidence/model.js';

export const MAX_GROUP_SIZE = 10_000;
export const MAX_ENCRYPTION_VALUE = 65_536;

export interface RecordOptions {
  syntax?: Syntax;
  keepUntil?: Time;
  encryption?: Encryption;
}

export function parseRecordOptions(given: {
  syntax?: string;
  keepUntil?: string;
  encryption?: Encryption;
}): RecordOptions {
  const { keepUntil, encryption } = given;
  const syntax = SYNTAXES.find((known) => known === given.syntax);
  if (given.syntax !== syntax) throw usage(`the syntax must be ${SYNTAXES.join(' or ')}`);
  if (encryption) checkEncryption(encryption);
  return {
    syntax,
    keepUntil: keepUntil === undefined ? undefined : requireTime('the keep-until date', keepUntil, 'end'),
    encryption,
  };
}

function checkEncryption({ type, value }: Encryption): void {
  if (!isOid(type)) throw usage('the encryption type must be an object identifier, such as 1.2.3.4');
  naming('the encryption value', () => checkSize(value.length, MAX_ENCRYPTION_VALUE));
}

export function checkGroupSize(objects: number): void {
  if (objects > MAX_GROUP_SIZE) throw new ErsdError('too-large', `a group may have at most ${MAX_GROUP_SIZE} objects`);
}
