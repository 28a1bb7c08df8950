import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { METRICS } from '../../src/api/http/metrics.js';
import { testAuthority } from '../../src/archive/doctor/authority-test.js';
import { HOUR, YEAR } from '../../src/base/time.js';
import { loadConfig } from '../../src/config/load.js';
import { fingerprint } from '../../src/pki/digests.js';
import { codesOf, Lab, shapeOf } from '../support/lab.js';
import { listSigner, signXml, startLists } from '../support/pki/lists.js';
import { REASON, startPki } from '../support/pki/pki.js';
import { eventually } from '../support/process.js';
import { serve } from '../support/servers/server.js';

async function setUp({ lab = new Lab(), source = {}, ...options } = {}) {
  const pki = await startPki(lab, { via: 'ocsp', ...options });
  const lists = await startLists(lab, pki.root, source);
  const verified = (id) =>
    lab.verify(id, { trustedLists: [...lists.files.values()], listSigners: [lists.commission.pem] });
  const nextDay = () => {
    lab.advance(1);
    return lab.pass();
  };
  return { lab, pki, lists, verified, nextDay };
}

async function withRecord(options?) {
  const world = await setUp(options);
  expect((await world.lab.add(world.lab.files(1))).errors).toEqual([]);
  return world;
}

describe('trust from lists', () => {
  it('protects without a root file, and watches the signer as ever', async () => {
    const { lab, pki, verified, nextDay } = await withRecord();
    expect(lab.show(1)).toMatchObject({
      state: 'protected',
      chains: [{ timestamps: [{ qualified: true, service: 'Stamps' }] }],
    });
    expect(verified(1).verdict).toBe('valid');
    expect(lab.verify(1, { trust: [pki.root.pem] }).verdict).toBe('valid');
    lab.advance(1);
    pki.revoke(REASON.keyCompromise);
    await nextDay();
    expect(lab.show(1).state).toBe('lapsed');
  });

  it('asks daily and conditionally', async () => {
    const { lab, lists, nextDay } = await withRecord();
    await lab.pass();
    expect(lists.requests.map(({ url }) => url)).toEqual(['/eu.xml', '/de.xml']);
    expect((await nextDay()).warnings).toEqual([]);
    expect(lists.requests.map(({ headers }) => 'if-none-match' in headers)).toEqual([false, false, true, true]);
  });

  it('goes through the configured proxy, and takes only the territories asked for', async () => {
    const { lab, lists } = await setUp({ via: undefined, source: { territories: ['de', 'GR'] } });
    lists.publishEu({
      pointers: [lists.pointer(), { ...lists.pointer(), territory: 'FR', location: `${lists.url}/fr.xml` }],
    });
    const proxy = await serve((_body, { url }) => lists.files.get(new URL(url).pathname));
    lab.configure({ revocation: { proxy: proxy.url } });
    expect((await lab.pass()).warnings).toEqual([expect.stringContaining('names no list for EL')]);
    expect(lists.requests.length).toBe(0);
    expect(proxy.requests.length).toBe(2);
  });

  const withdrawn = ({ granted }) => [[granted[0] + 1, 'withdrawn'], granted];
  it.each([
    ['unreachable', (lists) => lists.files.delete('/de.xml'), 'HTTP status 404'],
    ['a web page', (lists) => lists.files.set('/de.xml', 'Sorry'), 'not XML'],
    [
      'too large',
      (lists) =>
        lists.files.set(
          '/de.xml',
          (response) => response.writeHead(200, { 'content-length': 1e9 }).write('<') && undefined,
        ),
      'larger than the limit',
    ],
    [
      'changed',
      (lists) => lists.files.set('/de.xml', lists.publishDe().replace('granted', 'withdrawn')),
      'changed after',
    ],
    ['older', (lists) => lists.publishDe(withdrawn(lists), { sequence: 1 }), 'older than the stored'],
    ['from another signer', (lists) => lists.publishDe(withdrawn(lists), {}, lists.commission), 'is not named for DE'],
    ['of another territory', (lists) => lists.publishDe(withdrawn(lists), { territory: 'FR' }), 'has the list of FR'],
    ['no longer pointed to', (lists) => lists.publishEu({ pointers: [] }), 'names no list for DE'],
    [
      'under a forged list of lists',
      (lists) => lists.publishEu({ pointers: [] }, lists.germany),
      'not among those who may sign',
    ],
    [
      'under an older list of lists',
      (lists) => lists.publishEu({ pointers: [], sequence: 0 }),
      'older than the stored',
    ],
  ])('keeps the last good copy of a list that is %s, says so, and recovers', async (_name, spoil, cause) => {
    const { lab, lists, nextDay } = await withRecord();
    spoil(lists);
    await lab.close();
    expect(await nextDay()).toMatchObject({ errors: [], warnings: [expect.stringContaining(cause)] });
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 1 });
    expect(lab.show(1).state).toBe('protected');
    expect(lab.status().warnings).toContainEqual(expect.stringContaining('the last good copy stays in force'));
    expect(Object.values(METRICS.ersd_trusted_list_up.read(lab.status())).sort()).toEqual([false, true]);
    lists.publishEu();
    lists.publishDe();
    lab.clock.time += HOUR;
    expect((await lab.pass()).warnings).toEqual([]);
  });

  it('goes on with a list that is past its next update', async () => {
    const { lab } = await withRecord();
    lab.advance(200);
    expect((await lab.pass()).warnings).toContainEqual(expect.stringContaining('DE was due for an update'));
    expect(lab.show(1).state).toBe('protected');
  });

  it('fetches a copy again that was damaged in the store', async () => {
    const { lab, nextDay } = await withRecord();
    await lab.close();
    lab.sql("UPDATE state SET value = '{' WHERE key LIKE 'list:%'");
    expect(lab.show(1).state).toBe('unproven');
    await nextDay();
    expect(lab.show(1).state).toBe('protected');
  });

  it('renews while a fetch hangs, and then acts on what it brings', async () => {
    const { lab, lists } = await withRecord();
    lab.advance(1);
    const news = lists.publishDe([[lab.clock.now() - HOUR, 'withdrawn'], lists.granted]);
    lists.files.set('/de.xml', async () => {
      await vi.waitFor(() => expect(shapeOf(lab.show(1))).toBe('sha256:2'), 20_000);
      return news;
    });
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 1, unproven: 1 });
  });

  it('follows pivots once, on the server of the list itself, and drops the old signer', async () => {
    const { lab, lists, nextDay } = await withRecord();
    const [second, third] = [listSigner('second'), listSigner('third')];
    const pivot = (path, by, next) =>
      lists.publish(path, by, { territory: 'EU', pointers: [{ territory: 'EU', signers: [next] }] });
    pivot('/pivot-1.xml', lists.commission, second);
    pivot('/pivot-2.xml', second, third);
    const information = ['http://127.0.0.1:1/pivot-2.xml', `${lists.url}/pivot-1.xml`];
    for (const _round of [1, 2]) {
      lists.publishEu({ information }, third);
      expect((await nextDay()).warnings).toEqual([]);
    }
    expect(lists.requests.filter(({ url }) => url.includes('pivot'))).toHaveLength(2);
    lists.publishEu({}, lists.commission);
    expect((await nextDay()).warnings).toEqual([expect.stringContaining('not among those who may sign')]);
    expect(lab.show(1).state).toBe('protected');
  });

  it('drops a stored copy whose signer had expired, as an earlier release may have taken it', async () => {
    const { lab, lists } = await withRecord();
    const expired = listSigner('expired', lab.clock.now() - 2 * YEAR, undefined, YEAR);
    lists.publishEu({ pointers: [lists.pointer(expired)] });
    const id = fingerprint(lists.publishDe(undefined, {}, expired));
    const { lists: stored } = lab.archive.store;
    const slot = stored.slots().find(({ territory }) => territory === 'DE');
    const list = { ...stored.list(slot.copy.id), id };
    stored.save({ ...slot, copy: { ...slot.copy, id, settings: 'of old' } }, [
      { list, bytes: Buffer.from(lists.files.get('/de.xml')) },
    ]);
    expect(lab.show(1).state).toBe('protected');
    lab.advance(1);
    expect((await lab.pass()).warnings).toContainEqual(expect.stringContaining('is valid only from'));
    expect(lab.show(1).state).toBe('unproven');
  });

  it('takes lists from files, which vouch for one another, and fetches nothing', async () => {
    const { lab, lists } = await setUp();
    const [eu, de] = ['eu.xml', 'de.xml'].map((name) => lab.write(name, lists.files.get(`/${name}`)));
    lab.configure({
      trustedLists: [{ file: de }, { file: eu, fingerprints: [lists.commission.certificate.id.toUpperCase()] }],
    });
    await lab.add(lab.files(1));
    rmSync(eu);
    expect((await lab.pass()).warnings).toEqual([expect.stringContaining('no such file')]);
    expect(lab.show(1).state).toBe('protected');
    lab.write('de.xml', lists.publishDe(withdrawn(lists)));
    await lab.pass();
    expect(lab.show(1).state).toBe('unproven');
    expect(lists.requests).toEqual([]);
  });
});

