// A verdict as people read it.
import { groupBy } from '../base/collections.js';
import type { Verification } from '../evidence/verify.js';
import { table, when } from './output.js';

const UNTRUSTED = "Give the authority's root certificate with --trust.";
const ADVICE: Record<string, string> = {
  'no-data': 'Give the data after the record, or its --digest.',
  untrusted: UNTRUSTED,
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
  const advice = new Set(verdict === 'indeterminate' ? problems.flatMap(({ code }) => ADVICE[code] ?? []) : []);
  if (warnings.some(({ code }) => code === 'development') && advice.delete(UNTRUSTED)) {
    advice.add('For a trial, give the folder development-authority with --trust.');
  }
  return [headline, ...table(rows, '  '), ...problems.map(({ message }) => `Problem: ${message}`), ...notes, ...advice];
}
