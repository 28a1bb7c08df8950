// The ASN.1 messages of draft-ietf-ltans-ltap-05, sections 4 and 5. docs/ltap.md lists the choices made
// where the draft contradicts itself.
import { ErsdError, malformed } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import {
  CONSTRUCTED,
  childrenOf,
  context,
  type Element,
  Fields,
  integerOf,
  octetsOf,
  oidOf,
  Tag,
  timeOf,
} from '../../codec/der/reader.js';
import { frame, generalizedTime, integer, octetString, oid, sequence, text } from '../../codec/der/writer.js';
import { DIGESTS, type Digest, requireDigest } from '../../pki/digests.js';
import { type MetaItem, readMetaData, writeMetaData } from './metadata.js';

/** Operations and statuses are listed in the order of their ENUMERATED values. */
export const OPERATIONS = ['archive', 'delete', 'export', 'status', 'verify', 'listids'] as const;
export const STATUSES = ['granted', 'grantedWithMods', 'rejection', 'waiting', 'more'] as const;
export type LtapOperation = (typeof OPERATIONS)[number];

const START_TIME = 0x80;
const NEXT_TIME = 0x81;

export interface Information {
  /** These three fields stay encoded, since they are only ever echoed. */
  servicePolicyInfo: Buffer;
  requestorID: Buffer;
  serviceID: Buffer;
  /** An extended service is given by its OID. */
  serviceType: LtapOperation | { oid: string };
  serial?: bigint;
  nonce?: Buffer;
  requestTime?: Time;
  startTime?: Time;
  nextTime?: Time;
  bindingInfo: MetaItem[];
}

export interface Data {
  /** At most one of `raw`, `structured`, `artifact` and `reference` is set. */
  raw?: Buffer;
  structured?: MetaItem[];
  artifact?: string;
  reference?: string;
  metaData: MetaItem[];
  imprint?: { digest: Digest; hash: Buffer };
}

export interface LtapRequest {
  information: Information;
  data: Data;
  transactionIdentifier?: string;
}

export interface StatusNotice {
  status: (typeof STATUSES)[number];
  errorInformation: string;
  transactionIdentifier?: string;
}

/** A response without information and data is an error notice. */
export interface LtapResponse {
  notice: StatusNotice;
  information?: Information;
  data?: Data;
}

export function readRequest(element: Element): LtapRequest {
  const fields = new Fields(element, 'Request');
  const information = readInformation(fields.any('information'));
  const data = readData(fields.optional(Tag.Sequence));
  const transactionIdentifier = identifierOf(fields.optional(...either(Tag.Ia5String)));
  fields.end();
  return { information, data, transactionIdentifier };
}

export function writeRequest({ information, data, transactionIdentifier }: LtapRequest): Buffer {
  return sequence(writeInformation(information), writeData(data), optional(transactionIdentifier, ia5));
}

export function readResponse(element: Element): LtapResponse {
  if (element.tag === context(0)) return { notice: readNotice(element, context(0)) };
  const fields = new Fields(element, 'OperationResponse');
  return {
    information: readInformation(fields.any('information')),
    notice: readNotice(fields.any('status'), Tag.Sequence),
    data: readData(fields.any('data')),
  };
}

export function writeResponse({ notice, information, data = { metaData: [] } }: LtapResponse): Buffer {
  const { status, errorInformation, transactionIdentifier } = notice;
  const parts = [
    integer(STATUSES.indexOf(status), Tag.Enumerated),
    text(errorInformation.slice(0, 2048)),
    optional(transactionIdentifier, ia5),
  ];
  return information
    ? sequence(writeInformation(information), sequence(...parts), writeData(data))
    : frame(context(0), parts);
}

function readInformation(element: Element): Information {
  const fields = new Fields(element, 'RequestInformation');
  const version = fields.optional(Tag.Enumerated);
  if (version && ![0n, 1n].includes(integerOf(version))) {
    throw new ErsdError('unsupported', 'only the versions v0 and v1 are supported');
  }
  const servicePolicyInfo = short(fields.take(Tag.Sequence, 'servicePolicyInfo').bytes);
  const extended = fields.optional(Tag.Oid);
  const serviceType = extended
    ? { oid: oidOf(extended) }
    : enumerated(fields.take(Tag.Enumerated, 'serviceType'), OPERATIONS);
  const requestorID = short(fields.take(Tag.Sequence, 'requestorID').bytes);
  const serviceID = short(fields.take(Tag.Sequence, 'serviceID').bytes);
  fields.optional(Tag.Sequence);
  const serial = optional(fields.optional(Tag.Integer), integerOf);
  const nonce = optional(fields.optional(...either(Tag.OctetString)), (value) => short(octetsOf(value)));
  const [requestTime, startTime, nextTime] = [Tag.GeneralizedTime, START_TIME, NEXT_TIME].map((tag) =>
    optional(fields.optional(tag), (value) => timeOf({ ...value, tag: Tag.GeneralizedTime })),
  );
  const bindingInfo = readMetaData(fields.optional(context(2)));
  fields.end();
  return {
    servicePolicyInfo,
    serviceType,
    requestorID,
    serviceID,
    serial,
    nonce,
    requestTime,
    startTime,
    nextTime,
    bindingInfo,
  };
}

