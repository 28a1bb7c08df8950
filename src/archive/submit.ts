// Records that a client asks for by digest or by upload. A retry finds the record that the first try made.
import { ErsdError, present } from '../base/errors.js';
import { type Digest, fingerprint, type Hashes } from '../pki/digests.js';
import type { Archive } from '../renewal/context.js';
import { NO_STAT } from '../store/records.js';
import { type IncomingObject, Intake, type RecordOptions } from './intake.js';

export interface Submission extends RecordOptions {
  objects: IncomingObject[];
  /** Empty for the command line. */
  client: string;
  /** The client's idempotency key. With `content`, the same content is the same submission. */
  key?: { text: string } | 'content';
}

export interface Submitted {
  id: number;
  /** True if the record was there already. */
  repeated: boolean;
}

export function digestObject(hashes: Hashes): IncomingObject {
  return { ...NO_STAT, reading: 'bytes', hashes };
}

/** Durable on return, unless the caller has a transaction open. It throws before it writes a record. */
export function submit(archive: Archive, submission: Submission): Submitted {
  const { store, clock } = archive;
  const { objects, client } = submission;
  const intake = new Intake(archive, submission);
  const content = contentOf(submission, intake);
  const key =
    submission.key === 'content' ? `content:${content}` : submission.key ? `key:${submission.key.text}` : null;
  return store.transaction(() => {
    const earlier = key === null ? undefined : store.submissions.byKey(client, key);
    if (earlier && earlier.content !== content)
      throw new ErsdError('conflict', 'this idempotency key was used for another submission');
    if (earlier) return { id: earlier.recordId, repeated: true };
    const id = present(store.records.add(intake.records(objects), clock.now())[0], 'the new id');
    store.submissions.add({ recordId: id, client, key, content, imprint: imprintOf(objects[0]) ?? null });
    return { id, repeated: false };
  });
}

/** The hash by which a client can name an object: SHA-256 if that is known, as it is for every upload. */
function imprintOf(object: IncomingObject | undefined): string | undefined {
  const hashes = object?.identity ?? object?.hashes ?? {};
  const [digest] = hashes.sha256 ? ['sha256' as const] : (Object.keys(hashes).sort() as Digest[]);
  return digest && formatImprint(digest, present(hashes[digest], 'a hash'));
}

export function formatImprint(digest: Digest, hash: Buffer): string {
  return `${digest}:${hash.toString('hex')}`;
}

function contentOf({ objects, keepUntil, encryption }: Submission, { syntax }: Intake): string {
  return fingerprint(
    JSON.stringify([syntax, keepUntil, encryption?.type, encryption?.value.toString('base64'), objects.map(imprintOf)]),
  );
}
