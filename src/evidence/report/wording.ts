// A verdict in sentences for a reader who is no engineer. Nothing here may say more than the verifier has shown.

import { groupBy } from '../../base/collections.js';
import { count, someOf } from '../../base/text.js';
import { rootsIn, type VerifiedFile, type VerifiedTimestamp } from '../verifier/description.js';
import type { Verification } from '../verifier/verify.js';

const LAPSES = ['expired', 'weak-algorithm', 'key-compromise'];
const DAMAGE = ['root-mismatch', 'link-mismatch', 'digest-mismatch', 'signature'];
const OTHER_DATA = ['data-mismatch', 'reference-mismatch', 'entry-damaged', 'entry-missing'];

const DAMAGED = 'The record is damaged or has been altered: its parts no longer fit together.';
const UNFIT = "An authority's certificate was not fit for making timestamps.";
const NO_REVOCATION_DATA = "The record does not show that an authority's certificate was still in good standing.";

const PROBLEMS: Record<string, string> = {
  'data-mismatch': 'The content that was checked is not the content that the record was made for.',
  'reference-mismatch': 'A file is not the one that the container lists.',
  'entry-damaged': 'A file in the container is damaged.',
  'entry-missing': 'A file that the record covers is missing from the container.',
  layout: 'The container does not say properly what the record is for.',
  'root-mismatch': DAMAGED,
  'link-mismatch': DAMAGED,
  'digest-mismatch': DAMAGED,
  signature: "A timestamp does not bear its authority's genuine signature.",
  'time-order': 'The timestamps are not in the order of their dates.',
  'no-data': 'The data that the record is for was not at hand, or not all of it.',
  'data-unreadable': 'A file could not be read.',
  'data-not-covered': 'The record says nothing about a file that was given with it.',
  'digest-missing': 'Only a hash was given in place of a file, and not of every kind that the record uses.',
  untrusted: 'An authority is not among those that this check was told to trust.',
  'service-withdrawn': 'A timestamp was made while its authority had lost its approval in the trusted list.',
  'signer-unknown': 'The certificate of an authority is missing, so its timestamp could not be checked.',
  expired: "An authority's certificate ran out before the proof was renewed.",
  'weak-algorithm': 'The proof rests on a method that the policy does not accept for all of the time.',
  'key-compromise': "An authority's key was reported as stolen or exposed before the proof was renewed.",
  revoked: "A timestamp was made after its authority's certificate had been withdrawn.",
  'revocation-unknown': NO_REVOCATION_DATA,
  'revocation-stale': NO_REVOCATION_DATA,
  'in-the-future': 'The first timestamp is later than the time that this check is for.',
  'policy-stale': 'The list of accepted methods that this check used is out of date.',
};

export interface Headline {
  tone: 'good' | 'warn' | 'bad';
  title: string;
  sentence: string;
}

export function headlineOf(result: Verification): Headline {
  const { verdict, existedAt, validUntil, files, records } = result;
  const tone = ({ valid: 'good', indeterminate: 'warn', invalid: 'bad' } as const)[verdict];
  const title = { valid: 'Valid', invalid: 'Not valid', indeterminate: hasLapsed(result) ? 'Lapsed' : 'Not proven' }[
    verdict
  ];
  if (records) {
    const valid = records.filter((record) => record.verdict === 'valid').length;
    const share = valid === 1 ? '1 of them gives' : `${valid || 'none'} of them give`;
    return {
      tone,
      title,
      sentence: `The container holds ${records.length} records, and ${share} a full proof. Each is set out below.`,
    };
  }
  const [what, since] = [namesOf(files), moment(existedAt)];
  if (verdict === 'valid') {
    const until = validUntil ? `until ${date(validUntil)}` : 'until further notice';
    const claim = `${capital(claimAbout(result))} ${since}, on the word of ${authoritiesOf(result)}`;
    const sentence = `${claim}, and this proof is good ${until}.${caveatOn(result)}`;
    return { tone, title, sentence };
  }
  if (verdict === 'invalid') return { tone, title, sentence: whyInvalid(result) };
  const lapse = hasLapsed(result) ? lapseOf(result) : undefined;
  const sentence = lapse
    ? `The proof that ${what} existed on ${since} lapsed on ${date(lapse)}, because it was not renewed in time.`
    : `No sign of tampering was found, but it is not proven that ${what} existed on ${since}.`;
  return { tone, title, sentence };
}

/**
 * Of a file that was not seen, it cannot be said that it is still the same. Nor can it if the record lists several
 * contents, since it knows no names: one file may have been overwritten with another of them.
 */
function claimAbout(result: Verification): string {
  const what = namesOf(result.files);
  if (result.files.some(({ byDigest }) => byDigest)) return `${what} existed on`;
  if (result.files.length > 1) return `the present contents of ${what} existed on`;
  return listsOthers(result) ? `the present content of ${what} existed on` : `${what} has not changed since`;
}

function caveatOn(result: Verification): string {
  if (result.files.every(({ byDigest }) => byDigest)) return '';
  if (listsOthers(result)) {
    return ' The record also lists content that was not at hand, and does not say which content had which name.';
  }
  return result.files.length > 1 ? ' The record does not say which content had which name.' : '';
}

function listsOthers({ warnings }: Verification): boolean {
  return warnings.some(({ code }) => code === 'other-values');
}

/** Data that the first chain holds and a later one does not is the record's fault. */
function isDamaged(result: Verification): boolean {
  const mismatches = result.problems.filter(({ code }) => code === 'data-mismatch');
  const onlyLater = mismatches.length > 0 && !mismatches.some(({ message }) => message.startsWith('chain 1,'));
  return has(result, DAMAGE) || (onlyLater && !has(result, ['digest-missing']));
}

