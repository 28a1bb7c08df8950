// Follows the manual's task pages from top to bottom, and compares what the commands print with what the pages show.
// With ERSD_WRITE_EXAMPLES=1 it writes the output into the pages instead.
//
// A "console" block is run. A "yaml" block whose first line is a comment with a path is merged into that file.
// A command that the output before it has advised is run as it was advised, since it may have a random name in it.
// A line such as <!-- $ rm FILE --> stands for something that happens between two examples.

import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { DAY, SimulatedClock, YEAR } from '../../src/base/time.js';
import { DEFAULT_POLICY } from '../../src/policy/read.js';
import { Lab } from '../support/lab.js';
import { plainPdf, signPdf } from '../support/pki/documents.js';
import { issueCa, nameOf, startPki } from '../support/pki/pki.js';
import { startSignerCa } from '../support/pki/signers.js';
import { ERSD, run } from '../support/process.js';
import { serve } from '../support/servers/server.js';
import { ROOT } from '../support/shared.js';

/** Each page, and what has happened before it begins. */
const PAGES = {
  'choose-an-authority': () => {},
  protect: () => {},
  'take-over': leaveOldRecord,
  'answer-an-auditor': protectFiles,
  signatures: leaveSignedFiles,
  'change-the-policy': protectFiles,
  'retire-a-year': protectFiles,
  recover: protectFiles,
};
const FILES = ['2015/invoices.csv', '2015/ledger.pdf', '2026/contract.pdf'];
const ORGANIZATION = 'Example Trust';
const STEP = /^```console\n(.*?)^```|^```yaml\n# (\/\S+)\n(.*?)^```|^<!-- \$ (.*?) -->/gms;

/** The pages' dates are moved along with the calendar, so that what lies ahead in an example always does. */
const DAYS_SINCE_WRITTEN = Math.floor((Date.now() - Date.UTC(2026, 11, 21)) / DAY);
const moved = (text, days) =>
  text.replace(/\b\d{4}-\d\d-\d\d(?!\d)/g, (day) => new Date(Date.parse(day) + days * DAY).toISOString().slice(0, 10));

const masked = (text) =>
  text
    .replace(/\b[0-9a-f]{12,}\b/g, 'HEX')
    .replace(/\d{4}-?\d\d-?\d\d([T -]\d\d:?\d\d[\d:.]*Z?)?/g, 'TIME')
    .replace(/-?[\d,.]+ (s|KiB|MiB)\b/g, 'AMOUNT')
    .replace(/(?<=\brecords? +)\d+(, \d+)*|^ *\d+(?= +protected)/gim, 'ID')
    .replace(/ +/g, ' ');

/** Just enough of S3 to list and read one object. test/storage/s3.long.test.ts has a real store. */
function startBucket() {
  const [content, modified] = ['a scan', new Date(Date.now() - DAY)];
  modified.setMilliseconds(0);
  const listing = `<ListBucketResult><IsTruncated>false</IsTruncated><Contents><Key>records/scan.tif</Key>
    <Size>${content.length}</Size><ETag>"1"</ETag><LastModified>${modified.toISOString()}</LastModified></Contents></ListBucketResult>`;
  return serve((_body, { url }, response) => {
    const headers = { etag: '"1"', 'last-modified': modified.toUTCString(), 'content-length': content.length };
    if (url.includes('list-type')) response.writeHead(200).end(listing);
    else if (url.startsWith('/archive/records/scan.tif')) response.writeHead(200, headers).end(content);
    else response.writeHead(404).end();
  });
}

async function protectFiles({ shell }) {
  expect(await shell('ersd renew')).toMatchObject({ status: 0 });
}

async function leaveSignedFiles({ lab }) {
  const ca = await startSignerCa(lab, { name: 'Example Signers', trusted: false });
  const signed = signPdf(plainPdf(), ca.signer('Head of Purchasing'));
  lab.write('etc/ersd/signer-roots.pem', ca.root.pem);
  lab.write('srv/archive/2026/order.pdf', signed);
  lab.write('root/offer.pdf', Buffer.from(signed.toString('latin1').replace('contract', 'CONTRACT'), 'latin1'));
}

