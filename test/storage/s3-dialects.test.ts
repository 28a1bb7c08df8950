// What Ceph's gateway cannot show, against small servers that answer as other stores do.
import { describe, expect, it } from 'vitest';
import '../support/servers/ceph.js';
import { Lab } from '../support/lab.js';
import { ersd } from '../support/process.js';
import { serve } from '../support/servers/server.js';

const CONTENT = '0123456789'.repeat(500);
const HEADERS = { etag: '"tag"', 'last-modified': 'Wed, 01 Jan 2020 00:00:00 GMT', 'content-length': CONTENT.length };

const listing = (keys, next = '') =>
  `<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>${next !== ''}</IsTruncated><NextContinuationToken>${next}</NextContinuationToken>${keys
    .map(
      (key) =>
        `<Contents><Key>${key}</Key><ETag>"tag"</ETag><Size>${CONTENT.length}</Size><LastModified>2020-01-01T00:00:00.750Z</LastModified></Contents>`,
    )
    .join('')}</ListBucketResult>`;

async function storeWith({
  region = 'us-east-1',
  list = (_token) => listing(['x']),
  get = (response) => response.writeHead(200, HEADERS).end(CONTENT),
}) {
  const server = await serve((_body, { url, headers }, response) => {
    if (!headers.authorization.includes(region))
      return void response.writeHead(301, { 'x-amz-bucket-region': region }).end();
    const query = new URL(url, 'http://127.0.0.1').searchParams;
    return query.has('list-type') ? list(query.get('continuation-token')) : void get(response);
  });
  const lab = new Lab({
    s3: { endpoint: server.url, region: 'us-east-1' },
    watch: 's3://bucket/',
    reading: { stall: '2s' },
  });
  return { server, lab };
}

describe('a store', () => {
  it('may list a space as a plus sign, and send a page that is empty', async () => {
    const pages = { null: listing([], 'one'), one: listing(['a+b%2Bc%2520'], 'two'), two: listing([]) };
    const { lab, server } = await storeWith({ list: (token) => pages[token] });
    expect((await lab.pass()).added).toBe(1);
    expect((await lab.pass()).added).toBe(0);
    expect(lab.show(1).paths).toEqual(['s3://bucket/a b+c%20']);
    expect(server.requests.filter(({ url }) => url.startsWith('/bucket/a%20b%2Bc%2520?'))).toHaveLength(1);
  });

  it('whose listing goes round in a circle is given up, and nothing is missing', async () => {
    let next = '';
    const { lab } = await storeWith({ list: () => listing(next ? ['a'] : ['a', 'z/b'], next) });
    await lab.pass();
    next = 'same';
    expect((await lab.pass()).failed).toMatchObject([{ message: expect.stringContaining('does not go on') }]);
    expect(lab.status().missing).toBe(0);
  });

  it.each([
    ['the same object', '"tag"', CONTENT],
    ['another object', '"other"', [...CONTENT].reverse().join('')],
  ])('may ignore a range and a condition, and send all of %s', async (_, etag, content) => {
    let reads = 0;
    const get = (response) =>
      reads++ === 0
        ? response.writeHead(200, HEADERS).write(CONTENT.slice(0, 703), () => response.socket.end())
        : response.writeHead(200, { ...HEADERS, etag }).end(content);
    const { lab } = await storeWith({ get });
    await lab.pass();
    expect(lab.verifyBytes(lab.export(1), [lab.write('copy', content)]).verdict).toBe('valid');
  });

  it('may name another region for the bucket, which then holds for all requests', async () => {
    const { lab, server } = await storeWith({ list: () => listing(['a', 'b', 'c']), region: 'eu-north-1' });
    expect(await lab.pass()).toMatchObject({ added: 3, failed: [] });
    expect(server.requests.filter(({ headers }) => headers.authorization.includes('us-east-1'))).toHaveLength(1);
  });

  it('may send XML byte by byte at first', async () => {
    const xml = `\ufeff<a  b='1'>${'x'.repeat(2000)}</a>`;
    const bytes = Buffer.from(xml);
    const get = (response) =>
      response
        .writeHead(200, { ...HEADERS, 'content-length': bytes.length })
        .write(bytes.subarray(0, 1), () => setTimeout(() => response.end(bytes.subarray(1)), 50));
    const { lab } = await storeWith({ get });
    lab.configure({ syntax: 'xml' });
    await lab.pass();
    expect(lab.sql('SELECT reading FROM objects')).toEqual([{ reading: 'c14n-comments' }]);
  });
});

describe('the settings for S3', () => {
  it.each([
    [{ watch: 'https://example.org/x' }, 's3://bucket/prefix/'],
    [{ backup: { to: 's3://' } }, 's3://bucket/prefix/'],
    [{ s3: { accessKeyFile: 'id' } }, 'or neither'],
    [{ s3: { endpoint: 'http://me:hidden@127.0.0.1' } }, 'must hold no password'],
  ])('refuse %j', (settings, message) => {
    expect(() => new Lab(settings).archive).toThrow(message);
  });

  it('name a secret file that is missing, once', async () => {
    const { lab, server } = await storeWith({});
    lab.configure({ s3: { ...lab.settings.s3, accessKeyFile: 'id', secretKeyFile: 'secret' } });
    expect((await lab.pass()).failed).toEqual([
      { path: 's3://bucket', message: `${lab.path('id')}: no such file or folder` },
    ]);
    expect(server.requests).toEqual([]);
  });

  it('come from init, and load no SDK until a bucket is named', async () => {
    const { lab } = await storeWith({});
    expect(await lab.cli('init', 'new', '--watch', 's3://bucket/in/')).toMatchObject({ status: 0, stderr: '' });
    expect(String(lab.read('new/ersd.yaml'))).toContain('watch: ["s3://bucket/in/"]');
    const loads = async (path) =>
      /@aws-sdk|@smithy/.test((await ersd(['add', path], { cwd: lab.folder, env: { NODE_DEBUG: 'module' } })).stderr);
    expect(await loads(lab.write('file'))).toBe(false);
    expect(await loads('s3://bucket/')).toBe(true);
  });
});
