// The yardstick: 32 readers fetch objects with the SDK, and take the two hashes that a renewal needs.
import { createHash } from 'node:crypto';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { clientAt } from '../test/support/servers/ceph.js';

const [endpoint, Bucket, count] = process.argv.slice(2);
const client = clientAt(endpoint);
let next = 0;
let bytes = 0;

async function reader() {
  while (next < Number(count)) {
    const { Body } = await client.send(new GetObjectCommand({ Bucket, Key: String(next++) }));
    const hashes = ['sha256', 'sha512'].map((name) => createHash(name));
    for await (const chunk of Body) {
      for (const hash of hashes) hash.update(chunk);
      bytes += chunk.length;
    }
    for (const hash of hashes) hash.digest();
  }
}

await Promise.all(Array.from({ length: 32 }, reader));
console.log(bytes);
