// How long validation data can be relied on while no timestamp covers it. The judge and the planner both ask here.

import type { Time } from '../../base/time.js';
import type { SignatureUse } from '../../pki/algorithms.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import { signatureSuitability } from '../../policy/evaluate.js';
import type { Policy, Usage } from '../../policy/model.js';
import type { Deadline } from '../verifier/deadline.js';
import { byExpiry, byPolicy, earliest } from '../verifier/deadline.js';

/** The certificates and algorithms that some validation data was signed with. It is plain data, to be stored. */
export interface Reliance {
  certificates: { name: string; notAfter: Time }[];
  signatures: { use: SignatureUse; usage: Usage }[];
}

export function relianceOf({ signers, signatures }: Pick<CertificateStatus, 'signers' | 'signatures'>): Reliance {
  return { certificates: signers.map(({ name, notAfter }) => ({ name, notAfter })), signatures };
}

export function joinReliances(all: Reliance[]): Reliance {
  const distinct = <T>(items: T[]): T[] => [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
  return {
    certificates: distinct(all.flatMap(({ certificates }) => certificates)),
    signatures: distinct(all.flatMap(({ signatures }) => signatures)),
  };
}

const NO_END: Deadline = { time: Infinity, code: 'expired', reason: 'nothing ends it' };

/** The last instant at which a timestamp can still cover the data, which was signed at `from`. */
export function relianceDeadline({ certificates, signatures }: Reliance, policy: Policy, from: Time): Deadline {
  return earliest(
    NO_END,
    ...certificates.map(byExpiry),
    ...signatures.map(({ use, usage }) => byPolicy(signatureSuitability(policy, use, usage, from))),
  );
}
