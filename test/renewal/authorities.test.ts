import { describe, expect, it } from 'vitest';
import { testAuthority } from '../../src/archive/doctor/authority-test.js';
import { DAY, HOUR, SECOND } from '../../src/base/time.js';
import { bitString, integer, sequence, text } from '../../src/codec/der/writer.js';
import { readRequest } from '../../src/net/tsa/development/responder.js';
import { encodeRequest } from '../../src/net/tsa/request.js';
import { development, Lab } from '../support/lab.js';
import { TSA_EXTENSIONS } from '../support/pki/parts.js';
import { issueCa, startPki } from '../support/pki/pki.js';
import { deadServer, serve } from '../support/servers/server.js';

const imprint = (digest, size) =>
  readRequest(encodeRequest({ digest, imprint: Buffer.alloc(size) }, 1n)).messageImprint;

/** Each sets the authority up to misbehave, and gives what ersd must then say. */
const FAULTS = {
  'a replayed reply': (pki) => {
    pki.answer = (request) => pki.grant(request, { nonce: readRequest(pki.tsa.requests[0].body).nonce });
    return 'wrong nonce';
  },
  'no nonce': (pki) => {
    pki.answer = (request) => pki.grant(request, { nonce: undefined });
    return 'has no nonce';
  },
  'a wrong imprint': (pki) => {
    pki.answer = (request) => pki.grant(request, { messageImprint: imprint('sha256', 32) });
    return 'another imprint';
  },
  'a wrong algorithm': (pki) => {
    pki.answer = (request) => pki.grant(request, { messageImprint: imprint('sha512', 64) });
    return 'uses sha512';
  },
  'a wrong policy': (pki) => {
    pki.answer = (request) => pki.grant(request, { reqPolicy: '2.999.2' });
    return 'has the policy 2.999.2, not the 2.999.1';
  },
  'a bad signature': (pki) => {
    pki.answer = (request) => pki.grant(request).map((byte, at, all) => (at === all.length - 3 ? byte ^ 1 : byte));
    return 'signature does not hold';
  },
  'an untrusted signer': (pki, now) =>
    pki.rotate({ issuer: issueCa('main root', undefined, now) }) && 'does not chain to a trusted root',
  'an expired signer': (pki, now) => pki.rotate({ at: now - 9 * DAY, lifetime: DAY }) && 'expired on',
  'a wrong key usage': (pki) =>
    pki.rotate({ extensions: [TSA_EXTENSIONS[0]] }) && 'timeStamping as its only extended key usage',
  'a signature that the policy rejects': (pki) => pki.rotate({ digest: 'sha1' }) && 'the policy does not accept sha1',
  'a time far off': (pki, now) => {
    pki.answer = (request) => pki.grant(request, {}, now + HOUR);
    return 'but the clock here says';
  },
  'a rejection': (pki) => {
    pki.answer = () => sequence(sequence(integer(2), sequence(text('out of credit')), bitString(Buffer.of(0x20), 5)));
    return 'rejection; the request is not permitted; out of credit';
  },
  'an HTML page': (pki) => {
    pki.answer = () => '<!doctype html><h1>Sign in</h1>';
    return 'an HTML or XML page';
  },
  'a truncated reply': (pki) => {
    pki.answer = (request) => pki.grant(request).subarray(0, 300);
    return 'truncated';
  },
  'a redirect': (pki) => {
    pki.answer = (_body, _request, response) => void response.writeHead(302, { location: pki.status.url }).end();
    return 'redirects are not followed';
  },
  'an endless body': (pki) => {
    pki.answer = (_body, _request, response) => {
      const more = () => response.destroyed || response.write(Buffer.alloc(65_536), () => setImmediate(more));
      more();
    };
    return 'larger than the limit of 1 MiB';
  },
  'a stalled body': (pki) => {
    pki.answer = (_body, _request, response) => void response.write('0');
    return 'no complete reply within 2 s';
  },
};

describe('a token is checked before it is stored', () => {
  it.each(Object.keys(FAULTS))('%s is not', async (fault) => {
    const lab = new Lab();
    const pki = await startPki(lab, { tsa: { policy: '2.999.1', timeout: '2s' } });
    await lab.add(lab.files(1, 'old'));
    const cause = FAULTS[fault](pki, lab.clock.now());
    const stored = () => lab.sql('SELECT count(*) n FROM stamps')[0].n;

    expect(await lab.add(lab.files(1, 'new'))).toMatchObject({
      added: 1,
      stamped: 0,
      errors: [expect.stringContaining(cause)],
    });
    expect(await lab.pass('hash-tree')).toMatchObject({
      hashTreeRenewed: 0,
      errors: expect.arrayContaining([expect.stringContaining(cause)]),
    });
    expect(stored()).toBe(1);
    expect(lab.status().pending).toBe(1);
    expect(pki.status.requests).toEqual([]);

    pki.answer = undefined;
    pki.rotate();
    lab.advance(1);
    expect(await lab.pass()).toMatchObject({ stamped: 1, hashTreeRenewed: 0, errors: [] });
    expect(lab.verify(1).verdict).toBe('valid');
    expect(lab.verify(2).verdict).toBe('valid');
  });

  it('and must be later than what it covers, even from an authority that counts whole seconds', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const start = lab.clock.now();
    pki.answer = (request) => pki.grant(request, {}, lab.clock.now() - (lab.clock.now() % SECOND));
    await lab.add(lab.files(1));
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 1, tsaRequests: 1 });
    expect(lab.show(1).chains[0].timestamps.map(({ time }) => Date.parse(time) - start)).toEqual([0, SECOND]);
    pki.answer = (request) => pki.grant(request, {}, start + SECOND);
    expect((await lab.pass('timestamp')).errors).toEqual([
      expect.stringContaining('not after that of a token it would cover'),
    ]);
  });
});

