// Turns hashed objects into pending records. Files, digests and uploads all come in through here.

import { remember } from '../../base/collections.js';
import { ErsdError, required, usage } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import { digestsFor, type Track, tracksOf } from '../../config/tracks.js';
import type { Archive } from '../../context/archive.js';
import type { Reading } from '../../evidence/data-object.js';
import type { Syntax } from '../../evidence/model.js';
import { DIGEST_NAMES, type Digest, type Hashes } from '../../pki/digests.js';
import { preferredDigest } from '../../renewal/plan/digest-choice.js';
import type { Location } from '../../storage/location.js';
import type { Hashed, Note, Stat } from '../../storage/storage.js';
import { NO_HISTORY } from '../../store/evidence/cohorts.js';
import type { NewObject, NewRecord } from '../../store/evidence/record.js';
import { checkGroupSize, type RecordOptions } from './options.js';
import { syntaxFor } from './xml-data.js';

export interface IncomingObject extends Stat {
  location?: Location;
  origin?: NewObject['origin'];
  reading: Reading;
  hashes: Hashes;
  /** The hash of an upload's plain bytes, whatever its reading. */
  identity?: Hashes;
  /** The hashes of the object's plain bytes, if it has another reading. */
  plain?: Hashes;
  note?: Note;
}

/**
 * An intake is short-lived: it chooses digests by the policy and the time of its creation, and must not outlive a
 * rollback.
 */
export class Intake {
  readonly syntax: Syntax;
  readonly keepUntil: Time | null;
  /** What a file must be hashed with: one digest for each track, from one pass over its bytes. */
  readonly digests: Digest[];
  /** The readings to try, in order. An object is XML if it has a canonical form now, and that is stored for life. */
  readonly readings: Reading[];
  private readonly cohortIds = new Map<string, number>();
  private readonly choices = new Map<string, Digest | null>();

  constructor(
    private readonly archive: Pick<Archive, 'clock' | 'config' | 'inForce' | 'store'>,
    private readonly options: RecordOptions,
  ) {
    const { config, inForce } = archive;
    this.syntax = options.syntax ?? config.syntax;
    this.keepUntil = options.keepUntil ?? null;
    this.readings = this.syntax === 'xml' ? [config.canonicalization, 'bytes'] : ['bytes'];
    this.digests = tracksOf(config).map((track) => {
      const digest = this.best(digestsFor(config, track));
      if (digest) return digest;
      throw new ErsdError(
        'config',
        `the policy "${inForce.policy.name}" accepts none of the configured digests (${digestsFor(config, track).join(', ')})`,
      );
    });
  }

  /** A file as a member of a record, in the first of the readings that it has. */
  incoming({ size, mtime, ctime, revision, readings, note }: Hashed, location: Location): IncomingObject {
    const { reading, hashes } = required(
      readings.find((candidate) => this.readings.includes(candidate.reading)),
      'a reading',
    );
    const plain = reading === 'bytes' ? undefined : readings.find((other) => other.reading === 'bytes')?.hashes;
    return { location, size, mtime, ctime, revision, reading, hashes, plain, note };
  }

  /** The first record and, with redundancy, the second. Call inside the transaction that adds them. */
  records(
    members: IncomingObject[],
    tracks: Track[] = tracksOf(this.archive.config),
    firstId: NewRecord['firstId'] = 'previous',
  ): NewRecord[] {
    const { store, config } = this.archive;
    const { keepUntil } = this;
    const { encryption } = this.options;
    checkGroupSize(members.length);
    const syntax = syntaxFor(this.syntax, members);
    const objects = syntax === this.syntax ? members : members.map(asBytes);
    const hasData = objects.every(({ location }) => location) ? 1 : 0;
    const canonicalization = syntax === 'xml' ? config.canonicalization : null;
    const encryptionId = encryption && store.blobs.putEncryption(encryption);
    let taken: Digest | undefined;
    return tracks.flatMap((track) => {
      const digest = hasData ? this.digests[track] : this.digestAmongGiven(objects, track, taken);
      if (!digest && track === 0) {
        throw usage(`give a digest that the policy accepts for every object, such as ${this.digests[0]}`);
      }
      if (!digest) return [];
      taken = digest;
      const cohortId = remember(this.cohortIds, `${track} ${digest} ${hasData} ${syntax}`, () =>
        store.cohorts.with({
          track,
          syntax,
          canonicalization,
          digest,
          keepUntil,
          hasData,
          held: null,
          deleted: null,
          ...NO_HISTORY,
        }),
      );
      const stored = objects.map(({ location, origin, reading, size, mtime, ctime, revision, hashes }) => ({
        location,
        origin,
        reading,
        size,
        mtime,
        ctime,
        revision,
        hash: required(hashes[digest], 'a hash'),
      }));
      return [{ cohortId, encryptionId, objects: stored, firstId: track === 1 ? firstId : undefined }];
    });
  }

  /** A client may not have the configured digest. A second record needs a different digest from the first. */
  private digestAmongGiven(objects: IncomingObject[], track: Track, taken: Digest | undefined): Digest | undefined {
    const candidates = [...digestsFor(this.archive.config, track), ...DIGEST_NAMES.toReversed()];
    return this.best(candidates.filter((digest) => digest !== taken && objects.every(({ hashes }) => hashes[digest])));
  }

  private best(digests: Digest[]): Digest | undefined {
    const { config, clock, inForce } = this.archive;
    const choose = (): Digest | null =>
      preferredDigest(digests, { now: clock.now(), lead: config.renewal.lead, policy: inForce.policy }) ?? null;
    return remember(this.choices, digests.join(), choose) ?? undefined;
  }
}

function asBytes(object: IncomingObject): IncomingObject {
  return { ...object, reading: 'bytes', hashes: object.plain ?? object.hashes };
}
