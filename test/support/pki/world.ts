// Two roots, a CA under them and changing authorities, with all that can befall them. For the model test.

import { DAY, HOUR, YEAR } from '../../../src/base/time.js';
import { readDer } from '../../../src/codec/der/reader.js';
import { grant, readRequest } from '../../../src/net/tsa/development/responder.js';
import { encodeRequest } from '../../../src/net/tsa/request.js';
import { tokenOfResponse } from '../../../src/pki/cms/response.js';
import { parseToken } from '../../../src/pki/cms/token.js';
import { embedValidationData } from '../../../src/pki/cms/validation-data.js';
import { hash } from '../../../src/pki/digests.js';
import { ocspRequest } from '../../../src/pki/revocation/ocsp.js';
import { serve } from '../servers/server.js';
import { CA_EXTENSIONS, TSA_EXTENSIONS } from './parts.js';
import { access, crlEntry, crlPoint, issue, issueCa, makeCrl, makeOcsp } from './pki.js';

export async function startWorld(clock, random) {
  const now = () => clock.now();
  const revoked = new Map();
  const issuers = [];
  const world = { revoked, down: new Set(), certified: [], cas: [] };
  const serialOf = ({ certificate }) => certificate.serialNumber.bytes.toString('hex');
  const crlOf = (issuer, time) =>
    makeCrl(
      issuer,
      time,
      [...revoked]
        .filter(([, entry]) => entry.issuer === issuer)
        .map(([serial, entry]) => crlEntry(Buffer.from(serial, 'hex'), entry)),
    );

  const server = await serve((body, request, response) => {
    const [, service, index] = request.url.split('/');
    if (world.down.has(service)) return void response.writeHead(503).end();
    if (service === 'tsa') return reply(body, now());
    return service === 'crl'
      ? crlOf(issuers[index], now())
      : makeOcsp(body, issuers[index], now(), (serial) => revoked.get(serial));
  });
  const reply = (request, time) =>
    grant(readRequest(request), time, {
      key: world.signer.key,
      certificates: [world.signer, ...world.sent].map(({ certificate }) => certificate),
    });

  function certify(name, issuer, extensions, options) {
    if (!issuers.includes(issuer)) issuers.push(issuer);
    const [ocsp, crl] = [
      access(1, `${server.url}/ocsp/${issuers.indexOf(issuer)}`),
      crlPoint(`${server.url}/crl/${issuers.indexOf(issuer)}`),
    ];
    const addresses = random.pick([[ocsp], [crl], [ocsp, crl], []]);
    const made = {
      ...issue(name, issuer, options.at ?? now(), { ...options, extensions: [...extensions, ...addresses] }),
      issuer,
    };
    world.certified.push(made);
    return made;
  }

  world.roots = ['one', 'two'].map((name) => issueCa(`root ${name}`, undefined, now() - 5 * YEAR));
  world.cas.push(
    certify('CA', world.roots[0], CA_EXTENSIONS, { at: now() - YEAR, lifetime: random.pick([2, 4, 12]) * YEAR }),
  );

  /** The same name and key again, under either root, from now or from long ago. */
  world.recertifyCa = () => {
    const options = {
      like: world.cas[0],
      at: now() + random.pick([HOUR, -3 * YEAR]),
      lifetime: random.pick([4, 20]) * YEAR,
    };
    world.cas.push(certify('CA', random.pick(world.roots), CA_EXTENSIONS, options));
    if (world.signer.issuer === world.cas[0]) world.sent = random.pick([world.cas.slice(-1), world.cas.slice(-2)]);
  };
  world.rotate = () => {
    const issuer = random.pick([world.cas[0], world.cas[0], ...world.roots]);
    const options = {
      at: now() - 10 * DAY,
      lifetime: random.pick([100 * DAY, 2 * YEAR, 6 * YEAR]),
      curve: random.pick(['P-256', 'P-384']),
    };
    world.signer = certify(`TSA ${world.certified.length}`, issuer, TSA_EXTENSIONS, options);
    world.sent = issuer === world.cas[0] ? random.pick([world.cas.slice(-1), world.cas.slice(-1), []]) : [];
  };
  world.revoke = (victim, reason) => {
    if (revoked.has(serialOf(victim))) return;
    const invalidSince = reason === 1 && random.next() < 0.5 ? now() - random.below(400) * DAY : undefined;
    revoked.set(serialOf(victim), {
      time: now() - random.pick([0, 0, 3 * DAY]),
      reason,
      invalidSince,
      issuer: victim.issuer,
    });
  };
  world.liftHolds = () => {
    for (const [serial, { reason }] of revoked) if (reason === 6) revoked.delete(serial);
  };
  /** What other software would have got and kept: a token from some days ago, perhaps with its own revocation data. */
  world.foreignToken = (content) => {
    const { signer } = world;
    const time = now() - random.below(12 * 24) * HOUR;
    const request = encodeRequest({ digest: 'sha256', imprint: hash('sha256', content) }, 1n);
    const token = parseToken(tokenOfResponse(readDer(reply(request, time))));
    const asked = time - random.pick([0, 0, 20 * DAY]);
    const ocsp = makeOcsp(ocspRequest(signer.certificate, signer.issuer.certificate), signer.issuer, asked, (serial) =>
      revoked.get(serial),
    );
    const data = random.pick([{}, { ocsp: [ocsp] }, { crls: [crlOf(signer.issuer, asked)] }]);
    const validation = { certificates: [], crls: [], ocsp: [], ...data };
    return { bare: token.bytes, validation, embedded: embedValidationData(token, validation) };
  };
  world.rotate();
  world.url = `${server.url}/tsa`;
  return world;
}
