import { call, callUntilFinal, type LtapServer } from '../../../api/ltap/client.js';
import { loadIdentity, MAX_MESSAGE_SIZE } from '../../../api/ltap/envelope.js';
import type { Data, LtapOperation, LtapResponse } from '../../../api/ltap/messages.js';
import { type MetaValue, metaItems, valuesOf } from '../../../api/ltap/metadata.js';
import { usage } from '../../../base/errors.js';
import { loadFile, writeAtomically } from '../../../base/files.js';
import { parseDuration } from '../../../base/time.js';
import { readSecret, readToken } from '../../../config/secrets.js';
import { loadCertificates, loadPem } from '../../../config/trust.js';
import { type Digest, hash, parseHashes } from '../../../pki/digests.js';
import { pairOption } from '../../arguments.js';
import { caution, Exit, type GlobalOptions, printResult, table, warn } from '../../output.js';

interface Options extends GlobalOptions {
  syntax?: string;
  keepUntil?: string;
  present?: string;
  out?: string;
  dataOut?: string;
  reason?: string;
  ca?: string;
  tlsCertificate?: string;
  tlsKey?: string;
  signCertificate?: string;
  signKey?: string;
  url: string;
  tokenFile: string;
  wait: string;
  digest?: string[];
  meta?: string[];
  trust?: string[];
}

export async function ltap(options: Options, operation: LtapOperation, subjects: string[]): Promise<number> {
  const maxWait = parseDuration(options.wait);
  if (maxWait === undefined) throw usage(`--wait: "${options.wait}" is not a duration such as 30s`);
  if (operation === 'export' && !options.out) throw usage('export needs --out FILE');
  const connection = connectionOf(options);
  const data = operation === 'archive' ? deposit(options, subjects) : identification(options, subjects, operation);
  const { syntax, keepUntil, present, reason } = options;
  const bindingInfo = metaItems({ syntax, keepUntil, present, reason });
  const response =
    operation === 'listids'
      ? await listAll(connection, data)
      : await callUntilFinal(connection, operation, data, { bindingInfo }, maxWait);

  const { status, errorInformation } = response.notice;
  if (status === 'rejection') warn(`the service rejected the request: ${errorInformation}`);
  if (operation === 'export' && status === 'granted' && response.data) save(options, response.data);
  const fields = fieldsOf(response);
  printResult(options, fields, () =>
    table(Object.entries(fields).flatMap(([name, value]) => [value].flat().map((item) => [name, item]))),
  );
  if (status === 'rejection' || fields.verdict === 'invalid') return Exit.Failed;
  return fields.verdict === 'indeterminate' ? Exit.Indeterminate : Exit.Done;
}

function connectionOf({
  url,
  tokenFile,
  ca,
  tlsCertificate,
  tlsKey,
  signCertificate,
  signKey,
  trust,
}: Options): LtapServer {
  if (!URL.canParse(url) || !/^https?:/.test(url)) throw usage('--url: give an http or https address');
  if (!tlsCertificate !== !tlsKey || !signCertificate !== !signKey) {
    throw usage('a certificate and its key go together');
  }
  return {
    url,
    token: readToken(tokenFile),
    tls: {
      ca: ca && loadPem(ca),
      cert: tlsCertificate && readSecret(tlsCertificate),
      key: tlsKey && readSecret(tlsKey),
    },
    identity: signCertificate && signKey ? loadIdentity({ certificate: signCertificate, key: signKey }) : undefined,
    trust: trust && loadCertificates(trust),
  };
}

/** Several files or digests make one group. */
function deposit({ digest: digests = [], meta = [] }: Options, paths: string[]): Data {
  const files = paths.map((path) => loadFile(path, MAX_MESSAGE_SIZE, (bytes) => bytes));
  const metaData = meta.map((text) => pairOption('--meta', text)).map(([type, value]) => ({ type, values: [value] }));
  if (files.length + digests.length === 0) throw usage('give a file to archive, or --digest');
  if (files.length + digests.length > 1) return { structured: metaItems({ object: files, digest: digests }), metaData };
  const [raw] = files;
  return { raw, metaData, imprint: raw ? { digest: 'sha256', hash: hash('sha256', raw) } : imprintOf(digests) };
}

function identification({ digest = [] }: Options, [subject, extra]: string[], operation: LtapOperation): Data {
  const isAmbiguous = digest.length > 1 || digest.some((text) => text.includes(','));
  if (extra !== undefined || isAmbiguous || (operation !== 'listids' && subject === undefined && digest.length === 0)) {
    throw usage('give one reference, artifact or --digest');
  }
  return { [subject?.startsWith('T') ? 'artifact' : 'reference']: subject, metaData: [], imprint: imprintOf(digest) };
}

function imprintOf([text]: string[]): Data['imprint'] {
  const [first] = Object.entries(text ? parseHashes(text) : {});
  return first && { digest: first[0] as Digest, hash: first[1] };
}

async function listAll(connection: LtapServer, start: Data): Promise<LtapResponse> {
  const references: MetaValue[] = [];
  for (let data = start; ; ) {
    const response = await call(connection, 'listids', data);
    const page = valuesOf(response.data?.metaData ?? [], 'references');
    references.push(...page);
    if (response.notice.status !== 'more' || !response.data || page.length === 0) {
      return { ...response, data: { metaData: metaItems({ references }) } };
    }
    data = { reference: response.data.reference, artifact: response.data.artifact, metaData: [] };
  }
}

/** The members of a group go to `FILE.1`, `FILE.2` and so on. */
function save({ out, dataOut }: Options, { metaData, raw, structured = [] }: Data): void {
  const evidence = valuesOf(metaData, 'evidence').find(Buffer.isBuffer);
  if (out && evidence) writeAtomically(out, evidence);
  if (!dataOut) return;
  const members = valuesOf(structured, 'object').filter(Buffer.isBuffer);
  if (raw) writeAtomically(dataOut, raw);
  else if (members.length === 0) caution(['the service holds no data for this record']);
  for (const [index, member] of members.entries()) writeAtomically(`${dataOut}.${index + 1}`, member);
}

/** The response's text fields. Of two items with one name, the service's own comes first and counts. */
function fieldsOf({ notice, data }: LtapResponse): Record<string, string | string[]> {
  const textOf = (value: MetaValue): string[] => {
    if (Buffer.isBuffer(value)) return [];
    return [typeof value === 'string' ? value : `${value.type}: ${value.values.flatMap(textOf).join(', ')}`];
  };
  const fields = new Map<string, string | string[]>([['status', notice.status]]);
  if (notice.errorInformation) fields.set('error', notice.errorInformation);
  if (data?.artifact) fields.set('artifact', data.artifact);
  for (const { type, values } of data?.metaData ?? []) {
    const texts = values.flatMap(textOf);
    const value = ['references', 'problems', 'warnings'].includes(type) || texts.length > 1 ? texts : texts[0];
    if (value !== undefined && !fields.has(type)) fields.set(type, value);
  }
  return Object.fromEntries(fields);
}
