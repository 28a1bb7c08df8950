// LTAP's six operations (section 6), from its messages to the archive service and back.

import { parseRecordOptions, type RecordOptions } from '../../archive/add/options.js';
import { sumOf } from '../../base/collections.js';
import { codeOf, ErsdError, required, usage } from '../../base/errors.js';
import { readLimited } from '../../base/files.js';
import { SECOND, type Time } from '../../base/time.js';
import { readDer, Tag } from '../../codec/der/reader.js';
import { hash, parseHashes } from '../../pki/digests.js';
import type { ArchiveService, SubmittedItem } from '../service/service.js';
import { MAX_MESSAGE_SIZE } from './envelope.js';
import type { Data, LtapOperation, LtapRequest, StatusNotice } from './messages.js';
import { type MetaItem, metaItems, readMetaData, textOf, valuesOf, writeMetaData } from './metadata.js';

export interface LtapOutcome {
  status: StatusNotice['status'];
  data: Data;
  nextTime?: Time;
}

export interface LtapCall extends LtapRequest {
  service: ArchiveService;
  client: string;
}

const PAGE_LENGTH = 1000;
const BINDINGS = ['syntax', 'keepUntil', 'present'];
const REPORTED = [
  'reference',
  'state',
  'syntax',
  'digest',
  'existedAt',
  'validUntil',
  'keepUntil',
  'blocked',
  'warnings',
];

export const HANDLERS: Record<LtapOperation, (call: LtapCall) => LtapOutcome | Promise<LtapOutcome>> = {
  archive,
  delete: remove,
  export: exportRecord,
  status: async (call) => statusOf(call, await subjectOf(call), call.data.artifact !== undefined),
  verify,
  listids,
};

async function archive(call: LtapCall): Promise<LtapOutcome> {
  const { service, client, data, information } = call;
  const items = itemsOf(data);
  const options = optionsOf(information.bindingInfo);
  const metadata = data.metaData.length > 0 ? writeMetaData(data.metaData) : undefined;
  const presentedFor = textOf(information.bindingInfo, 'present');
  if (presentedFor !== undefined) {
    await service.checkHas(presentedFor, { ...options, metadata });
    for (const { content, hashes } of items) {
      await service.present(presentedFor, content ?? refuse('presenting needs the data itself'), hashes);
    }
    return statusOf(call, presentedFor, false);
  }
  if (data.artifact ?? data.reference) {
    const id = await subjectOf(call);
    await service.checkHas(id, { ...options, metadata: isEcho(data.metaData) ? undefined : metadata });
    return statusOf(call, id, true);
  }
  // Section 6.1: a retry may leave the data out and send its imprint alone.
  const alone = !data.raw && !data.structured && !metadata && information.bindingInfo.length === 0 && data.imprint;
  const earlier = alone ? service.withImprint(alone.digest, alone.hash, client).at(-1) : undefined;
  if (earlier) return statusOf(call, earlier, true);
  const { id, warnings } = await service.deposit({ ...options, items, metadata, client, key: 'content' });
  const outcome = statusOf(call, String(id), true);
  if (warnings.length > 0) outcome.data.metaData.push(...metaItems({ warnings }));
  return outcome;
}

/** A client may ask again with the very data that it got. */
function isEcho(metaData: MetaItem[]): boolean {
  return metaData.every(({ type }) => REPORTED.includes(type)) && textOf(metaData, 'reference') !== undefined;
}

/** Structured data with `object` or `digest` items is a group. Any other is one object: its own encoding. */
function itemsOf({ raw, structured, imprint }: Data): SubmittedItem[] {
  const hashes = imprint && { [imprint.digest]: imprint.hash };
  const members = (structured ?? []).flatMap(({ type, values }) =>
    values.flatMap((value): SubmittedItem[] => {
      if (type === 'object' && Buffer.isBuffer(value)) return [{ content: value }];
      return type === 'digest' && typeof value === 'string' ? [{ hashes: parseHashes(value) }] : [];
    }),
  );
  if (members.length > 0) {
    return members.length === structured?.flatMap(({ values }) => values).length
      ? members
      : refuse('a group may hold only "object" and "digest" items');
  }
  const content = raw ?? (structured && writeMetaData(structured));
  if (content) return [{ content, hashes }];
  return hashes ? [{ hashes }] : [];
}

/** A binding that cannot be honoured is refused, or the client would assume that it was applied. */
function optionsOf(bindingInfo: MetaItem[]): RecordOptions {
  for (const { type } of bindingInfo) {
    if (!BINDINGS.includes(type)) refuse(`bindingInfo may have ${BINDINGS.join(', ')}, but not "${type.slice(0, 60)}"`);
    const [value, ...more] = valuesOf(bindingInfo, type);
    if (typeof value !== 'string' || more.length > 0) refuse(`bindingInfo needs one text as its ${type}`);
  }
  return parseRecordOptions({ syntax: textOf(bindingInfo, 'syntax'), keepUntil: textOf(bindingInfo, 'keepUntil') });
}

