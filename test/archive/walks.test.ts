// Every entry that a listing gives is protected, or is counted with its reason.
import { renameSync, symlinkSync } from 'node:fs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { unaccountedIn } from '../../src/archive/tracking/balance.js';
import { decideOn } from '../support/deciding.js';
import { healthyArchive } from '../support/healthy.js';
import { serve } from '../support/servers/server.js';
import { canCompile, withShim } from '../support/shim.js';

const stuckIn = (lab) => lab.status().attention.find(({ code }) => code === 'files-waiting')?.subjects;

it('a walk balances', async () => {
  const { lab, files } = await healthyArchive({ watch: ['data', 'absent'], exclude: ['*.tmp', 'cache/'] });
  await decideOn(lab, ['data/0000.txt'], 'delete');
  for (const name of ['a.tmp', 'cache/a', 'cache/b', '.ersd-note', 'new']) lab.write(`data/${name}`);
  symlinkSync(files[0], lab.path('data/link'));
  await lab.pass();
  lab.configure({ watchSettle: '1h' });
  lab.write('data/fresh');
  expect((await lab.pass()).errors).toEqual([]);
  const { balance } = lab.status().watch;
  expect(balance).toEqual({
    listed: 9,
    protected: 2,
    deleted: 1,
    excluded: 2,
    own: 1,
    links: 1,
    metBefore: 0,
    waiting: 1,
    unreadable: 1,
  });
  expect(unaccountedIn(balance)).toBe(0);
  expect(unaccountedIn({ ...balance, waiting: 0 })).toBe(1);
});

it('a file that is only waiting out a long settling time is no finding', async () => {
  const { lab, codes } = await healthyArchive();
  lab.configure({ watchSettle: '1h' });
  lab.write('data/fresh');
  for (let passes = 0; passes < 5; passes++) await (lab.advance(0.1) ?? lab.pass());
  expect(codes()).toEqual([]);
});

it('passes over exports and backups, but not over a folder that is named like one or holds some', async () => {
  const { lab } = await healthyArchive({ backup: { to: 'data/shared' } });
  for (const name of ['Project.ERS/contract', 'shared/letter', '0000.txt.ers']) lab.write(`data/${name}`);
  expect((await lab.pass()).added).toBe(2);
  expect((await lab.pass()).added).toBe(0);
});

it('a folder that was moved and linked back is a finding until the link is watched', async () => {
  const { lab, codes } = await healthyArchive();
  lab.write('data/2020/old');
  await lab.pass();
  renameSync(lab.path('data/2020'), lab.path('other-disk'));
  symlinkSync(lab.path('other-disk'), lab.path('data/2020'));
  lab.write('data/2020/new');
  await lab.pass();
  expect(stuckIn(lab)).toMatchObject([{ name: lab.path('data/2020') }]);
  lab.configure({ watch: ['data', 'data/2020'] });
  expect((await lab.pass()).added).toBe(1);
  expect(codes()).toEqual([]);
});

describe.runIf(canCompile)('on an odd share', () => {
  it.each([
    ['absent', 'not found by that name'],
    ['nosize', 'not of the size'],
  ])('a file that is %s is named from the second pass on, until it can be read', async (oddity, cause) => {
    const { lab } = await healthyArchive();
    const rules = await withShim(lab);
    const file = lab.write('data/odd');
    rules(`${oddity} odd`);
    expect((await lab.pass()).warnings).toEqual([]);
    expect(stuckIn(lab)).toBeUndefined();
    expect((await lab.pass()).warnings).toEqual([expect.stringContaining(file)]);
    expect(stuckIn(lab)).toEqual([{ name: file, detail: expect.stringContaining(cause) }]);
    rules();
    expect((await lab.pass()).added).toBe(1);
    expect(stuckIn(lab)).toBeUndefined();
  });

  it('a file from the future is protected once it has been seen to be still', async () => {
    const { lab } = await healthyArchive();
    lab.configure({ watchSettle: '10m' });
    (await withShim(lab))('future scan');
    lab.write('data/scan');
    expect((await lab.pass()).added).toBe(0);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 601_000 });
    onTestFinished(() => void vi.useRealTimers());
    expect((await lab.pass()).added).toBe(1);
  });

  it('folders with one inode number are all walked, even if they hold the same names and bytes', async () => {
    const { lab } = await healthyArchive();
    (await withShim(lab))('twin year-');
    const files = [1, 2].map((year) => lab.write(`data/year-${year}/report`, 'the same'));
    await lab.pass();
    files.push(lab.write('data/year-3/report', 'the same'));
    expect(await lab.pass()).toMatchObject({ added: 1, moved: 0 });
    expect(files.map((file) => lab.show(file).paths)).toEqual(files.map((file) => [file]));
  });
});

it('a key that a store lists and then does not know is named', async () => {
  const entry = `<Contents><Key>records/a+b</Key><Size>1</Size><ETag>"1"</ETag><LastModified>2020-01-01T00:00:00Z</LastModified></Contents>`;
  const store = await serve((_body, { url }, response) => {
    if (!url.includes('list-type')) return void response.writeHead(404).end('<Error><Code>NoSuchKey</Code></Error>');
    return `<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>false</IsTruncated>${entry}</ListBucketResult>`;
  });
  const { lab } = await healthyArchive();
  const keys = { accessKeyFile: lab.write('access', 'access'), secretKeyFile: lab.write('secret', 'secret') };
  lab.configure({
    watch: ['s3://archive/records/'],
    s3: { endpoint: store.url, region: 'test', pathStyle: true, ...keys },
  });
  await lab.pass();
  await lab.pass();
  expect(stuckIn(lab)).toMatchObject([{ name: 's3://archive/records/a b' }]);
});
