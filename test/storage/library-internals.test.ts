// Names that ersd takes from its libraries, though they are not documented. A new version that changes one fails here.
import { once } from 'node:events';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { describe, expect, it, onTestFinished } from 'vitest';
import { clientFor, REMOVED_MIDDLEWARE } from '../../src/storage/s3/client.js';
import { RequestSlot } from '../../src/storage/s3/request-slot.js';
import { Keys, redisOptions } from '../../src/storage/workers/redis.js';
import '../support/servers/ceph.js';
import { describeRedis, startRedis } from '../support/servers/redis.js';
import { deadServer, serve } from '../support/servers/server.js';

describe("the AWS SDK's", () => {
  it('middleware has the names by which ersd removes and replaces some', async () => {
    const { url: endpoint } = await deadServer();
    const { middlewareStack: stock } = new S3Client({ endpoint, region: 'us-east-1' });
    const { middlewareStack: ours } = clientFor({ endpoint });
    for (const name of [...REMOVED_MIDDLEWARE, 'retryMiddleware'])
      expect(stock.remove(name), `${name} in the SDK`).toBe(true);
    for (const name of REMOVED_MIDDLEWARE) expect(ours.remove(name), `${name} in ersd's client`).toBe(false);
  });

  it('resolved middleware serves request after request as `send` would, and can be aborted', async () => {
    const { url, requests } = await serve((_, request) => (request.url.includes('hangs') ? undefined : 'content'));
    const client = clientFor({ endpoint: url, pathStyle: true });
    onTestFinished(() => client.destroy());
    const slot = new RequestSlot(client);
    const inputs = [
      { Bucket: 'bucket', Key: 'a', Range: 'bytes=0-3', IfMatch: '"tag"' },
      { Bucket: 'bucket', Key: 'b c', VersionId: 'null' },
    ];
    for (const get of [(input) => slot.get(input), (input) => client.send(new GetObjectCommand(input))]) {
      for (const input of inputs) expect(await (await get(input)).Body.transformToString()).toBe('content');
    }
    const seen = requests.map(({ url, headers }) => ({
      url,
      range: headers.range,
      names: Object.keys(headers).sort(),
    }));
    expect(seen.slice(0, 2)).toEqual(seen.slice(2));

    const hanging = slot.get({ Bucket: 'bucket', Key: 'hangs' });
    slot.abort();
    await expect(hanging).rejects.toMatchObject({ name: 'AbortError' });
  });
});

describeRedis('in Redis', () => {
  it('BullMQ keeps waiting and active jobs in the lists that ersd counts them by', async () => {
    const config = { redis: (await startRedis()).url, name: 'test' };
    const [connection, keys] = [new Redis(redisOptions(config)), new Keys(config)];
    const idsIn = (state) => connection.lrange(keys.jobs(state), 0, -1);
    const queue = new Queue(keys.queue, { connection, prefix: keys.prefix });
    const worker = new Worker(keys.queue, null, { connection, prefix: keys.prefix, autorun: false });
    try {
      for (const jobId of ['first', 'second']) await queue.add('hash', '', { jobId });
      await worker.getNextJob('token');
      expect({ wait: await idsIn('wait'), active: await idsIn('active') }).toEqual({
        wait: ['second'],
        active: ['first'],
      });
    } finally {
      await Promise.all([worker.close(true), queue.close()]);
      connection.disconnect();
    }
  });

  it("ioredis closes the socket of ersd's connector, and reports that socket's error", async () => {
    const open = new Redis(redisOptions({ redis: (await startRedis()).url }));
    await open.ping();
    const closed = once(open.stream, 'close');
    open.disconnect();
    await closed;

    const refused = new Redis({
      ...redisOptions({ redis: `redis://${(await deadServer()).host}` }),
      retryStrategy: () => null,
    });
    expect(await new Promise((resolve) => refused.on('error', resolve))).toMatchObject({ code: 'ECONNREFUSED' });
  });
});