function writeInformation(information: Information): Buffer {
  const { serviceType, bindingInfo } = information;
  return sequence(
    information.servicePolicyInfo,
    typeof serviceType === 'string' ? integer(OPERATIONS.indexOf(serviceType), Tag.Enumerated) : oid(serviceType.oid),
    information.requestorID,
    information.serviceID,
    optional(information.serial, integer),
    optional(information.nonce, octetString),
    optional(information.requestTime, generalizedTime),
    optional(information.startTime, (time) => generalizedTime(time, START_TIME)),
    optional(information.nextTime, (time) => generalizedTime(time, NEXT_TIME)),
    bindingInfo.length > 0 ? writeMetaData(bindingInfo, context(2)) : undefined,
  );
}

/** The ASN.1 requires all three fields and the text does not, so each may be absent or empty. */
function readData(element: Element | undefined): Data {
  const fields = childrenOf(element);
  const last = fields.at(-1);
  const imprint = last?.tag === Tag.Sequence && last.content[0] === Tag.Oid ? readImprint(fields.pop()) : undefined;
  const data: Data = {
    metaData: readMetaData(fields.at(-1)?.tag === Tag.Sequence ? fields.pop() : undefined),
    imprint,
  };
  const [choice, extra] = fields;
  if (extra) throw malformed('Data has an unexpected field');
  if (!choice) return data;
  if (choice.tag === Tag.Sequence) return { ...data, structured: readMetaData(choice) };
  const tag = choice.tag & ~CONSTRUCTED;
  if (tag === Tag.OctetString || tag === Tag.Utf8String) return { ...data, raw: octetsOf(choice) };
  if (tag === Tag.PrintableString) return { ...data, artifact: identifierOf(choice) || undefined };
  if (tag === Tag.Ia5String) return { ...data, reference: identifierOf(choice) || undefined };
  throw malformed('Data.dataReference is of the wrong type');
}

function writeData({ raw, structured, artifact, reference = '', metaData, imprint }: Data): Buffer {
  const choice =
    optional(raw, octetString) ??
    optional(structured, writeMetaData) ??
    optional(artifact, (value) => text(value, Tag.PrintableString)) ??
    ia5(reference);
  return sequence(
    choice,
    writeMetaData(metaData),
    sequence(oid(DIGESTS[imprint?.digest ?? 'sha256'].oid), octetString(imprint?.hash ?? Buffer.alloc(0))),
  );
}

function readImprint(element: Element | undefined): Data['imprint'] {
  const fields = new Fields(element, 'MessageDigest');
  const algorithm = oidOf(fields.any('digestAlgorithm'));
  const hash = octetsOf(fields.any('digestValue'));
  if (hash.length === 0) return undefined;
  const digest = requireDigest(algorithm);
  if (hash.length !== DIGESTS[digest].size) {
    throw malformed(`a ${digest} digest has ${DIGESTS[digest].size} bytes, not ${hash.length}`);
  }
  return { digest, hash };
}

function readNotice(element: Element, tag: number): StatusNotice {
  const fields = new Fields(element, 'StatusNotice', tag);
  const status = enumerated(fields.take(Tag.Enumerated, 'status'), STATUSES);
  const errorInformation = octetsOf(fields.any('errorInformation')).toString();
  fields.optional(Tag.GeneralizedTime);
  return { status, errorInformation, transactionIdentifier: identifierOf(fields.optional()) };
}

function enumerated<T>(element: Element, names: readonly T[]): T {
  const name = names[Number(integerOf(element))];
  if (name === undefined) throw malformed(`the enumerated value ${integerOf(element)} is not defined`);
  return name;
}

/** Fields that a response echoes must not make it large. */
function short(bytes: Buffer): Buffer {
  if (bytes.length > 8192) throw new ErsdError('too-large', 'an identifier or nonce is longer than 8192 bytes');
  return bytes;
}

function identifierOf(element: Element | undefined): string | undefined {
  return optional(element, (value) => short(octetsOf(value)).toString('ascii'));
}

/** BER may send a string in pieces. */
function either(tag: number): number[] {
  return [tag, tag | CONSTRUCTED];
}

function ia5(value: string): Buffer {
  return text(value, Tag.Ia5String);
}

function optional<T, R>(value: T | undefined, convert: (value: T) => R): R | undefined {
  return value === undefined ? undefined : convert(value);
}
