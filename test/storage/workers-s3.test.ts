import { expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { Lab, shapeOf } from '../support/lab.js';
import { describeRedis, startRedis, startWorker } from '../support/servers/redis.js';
import { Bucket, describeWithCeph } from '../support/servers/s3.js';

describeRedis('workers', () =>
  describeWithCeph('on a bucket', () => {
    it('read each object once, in the version that was protected', async () => {
      const bucket = await Bucket.make();
      await bucket.keepVersions();
      await bucket.putAll(['data/a', 'data/b c+%é', 'data/d', 'data-other/e']);
      const lab = Lab.real({
        s3: bucket.s3,
        workers: { redis: (await startRedis()).url, roots: [bucket.path('data/')] },
      });
      const worker = await startWorker(lab);
      expect(await lab.add([`s3://${bucket.name}`])).toMatchObject({ added: 4, failed: [] });
      expect(await lab.add([`s3://${bucket.name}`])).toMatchObject({ unchanged: 4 });
      await bucket.put('data/a', 'overwritten');
      const requests = await bucket.during(() => lab.pass('hash-tree'));
      expect(requests.filter(({ key }) => key).map(({ method }) => method)).toEqual(Array(4).fill('GET'));
      expect([1, 2, 3, 4].map((id) => shapeOf(lab.show(id)))).toEqual(Array(4).fill('sha256:1 sha512:1'));
      expect(worker.asked.length).toBe(6);
      expect(lab.status().workers.filesRead).toEqual({ workers: 6, daemon: 0 });
      lab.configure({ workers: undefined });
      expect(await auditAll(lab.archive)).toEqual({ checked: 4, failed: [] });
    });
  }),
);
