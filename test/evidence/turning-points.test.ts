// Classes let one verdict speak for all times between two turning points. So a verdict must change nowhere else.
import { describe, expect, it } from 'vitest';
import { DAY, YEAR } from '../../src/base/time.js';
import { readDer } from '../../src/codec/der/reader.js';
import { checkOverTime } from '../../src/evidence/verifier/over-time.js';
import { turningPointsOf } from '../../src/evidence/verifier/turning-points.js';
import { grant, readRequest } from '../../src/net/tsa/development/responder.js';
import { encodeRequest } from '../../src/net/tsa/request.js';
import { tokenOfResponse } from '../../src/pki/cms/response.js';
import { parseToken } from '../../src/pki/cms/token.js';
import { noValidationData } from '../../src/pki/cms/validation-data.js';
import { hash } from '../../src/pki/digests.js';
import { servicesIn } from '../../src/pki/lists/given.js';
import { parsePolicy } from '../../src/policy/read.js';
import { policyWith, START } from '../support/lab.js';
import { listSigner, listXml, signXml } from '../support/pki/lists.js';
import { TSA_EXTENSIONS } from '../support/pki/parts.js';
import { crlEntry, crlPoint, issue, issueCa, makeCrl, REASON } from '../support/pki/pki.js';

const on = (days) => START + days * DAY;
const [FROM, NOW, TO] = [on(-100), on(700), on(800)];

const root = issueCa('root', undefined, on(-1000));
const ca = issueCa('CA', root, on(-20), { lifetime: 500 * DAY });
const signer = issue('unit', ca, on(0), {
  lifetime: 600 * DAY,
  extensions: [...TSA_EXTENSIONS, crlPoint('http://127.0.0.1:1/')],
});
const lasting = issue('lasting', root, on(-500), { lifetime: 10 * YEAR });
const request = readRequest(encodeRequest({ digest: 'sha256', imprint: hash('sha256', 'data') }, 1n));

const tokenBy = ({ key, certificate }, time) =>
  parseToken(tokenOfResponse(readDer(grant(request, time, { key, certificates: [certificate, ca.certificate] }))));
const revoked = (entry) => ({ crls: [makeCrl(ca, on(400), [crlEntry(signer.certificate.serialNumber.bytes, entry)])] });
const policy = (text) => ({ policy: parsePolicy(Buffer.from(text)) });

function listed(history) {
  const by = listSigner();
  const list = signXml(listXml({ issued: START, services: [{ holder: signer, history }] }), by);
  return { lists: servicesIn([{ name: 'list', bytes: Buffer.from(list) }], [by.certificate]) };
}

describe.each([
  ['revocation data that ages', { crls: [makeCrl(ca, on(200))] }, {}],
  ['a signer that ceases to operate', revoked({ time: on(300), reason: REASON.cessationOfOperation }), {}],
  ['a key that was lost earlier', revoked({ time: on(300), reason: REASON.keyCompromise, invalidSince: on(100) }), {}],
  [
    'a digest that starts and ends',
    {},
    policy(`${policyWith({ sha256: false })}  - { name: sha256, from: 2030-02-01, until: 2030-10-31 }\n`),
  ],
  ['a signature scheme that ends', {}, policy(policyWith({ ecdsa: '2030-06-30' }))],
  [
    'a service that is granted and withdrawn',
    {},
    listed([
      [on(250), 'withdrawn'],
      [on(50), 'granted'],
    ]),
  ],
])('with %s', (_, data, more) => {
  const criteria = { trust: [root.certificate], at: NOW, ...policy(policyWith()), ...more };
  const first = tokenBy(signer, on(60));

  it.each([
    ['a lone timestamp', FROM, (time) => [tokenBy(signer, time)]],
    ['a renewed timestamp', FROM, (time) => [tokenBy(signer, time), tokenBy(lasting, TO)]],
    ['a renewal', first.genTime, (time) => [first, tokenBy(lasting, time)]],
  ])('the verdict on %s changes only at a turning point', (_, from, tokensAt) => {
    const judge = (time) => {
      const timestamps = tokensAt(time).map((token, position) => ({
        chain: 0,
        position,
        token,
        validation: token.validation,
      }));
      return checkOverTime(timestamps, { ...noValidationData(), ...data }, criteria);
    };
    const verdictAt = (time) => {
      const { remarks, soundness } = judge(time);
      return JSON.stringify([
        remarks.map(({ severity, code }) => `${severity} ${code}`),
        soundness.map(({ listed }) => listed?.qualified),
      ]);
    };

    const verdicts = new Set();
    for (let start = from; start < TO; ) {
      const points = turningPointsOf(judge(start).soundness, criteria);
      const end = Math.min(TO, ...points.filter((point) => point > start));
      const verdict = verdictAt(start);
      for (const time of [Math.floor((start + end) / 2), end - 1])
        expect(verdictAt(time), `from ${new Date(start).toISOString()} to ${new Date(time).toISOString()}`).toBe(
          verdict,
        );
      verdicts.add(verdict);
      start = end;
    }
    expect(verdicts.size, 'different verdicts').toBeGreaterThan(1);
  });
});
