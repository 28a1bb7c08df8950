// What ersd needs of a trusted list (ETSI TS 119 612). It is plain data, so that it can be stored as JSON.

import { MIB } from '../../base/files.js';
import { day, type Time } from '../../base/time.js';

export const MAX_LIST_SIZE: number = 32 * MIB;

/** One issue of a list. */
export interface Edition {
  /** The SHA-256 fingerprint of the file. */
  id: string;
  territory: string;
  sequence: number;
  issued: Time;
  /** Null in the last issue of a list that has been closed. */
  nextUpdate: Time | null;
}

export interface TrustedList extends Edition {
  version: number;
  operator: string;
  isListOfLists: boolean;
  /** SchemeInformationURI, where a list of lists names its pivots and the Official Journal's notice, newest first. */
  information: string[];
  pointers: Pointer[];
  /** The services that are or were timestamp services. */
  services: Service[];
  /** The fingerprints of the certificates under which its signature holds. */
  signers: string[];
  signerName: string;
}

export interface Pointer {
  territory: string;
  location: string;
  /** The fingerprints of those who may sign that list. */
  signers: string[];
}

export interface Service {
  name: string;
  provider: string;
  addresses: string[];
  certificates: ListedCertificate[];
  /** The periods of the service's status, the latest first. */
  history: Period[];
  /** Set for a service that certifies the signers of documents. All others make timestamps. */
  isForSigners?: true;
}

/** A certificate with fingerprints of its key and its folded subject, so that it can be found without being parsed. */
export interface ListedCertificate {
  base64: string;
  key: string;
  subject: string;
}

export interface Period {
  since: Time;
  /** The type and the status are the ends of the list's URIs, after `Svctype/` and `Svcstatus/`. */
  type: string;
  status: string;
}

const QUALIFIED_TYPE = 'TSA/QTST';
const TIMESTAMP_TYPES = [QUALIFIED_TYPE, 'TSA', 'TSA/TSS-QC', 'TSA/TSS-AdESQCandQES'];
const SIGNER_TYPES = ['CA/QC', 'CA/PKC', 'NationalRootCA-QC'];

/** The statuses that approve of a service. The last four are from before July 2016. */
const APPROVALS = [
  'granted',
  'recognisedatnationallevel',
  'undersupervision',
  'supervisionincessation',
  'accredited',
  'setbynationallaw',
];

export function isForTimestamps({ type }: Period): boolean {
  return TIMESTAMP_TYPES.includes(type);
}

export function certifiesSigners({ type }: Period): boolean {
  return SIGNER_TYPES.includes(type);
}

export function isApproved({ status }: Period): boolean {
  return APPROVALS.includes(status);
}

export function isQualified({ type, status }: Period): boolean {
  return type === QUALIFIED_TYPE && status === 'granted';
}

/** The period that `time` falls in, or undefined if the service was of another type then. */
export function periodAt({ history, isForSigners }: Service, time: Time): Period | undefined {
  const period = history.find(({ since }) => since <= time);
  return period && (isForSigners ? certifiesSigners : isForTimestamps)(period) ? period : undefined;
}

/** The times from which `periodAt` answers otherwise. */
export function periodChanges({ history }: Service): Time[] {
  return history.map(({ since }) => since);
}

/** The lists depart from ISO 3166 for Greece and the United Kingdom. */
const ALIASES = new Map([
  ['GR', 'EL'],
  ['GB', 'UK'],
]);

export function territoryCode(text: string): string {
  const code = text.trim().toUpperCase();
  return ALIASES.get(code) ?? code;
}

export function whyStale({ territory, nextUpdate }: Edition, now: Time): string | undefined {
  if (nextUpdate === null || now <= nextUpdate) return undefined;
  return `the trusted list of ${territory} was due for an update on ${day(nextUpdate)}, so it may lack later withdrawals`;
}

export function editionOf({ id, territory, sequence, issued, nextUpdate }: Edition): Edition {
  return { id, territory, sequence, issued, nextUpdate };
}