describe('a withdrawal', () => {
  it('ends the use of the authority, and has its records renewed by another', async () => {
    const { lab, pki, lists, verified, nextDay } = await withRecord();
    const other = await startPki(lab, { name: 'other', configure: false });
    // Its root being trusted does not bring it back.
    lab.configure({ tsa: [pki.config, other.config], trust: ['trust'] });
    lists.publishDe([[lab.clock.now() + HOUR, 'withdrawn'], lists.granted]);
    const result = await nextDay();
    expect(result.renewals).toMatchObject([
      { authority: 'other', reason: expect.stringContaining('as withdrawn from') },
    ]);
    expect(result.warnings).toContainEqual(expect.stringContaining('the authority "main" is no longer used'));
    expect(METRICS.ersd_tsa_withdrawn.read(lab.status())).toEqual({ main: true, other: false });
    const asked = pki.tsa.requests.length;
    await lab.add([lab.write('new.txt')]);
    expect(pki.tsa.requests).toHaveLength(asked);
    expect(lab.show(2).chains[0].timestamps).toMatchObject([{ authority: 'other', qualified: false }]);
    expect(verified(1)).toMatchObject({
      verdict: 'valid',
      chains: [{ timestamps: [{ qualified: false, laterListing: { status: 'withdrawn' } }, { qualified: false }] }],
    });
  });

  it.each([
    ['another authority', true],
    ['the same service, which could have dated both back', false],
  ])('leaves a timestamp qualified or not that was renewed before it by %s', async (_name, isOther) => {
    const { lab, lists, verified, nextDay } = await withRecord();
    const other = await startPki(lab, { name: 'other', configure: false });
    if (isOther) lab.configure({ tsa: [other.config], trust: [other.trust] });
    await lab.pass('timestamp');
    lists.publishDe([[lab.clock.now() + HOUR, 'withdrawn'], lists.granted]);
    await nextDay();
    const firsts = [verified(1), lab.show(1)].map(({ chains }) => chains[0].timestamps[0].qualified);
    expect(firsts).toEqual([isOther, isOther]);
  });

  it('divides a class of like records at each change of status, as the verifier does', async () => {
    const { lab, lists, verified, nextDay } = await setUp();
    const start = lab.clock.now();
    for (const file of lab.files(5)) {
      await lab.add([file]);
      lab.clock.time += HOUR;
    }
    await lab.pass();
    lists.publishDe([[start + 2.5 * HOUR, 'granted'], [start + 0.5 * HOUR, 'withdrawn'], lists.granted]);
    expect((await nextDay()).unproven).toBe(2);
    expect(lab.status().states).toMatchObject({ protected: 3, unproven: 2 });
    const ids = [1, 2, 3, 4, 5];
    expect(ids.map((id) => lab.show(id).state)).toEqual([
      'protected',
      'unproven',
      'unproven',
      'protected',
      'protected',
    ]);
    expect(ids.map((id) => codesOf(lab.show(id)))).toEqual(ids.map((id) => codesOf(verified(id))));
  });
});

