// A bucket that exists only as a formula: each object holds its own key. "serve" answers for it on loopback, and
// "fill" gives the archive in this folder its records without a request for each.
import { hash } from 'node:crypto';
import { createServer } from 'node:http';

const [task, ...numbers] = process.argv.slice(2);
const [count, perPrefix] = numbers.map(Number);
const WRITTEN = new Date('2020-01-01');

const digits = (number) => String(number).padStart(8, '0');
const keyAt = (index) => `records/case-${digits(Math.floor(index / perPrefix))}/document-${digits(index)}.pdf`;
const tagOf = (key) => `"${hash('md5', key)}"`;
const keysFrom = (first, most) => Array.from({ length: Math.min(most, count - first) }, (_, at) => keyAt(first + at));

function listing(query) {
  const first = Number(query.get('continuation-token') ?? 0);
  const keys = keysFrom(first, Number(query.get('max-keys') ?? 1000));
  const next = first + keys.length;
  const contents = keys.map(
    (key) =>
      `<Contents><Key>${key}</Key><LastModified>${WRITTEN.toISOString()}</LastModified><ETag>${tagOf(key).replaceAll('"', '&quot;')}</ETag><Size>${key.length}</Size><StorageClass>STANDARD</StorageClass></Contents>`,
  );
  const more = next < count ? `<NextContinuationToken>${next}</NextContinuationToken>` : '';
  return `<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>${next < count}</IsTruncated>${more}${contents.join('')}</ListBucketResult>`;
}

function serve() {
  const counts = { listings: 0, others: 0 };
  const server = createServer(({ url }, response) => {
    const { pathname, searchParams } = new URL(url, 'http://127.0.0.1');
    if (pathname === '/counts') return response.end(JSON.stringify(counts));
    const isListing = searchParams.has('list-type');
    counts[isListing ? 'listings' : 'others']++;
    if (isListing) return response.end(listing(searchParams));
    const key = pathname.slice('/synthetic/'.length);
    response.writeHead(200, { etag: tagOf(key), 'last-modified': WRITTEN.toUTCString(), 'content-length': key.length });
    response.end(key);
  });
  server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
  process.stdin.on('end', () => process.exit()).resume();
}

async function fill() {
  const { protect } = await import('../dist/archive/add/add.js');
  const { closeArchive, openArchive } = await import('../dist/archive/open.js');
  const { loadConfig } = await import('../dist/config/load.js');
  const { locate } = await import('../dist/storage/location.js');
  const { statFrom } = await import('../dist/storage/s3/object.js');
  const { withReport } = await import('../dist/context/run.js');
  const top = 's3://synthetic/';
  const statOf = (key) => statFrom({ ETag: tagOf(key), LastModified: WRITTEN }, key.length);
  const archive = openArchive(loadConfig('ersd.yaml'));
  archive.storage.walk = async function* () {
    for (let first = 0; first < count; first += 1000) {
      yield keysFrom(first, 1000).map((key) => ({ path: top + key, ...locate(top + key), stat: statOf(key) }));
    }
  };
  archive.storage.hash = async (jobs) =>
    jobs.map(({ path, digests }) => {
      const key = path.slice(top.length);
      const hashes = Object.fromEntries(digests.map((digest) => [digest, hash(digest, key, 'buffer')]));
      return { ...statOf(key), readings: [{ reading: 'bytes', hashes }] };
    });
  // No folder is under this root, so nothing is looked for after the walk.
  await protect(withReport(archive), { paths: ['s3://elsewhere'] });
  await closeArchive(archive);
}

await { serve, fill }[task]();
