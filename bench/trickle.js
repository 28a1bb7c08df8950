// Fills an archive with digests that have a timestamp each, as an API fed by a trickle makes: node trickle.js CONFIG COUNT
// The tokens are real, five seconds apart. To save an hour, they are stored in bulk, and only the first is judged.

import { randomBytes } from 'node:crypto';
import { OctetString } from 'asn1js';
import { AlgorithmIdentifier, MessageImprint } from 'pkijs';
import { Intake } from '../dist/archive/add/intake.js';
import { digestObject } from '../dist/archive/add/submit.js';
import { closeArchive, openArchive } from '../dist/archive/open.js';
import { SimulatedClock } from '../dist/base/time.js';
import { readDer } from '../dist/codec/der/reader.js';
import { loadConfig } from '../dist/config/load.js';
import { developmentFolder } from '../dist/config/own-files.js';
import { withReport } from '../dist/context/run.js';
import { setUpDevelopmentAuthority } from '../dist/net/tsa/development/authority.js';
import { keyFromSecret } from '../dist/net/tsa/development/keys.js';
import { grant } from '../dist/net/tsa/development/responder.js';
import { tokenOfResponse } from '../dist/pki/cms/response.js';
import { parseToken } from '../dist/pki/cms/token.js';
import { DIGESTS } from '../dist/pki/digests.js';
import { parseCertificate } from '../dist/pki/x509/certificate.js';
import { stampPending } from '../dist/renewal/stamp/first-stamp.js';
import { appendLeaf } from '../dist/store/evidence/leaves.js';

const hashAlgorithm = new AlgorithmIdentifier({ algorithmId: DIGESTS.sha256.oid });
const STEP = 5000;
const count = Number(process.argv[3]);
const clock = new SimulatedClock(Date.now() - (count + 1) * STEP);
const archive = openArchive(loadConfig(process.argv[2]), { clock });
const { store, config } = archive;
const intake = new Intake(archive, {});
const add = (hashes) =>
  store.records.add(
    hashes.flatMap((sha256) => intake.records([digestObject({ sha256 })])),
    clock.now(),
  );

const [id] = store.transaction(() => add([randomBytes(32)]));
const pending = store.cohorts.get(store.records.get(id).cohortId);
await stampPending(withReport(archive));
const stamp = store.stamps.get(1);
const { formId } = store.stamps.strand(1);
const { key, shape } = store.classes.all()[0];
const { secrets } = setUpDevelopmentAuthority(developmentFolder(config), config.tsa[0]);
const identity = {
  key: keyFromSecret(config.tsa[0].algorithm, secrets.signerKey, 'sha256'),
  certificates: parseToken(store.blobs.get(stamp.tokenId)).validation.certificates.map(parseCertificate),
};
identity.certificates.sort((a, b) => a.isCa - b.isCa);

function stampAlone(recordId, hash) {
  clock.time += STEP;
  const messageImprint = new MessageImprint({ hashAlgorithm, hashedMessage: new OctetString({ valueHex: hash }) });
  const token = tokenOfResponse(readDer(grant({ messageImprint }, clock.now(), identity)));
  const strandId = store.stamps.addStrand(store.stamps.add({ ...stamp, genTime: clock.now() }, token, hash), formId, 0);
  const to = store.cohorts.with({ ...pending, strandId });
  return {
    id: recordId,
    from: pending.id,
    to,
    size: 0,
    leaves: appendLeaf(null, 0, [hash]),
    marks: [strandId, clock.now()],
  };
}

for (let left = count - 1; left > 0; left -= 10_000) {
  const hashes = Array.from({ length: Math.min(left, 10_000) }, () => randomBytes(32));
  store.transaction(() => {
    const moves = add(hashes).map((recordId, index) => stampAlone(recordId, hashes[index]));
    store.records.move(moves);
    for (const { to, marks } of moves) store.classes.setMarks(to, marks);
    const span = [
      [1, moves.at(-1).marks[0]],
      [stamp.genTime, clock.now()],
    ];
    store.classes.move(
      moves.map(({ to }) => to),
      0,
      store.classes.save(key, shape, JSON.stringify(span)),
    );
  });
}
await closeArchive(archive);