it('refuses any other token with requireQualified', async () => {
  const { lab, lists, nextDay } = await setUp({ tsa: { requireQualified: true } });
  lists.publishDe([[lists.granted[0], 'recognisedatnationallevel', 'TSA']]);
  expect((await lab.add(lab.files(1))).errors).toEqual([expect.stringContaining('"requireQualified" is set')]);
  lists.publishDe();
  expect((await nextDay()).stamped).toBe(1);
});

it('names the root of an authority that is not trusted, and says how to get it', async () => {
  const lab = new Lab();
  const pki = await startPki(lab);
  lab.configure({ trust: [] });
  pki.extra = [pki.root.certificate];
  const { error } = await testAuthority(lab.archive, lab.archive.config.tsa[0]);
  expect(error).toMatch(new RegExp(`"main root".*fingerprint is ${pki.root.certificate.id}.*eu: true`));
});

it.each([
  [{ trustedLists: [{}] }, 'give "eu: true", a url or a file'],
  [{ trustedLists: [{ url: 'http://127.0.0.1/tl.xml' }] }, 'needs "signers"'],
  [{ trustedLists: [{ eu: true }, { eu: true }] }, 'named twice'],
  [{ trustedLists: [{ eu: true, territories: ['Germany'] }] }, 'not a country code'],
  [{ tsa: [{ name: 'a', url: 'http://127.0.0.1/', requireQualified: true }] }, 'set "trustedLists"'],
])('refuses the settings %j', (settings, message) => {
  expect(() => loadConfig(new Lab(settings).path('ersd.yaml'))).toThrow(message);
});

