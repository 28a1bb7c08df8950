// Says until when a policy holds an algorithm suitable (RFC 5698 section 6).
import { leastBy } from '../base/collections.js';
import type { Time } from '../base/time.js';
import { CURVES, describeSignature, type SignatureUse, SUITES, suiteOf } from '../pki/algorithms.js';
import type { Digest } from '../pki/digests.js';
import { familyOf } from './catalogue.js';
import { dayNumber, type Evaluation, ISSUED, KEY_SIZE, type Policy, type Usage } from './model.js';

export type Parameters = Record<string, number | undefined>;

/** The last instant at which `subject` is suitable: `Infinity` with no end, `-Infinity` if it never was. */
export interface Suitability {
  until: Time;
  subject: string;
}

/** How long a digest stays suitable without a break, counted from its use at `from`. */
export function digestSuitability(policy: Policy, digest: Digest, usage: Usage, from: Time): Suitability {
  return { subject: digest, until: suitableUntil(matching(policy, digest, {}, usage), from) };
}

/**
 * How long a signature stays suitable without a break, counted from `from`. Every entry that speaks of it must hold:
 * its suite, scheme, family, curve and hashes.
 */
export function signatureSuitability(policy: Policy, use: SignatureUse, usage: Usage, from: Time): Suitability {
  const issued = issuedOn(use.certifiedSince);
  const subject = describeSignature(use);
  const suite = use.scheme === 'unknown' ? undefined : suiteOf(use.scheme, use.digest)?.name;
  const names = listed(policy, [suite, use.scheme, familyOf(use.scheme)]);
  const parameters = { ...parametersOf(use.keySize, use.subgroupSize), ...issued };
  const entries = names.map((name) => matching(policy, name, parameters, usage));
  if (use.curve && goesByCurve(policy, use.curve, entries)) entries.push(matching(policy, use.curve, issued, usage));
  const until = names.length === 0 ? -Infinity : Math.min(...entries.map((entry) => suitableUntil(entry, from)));

  // A listed suite vouches for its own hash, unless that has an entry too.
  const vouched = suite !== undefined && names.includes(suite) && !policy.algorithms.has(use.digest ?? '');
  const hashes = [vouched ? undefined : use.digest, use.contentDigest].flatMap((digest) =>
    digest ? [{ subject: digest, until: suitableUntil(matching(policy, digest, issued, usage), from) }] : [],
  );
  return leastBy([{ subject, until }, ...hashes], (candidate) => candidate.until) ?? { subject, until };
}

/** ETSI lists the curves that it accepts and gives ECDSA no size. Others give sizes, and may list curves besides. */
function goesByCurve(policy: Policy, curve: string, entries: Evaluation[][]): boolean {
  if (policy.algorithms.has(curve)) return true;
  const sized = entries.flat().some(({ parameters }) => parameters.some(({ name }) => name !== ISSUED));
  return !sized && CURVES.some(({ name }) => policy.algorithms.has(name));
}

export function parametersOf(keySize: number | undefined, subgroupSize = keySize): Parameters {
  return { [KEY_SIZE]: keySize, moduluslength: keySize, plength: keySize, qlength: subgroupSize };
}

export function issuedOn(time: Time | undefined): Parameters {
  return time === undefined ? {} : { [ISSUED]: dayNumber(time) };
}

export type LookUp =
  | { listed: true; until: string | null }
  | { listed: false; until: null; reason: 'algorithm-unknown' | 'parameters-rejected' };

/** Section 6.5 with no time of interest: the latest End among the evaluations that match. */
export function lookUp(policy: Policy, name: string, parameters: Parameters, usage?: Usage): LookUp {
  const names = listed(policy, policy.form === 'yaml' ? widerNames(name) : [name]);
  const hash = policy.form === 'yaml' ? SUITES.find((suite) => suite.name === name)?.digest : undefined;
  if (names.length === 0) return { listed: false, until: null, reason: 'algorithm-unknown' };
  if (hash && (!names.includes(name) || policy.algorithms.has(hash))) names.push(hash);
  const endOf = (evaluation: Evaluation | undefined): Time =>
    evaluation ? (evaluation.end?.time ?? Infinity) : -Infinity;
  const latest = names.map((entry) => ({
    last: leastBy(matching(policy, entry, parameters, usage), (item) => -endOf(item)),
  }));
  const decisive = leastBy(latest, ({ last }) => endOf(last))?.last;
  return decisive
    ? { listed: true, until: decisive.end?.day ?? null }
    : { listed: false, until: null, reason: 'parameters-rejected' };
}

/** In the YAML form, `rsa` also answers for `rsa-pss` and for `sha256WithRSA`. */
function widerNames(name: string): (string | undefined)[] {
  const scheme = SUITES.find((suite) => suite.name === name)?.scheme;
  return [name, scheme, familyOf(scheme ?? name)];
}

function listed(policy: Policy, names: (string | undefined)[]): string[] {
  return names.filter((name): name is string => name !== undefined && policy.algorithms.has(name));
}

/** Section 6.4: every parameter must be given and within its inclusive bounds. */
function matching(policy: Policy, name: string, given: Parameters, usage: Usage | undefined): Evaluation[] {
  return (policy.algorithms.get(name) ?? []).filter(
    ({ parameters, usages }) =>
      (!usage || !usages || usages.includes(usage)) &&
      parameters.every(({ name, min = -Infinity, max = Infinity }) => {
        const value = given[name];
        return typeof value === 'number' && min <= value && value <= max;
      }),
  );
}

/** Evaluations that follow each other without a gap count as one. */
function suitableUntil(evaluations: Evaluation[], from: Time): Time {
  let until = -Infinity;
  for (const { start = -Infinity, end } of evaluations.toSorted((a, b) => (a.start ?? -1e16) - (b.start ?? -1e16))) {
    if (start <= Math.max(from, until + 1)) until = Math.max(until, end?.time ?? Infinity);
  }
  return until;
}

/** The times from which some algorithm is suitable, or no longer so. */
export function suitabilityChanges({ algorithms }: Policy): Time[] {
  return [...algorithms.values()].flat().flatMap(({ start, end }) => [start ?? [], end ? end.time + 1 : []].flat());
}
