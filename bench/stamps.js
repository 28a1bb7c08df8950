// What must not grow with the number of timestamps.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Archive, against, check, here, peaks, report, scaled, seconds, settle, timed, whole } from './harness.js';
import { everydayWork, slowestAnswer } from './service.js';

const MOST = scaled(1_000_000);
const FLAT = ['An idle pass', '`status`', 'The first scrape after a commit'];
const policy = (more = '') => `algorithms: [{name: sha256}, {name: sha512}, {name: ecdsa}${more}]`;

function trickle(count) {
  const archive = new Archive({ policy: 'policy.yaml' });
  writeFileSync(join(archive.folder, 'policy.yaml'), policy());
  timed(process.execPath, [here('trickle.js'), archive.config, String(count)]);
  settle();
  check(archive.run('status', 'status').json.states.protected === count, 'all records are protected');
  return archive;
}

function renew(archive, count) {
  const name = `timestamp renewal, ${whole(count)} stamps`;
  const result = archive.run(name, 'renew', '--force', 'timestamp');
  check(result.json.timestampRenewed === count, 'all stamps are renewed');
  return { ...result, megabytes: peaks.get(name) / 1e6 };
}

/** The policy gets a date in the middle of the stamps' times, which divides their class. */
async function editPolicy(archive) {
  const daemon = await archive.daemon(`daemon, ${whole(MOST)} stamps`);
  const middle = new Date(Date.now() - MOST * 2500).toISOString().slice(0, 10);
  const pass = daemon.logged('pass finished');
  writeFileSync(join(archive.folder, 'policy.yaml'), policy(`, {name: sha1, until: ${middle}}`));
  const slowest = await slowestAnswer(daemon.url, pass);
  const { seconds: took } = await pass;
  await daemon.stop();
  report(`Judging ${whole(MOST)} stamps again after a policy edit`, seconds(took), '', 'seconds', took < 60);
  report('the slowest `/healthz` or scrape meanwhile', seconds(slowest), '', 'at most 100 ms', slowest <= 0.1);
}

export async function stamps() {
  const one = await everydayWork(trickle(1), 1);
  const compare = async (archive, count, limit, when = '') => {
    const times = await everydayWork(archive, count);
    for (const work of when ? FLAT.slice(0, 1) : FLAT) {
      against(`${work}, ${whole(count)} stamps${when}`, times[work], one[work], limit, 'one stamp');
    }
  };
  const [few, many] = [trickle(10_000), trickle(MOST)];
  await compare(few, 10_000, 1.25);
  await compare(many, MOST, 2);
  await editPolicy(many);

  const [small, large] = [renew(few, 10_000), renew(many, MOST)];
  const linear = MOST / 10_000;
  against(`Timestamp renewal, ${whole(MOST)} stamps`, large.seconds, small.seconds, 1.2 * linear, '10,000');
  const { tsaRequests } = large.json;
  const met = tsaRequests <= Math.ceil(MOST / 50_000) && large.megabytes <= 400;
  report('the same', `${tsaRequests} timestamps, ${whole(large.megabytes)} MB`, '', 'one for 50,000, 400 MB', met);
  await compare(many, MOST, 2, ', after their renewal');
  many.remove();
}
