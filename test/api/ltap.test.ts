import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { REQUEST_TYPE, RESPONSE_TYPE, unwrap, wrap } from '../../src/api/ltap/envelope.js';
import { OPERATIONS, readResponse, writeRequest } from '../../src/api/ltap/messages.js';
import { metaItems, textOf, valuesOf } from '../../src/api/ltap/metadata.js';
import { digestObject, submitAll } from '../../src/archive/add/submit.js';
import { oid, sequence, text } from '../../src/codec/der/writer.js';
import { hash } from '../../src/pki/digests.js';
import { apiLab, startApi, TOKENS } from '../support/api.js';
import { TSA_EXTENSIONS } from '../support/pki/parts.js';
import { issue, issueCa } from '../support/pki/pki.js';
import { eventually } from '../support/process.js';

const names = sequence(text('test', 0x82));
const imprintOf = (data) => ({ digest: 'sha512', hash: hash('sha512', data) });

function message(serviceType, data = {}, information = {}) {
  const fixed = {
    servicePolicyInfo: sequence(oid('2.999.5')),
    requestorID: names,
    serviceID: names,
    bindingInfo: [],
    nonce: Buffer.from('nonce'),
  };
  return wrap(
    writeRequest({
      information: { ...fixed, serviceType, ...information },
      data: { metaData: [], ...data },
      transactionIdentifier: 'tx',
    }),
    undefined,
  );
}

async function startLtap(lab = apiLab()) {
  const api = await startApi(lab);
  const post = (body, { headers = {}, ...options } = {}) =>
    api.call('POST', '/ltap', { body, headers: { 'content-type': REQUEST_TYPE, ...headers }, ...options });
  const send = async (body, options = {}) => {
    const reply = await post(body, options);
    expect(reply.status).toBe(200);
    expect(reply.headers.get('content-type')).toEqual(RESPONSE_TYPE);
    return readResponse(unwrap(reply.bytes, undefined, Date.now()));
  };
  const client = (...args) =>
    lab.cli('ltap', ...args, '--url', `${api.daemon.url}/ltap`, '--token-file', 'write.token', '--json');
  return { ...api, post, send, client, ask: (...args) => send(message(...args)) };
}

