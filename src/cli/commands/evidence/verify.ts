import { openEvidence, openPackage } from '../../../archive/evidence-files.js';
import type { GivenFile } from '../../../archive/given-data.js';
import { givenDigests, hashGivenFiles } from '../../../archive/given-data.js';
import { dataPathFor } from '../../../archive/names.js';
import { causeOf, codeOf, concerning, ErsdError, naming, usage } from '../../../base/errors.js';
import { loadFile, readStart, realPath, statOrNothing, writeAtomically } from '../../../base/files.js';
import { SECOND } from '../../../base/time.js';
import { looksLikeZip } from '../../../codec/zip/reads.js';
import { findConfig, loadConfig } from '../../../config/load.js';
import { loadCertificates, loadListFiles, loadPolicyToVerify, loadTrust } from '../../../config/trust.js';
import type { Config } from '../../../config/types.js';
import { hashingFor, parseEvidence, sizeLimitFor } from '../../../evidence/containers/container.js';
import type { Container } from '../../../evidence/containers/model.js';
import { verifyContainer } from '../../../evidence/verifier/verify.js';
import { fetchValidationData } from '../../../net/validation-data.js';
import { parseHashes } from '../../../pki/digests.js';
import type { ListedServices } from '../../../pki/lists/services.js';
import type { Certificate } from '../../../pki/x509/certificate.js';
import { loadPolicy } from '../../../policy/read.js';
import { abilitiesAt } from '../../../storage/kinds.js';
import { resolveTyped } from '../../../storage/location.js';
import { openStorage } from '../../../storage/open-storage.js';
import { DEFAULT_STORAGE_CONFIG, storageSettings } from '../../../storage/settings.js';
import type { Storage } from '../../../storage/storage.js';
import { timeOption } from '../../arguments.js';
import { caution, Exit, type GlobalOptions, printResult } from '../../output.js';
import { describeVerification } from '../../verification.js';

interface Options extends GlobalOptions {
  digest?: string[];
  trust?: string[];
  trustedList?: string[];
  listSigner?: string[];
  policy?: string;
  at?: string;
  online?: boolean;
  report?: string;
}

const EXITS = { valid: Exit.Done, invalid: Exit.Failed, indeterminate: Exit.Indeterminate };

export async function verify(options: Options, file: string, paths: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  const checkedAt = Date.now();
  const at = timeOption('--at', options.at, 'start') ?? checkedAt;
  if (options.report !== undefined) checkReportPath(options.report, [file, ...paths]);
  const plain = loadPlain(file, paths);
  const configured = fromConfig(options);
  const trust = options.trust ? loadCertificates(options.trust) : (configured?.trust ?? []);
  const lists = await listsFor(options, configured?.config);
  const policy =
    configured && options.policy === undefined
      ? loadPolicyToVerify(configured.config).policy
      : loadPolicy(options.policy);

  const reader = openStorage({
    ...storageSettings(() => configured?.config ?? DEFAULT_STORAGE_CONFIG),
    inProcess: paths.length <= 1,
  });
  const { container, files } = await withData(reader, file, plain, paths).finally(() => reader.close());
  const data = [...files, ...givenDigests(digests)];
  const network = configured?.config.revocation ?? { issuerHosts: [], timeout: 20 * SECOND };
  const fetched = options.online
    ? await fetchValidationData(container, { trust, lists, policy, at: Date.now() }, network)
    : undefined;
  const result = naming(file, () =>
    verifyContainer(container, { data, trust, lists, policy, at, validation: fetched?.validation }),
  );
  result.warnings.push(...(fetched?.warnings ?? []));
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
  return EXITS[result.verdict];
}

/** Like the roots, the configuration's lists count only if the options name none. */
async function listsFor(
  { trust, trustedList, listSigner }: Options,
  config: Config | undefined,
): Promise<ListedServices | undefined> {
  if (listSigner && !trustedList) throw usage('--list-signer: give the list that it signed with --trusted-list');
  if (trustedList) {
    const { servicesIn } = await import('../../../pki/lists/given.js');
    return servicesIn(loadListFiles(trustedList), loadCertificates(listSigner ?? []));
  }
  if (trust || !config?.trustedLists.length) return undefined;
  const { configuredLists } = await import('../../../trust/lists/configured.js');
  return configuredLists(config);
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

async function withData(
  reader: Storage,
  file: string,
  plain: Container | undefined,
  paths: string[],
): Promise<{ container: Container; files: GivenFile[] }> {
  const opened: Container =
    plain ??
    (await openEvidence(reader, resolveTyped(file)).catch((error: unknown) => {
      throw concerning(file, error);
    }));
  const files = await hashGivenFiles(reader, paths, hashingFor(opened));
  const holder = await openPackage(reader, opened, files[0]);
  if (!holder) return { container: opened, files };
  return { container: holder, files: await hashGivenFiles(reader, paths.slice(1), hashingFor(holder)) };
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

/** A configuration supplies what the options leave open. One that was not asked for must not stand in the way. */
function fromConfig(options: Options): { config: Config; trust: Certificate[] } | undefined {
  if (findConfig(options.config) === undefined) return undefined;
  try {
    const config = loadConfig(options.config);
    return { config, trust: options.trust ? [] : loadTrust(config) };
  } catch (error) {
    if (options.config !== undefined) throw error;
    caution([`going on without the configuration: ${causeOf(error)}`]);
    return undefined;
  }
}
