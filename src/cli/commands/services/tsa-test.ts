import { type AuthorityTest, testAuthority } from '../../../archive/doctor/authority-test.js';
import { ErsdError, usage } from '../../../base/errors.js';
import { withReport } from '../../../context/run.js';
import { describeQualification } from '../../../evidence/verifier/description.js';
import { refreshLists } from '../../../trust/lists/refresh.js';
import { listWarnings } from '../../../trust/lists/status.js';
import { caution, Exit, type GlobalOptions, printResult, table, when } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export async function test(options: GlobalOptions, names: string[]): Promise<number> {
  const { authorities, file } = await withArchive(options, async (archive) => {
    const unknown = names.find((wanted) => !archive.config.tsa.some(({ name }) => name === wanted));
    if (unknown) throw usage(`no authority is named "${unknown}"`);
    if (archive.config.tsa.length === 0) {
      throw new ErsdError('config', `${archive.config.file}: no authority is configured under "tsa"`);
    }
    await refreshLists(withReport(archive), 'failed');
    caution(listWarnings(archive));
    const results: AuthorityTest[] = [];
    for (const authority of archive.config.tsa) {
      if (names.length === 0 || names.includes(authority.name)) results.push(await testAuthority(archive, authority));
    }
    return { authorities: results, file: archive.config.file };
  });
  const ok = authorities.every((authority) => authority.ok);
  printResult(options, { authorities }, () => [
    ...authorities.flatMap(describe),
    ...(ok ? [] : [`The settings are in ${file}.`]),
  ]);
  return ok ? Exit.Done : Exit.Failed;
}

function describe({ name, digest, error, token, warnings }: AuthorityTest): string[] {
  const notes = warnings.map((warning) => ['Warning', warning]);
  if (!token) return [`${name}: failed`, ...table([['Cause', error ?? ''], ...notes], '  ')];
  const qualification = describeQualification(token);
  const facts = [
    ['Time', `${when(token.time)}, ${token.clockOffset} s from the clock here`],
    ['Digest', digest],
    ['Signature', token.signature],
    ['TSA policy', token.policy],
    ['Signed by', token.path.join(' < ')],
    ...(qualification ? [['Service', qualification]] : []),
    ['Good until', `${when(token.validUntil, 'no known end')}: ${token.limitedBy}`],
  ];
  return [`${name}: works`, ...table([...facts, ...notes], '  ')];
}