/** Section 6.3: deleting what is not there succeeds, so that a retry looks like the first try. */
async function remove(call: LtapCall): Promise<LtapOutcome> {
  try {
    await call.service.delete(
      await subjectOf(call, 'only'),
      call.client,
      textOf(call.information.bindingInfo, 'reason'),
    );
  } catch (error) {
    if (codeOf(error) !== 'not-found') throw error;
  }
  return { status: 'granted', data: { reference: call.data.reference, metaData: [] } };
}

async function exportRecord(call: LtapCall): Promise<LtapOutcome> {
  const id = await subjectOf(call);
  const outcome = statusOf(call, id, true);
  if (outcome.status === 'waiting') return outcome;
  const stored = call.service.storedObjects(id);
  const evidence = call.service.evidence(id).bytes;
  if (sumOf(stored, ({ size }) => size) > MAX_MESSAGE_SIZE || evidence.length > 6 * MAX_MESSAGE_SIZE) {
    refuse('the data is too large for an LTAP message; use the JSON API');
  }
  const read = (wanted: string): Buffer[] =>
    stored.filter(({ origin }) => origin === wanted).map(({ path }) => readLimited(path, MAX_MESSAGE_SIZE));
  const [uploads, [metadata]] = [read('upload'), read('metadata')];
  // Metadata that came by LTAP goes back as items too, and not only as the bytes that the evidence covers.
  const own = metadata?.[0] === Tag.Sequence ? readMetaData(readDer(metadata)) : [];
  const metaData = [...outcome.data.metaData, ...metaItems({ evidence, metadata }), ...own];
  const content = uploads.length > 1 ? { structured: metaItems({ object: uploads }) } : { raw: uploads[0] };
  return { status: 'granted', data: { ...outcome.data, ...content, metaData } };
}

async function verify(call: LtapCall): Promise<LtapOutcome> {
  const id = await subjectOf(call);
  const outcome = statusOf(call, id, true);
  if (outcome.status === 'waiting') return outcome;
  const { verdict, integrity, problems } = await call.service.verify(id);
  const found = metaItems({
    verdict,
    integrity,
    problems: problems.map(({ code, message }) => ({ type: code, values: [message] })),
  });
  return { status: 'granted', data: { ...outcome.data, metaData: [...outcome.data.metaData, ...found] } };
}

/** The list goes into the metadata, since Data holds only one reference: the last, from which the client goes on. */
function listids(call: LtapCall): LtapOutcome {
  const { service, data, information } = call;
  const after = (data.reference ?? data.artifact ?? data.imprint) ? idOf(call) : undefined;
  const page = service.list({ after, limit: PAGE_LENGTH, from: information.startTime, until: information.nextTime });
  // Section 6.6: asked with an artifact, it lists finished transactions. They end at the first that is still waiting.
  const waiting = data.artifact === undefined ? -1 : page.records.findIndex(({ state }) => state === 'pending');
  const ids = page.records
    .slice(0, waiting < 0 ? undefined : waiting)
    .map(({ id }) => (data.artifact === undefined ? id : artifactOf(id)));
  const last = data.artifact === undefined ? { reference: ids.at(-1) } : { artifact: ids.at(-1) };
  return {
    status: page.more && waiting < 0 ? 'more' : 'granted',
    data: { ...last, metaData: metaItems({ references: ids }) },
  };
}

function statusOf({ service, data }: LtapCall, id: string, waitsForStamp: boolean): LtapOutcome {
  const { state, syntax, digest, existedAt, validUntil, keepUntil, blocked } = service.status(id);
  const metaData = metaItems({
    reference: id,
    state,
    syntax,
    digest,
    existedAt,
    validUntil,
    keepUntil,
    blocked: blocked?.code,
  });
  if (state !== 'pending' || !waitsForStamp) {
    return { status: 'granted', data: { reference: id, metaData, imprint: data.imprint } };
  }
  const nextTime = Math.ceil((Date.now() + service.config.batch.delay) / SECOND) * SECOND;
  return { status: 'waiting', data: { artifact: artifactOf(id), metaData, imprint: data.imprint }, nextTime };
}

function artifactOf(id: string): string {
  return `T${id}`;
}

/** Section 6.4 lets a request name its data by a reference and by an imprint at once. Both must mean the same. */
async function subjectOf(call: LtapCall, choice?: 'only'): Promise<string> {
  const { service, data } = call;
  const id = idOf(call, choice);
  await service.checkCovers(id, itemsOf(data));
  return id;
}

/** Finds a record's id by reference, by artifact, or by the data or imprint that it was submitted with. */
function idOf(
  { service, data: { reference, artifact, imprint, raw } }: LtapCall,
  choice: 'latest' | 'only' = 'latest',
): string {
  const named = reference ?? artifact?.replace(/^T?/, (prefix) => (prefix ? '' : '?'));
  if (named !== undefined) return /^\d{1,15}$/.test(named) ? named : unknown();
  if (!imprint && !raw) refuse('name the data by a reference, an artifact or an imprint');
  const ids = imprint
    ? service.withImprint(imprint.digest, imprint.hash)
    : service.withImprint('sha256', hash('sha256', required(raw, 'the data')));
  if (choice === 'only' && ids.length > 1) refuse('several records have this imprint; name one by its reference');
  return ids.at(-1) ?? unknown();
}

function unknown(): never {
  throw new ErsdError('not-found', 'no such record');
}

function refuse(message: string): never {
  throw usage(message);
}