it('serves the commands, and keeps the lists that a proof relied on', async () => {
  const { lab, pki, lists } = await setUp({ lab: Lab.real() });
  await lab.cli('init', 'eu', '--tsa', pki.tsa.url, '--eu');
  expect(loadConfig(lab.path('eu'))).toMatchObject({
    trust: [],
    trustedLists: [{ url: expect.stringContaining('eu-lotl.xml') }],
  });
  expect((await lab.cli('tsa', 'test')).stdout).toMatch(/Service +qualified: "Stamps" of Stamps Ltd/);
  const [file] = lab.files(1);
  await lab.add([file]);
  expect((await lab.cli('show', '1')).stdout).toContain('was qualified: "Stamps"');
  const record = lab.write('record.ers', lab.export(1));
  expect(await lab.json('verify', record, file)).toMatchObject({
    verdict: 'valid',
    chains: [{ timestamps: [{ qualified: true }] }],
  });

  const relied = [...lists.files.values()];
  const { services } = await lab.json('tsa', 'list', 'de');
  expect(services).toMatchObject([{ territory: 'DE', provider: 'Stamps Ltd', service: 'Stamps' }]);
  lists.publishEu();
  lists.publishDe([[Date.now(), 'withdrawn'], lists.granted]);
  expect((await lab.cli('tsa', 'list', '--refresh', '--save', 'lists')).stdout).toContain(
    'no qualified timestamp service',
  );
  const saved = readdirSync(lab.path('lists')).map((name) => readFileSync(lab.path('lists', name), 'utf8'));
  expect(saved.sort()).toEqual([...relied, ...lists.files.values()].sort());
  const offline = await lab.json('verify', record, file, '--trusted-list', 'lists', '--list-signer', 'commission.pem');
  expect(offline).toMatchObject({
    verdict: 'valid',
    warnings: expect.arrayContaining([expect.objectContaining({ code: 'service-withdrawn-since' })]),
  });
});

