import { givenDigests, hashGivenFiles } from '../../archive/given-data.js';
import { groupBy } from '../../base/collections.js';
import { causeOf, naming } from '../../base/errors.js';
import { loadFile } from '../../base/files.js';
import { SECOND } from '../../base/time.js';
import { findConfig, loadConfig } from '../../config/load.js';
import { loadCertificates, loadTrust } from '../../config/trust.js';
import type { Config } from '../../config/types.js';
import { hashingFor, parseEvidence } from '../../evidence/container.js';
import { MAX_RECORD_SIZE } from '../../evidence/model.js';
import { type Verification, verifyContainer } from '../../evidence/verify.js';
import { fetchValidationData } from '../../net/validation-data.js';
import { FileReader } from '../../objects/file-reader.js';
import type { Certificate } from '../../pki/certificate.js';
import { parseHashes } from '../../pki/digests.js';
import { loadPolicy } from '../../policy/read.js';
import { timeOption } from '../arguments.js';
import { Exit, type GlobalOptions, printResult, table, warn, when } from '../output.js';

interface Options extends GlobalOptions {
  digest?: string[];
  trust?: string[];
  policy?: string;
  at?: string;
  online?: boolean;
}

const EXITS = { valid: Exit.Done, invalid: Exit.Failed, indeterminate: Exit.Indeterminate };

export async function verify(options: Options, file: string, paths: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  const at = timeOption('--at', options.at, 'start') ?? Date.now();
  const container = loadFile(file, MAX_RECORD_SIZE, parseEvidence);
  const configured = fromConfig(options);
  const trust = options.trust ? loadCertificates(options.trust) : (configured?.trust ?? []);
  const policy = loadPolicy(options.policy ?? configured?.config.policy);

  const reader = new FileReader();
  const files = await hashGivenFiles(reader, paths, hashingFor(container)).finally(() => reader.close());
  const data = [...files, ...givenDigests(digests)];
  const network = configured?.config.revocation ?? { issuerHosts: [], timeout: 20 * SECOND };
  const fetched = options.online ? await fetchValidationData(container, trust, Date.now(), network) : undefined;
  const result = naming(file, () =>
    verifyContainer(container, { data, trust, policy, at, validation: fetched?.validation }),
  );
  result.warnings.push(...(fetched?.warnings ?? []));
  printResult(options, result, () => describeVerification(result));
  return EXITS[result.verdict];
}

/** A configuration supplies what the options leave open. One that was not asked for must not stand in the way. */
function fromConfig(options: Options): { config: Config; trust: Certificate[] } | undefined {
  if (findConfig(options.config) === undefined) return undefined;
  try {
    const config = loadConfig(options.config);
    return { config, trust: options.trust ? [] : loadTrust(config) };
  } catch (error) {
    if (options.config !== undefined) throw error;
    warn(`warning: going on without the configuration: ${causeOf(error)}`);
    return undefined;
  }
}

const ADVICE: Record<string, string> = {
  'no-data': 'Give the data after the record, or its --digest.',
  untrusted: "Give the authority's root certificate with --trust.",
  'signer-unknown': "Give the authority's certificate with --trust.",
  'revocation-unknown': '--online fetches revocation data.',
  'revocation-stale': '--online fetches revocation data.',
};

export function describeVerification({
  verdict,
  existedAt,
  validUntil,
  chains,
  problems,
  warnings,
}: Verification): string[] {
  const headline = {
    valid: `Valid: the data existed on ${when(existedAt)}. The proof holds until ${when(validUntil, 'further notice')}.`,
    invalid: 'Invalid: this is no proof for this data.',
    indeterminate: `Indeterminate: nothing is shown to be wrong, but existence on ${when(existedAt)} is not proven.`,
  }[verdict];
  const rows = chains.flatMap(({ digest, timestamps }, index) =>
    timestamps.map(({ time, signer }, position) => [
      position === 0 ? `chain ${index + 1}` : '',
      position === 0 ? digest : '',
      when(time),
      signer ?? 'unknown signer',
    ]),
  );
  // The same warning for each of twenty timestamps helps nobody.
  const notes = [...groupBy(warnings, ({ code }) => code).values()].map(
    ([{ message }, ...more]) => `Note: ${message}${more.length > 0 ? ` (and ${more.length} more like it)` : ''}`,
  );
  const advice = verdict === 'indeterminate' ? new Set(problems.flatMap(({ code }) => ADVICE[code] ?? [])) : [];
  return [headline, ...table(rows, '  '), ...problems.map(({ message }) => `Problem: ${message}`), ...notes, ...advice];
}
