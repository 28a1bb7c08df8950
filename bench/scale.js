// What must not grow with the archive.

import { Archive, against, check, ERSD, here, median, report, seconds, settle, timed, whole } from './harness.js';
import { everydayWork } from './service.js';

function filled(count) {
  const archive = new Archive();
  timed(process.execPath, [here('fill.js'), archive.config, String(count)]);
  settle();
  check(archive.run('status', 'status').json.records === count, 'the archive is filled');
  return archive;
}

/** On copies, so that each run has all the stamps to renew. */
function renewTimestamps(archive, count) {
  return median(3, () => {
    const copy = archive.copy();
    const result = copy.run(`timestamp renewal, ${whole(count)} records`, 'renew', '--force', 'timestamp');
    check(result.json.timestampRenewed === count && result.json.tsaRequests === 1, 'one timestamp renews all');
    const grown = copy.bytes - archive.bytes;
    copy.remove();
    return { ...result, grown };
  });
}

export async function scale(bouncyCastle, largest) {
  const tenth = Math.ceil(largest / 10);
  const smaller = renewTimestamps(filled(tenth), tenth);
  const times = tenth / smaller.seconds / bouncyCastle.timestampRenewed;
  report(
    `Timestamp renewal, ${whole(tenth)} records`,
    `${seconds(smaller.seconds)}, 1 timestamp`,
    `${whole(times)} x Bouncy Castle's rate`,
    'at least 50',
    times >= 50,
  );

  const large = filled(largest);
  const { seconds: took, grown } = renewTimestamps(large, largest);
  const ratio = took / smaller.seconds;
  report(
    `Timestamp renewal, ${whole(largest)} records`,
    `${seconds(took)}, 1 timestamp`,
    `${ratio.toFixed(2)} x ${whole(tenth)}`,
    'at most 2',
    ratio <= 2,
  );
  report('the same', `the database grows by ${whole(grown)} bytes`, '', 'nothing per record', grown / largest < 0.1);
  const small = await everydayWork(filled(10_000), 10_000);
  for (const [work, time] of Object.entries(await everydayWork(large, largest))) {
    report(
      `${work}, ${whole(largest)} records`,
      seconds(time),
      `${(time / small[work]).toFixed(2)} x 10,000 (${seconds(small[work])})`,
      'at most 2',
      time / small[work] <= 2,
    );
  }
  large.remove();
}

export function startUp() {
  const [bare, help] = [
    ['-e', '0'],
    [ERSD, '--help'],
  ].map((args) => median(21, () => timed(process.execPath, args)).seconds);
  report(
    '`ersd --help`',
    seconds(help),
    `${(help / bare).toFixed(2)} x \`node -e 0\` (${seconds(bare)})`,
    'at most 3',
    help / bare <= 3,
  );
  const archive = new Archive();
  archive.run('add', 'add', here('run.js'));
  archive.run('export', 'export', '1', '--out', 'one.ers');
  for (const [work, ...args] of [
    ['`status`', 'status'],
    ['`verify`', 'verify', 'one.ers', here('run.js')],
  ]) {
    const time = median(21, () => timed(process.execPath, [ERSD, ...args], archive.folder)).seconds;
    against(`${work} of one record`, time, bare, 4, '`node -e 0`');
  }
  const demo = median(3, () =>
    timed('env', [`TMPDIR=${new Archive().folder}`, process.execPath, ERSD, 'demo', '--once']),
  ).seconds;
  report('`ersd demo --once`', seconds(demo), '', 'under 15 s', demo < 15);
}