function whyInvalid(result: Verification): string {
  const unmatched = result.files.filter(({ covered }) => !covered);
  if (isDamaged(result))
    return `The record is damaged or has been altered, so it is no proof for ${namesOf(result.files)}.`;
  if (!has(result, ['data-mismatch']) || unmatched.length === 0)
    return `This record is no proof for ${namesOf(result.files)}.`;
  const [is, it] = isPlural(unmatched) ? ['are', 'they have'] : ['is', 'it has'];
  return `${capital(namesOf(unmatched))} ${is} not what this record was made for: either ${it} changed, or the record is for something else.`;
}

/** Each plain sentence once, with the verifier's own messages behind it. */
export function faultsOf(result: Verification): { plain: string; details: string[] }[] {
  const plainly = (code: string): string =>
    code === 'data-mismatch' && isDamaged(result) ? DAMAGED : (PROBLEMS[code] ?? UNFIT);
  return [...groupBy(result.problems, ({ code }) => plainly(code))].map(([plain, alike]) => ({
    plain,
    details: alike.map(({ message }) => message),
  }));
}

/** What can still be said when the verdict is not `valid`. */
export function whatRemains(result: Verification): string[] {
  if (isDamaged(result)) {
    return [
      'This copy of the record proves nothing, and its dates cannot be relied on. That does not show that the data has changed.',
      'Ask whoever keeps the archive for a fresh copy of the record.',
    ];
  }
  const matching = result.files.filter(({ covered }) => covered);
  const said = has(result, ['signer-unknown'])
    ? [`The record gives the date ${moment(result.existedAt)}, but not every signature in it could be checked.`]
    : [
        `No damage was found in the record itself. Its first timestamp is dated ${moment(result.existedAt)}, and signed in the name of ${nameOf(timestampsIn(result)[0])}.`,
      ];
  if (matching.length > 0) {
    said.push(`${capital(namesOf(matching))} ${isPlural(matching) ? 'match' : 'matches'} the record.`);
  }
  if (has(result, OTHER_DATA))
    said.push(
      'The record cannot tell what is different, or when it became so. An unchanged copy of the data would still match it.',
    );
  if (hasLapsed(result)) {
    said.push(
      'A lapse is no sign of tampering. It means that the record alone can no longer rule out a forgery made after that day. Independent evidence that the record is older than that can close the gap.',
    );
  }
  for (const { name, fingerprint } of rootsIn(result).filter(({ trusted }) => !trusted)) {
    said.push(
      `To rely on this authority, get the certificate ${quoted(name)} from its owner${fingerprint ? ', compare its fingerprint with the one below,' : ''} and check again with it.`,
    );
  }
  return said;
}

function has({ problems }: Verification, codes: string[]): boolean {
  return problems.some(({ code }) => codes.includes(code));
}

/** A proof has lapsed only if there once was one: of data that was checked, by a trusted authority. */
function hasLapsed(result: Verification): boolean {
  if (result.records) return result.records.every((record) => record.verdict === 'valid' || hasLapsed(record));
  const onlyTime = result.problems.every(({ code }) => [...LAPSES, 'revocation-stale'].includes(code));
  return onlyTime && has(result, LAPSES) && lapseOf(result) !== undefined;
}

/** The first day on which a timestamp ran out unrenewed, or undefined if that timestamp never was sound. */
function lapseOf(result: Verification): string | undefined {
  const all = timestampsIn(result);
  const broken = all.find(({ soundUntil }, at) => {
    const next = all[at + 1];
    return !next || (soundUntil !== null && Date.parse(soundUntil) < Date.parse(next.time));
  });
  return broken?.soundUntil && Date.parse(broken.soundUntil) >= Date.parse(broken.time) ? broken.soundUntil : undefined;
}

export function timestampsIn({ chains }: Verification): VerifiedTimestamp[] {
  return chains.flatMap(({ timestamps }) => timestamps);
}

function authoritiesOf(result: Verification): string {
  return listed([...new Set(timestampsIn(result).map(nameOf))]);
}

export function nameOf(timestamp: VerifiedTimestamp | undefined): string {
  return timestamp?.organisation ?? timestamp?.signer ?? 'an unknown authority';
}

function namesOf(files: VerifiedFile[]): string {
  if (files.length === 0) return 'the data';
  if (files.every(({ byDigest }) => byDigest)) return 'the data with the hashes below';
  const names = files.map(({ name }) => quoted(name.slice(name.lastIndexOf('/') + 1)));
  return files.length > 3 ? `${count(files.length, 'file')} (${someOf(names, 2)})` : listed(names);
}

function isPlural(files: VerifiedFile[]): boolean {
  return files.length > 1 && !files.every(({ byDigest }) => byDigest);
}

function listed(names: string[]): string {
  return new Intl.ListFormat('en-GB').format(names);
}

function quoted(name: string): string {
  return `“${name}”`;
}

function capital(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function date(time: string | number): string {
  return new Date(time).toLocaleDateString('en-GB', { dateStyle: 'long', timeZone: 'UTC' });
}

export function moment(time: string | number): string {
  return `${date(time)} at ${new Date(time).toLocaleTimeString('en-GB', { timeZone: 'UTC' })} UTC`;
}

export function digestName(digest: string): string {
  return digest.toUpperCase().replace(/^(SHA|RIPEMD)(\d+)$/, '$1-$2');
}