async function leaveOldRecord({ lab, root }) {
  const old = new Lab({}, new SimulatedClock(Date.now() - 4 * YEAR));
  (await startPki(old)).rotate({ issuer: root, organization: ORGANIZATION, lifetime: 6 * YEAR });
  old.configure({ trust: lab.path('etc/ersd/tsa-root.pem') });
  await old.add([lab.write('srv/old/deed.pdf')]);
  lab.write('srv/old/deed.pdf.ers', old.export(1));
}

/** The host that the pages speak of, in a scratch folder and with an authority on loopback. */
async function startHost() {
  const lab = Lab.real();
  const pki = await startPki(lab, { via: 'ocsp', configure: false });
  const bucket = await startBucket();
  const root = issueCa('Example Root', undefined, Date.now() - 5 * YEAR, { organization: ORGANIZATION });
  pki.responder = root;
  pki.rotate({ issuer: root, subject: nameOf('Example TSA', ORGANIZATION), lifetime: 6 * YEAR });

  const toHost = (text) =>
    moved(text, DAYS_SINCE_WRITTEN)
      .replace(/(?<![\w/])\/(srv|etc|var|backup)\//g, `${lab.folder}$&`)
      .replaceAll('https://tsa.example.org/', pki.tsa.url)
      .replaceAll('https://s3.example.org', bucket.url);
  const toPage = (text) =>
    moved(text, -DAYS_SINCE_WRITTEN)
      .replaceAll(lab.folder, '')
      .replaceAll(pki.tsa.url, 'https://tsa.example.org/')
      .replaceAll(` on ${hostname()}`, ' on archive1');
  const merge = (path, text) => {
    const earlier = existsSync(lab.path(path)) ? parse(lab.read(path).toString()) : {};
    lab.write(path, stringify({ ...earlier, ...parse(toHost(text)) }));
  };
  const env = {
    PATH: `${lab.path('bin')}:${process.env.PATH}`,
    ERSD_CONFIG: lab.path('etc/ersd'),
    TZ: 'UTC',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  const shell = async (line) => {
    const { stdout, status } = await run('sh', ['-c', `exec 2>&1; ${toHost(line)}`], { cwd: lab.path('root'), env });
    return { output: toPage(stdout), status };
  };

  for (const folder of ['root', 'var/lib/ersd', 'backup/ersd']) mkdirSync(lab.path(folder), { recursive: true });
  for (const file of FILES) lab.write(`srv/archive/${file}`, `content of ${file}`);
  chmodSync(lab.write('bin/ersd', `#!/bin/sh\nexec "${process.execPath}" "${ERSD}" "$@"\n`), 0o755);
  lab.write('etc/ersd/tsa-root.pem', root.pem);
  for (const half of ['access', 'secret']) lab.write(`etc/ersd/s3-${half}.key`, half);
  lab.write('etc/ersd/policy.yaml', readFileSync(DEFAULT_POLICY));
  merge(
    'etc/ersd/ersd.yaml',
    `{ database: /var/lib/ersd/ersd.db, policy: policy.yaml, trust: tsa-root.pem, watch: /srv/archive, watchSettle: 0s,
       tsa: [{ name: primary, url: "https://tsa.example.org/" }] }`,
  );
  return { lab, root, merge, shell };
}

it.each(Object.entries(PAGES))('docs/%s.md shows what its commands print', async (name, prepare) => {
  const file = join(ROOT, 'docs', `${name}.md`);
  const page = readFileSync(file, 'utf8');
  expect(page).toContain('```console\n');
  const host = await startHost();
  const { merge, shell } = host;
  await prepare(host);

  let [actual, end, output] = ['', 0, ''];
  for (const { 0: step, 1: session, 2: path, 3: yaml, 4: event, index } of page.matchAll(STEP)) {
    if (path) merge(path, yaml);
    if (event) expect(await shell(event)).toMatchObject({ status: 0 });
    if (!session) continue;
    actual += `${page.slice(end, index)}\`\`\`console\n`;
    for (const [, line] of session.matchAll(/^\$ (.*)/gm)) {
      const advised = [...output.matchAll(/"(ersd [^"]+)"/g)].map(([, command]) => command);
      const command = advised.find((each) => masked(each) === masked(line)) ?? line;
      ({ output } = await shell(command));
      actual += `$ ${command}\n${output}`;
    }
    actual += '```';
    end = index + step.length;
  }
  actual += page.slice(end);

  if (process.env.ERSD_WRITE_EXAMPLES) writeFileSync(file, actual);
  else expect(masked(actual)).toBe(masked(page));
});