describe('LTAP', () => {
  it('keeps the retention, syntax and metadata of a repeated request, or refuses it', async () => {
    const { ask, stamped, lab } = await startLtap();
    const imprint = imprintOf('contract');
    const first = { keepUntil: '2090-01-01', syntax: 'xml' };
    const archive = async (data, options = {}, meta = {}) => {
      const { notice, data: got } = await ask(
        'archive',
        { ...data, metaData: metaItems(meta) },
        { bindingInfo: metaItems(options) },
      );
      return notice.status === 'rejection' ? 'refused' : textOf(got.metaData, 'reference');
    };
    expect(await archive({ raw: Buffer.from('contract'), imprint }, first, { case: 'A' })).toBe('1');
    await stamped(1);
    const changes = [
      [{ ...first, keepUntil: '2099-01-01' }, { case: 'A' }],
      [{ ...first, syntax: 'asn1' }, { case: 'A' }],
      [first, { case: 'B' }],
    ];
    for (const data of [{ imprint }, { reference: '1' }, { artifact: 'T1' }]) {
      expect(await archive(data)).toBe('1');
      expect(await archive(data, first, { case: 'A' })).toBe('1');
    }
    for (const [index, change] of changes.entries()) {
      expect(await archive({ reference: '1' }, ...change)).toBe('refused');
      expect(await archive({ imprint }, ...change)).toEqual(String(index + 2));
    }
    expect(lab.show(2).keepUntil.slice(0, 10)).toBe('2099-01-01');
    expect(lab.show(3).syntax).toBe('asn1');
    for (const options of [
      { keepuntil: '2099-01-01' },
      { keepUntil: Buffer.from('2099') },
      { syntax: ['xml', 'asn1'] },
    ]) {
      expect(await archive({ imprint }, options)).toBe('refused');
    }
  });

  it('passes on the warning about XML that gets an ASN.1 record, and so does the JSON API', async () => {
    const { client, call, ask, lab } = await startLtap();
    const warnings = [expect.stringMatching(/^object 0: .*ASN.1 record.*DOCTYPE/)];
    const { json } = await client('archive', lab.write('a.xml', '<!DOCTYPE a><a/>'), '--syntax', 'xml');
    expect(json).toMatchObject({ status: 'granted', syntax: 'asn1', warnings });
    const again = await ask('archive', { artifact: 'T1' }, { bindingInfo: metaItems({ syntax: 'xml' }) });
    expect(again.notice.status).toBe('granted');
    expect((await call('POST', '/v1/records?syntax=xml', { body: '<!DOCTYPE b><b/>' })).json).toMatchObject({
      warnings,
    });
  });

  it('answers only about the data that was asked about, and so does the JSON API', async () => {
    const { ask, stamped, call, lab } = await startLtap();
    const sha3 = (data) => ({ digest: 'sha3-384', hash: hash('sha3-384', data) });
    await ask('archive', { raw: Buffer.from('pay 100') });
    await stamped(1);
    await lab.pass('hash-tree');
    const ways = (data) => [
      { reference: '1', imprint: imprintOf(data) },
      { artifact: 'T1', imprint: sha3(data) },
    ];
    for (const operation of ['archive', 'status', 'export', 'verify', 'delete']) {
      for (const way of ways('pay 1000000')) {
        expect((await ask(operation, way)).notice.status, operation).toBe('rejection');
      }
    }
    for (const way of ways('pay 100')) {
      expect(textOf((await ask('verify', way)).data.metaData, 'verdict')).toBe('valid');
    }
    const submitted = { digest: 'sha256', hash: hash('sha256', 'pay 100') };
    expect((await ask('verify', { raw: Buffer.from('pay 1000000'), imprint: submitted })).notice.status).toBe(
      'rejection',
    );
    const json = { data: btoa('pay 100'), digests: { sha512: hash('sha512', 'pay 1000000').toString('hex') } };
    expect((await call('POST', '/v1/records/1/verify', { json })).status).toBe(422);
  });

  it('answers ARCHIVE with waiting and an artifact, takes every kind of retry, and then gives a reference', async () => {
    const { lab, ask, storedFiles } = await startLtap(apiLab({ batch: { delay: '1h' } }));
    const data = { raw: Buffer.from('data'), imprint: imprintOf('data') };
    const first = await ask('archive', data);
    expect(first).toMatchObject({
      notice: { status: 'waiting', transactionIdentifier: 'tx' },
      data: { artifact: 'T1' },
    });
    expect(first.information).toMatchObject({
      nonce: Buffer.from('nonce'),
      serviceType: 'archive',
      requestorID: names,
    });
    expect(first.information.nextTime).toBeGreaterThan(first.information.requestTime);
    const retries = [data, { imprint: data.imprint }, { artifact: 'T1' }];
    const serials = new Set([first.information.serial]);
    for (const retry of retries) {
      const response = await ask('archive', retry);
      expect(response).toMatchObject({ notice: { status: 'waiting' }, data: { artifact: 'T1' } });
      serials.add(response.information.serial);
    }
    expect((await ask('export', { reference: '1' })).notice.status).toBe('waiting');
    expect(valuesOf((await ask('listids', { artifact: 'T0' })).data.metaData, 'references')).toEqual([]);

    await lab.pass();
    for (const retry of retries) {
      expect(await ask('archive', retry)).toMatchObject({ notice: { status: 'granted' }, data: { reference: '1' } });
    }
    expect(valuesOf((await ask('listids', { artifact: 'T0' })).data.metaData, 'references')).toEqual(['T1']);
    expect(serials.size).toBe(4);
    expect(lab.status().records).toBe(1);
    expect(storedFiles().length).toBe(1);
    expect(textOf((await ask('status', { imprint: data.imprint })).data.metaData, 'state')).toBe('protected');
  });

  it('has a client for all six operations', async () => {
    const { lab, daemon, client, storedFiles } = await startLtap();
    const [file, other] = lab.files(2);
    expect((await client('archive', file, '--meta', 'title=Größe', '--syntax', 'xml')).json).toMatchObject({
      status: 'granted',
      reference: '1',
      syntax: 'xml',
    });
    expect((await client('archive', file, other)).json).toMatchObject({ reference: '2' });
    expect(
      (await client('archive', '--digest', `sha256:${hash('sha256', 'unseen').toString('hex')}`)).json,
    ).toMatchObject({ reference: '3' });
    expect((await client('status', '1')).json).toMatchObject({ state: 'protected', existedAt: expect.any(String) });
    expect((await client('listids')).json.references).toEqual(['1', '2', '3']);
    expect((await client('export', '1', '--out', 'a.er.xml', '--data-out', 'back')).json).toMatchObject({
      title: 'Größe',
    });
    expect(lab.read('back')).toEqual(lab.read('data/0000.txt'));
    expect(lab.verifyBytes(lab.read('a.er.xml'), [file]).verdict).toBe('valid');
    expect(lab.show(1).objects.length).toBe(2);
    await client('export', '2', '--out', 'b.ers', '--data-out', 'member');
    expect(lab.verifyBytes(lab.read('b.ers'), [lab.path('member.1'), lab.path('member.2')]).verdict).toBe('valid');

    expect(await client('verify', '2')).toMatchObject({ status: 0, json: { verdict: 'valid' } });
    lab.write(lab.show(2).paths[0].slice(lab.folder.length), 'rotten');
    expect(await client('verify', '2')).toMatchObject({ status: 1, json: { verdict: 'invalid' } });
    for (const _ of [1, 2]) expect((await client('delete', '2')).json.status).toBe('granted');
    expect((await daemon.logged('record deleted')).client).toBe('write-client');
    expect(storedFiles().length).toBe(4);
    expect(await client('status', '2')).toMatchObject({ status: 1, stderr: expect.stringContaining('not-found') });

    await lab.pass('hash-tree');
    expect((await client('status', '3')).json).toMatchObject({ blocked: 'needs-data' });
    await client('archive', lab.write('shown', 'unseen'), '--present', '3');
    await eventually(() => expect(lab.show(3).digest).toBe('sha512'));
    expect(storedFiles()).toHaveLength(4);
  });

  it('pages LISTIDS with "more", and takes a range of time', async () => {
    const lab = apiLab();
    lab.archive.store.transaction(() => {
      for (let index = 0; index < 1500; index++) {
        submitAll(lab.archive, [{ client: '', objects: [digestObject({ sha256: hash('sha256', `${index}`) })] }]);
      }
    });
    const { ask, client } = await startLtap(lab);
    const page = async (...args) => {
      const { notice, data } = await ask('listids', ...args);
      return [notice.status, valuesOf(data.metaData, 'references').length, data.reference];
    };
    expect(await page()).toEqual(['more', 1000, '1000']);
    expect(await page({ reference: '1000' })).toEqual(['granted', 500, '1500']);
    expect(await page({}, { nextTime: 1000 })).toEqual(['granted', 0, undefined]);
    expect((await page({}, { startTime: 1000 }))[0]).toBe('more');
    expect((await client('listids')).json.references).toHaveLength(1500);
  });

  it('gives an error notice for what it cannot read, and a rejection for what it will not do', async () => {
    const { lab, send, ask, post } = await startLtap();
    let nested = 'deep';
    for (let depth = 0; depth < 20; depth++) nested = { type: 'a', values: [nested] };
    for (const [body, cause] of [
      [Buffer.from('nonsense'), 'malformed'],
      [message('status').subarray(0, 40), 'truncated'],
      [message('archive', { raw: Buffer.from('x'), metaData: [nested] }), 'nests deeper than 16'],
    ]) {
      expect(await send(body)).toEqual({
        notice: { status: 'rejection', errorInformation: expect.stringContaining(cause as string) },
      });
    }
    for (const [args, cause] of [
      [['archive'], 'give data or a digest'],
      [['archive', { raw: Buffer.from('a'), imprint: imprintOf('b') }], 'does not have the digest'],
      [['archive', { raw: Buffer.from('a') }, { bindingInfo: metaItems({ syntax: 'json' }) }], 'syntax must be'],
      [['status', { reference: '../ersd.db' }], 'no such record'],
      [['verify'], 'name the data'],
      [[{ oid: '2.999.7' }], 'extended service'],
    ]) {
      expect(await ask(...args)).toMatchObject({
        information: { nonce: Buffer.from('nonce') },
        notice: { status: 'rejection', errorInformation: expect.stringContaining(cause) },
      });
    }
    expect((await post('<x/>', { headers: { 'content-type': `${REQUEST_TYPE}+xml` } })).status).toBe(415);
    expect((await post(gzipSync(Buffer.alloc(33 * 2 ** 20)), { headers: { 'content-encoding': 'gzip' } })).status).toBe(
      413,
    );
    expect(lab.status().records).toBe(0);
  });

  it('needs the write role for ARCHIVE and DELETE only', async () => {
    const { post } = await startLtap();
    for (const operation of OPERATIONS) {
      expect((await post(message(operation, { reference: '1' }), { as: 'read' })).status, operation).toBe(
        ['archive', 'delete'].includes(operation) ? 403 : 200,
      );
    }
  });

  it('takes a gzipped, chunked body after 100 Continue', async () => {
    const { raw, lab } = await startLtap();
    const body = gzipSync(message('archive', { raw: Buffer.from('packed') }));
    const head = `Authorization: Bearer ${TOKENS.write}\nContent-Type: ${REQUEST_TYPE}\nContent-Encoding: gzip\nTransfer-Encoding: chunked\nExpect: 100-continue`;
    const connection = raw(`POST /ltap HTTP/1.1\nHost: x\n${head}\n\n`);
    await eventually(() => expect(connection.received).toContain('100 Continue'));
    connection.socket.write(
      Buffer.concat([Buffer.from(`${body.length.toString(16)}\r\n`), body, Buffer.from('\r\n0\r\n\r\n')]),
    );
    await eventually(() => expect(lab.verify(1, { data: ['packed'] }).verdict).toBe('valid'));
  });

  it('signs its responses and demands signed requests, when so configured', async () => {
    const lab = apiLab({ ltap: { signing: { certificate: 'server.pem', key: 'server.key' }, clientCa: 'ca.pem' } });
    const ca = issueCa('ca', undefined, Date.now());
    lab.write('ca.pem', ca.pem);
    for (const [name, issuer] of [
      ['server', ca],
      ['client', ca],
      ['stranger', undefined],
    ] as const) {
      const { pem, keyPem } = issue(name, issuer, Date.now(), { extensions: [TSA_EXTENSIONS[0]] });
      lab.write(`${name}.pem`, pem);
      lab.write(`${name}.key`, keyPem);
    }
    const { client } = await startLtap(lab);
    const signedBy = (name) => ['--sign-certificate', `${name}.pem`, '--sign-key', `${name}.key`];
    expect((await client('archive', 'ca.pem', ...signedBy('client'), '--trust', 'ca.pem')).json).toMatchObject({
      status: 'granted',
    });
    expect((await client('listids')).stderr).toContain('the message is not signed');
    expect((await client('listids', ...signedBy('stranger'))).stderr).toContain('rejected the request: signature');
    expect(await client('listids', ...signedBy('client'), '--trust', 'stranger.pem')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('no valid signer'),
    });
  });
});
