// Tells what an error of the SDK means. Only the store's own word makes an object missing.

import { causeOf, codeOf, ErsdError, saysNoTls } from '../../base/errors.js';
import { SECOND } from '../../base/time.js';
import type { Failure } from '../storage.js';

export interface Fault {
  /**
   * `outdated`: a condition did not hold. `shut-out`: no request for this bucket can succeed.
   * `throttled` and `transient` ones are worth another try.
   */
  kind:
    | 'absent'
    | 'outdated'
    | 'cold'
    | 'denied'
    | 'shut-out'
    | 'throttled'
    | 'transient'
    | 'stalled'
    | 'too-large'
    | 'past-the-end'
    | 'other';
  message: string;
  /** The pause that the store asked for. */
  pause?: number;
  /** Where the store says that the bucket is. */
  region?: string;
}

interface Refusal extends Error {
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
  $response?: { headers?: Record<string, string> };
  Region?: string;
}

const WRONG_CREDENTIALS =
  /^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken|TokenRefreshRequired|UserSuspended|AccountProblem)$/;
const WRONG_REGION =
  /^(PermanentRedirect|AuthorizationHeaderMalformed|IllegalLocationConstraintException|InvalidRegion)$/;
const MAX_REASON = 300;

const WRONG_CLOCK = "this host's clock is too far from that of the object store";

export const ABSENT = 'no such object';
export const CHANGED = 'it changed while it was read';
export const COLD = 'it is in a cold storage class, and must be thawed before it can be read';

export function faultOf(thrown: unknown): Fault {
  const error = (thrown instanceof AggregateError ? thrown.errors[0] : thrown) as Refusal;
  if (error instanceof ErsdError) return ownFault(error);
  if (error.name === 'CredentialsProviderError') {
    return {
      kind: 'shut-out',
      message: 'there are no credentials for S3; set s3.accessKeyFile and s3.secretKeyFile, or those of the AWS SDK',
    };
  }
  const status = error.$metadata?.httpStatusCode ?? 0;
  if (error.$metadata?.clockSkewCorrected) return { kind: 'transient', message: WRONG_CLOCK };
  if (status >= 300) return { ...refusal(error, status), region: regionIn(error, status) };
  if (/CERT|UNABLE_TO_/.test(codeOf(error))) {
    return {
      kind: 'shut-out',
      message: `the TLS certificate of the object store is not accepted (${causeOf(error)}); give its root as s3.ca`,
    };
  }
  if (saysNoTls(error.message)) {
    return { kind: 'shut-out', message: 'the object store does not speak TLS; try s3.endpoint with http://' };
  }
  const isNetwork =
    status > 0 || error.name === 'TimeoutError' || /^(E[A-Z]+|EAI_\w+|HPE_\w+|ERR_STREAM_\w+)$/.test(codeOf(error));
  return isNetwork
    ? { kind: 'transient', message: `the object store does not answer: ${causeOf(error)}` }
    : { kind: 'other', message: causeOf(error) };
}

/** A header of the reply behind an error of the SDK. */
export function headerOf({ $response }: Refusal, name: string): string | undefined {
  return $response?.headers?.[name];
}

function regionIn(error: Refusal, status: number): string | undefined {
  const named = headerOf(error, 'x-amz-bucket-region') ?? (WRONG_REGION.test(error.name) ? error.Region : undefined);
  const region = [301, 307, 400].includes(status) ? named : undefined;
  return region && /^[\w-]+$/.test(region) ? region : undefined;
}

function ownFault({ code, message }: ErsdError): Fault {
  if (code === 'not-s3') return { kind: 'transient', message: `the server does not answer as S3 does: ${message}` };
  if (code === 'config') return { kind: 'shut-out', message };
  return { kind: code === 'stalled' || code === 'too-large' || code === 'outdated' ? code : 'other', message };
}

/** Faults by the name that the store gives the error. A `%` stands for the store's own reason. */
const NAMED: [RegExp, Fault['kind'], string][] = [
  [/^(NoSuchKey|NoSuchVersion)$/, 'absent', ABSENT],
  [/^InvalidObjectState$/, 'cold', COLD],
  [/^NoSuchBucket$/, 'shut-out', 'there is no such bucket'],
  [WRONG_CREDENTIALS, 'shut-out', 'the object store refuses the credentials (%)'],
  [WRONG_REGION, 'shut-out', 'the bucket is in another region (%); set s3.region'],
  [/^RequestTimeTooSkewed$/, 'shut-out', WRONG_CLOCK],
];

/** The store's name for the error, and its own words. Words about credentials are dropped, as they may repeat them. */
function reasonIn({ name, message }: Refusal, status: number): string {
  if (!/^(?!Unknown|(Type|Syntax)?Error$|NotFound$)[a-z][\w.]{1,64}$/i.test(name)) return `HTTP ${status}`;
  const words = message.replace(/\s+/g, ' ').trim().slice(0, MAX_REASON).replace(/\.$/, '');
  const saysMore = !['', 'UnknownError', name].includes(words) && !WRONG_CREDENTIALS.test(name);
  return saysMore ? `${name}: ${words}` : name;
}

function refusal(error: Refusal, status: number): Fault {
  const { name } = error;
  const said = reasonIn(error, status);
  const [, kind, message] = NAMED.find(([pattern]) => pattern.test(name)) ?? [];
  if (kind && message) return { kind, message: message.replace('%', () => said) };
  if (status === 407) return { kind: 'shut-out', message: 'the proxy asks for another password; check s3.proxy' };
  if (status === 416) return { kind: 'past-the-end', message: 'it is shorter than it was' };
  if (status === 412) return { kind: 'outdated', message: CHANGED };
  if (status === 401 || status === 403) return { kind: 'denied', message: `access is denied (${said})` };
  const pause = Number(headerOf(error, 'retry-after')) * SECOND || undefined;
  if (status === 429 || /SlowDown|Throttl|LimitExceeded/.test(name)) {
    return { kind: 'throttled', message: `the object store keeps asking to slow down (${said})`, pause };
  }
  if ((status >= 500 && status !== 501) || status === 404 || name === 'RequestTimeout') {
    return { kind: 'transient', message: `the object store fails (${said})`, pause };
  }
  return { kind: 'other', message: `the object store refuses the request (${said})` };
}

/** A failure as `Storage` gives it, with the fault behind it. */
export type Refused = Failure & Pick<Fault, 'kind'>;

const FAILURES: Partial<Record<Fault['kind'], Failure['failure']>> = {
  absent: 'missing',
  outdated: 'changing',
  cold: 'cold',
  stalled: 'stalled',
  'too-large': 'too-large',
};

export function refused({ kind, message }: Fault): Refused {
  return { failure: FAILURES[kind] ?? 'unreadable', message, kind };
}
