import { usage } from '../../../base/errors.js';
import { isOid } from '../../../codec/der/writer.js';
import { findAlgorithm } from '../../../policy/catalogue.js';
import { issuedOn, type LookUp, lookUp, parametersOf } from '../../../policy/evaluate.js';
import { findUsage, USAGES } from '../../../policy/model.js';
import { loadPolicy } from '../../../policy/read.js';
import { numberOption, pairOption, timeOption } from '../../arguments.js';
import { caution, Exit, type GlobalOptions, printResult } from '../../output.js';

interface Options extends GlobalOptions {
  keySize?: string;
  issued?: string;
  parameter?: string[];
  usage?: string;
}

export function query(options: Options, file: string, identifier: string): number {
  const keySize = options.keySize === undefined ? undefined : numberOption('--key-size', options.keySize);
  const issued = timeOption('--issued', options.issued, 'start');
  const parameters = { ...parametersOf(keySize), ...issuedOn(issued) };
  for (const [name, value] of (options.parameter ?? []).map((text) => pairOption('--parameter', text))) {
    parameters[name.toLowerCase()] = numberOption('--parameter', value);
  }
  const purpose = options.usage === undefined ? undefined : findUsage(options.usage);
  if (options.usage !== undefined && !purpose) {
    throw usage(`--usage: give one of ${USAGES.join(', ')}, or an AlgorithmUsage URI`);
  }

  const policy = loadPolicy(file);
  caution(policy.warnings, `${file}: `);
  const known = findAlgorithm(identifier);
  if (!known && !isOid(identifier)) {
    caution([`ersd knows no algorithm by the name "${identifier}"; try its OID`]);
  }
  const algorithm = known ?? identifier;
  const result = lookUp(policy, algorithm, parameters, purpose);
  const ifOld = lookUp(policy, algorithm, { ...parameters, ...issuedOn(issued ?? 0) }, purpose);
  const goesByIssue = ifOld.listed !== result.listed || ifOld.until !== result.until;
  printResult(options, { algorithm, ...result }, () => [
    `${algorithm}${keySize ? ` at ${keySize} bits` : ''}: ${describe(result, keySize)}`,
    ...(goesByIssue ? ['The policy allows more for a key whose certificate is old enough; give --issued DATE.'] : []),
  ]);
  return Exit.Done;
}

function describe(result: LookUp, keySize: number | undefined): string {
  if (result.listed) return result.until ? `its last good day is ${result.until}.` : 'suitable, with no known end.';
  if (result.reason === 'algorithm-unknown') return 'not listed, and so not accepted.';
  return keySize === undefined
    ? 'it depends on the key; give --key-size.'
    : 'no entry matches, and so it is not accepted.';
}