describe('authorities', () => {
  it('are tried in order, and a dead one only once in a run', async () => {
    const lab = new Lab({ renewal: { batch: 1 } });
    lab.configure({ tsa: [{ name: 'dead', url: (await deadServer()).url, retries: 1 }, development()] });
    const result = await lab.add(lab.files(3));
    expect(result).toMatchObject({
      stamped: 3,
      errors: [],
      warnings: ['passed over the authority dead: connection refused'],
    });
    expect(lab.status().authorities).toMatchObject([
      { error: 'connection refused', requests: 2 },
      { error: null, requests: 3 },
    ]);
  });

  it('are skipped while the policy rejects their algorithms', async () => {
    const lab = new Lab({ tsa: [development({ name: 'weak', algorithm: 'ed25519' }), development()] });
    lab.setPolicy({ eddsa: '2029-01-01' });
    expect(await lab.add(lab.files(1, 'a'))).toMatchObject({ stamped: 1, tsaRequests: 2 });
    expect(await lab.add(lab.files(1, 'b'))).toMatchObject({
      stamped: 1,
      tsaRequests: 1,
      warnings: [expect.stringContaining('weak: skipped, because the policy ends ed25519')],
    });
  });

  it('are never the development one unless that is configured', async () => {
    const lab = new Lab({ tsa: [] });
    expect(await lab.add(lab.files(1))).toMatchObject({
      stamped: 0,
      errors: [expect.stringContaining('no timestamp authority is configured')],
    });
    expect(lab.status()).toMatchObject({ pending: 1, development: false });
  });

  it('are asked again with backoff, or after the pause that they ask for', async () => {
    const lab = new Lab();
    const pki = await startPki(lab, { tsa: { retries: 3 } });
    const start = lab.clock.now();
    const times: number[] = [];
    const replies = [[500], [502], [429, { 'retry-after': '30' }]];
    pki.answer = (body, _request, response) => {
      times.push(lab.clock.now() - start);
      return replies.length > 0 ? void response.writeHead(...replies.shift()).end() : pki.grant(body);
    };
    expect(await lab.add(lab.files(1, 'a'))).toMatchObject({ stamped: 1 });
    expect(times).toEqual([0, 500, 1500, 31_500]);

    replies.push([503, { 'retry-after': new Date(lab.clock.now() + HOUR).toUTCString() }]);
    expect((await lab.add(lab.files(1, 'b'))).errors).toEqual([expect.stringContaining('asked for a pause until')]);
    await lab.close();
    expect(await lab.pass()).toMatchObject({ stamped: 0, tsaRequests: 0 });
    lab.advance(0.05);
    expect(await lab.pass()).toMatchObject({ stamped: 1 });
  });

  it('are held to a minimum interval and a daily budget, across restarts', async () => {
    const lab = new Lab({ renewal: { batch: 1 }, tsa: [development({ minInterval: '15s', dailyBudget: 3 })] });
    expect(await lab.add(lab.files(5))).toMatchObject({
      stamped: 3,
      errors: [expect.stringContaining('daily budget of 3 is used up')],
    });
    expect([1, 2, 3].map((id) => lab.show(id).existedAt.slice(17, 19))).toEqual(['00', '15', '30']);
    await lab.close();
    expect(await lab.pass()).toMatchObject({ stamped: 0, tsaRequests: 0 });
    lab.advance(1);
    expect(await lab.pass()).toMatchObject({ stamped: 2 });
  });

  it('get Basic and bearer credentials, which no message repeats', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    lab.write('secret', 'hunter2\n');
    pki.answer = (_body, request, response) => void response.writeHead(401).end(`bad ${request.headers.authorization}`);
    for (const auth of [{ basic: { username: 'ersd', passwordFile: 'secret' } }, { bearer: { tokenFile: 'secret' } }]) {
      lab.configure({ tsa: [{ ...pki.config, url: `${pki.tsa.url}/?key=hunter2`, ...auth }] });
      const result = await testAuthority(lab.archive, lab.archive.config.tsa[0]);
      expect(result).toMatchObject({ ok: false, error: 'HTTP status 401; check the credentials' });
      expect(JSON.stringify([result, lab.status(), lab.sql('SELECT * FROM authorities')])).not.toContain('hunter2');
    }
    expect(pki.tsa.requests.map(({ headers }) => headers.authorization)).toEqual([
      `Basic ${btoa('ersd:hunter2')}`,
      'Bearer hunter2',
    ]);
  });

  it('can be behind a proxy', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const proxy = await serve((body) => pki.grant(body));
    lab.configure({ tsa: [{ ...pki.config, proxy: proxy.url }] });
    expect(await lab.add(lab.files(1))).toMatchObject({ stamped: 1 });
    expect(proxy.requests[0].url).toBe(`${pki.tsa.url}/`);
    expect(pki.tsa.requests).toEqual([]);
  });

  it('are explained by "tsa test"', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab);
    lab.configure({ tsa: [pki.config, { name: 'dead', url: (await deadServer()).url, retries: 0 }] });
    const { status, stdout } = await lab.cli('tsa', 'test');
    expect(status).toBe(1);
    expect(stdout).toMatch(
      /main: works.*ecdsa secp256r1 with sha256.*main TSA 1 < main root.*dead: failed\n +Cause +connection refused/s,
    );
    expect(await lab.cli('tsa', 'test', 'main')).toMatchObject({ status: 0 });
    expect(lab.sql('SELECT * FROM stamps')).toEqual([]);
  });
});
