import { gapsUnder } from '../../../archive/status/policy-fitness.js';
import type { Thaw } from '../../../archive/storage/thaw.js';
import { thawFor } from '../../../archive/storage/thaw.js';
import { usage } from '../../../base/errors.js';
import { byteSize, count } from '../../../base/text.js';
import { YEAR } from '../../../base/time.js';
import { whyLeadIsTooShort } from '../../../config/schedule.js';
import { loadPolicyFile } from '../../../policy/read.js';
import type { Reread } from '../../../renewal/plan/forecast.js';
import { type Forecast, forecast } from '../../../renewal/plan/forecast.js';
import { timeOption } from '../../arguments.js';
import { caution, Exit, type GlobalOptions, printResult, table } from '../../output.js';
import { withSortedArchive } from '../../with-archive.js';

const FURTHEST = 200 * YEAR;

export async function showForecast(options: GlobalOptions & { policy?: string; until?: string }): Promise<number> {
  const until = timeOption('--until', options.until, 'end') ?? Date.now() + 10 * YEAR;
  if (until > Date.now() + FURTHEST) throw usage('--until: a forecast looks at most 200 years ahead');
  const tried = options.policy === undefined ? undefined : loadPolicyFile(options.policy);
  caution(tried?.policy.warnings ?? [], `${options.policy}: `);
  const result = await withSortedArchive(options, async (archive) => {
    const inForce = tried ?? archive.inForce;
    const rereads: Reread[] = [];
    const planned = forecast(archive, inForce.policy, until, (reread) => rereads.push(reread));
    const { thaw, warnings } = await thawFor(archive, rereads);
    const lead = whyLeadIsTooShort(archive.config.renewal) ?? [];
    return { ...planned, thaw, warnings: [...gapsUnder({ ...archive, inForce }), ...warnings].concat(lead) };
  });
  printResult(options, result, () => [...describe(result), ...result.warnings.map((warning) => `Warning: ${warning}`)]);
  return Exit.Done;
}

function describe({
  policy,
  until,
  events,
  unrenewable,
  withdrawals,
  signatures = [],
  totals,
  assumptions,
  thaw,
}: Forecast & { thaw: Thaw[] }): string[] {
  const rows = events.map(({ date, kind, digest, records, bytes, timestamps, reason }) => [
    date,
    kind,
    digest,
    records,
    bytes > 0 ? byteSize(bytes) : '-',
    timestamps,
    reason,
  ]);
  const work =
    rows.length > 0
      ? table([['DATE', 'RENEWAL', 'DIGEST', 'RECORDS', 'TO READ', 'TIMESTAMPS', 'REASON'], ...rows])
      : ['No renewal will be made.'];
  const lost = table(
    unrenewable.map(({ date, records, reason, obstacle }) => [
      date,
      count(records, 'record'),
      `${reason}, and ${obstacle}`,
    ]),
    '  ',
  );
  return [
    `Under "${policy}", up to ${until}:`,
    '',
    ...work,
    '',
    `In all: ${count(totals.timestamps, 'timestamp')} to buy and ${byteSize(totals.bytes)} to read.`,
    ...thaw.map(
      ({ date, deadline, objects, bytes }) =>
        `Thaw ${byteSize(bytes)} in ${count(objects, 'object')} by ${date}${deadline ? `, and before ${deadline} at the latest` : ''}.`,
    ),
    ...withdrawals.map(({ authority, reason }) => `The authority "${authority}" will have to be replaced: ${reason}.`),
    ...signatures.map(({ date, records, reason }) => `By ${date}, for ${count(records, 'record')}: ${reason}.`),
    ...(lost.length > 0 ? ['Cannot be renewed in time:', ...lost] : ['Everything can be renewed in time.']),
    ...assumptions.map((assumption) => `Assumed: ${assumption}`),
  ];
}
