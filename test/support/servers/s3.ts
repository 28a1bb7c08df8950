// Buckets in a real object store, and a proxy in front of it that can be made to misbehave.
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import * as sdk from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, it, onTestFinished } from 'vitest';
import { clientAt, hasCeph, startCeph } from './ceph.js';
import { hasSeaweedFs, startSeaweedFs } from './seaweedfs.js';

let store: { endpoint: string; port: number; stop(): Promise<void> };
let client: sdk.S3Client;
let buckets = 0;

function describeWith(start, name, body) {
  return describe(name, () => {
    beforeAll(async () => {
      store = await start();
      client = clientAt(store.endpoint);
    });
    afterAll(() => store?.stop());
    body();
  });
}

export function describeWithCeph(name, body) {
  if (!hasCeph && process.env.CI) throw new Error('Ceph is missing; install radosgw, ceph-mon and ceph-osd');
  if (!hasCeph) return it.skip(`${name} (skipped: radosgw, ceph-mon and ceph-osd are not installed)`);
  // Short pages, so that few keys make several.
  return describeWith(() => startCeph({ users: ['owner', 'reader'], pageSize: 3 }), name, body);
}

/** `body` is told whether the store is Ceph. */
export function describeWithEachStore(name, body) {
  describeWithCeph(`${name}, in Ceph`, () => body(true));
  if (hasSeaweedFs) describeWith(startSeaweedFs, `${name}, in SeaweedFS`, () => body(false));
  else it.skip(`${name}, in SeaweedFS (skipped: weed is not installed)`);
}

export const refuse = (response, status, code) =>
  response.writeHead(status, { 'content-type': 'application/xml' }).end(`<Error><Code>${code}</Code></Error>`);

export class Bucket {
  name = `bucket-${++buckets}`;
  /** What has come through the proxy. */
  requests = [];
  /** Gets `{ method, key, query, headers, response, pass }`. Unless it returns something, the request is passed on. */
  meddle;
  s3;

  static async make(contents = {}, settings = {}) {
    const bucket = new Bucket();
    await bucket.ask('CreateBucket', settings);
    await bucket.putAll(contents);
    const proxy = createServer((request, response) => bucket.handle(request, response));
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void proxy.close().closeAllConnections());
    bucket.s3 = { endpoint: `http://127.0.0.1:${proxy.address().port}`, region: 'us-east-1', pathStyle: true };
    return bucket;
  }

  path = (key = '') => `s3://${this.name}/${key}`;
  ask = (command, input = {}) =>
    client.send(new (Reflect.get(sdk, `${command}Command`))({ Bucket: this.name, ...input }));
  put = (Key, Body = `content of ${Key}`) => this.ask('PutObject', { Key, Body });
  get = async (Key) => Buffer.from(await (await this.ask('GetObject', { Key })).Body.transformToByteArray());
  remove = (Key, VersionId?) => this.ask('DeleteObject', { Key, VersionId });

  keepVersions = () => this.ask('PutBucketVersioning', { VersioningConfiguration: { Status: 'Enabled' } });

  async keys(Prefix = '') {
    const keys = [];
    for await (const { Contents = [] } of sdk.paginateListObjectsV2({ client }, { Bucket: this.name, Prefix }))
      keys.push(...Contents.map(({ Key }) => Key));
    return keys;
  }

  putAll(contents) {
    const entries = Array.isArray(contents) ? contents.map((key) => [key]) : Object.entries(contents);
    return Promise.all(entries.map(([key, body]) => this.put(key, body)));
  }

  /** The requests that `work` makes. */
  async during(work) {
    this.requests = [];
    await work();
    return this.requests;
  }

  handle(request, response) {
    const { method, url, headers } = request;
    const [path, query] = url.split('?');
    const seen = {
      method,
      headers,
      key: decodeURIComponent(path.split('/').slice(2).join('/')),
      query: new URLSearchParams(query),
    };
    this.requests.push(seen);
    const pass = (relay = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers))) =>
      request.pipe(
        forward({ host: '127.0.0.1', port: store.port, method, path: url, headers }, relay).on('error', () =>
          response.destroy(),
        ),
      );
    if (!this.meddle?.({ ...seen, response, pass })) pass();
  }
}
