// Certificate policies on a path (RFC 5280 section 6.1), with any policy acceptable and none required at the start.
// Only whether the policy tree is empty then matters, so its last level is all that is kept, and it cannot grow
// exponentially (RFC 9618).

import { groupBy } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { childrenOf, type Element, integerOf, oidOf } from '../../codec/der/reader.js';
import { type Certificate, isSelfIssued } from './certificate.js';
import { Extension } from './extensions.js';

const ANY_POLICY = '2.5.29.32.0';
const MAX_POLICIES = 1000;

/** How many more certificates may come before each restriction sets in. */
interface Counters {
  explicitPolicy: number;
  policyMapping: number;
  inhibitAnyPolicy: number;
}

/** Says how the path fails its own policy constraints. `path` has the signer first, and lacks its anchor. */
export function whyNoPolicyHolds(path: Certificate[]): string | undefined {
  const counters: Counters = { explicitPolicy: Infinity, policyMapping: Infinity, inhibitAnyPolicy: Infinity };
  let expected = new Set([ANY_POLICY]);
  for (const certificate of path.toReversed()) {
    const isLast = certificate === path[0];
    const anyCounts = counters.inhibitAnyPolicy > 0 || (!isLast && isSelfIssued(certificate));
    const valid = validPolicies(certificate, expected, anyCounts);
    const mappings = isLast
      ? []
      : listIn(certificate, Extension.PolicyMappings).map((pair) => childrenOf(pair).map(oidOf));
    if (mappings.flat().includes(ANY_POLICY)) return `"${certificate.name}" maps anyPolicy`;
    const isRequired = counters.explicitPolicy === 0;
    expected = expectedAfter(valid, mappings, counters.policyMapping > 0);
    count(counters, certificate, isLast);
    if (valid.size === 0 && (isRequired || (isLast && counters.explicitPolicy === 0))) {
      return `"${certificate.name}" is not issued under a certificate policy that its CAs require`;
    }
  }
  return undefined;
}

/** Section 6.1.3 (d) and (e) */
function validPolicies(certificate: Certificate, expected: Set<string>, anyCounts: boolean): Set<string> {
  const named = listIn(certificate, Extension.CertificatePolicies).map((information) =>
    oidOf(childrenOf(information)[0]),
  );
  const matched = named.filter((policy) => policy !== ANY_POLICY && (expected.has(policy) || expected.has(ANY_POLICY)));
  return new Set(anyCounts && named.includes(ANY_POLICY) ? [...matched, ...expected] : matched);
}

/** Section 6.1.4 (b) */
function expectedAfter(valid: Set<string>, mappings: string[][], mayMap: boolean): Set<string> {
  const expected = new Set(valid);
  const byIssuerPolicy = groupBy(mappings, ([issuerPolicy = '']) => issuerPolicy);
  for (const issuerPolicy of byIssuerPolicy.keys()) expected.delete(issuerPolicy);
  for (const [issuerPolicy = '', subjectPolicy = ''] of mayMap ? mappings : []) {
    if (valid.has(issuerPolicy) || valid.has(ANY_POLICY)) expected.add(subjectPolicy);
  }
  return expected;
}

/** Sections 6.1.4 (h) to (j), and 6.1.5 (a) and (b) */
function count(counters: Counters, certificate: Certificate, isLast: boolean): void {
  const constraints = listIn(certificate, Extension.PolicyConstraints);
  const limits: Record<keyof Counters, Element | undefined> = {
    explicitPolicy: constraints.find(({ tag }) => tag === 0x80),
    policyMapping: constraints.find(({ tag }) => tag === 0x81),
    inhibitAnyPolicy: certificate.extensions.get(Extension.InhibitAnyPolicy),
  };
  const step = isLast || !isSelfIssued(certificate) ? 1 : 0;
  for (const name of Object.keys(limits) as (keyof Counters)[]) {
    const limit = limits[name];
    counters[name] = Math.max(Math.min(counters[name] - step, limit ? Number(integerOf(limit)) : Infinity), 0);
  }
}

function listIn({ extensions }: Certificate, id: string): Element[] {
  const list = childrenOf(extensions.get(id));
  if (list.length > MAX_POLICIES)
    throw new ErsdError('unsupported', `it has more than ${MAX_POLICIES} policies or mappings`);
  return list;
}
