import { hashGivenFiles } from '../../../archive/given-data.js';
import { signaturesIn, signedFile } from '../../../archive/signatures/given.js';
import { ErsdError, usage } from '../../../base/errors.js';
import type { VerifiedSignature } from '../../../evidence/signatures/judge.js';
import type { Storage } from '../../../storage/storage.js';
import { timeOption } from '../../arguments.js';
import type { CriteriaOptions, Verifying } from '../../criteria.js';
import { verifyingBy } from '../../criteria.js';
import { Exit, printResult } from '../../output.js';
import { describeSignatures, VERDICT_EXITS } from '../../verification.js';

export async function signatures(options: CriteriaOptions, file: string, content: string | undefined): Promise<number> {
  const verifying = await verifyingBy(options, timeOption('--at', options.at, 'start') ?? Date.now());
  const storage = verifying.openStorage(true);
  const found = await check(storage, verifying, file, content).finally(() => storage.close());
  const refusal = found
    .flatMap(({ problems }) => problems)
    .find(({ code }) => ['too-large', 'unreadable'].includes(code));
  if (refusal) throw new ErsdError(refusal.code, `${file}: ${refusal.message}`);

  printResult(
    options,
    { signatures: found },
    () => (found.length > 0 ? describeSignatures(found) : [`${file} has no signature that ersd knows of.`]),
    (message) => ({ code: 'config', message }),
  );
  const worst = (['invalid', 'indeterminate', 'valid'] as const).find((wanted) =>
    found.some(({ verdict }) => verdict === wanted),
  );
  return worst ? VERDICT_EXITS[worst] : Exit.Failed;
}

async function check(
  storage: Storage,
  verifying: Verifying,
  file: string,
  content: string | undefined,
): Promise<VerifiedSignature[]> {
  const hashing = { digests: [], readings: ['bytes' as const], seeksSignatures: true };
  const given = await hashGivenFiles(storage, content === undefined ? [file] : [file, content], hashing);
  const [signed, other] = given.map((each) => signedFile(storage, each));
  if (!signed?.signedAs && other?.signedAs === 'cms')
    throw usage(`${file}: give the signature first, and then the file that it signs`);
  if (!signed?.signedAs) return [];
  const checks = { storage, online: verifying.online, criteria: await verifying.forSignatures() };
  // Content that is named takes the place of whatever lies beside the signature.
  const found = await signaturesIn(
    [other ? { ...signed, path: undefined } : signed],
    other ? [other] : [],
    undefined,
    checks,
  );
  if (other && !found.some((each) => each.content !== undefined || each.integrity === 'unchecked')) {
    throw usage(`${file}: it holds what it signs, so ${content} cannot be checked against it`);
  }
  return found;
}
