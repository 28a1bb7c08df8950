import { checkConfig } from '../../../config/check.js';
import { whyLeadIsTooShort } from '../../../config/schedule.js';
import { caution, Exit, type GlobalOptions, printResult } from '../../output.js';

export function check(options: GlobalOptions): number {
  const { file, renewal, warnings } = checkConfig(options.config);
  caution(warnings, `${file}: `);
  caution([whyLeadIsTooShort(renewal) ?? []].flat());
  printResult(options, { config: file }, () => [`${file} can be used. "ersd doctor" also tries all that it names.`]);
  return Exit.Done;
}
