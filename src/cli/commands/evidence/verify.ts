import { openEvidence, openPackage } from '../../../archive/evidence-files.js';
import type { GivenFile } from '../../../archive/given-data.js';
import { givenDigests, hashGivenFiles } from '../../../archive/given-data.js';
import { dataPathFor } from '../../../archive/names.js';
import { causeOf, codeOf, concerning, ErsdError, naming, usage } from '../../../base/errors.js';
import { loadFile, readStart, realPath, statOrNothing, writeAtomically } from '../../../base/files.js';
import { looksLikeZip } from '../../../codec/zip/reads.js';
import { hashingFor, parseEvidence, sizeLimitFor } from '../../../evidence/containers/container.js';
import type { Container } from '../../../evidence/containers/model.js';
import type { Verification } from '../../../evidence/verifier/verify.js';
import { verifyContainer } from '../../../evidence/verifier/verify.js';
import { fetchValidationData } from '../../../net/validation-data.js';
import type { Hashes } from '../../../pki/digests.js';
import { parseHashes } from '../../../pki/digests.js';
import { abilitiesAt } from '../../../storage/kinds.js';
import { resolveTyped } from '../../../storage/location.js';
import type { Storage } from '../../../storage/storage.js';
import { timeOption } from '../../arguments.js';
import type { CriteriaOptions, Verifying } from '../../criteria.js';
import { verifyingBy } from '../../criteria.js';
import { printResult } from '../../output.js';
import { describeVerification, VERDICT_EXITS } from '../../verification.js';

interface Options extends CriteriaOptions {
  digest?: string[];
  report?: string;
}

/** These containers are signatures, or may hold signed files. */
const MAY_BE_SIGNED: Container['kind'][] = ['cms', 'xades', 'xaip', 'asic-s', 'asic-e'];

export async function verify(options: Options, file: string, paths: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  const checkedAt = Date.now();
  const at = timeOption('--at', options.at, 'start') ?? checkedAt;
  if (options.report !== undefined) checkReportPath(options.report, [file, ...paths]);
  const plain = loadPlain(file, paths);
  const verifying = await verifyingBy(options, at);
  const storage = verifying.openStorage(paths.length <= 1);
  const result = await withData(storage, file, plain, paths)
    .then((opened) => verdictOn(file, opened, digests, storage, verifying))
    .finally(() => storage.close());

  if (options.report !== undefined) {
    const { reportPage } = await import('../../../evidence/report/report.js');
    writeAtomically(options.report, reportPage(result, { evidence: file, checkedAt, at }));
  }
  printResult(
    options,
    result,
    () => [...describeVerification(result), ...(options.report ? [`Wrote the report to ${options.report}.`] : [])],
    (message) => ({ code: 'config', message }),
  );
  return VERDICT_EXITS[result.verdict];
}

async function verdictOn(
  file: string,
  { container, path, files }: Opened,
  digests: Hashes[],
  storage: Storage,
  verifying: Verifying,
): Promise<Verification> {
  const { criteria, online } = verifying;
  const fetched = online && (await fetchValidationData(container, { ...criteria, at: Date.now() }, online));
  const checks = { ...criteria, data: [...files, ...givenDigests(digests)], validation: fetched?.validation };
  const result = naming(file, () => verifyContainer(container, checks));
  result.warnings.push(...(fetched?.warnings ?? []));
  if (!MAY_BE_SIGNED.includes(container.kind) && !files.some(({ signedAs }) => signedAs)) return result;

  const { signaturesUnder } = await import('../../../archive/signatures/given.js');
  try {
    const given = { storage, online, criteria: await verifying.forSignatures() };
    const signatures = await signaturesUnder({ container, path, checks }, files, given);
    return signatures.length > 0 ? { ...result, signatures } : result;
  } catch (error) {
    // The record's verdict stands, whatever becomes of the signatures.
    if (!(error instanceof ErsdError)) throw error;
    const warning = { code: 'signatures-unchecked', message: `the signatures were not checked: ${error.message}` };
    return { ...result, warnings: [...result.warnings, warning] };
  }
}

/** `--report` takes the next word, which by a slip may be the record or its data. */
function checkReportPath(path: string, inputs: string[]): void {
  const existing = statOrNothing(path);
  if (!existing) return;
  const isInput = inputs.some((input) => realPath(input) === realPath(path));
  if (isInput || !existing.isFile() || (existing.size > 0 && !/\.html?$/i.test(path))) {
    throw usage(`${path}: the report replaces only an HTML page that is not being verified; give it another name`);
  }
}

/** `path` is that of the container, which is among the data if the record was given apart from it. */
interface Opened {
  container: Container;
  path: string;
  files: GivenFile[];
}

async function withData(reader: Storage, file: string, plain: Container | undefined, paths: string[]): Promise<Opened> {
  const opened: Container =
    plain ??
    (await openEvidence(reader, resolveTyped(file)).catch((error: unknown) => {
      throw concerning(file, error);
    }));
  const files = await hashGivenFiles(reader, paths, { ...hashingFor(opened), seeksSignatures: true });
  const holder = await openPackage(reader, opened, files[0]);
  if (!holder) return { container: opened, path: file, files };
  return {
    container: holder,
    path: paths[0] ?? file,
    files: await hashGivenFiles(reader, paths.slice(1), { ...hashingFor(holder), seeksSignatures: true }),
  };
}

/** Returns undefined if the file needs the storage: an object in a bucket, or an ASiC, which may not fit in memory. */
function loadPlain(file: string, data: string[]): Container | undefined {
  try {
    if (!abilitiesAt(resolveTyped(file)).opensInPlace) return undefined;
    const head = naming(file, () => readStart(file, 1024));
    return looksLikeZip(head) ? undefined : loadFile(file, sizeLimitFor(head), parseEvidence);
  } catch (error) {
    if (dataPathFor(file) !== undefined || !data.some((path) => dataPathFor(path) !== undefined)) throw error;
    throw new ErsdError(codeOf(error), `${causeOf(error)}; give the record first, and then the data`, { cause: error });
  }
}