it('is heard by a daemon, whose two threads go by the same lists', async () => {
  const { lab, lists } = await withRecord({ lab: Lab.real() });
  const daemon = await lab.daemon();
  expect(await daemon.metric('ersd_records{state="protected"}')).toBe(1);
  expect(await daemon.metric('ersd_trusted_list_up{list="1/DE"}')).toBe(1);
  lists.publishDe([[Date.now() - HOUR, 'withdrawn'], lists.granted]);
  daemon.child.kill('SIGHUP');
  await eventually(async () => expect(await daemon.metric('ersd_records{state="unproven"}')).toBe(1));
  expect(await daemon.metric('ersd_withdrawn_records')).toBe(1);
});

it('takes only a policy that one of policySigners has signed', async () => {
  const lab = new Lab();
  const publisher = listSigner('publisher');
  const algorithm = (name, id) =>
    `<Algorithm><AlgorithmIdentifier><Name>${name}</Name><ObjectIdentifier>${id}</ObjectIdentifier></AlgorithmIdentifier><Evaluation><Validity></Validity></Evaluation></Algorithm>`;
  const ecdsa = algorithm('ECDSA', '1.2.840.10045.2.1');
  const expired = listSigner('expired', Date.now() - 2 * YEAR, undefined, YEAR);
  const policy = (name, more = ecdsa) =>
    `<SecuritySuitabilityPolicy xmlns="urn:ietf:params:xml:ns:dssc"><PolicyName><Name>${name}</Name></PolicyName>${more}${algorithm('SHA-256', '2.16.840.1.101.3.4.2.1')}</SecuritySuitabilityPolicy>`;
  const yaml = lab.read('policy.yaml');
  lab.configure({ policySigners: [lab.write('publisher.pem', publisher.pem + expired.pem)] });
  expect(() => lab.archive).toThrow('not a signed XML policy');
  lab.write('policy.yaml', signXml(policy('Good'), publisher, { keyInfo: false }));
  expect((await lab.pass()).policyRejected).toBeNull();
  expect(lab.archive.inForce.policy.warnings).toEqual([]);
  for (const [text, cause] of [
    [yaml, 'not a signed XML policy'],
    [policy('Bad'), 'it is not signed'],
    [signXml(policy('Bad', ''), publisher), 'rests on ecdsa secp256r1 with sha256'],
    [signXml(policy('Bad').replaceAll('<Validity>', '$&<End>2020-12-31</End>'), publisher), 'itself does not accept'],
    [signXml(policy('Bad', `<NextUpdate>2020-01-01T00:00:00Z</NextUpdate>${ecdsa}`), publisher), 'due for an update'],
    [signXml(policy('Bad'), expired), 'its signer "expired" expired'],
    [signXml(policy('Bad'), listSigner('publisher')), 'is not under "policySigners"'],
    [signXml(policy('Good'), publisher).replace('Good', 'Bad'), 'changed after it was signed'],
  ]) {
    lab.write('policy.yaml', text);
    await lab.close();
    expect(lab.status().policy).toMatchObject({ name: 'Good', rejected: expect.stringContaining(cause) });
  }
  expect((await lab.cli('policy', 'check')).stderr).toContain('changed after it was signed');

  // `verify` takes a signed policy that is past its next update, and tells of that in the verdict.
  lab.write('policy.yaml', signXml(policy('Old', `<NextUpdate>2020-01-01T00:00:00Z</NextUpdate>${ecdsa}`), publisher));
  const other = Lab.real({ digests: ['sha256'] });
  const [data] = other.files(1);
  await other.add([data]);
  lab.configure({ trust: [lab.write('root.der', other.archive.trust[0].bytes)] });
  const report = await lab.json('verify', lab.write('a.ers', other.export(1)), data, '--config', 'ersd.yaml');
  expect(report.verdict).toBe('indeterminate');
  expect(codesOf(report)).toEqual(['policy-stale']);
});
