// A verdict as one HTML page that needs nothing else, and runs nothing.

import { groupBy, lastOf } from '../../base/collections.js';
import { packageVersion } from '../../base/files.js';
import { type Content, type Html, html } from '../../base/html.js';
import { count, printable } from '../../base/text.js';
import type { Time } from '../../base/time.js';
import type { VerifiedSignature } from '../signatures/judge.js';
import { describeCoverage, describeVerdict, nameOfSignature } from '../signatures/wording.js';
import type { RevocationStatus, VerifiedFile, VerifiedTimestamp } from '../verifier/description.js';
import type { Verification } from '../verifier/verify.js';
import { REPORT_STYLE } from './style.js';
import { timeline } from './timeline.js';
import { date, digestName, faultsOf, headlineOf, moment, nameOf, timestampsIn, whatRemains } from './wording.js';

export interface ReportContext {
  /** The name of the file that was verified, or of the stored record. */
  evidence: string;
  checkedAt: Time;
  /** The time that the verdict is for. */
  at: Time;
}

export const REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'";

const FORMS: Record<Verification['syntax'], string> = {
  asn1: 'an evidence record (RFC 4998)',
  xml: 'an XML evidence record (RFC 6283)',
  token: 'a timestamp (RFC 3161)',
  cms: 'a CMS signature with evidence records',
  'asic-s': 'an ASiC-S container',
  'asic-e': 'an ASiC-E container',
  xades: 'a XAdES signature with evidence records',
  xaip: 'a TR-ESOR archive package (XAIP) with its evidence',
};

const MAX_DETAILS = 5;

export function reportPage(result: Verification, context: ReportContext): string {
  const records = result.records?.map(
    (
      record,
      index,
    ) => html`<h2 class="record">Record ${index + 1}${record.place ? `: ${printable(record.place)}` : ''}</h2>
${verdict(record)}${whatIsWrong(record)}${evidence(record, context.at)}`,
  );
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="${REPORT_POLICY}">
<title>Verification report: ${printable(context.evidence)}</title>
${REPORT_STYLE}
<h1>Verification report</h1>
${verdict(result)}${trial(result)}${records ? '' : whatIsWrong(result)}${uncovered(result)}
${records ?? evidence(result, context.at)}
${signatures(result)}
${aboutTheCheck(result, context)}
${instructions(result)}
</html>
`.text;
}

function verdict(result: Verification): Html {
  const { tone, title, sentence } = headlineOf(result);
  return html`<div class="verdict ${tone}"><strong>${title}</strong><p>${printable(sentence)}</p></div>`;
}

function trial({ warnings }: Verification): Content {
  if (!warnings.some(({ code }) => code === 'development')) return '';
  return html`<div class="verdict trial warn"><p><b>This is only a trial.</b> A timestamp here is from ersd's development authority, whose word proves nothing.</p></div>`;
}

function whatIsWrong(result: Verification): Content {
  if (result.verdict === 'valid') return '';
  const faults = faultsOf(result).map(({ plain, details }) => html`<li>${plain}${smallPrint(details)}</li>`);
  return html`<h2>What is wrong</h2><ul>${faults}</ul>
<h2>What can still be said</h2><ul>${whatRemains(result).map((sentence) => html`<li>${printable(sentence)}</li>`)}</ul>`;
}

function smallPrint(messages: string[]): Html[] {
  const more = messages.length > MAX_DETAILS ? [`and ${messages.length - MAX_DETAILS} more like these`] : [];
  return [...messages.slice(0, MAX_DETAILS), ...more].map((message) => html`<small>${printable(message)}</small>`);
}

function uncovered({ uncovered: names = [] }: Verification): Content {
  if (names.length === 0) return '';
  return html`<h2>What this proof leaves out</h2><p>The container also holds these parts, and no record in it covers them.</p>
<ul>${names.map((name) => html`<li>${printable(name)}</li>`)}</ul>`;
}

function evidence(result: Verification, at: Time): Html {
  const { files } = result;
  const authorities = groupBy(timestampsIn(result), ({ signer, organisation, root, qualified, service, listing }) =>
    JSON.stringify([signer, organisation, root, qualified, service, listing?.status]),
  );
  return html`<h2>${files.length > 1 ? 'The files' : 'The file'}</h2>
<p class="soft">${files.length > 0 ? 'A hash is a fingerprint of the content. The smallest change gives another one.' : 'No file was checked.'}</p>
<table>${files.map(file)}</table>
<h2>Timestamps and renewals</h2>
${timeline(result, at)}
<h2>${authorities.size > 1 ? 'The authorities' : 'The authority'}</h2>
<table>${[...authorities.values()].map(authority)}</table>`;
}

function row(label: string, content: Content): Html {
  return html`<tr><th scope="row">${label}</th><td>${content}</td></tr>\n`;
}

function file({ name, hashes, canonicalHashes = {}, covered, byDigest }: VerifiedFile): Html {
  const rows = (values: VerifiedFile['hashes'], suffix: string): Html[] =>
    Object.entries(values).map(([digest, value]) => row(digestName(digest) + suffix, html`<code>${value}</code>`));
  const note = covered ? '' : html` <b class="bad">could not be matched to the record</b>`;
  return html`<tbody>${row('Name', html`<b><bdi>${printable(name)}</bdi></b>${byDigest ? ', of which only the hash was at hand' : ''}${note}`)}${rows(hashes, '')}${rows(canonicalHashes, ', canonical XML')}</tbody>`;
}

function authority(timestamps: [VerifiedTimestamp, ...VerifiedTimestamp[]]): Html {
  const [first] = timestamps;
  const { signer, root } = first;
  const [from, to] = [date(first.time), date(lastOf(timestamps).time)];
  const made = `${count(timestamps.length, 'timestamp')}, ${from === to ? from : `${from} to ${to}`}`;
  const trust = root?.trusted ? html`<b class="good">trusted</b>` : html`<b class="bad">not trusted</b>`;
  const owner = root?.organisation ? ` of ${printable(root.organisation)}` : '';
  return html`<tbody>${[
    row('Organisation', html`<b><bdi>${printable(nameOf(first))}</bdi></b>`),
    row('Signed as', html`<bdi>${printable(signer ?? 'unknown')}</bdi>: ${made}`),
    root ? row('Root certificate', html`<bdi>${printable(root.name)}${owner}</bdi>, ${trust} in this check`) : '',
    root
      ? row(
          'Its fingerprint',
          root.fingerprint
            ? html`<code>${root.fingerprint}</code> (SHA-256)`
            : 'The record does not hold this certificate.',
        )
      : '',
    qualification(timestamps),
    row('Revocation', revocation(timestamps.map((timestamp) => timestamp.revocation))),
  ]}</tbody>`;
}

/** The row on qualification, which all these timestamps share. There is none unless trusted lists were in use. */
function qualification([{ qualified, service = '', listing, laterListing }]: [
  VerifiedTimestamp,
  ...VerifiedTimestamp[],
]): Content {
  if (qualified === undefined) return '';
  const answer = qualified ? html`<b class="good">Yes.</b>` : html`<b>No.</b>`;
  if (!listing)
    return row('Qualified', html`${answer} None of the trusted lists in this check names it for that time.`);
  const { provider, territory, sequence, status } = listing;
  const later = laterListing
    ? ` Its status is "${printable(laterListing.status)}" from ${laterListing.since.slice(0, 10)}, and no other timestamp shows that this one was made before then.`
    : '';
  return row(
    'Qualified',
    html`${answer} The trusted list of ${printable(territory)}, issue ${String(sequence)}, names it as the service "<bdi>${printable(service)}</bdi>" of <bdi>${printable(provider)}</bdi>, whose status at that time was "${printable(status)}".${later}`,
  );
}

/** Describes the gravest of the statuses, or else the latest. */
function revocation(all: RevocationStatus[]): Content {
  const [revoked, unknown, good] = ['revoked', 'unknown', 'good'].map((wanted) =>
    all.findLast(({ status }) => status === wanted),
  );
  if (revoked?.time) return html`<b class="bad">A certificate was revoked</b> on ${moment(revoked.time)}.`;
  if (unknown) return html`<b class="warn">Unknown:</b> the record does not show whether a certificate was revoked.`;
  return good?.time
    ? `Not revoked as of ${moment(good.time)}.`
    : 'Its certificates name no service that reports revocations.';
}

function signatures({ signatures: all }: Verification): Content {
  if (!all) return '';
  return html`<h2>${all.length > 1 ? 'The signatures' : 'The signature'}</h2>
<p class="soft">Each is judged by itself, as of the earliest time at which it is proven to have existed. The verdict above does not depend on it. Whether a signature is qualified was not checked.</p>
<table>${all.map(signature)}</table>`;
}

function signature(verified: VerifiedSignature): Html {
  const { file: name, root, verdict: result, problems, warnings } = verified;
  const tone = { valid: 'good', indeterminate: 'warn', invalid: 'bad' }[result];
  const coverage = describeCoverage(verified);
  const trust = root?.trusted ? html`<b class="good">trusted</b>` : html`<b class="bad">not trusted</b>`;
  return html`<tbody>${[
    row('What', html`<b><bdi>${printable(nameOfSignature(verified))}</bdi></b>, in <bdi>${printable(name)}</bdi>`),
    row(
      'Result',
      html`<b class="${tone}">${describeVerdict(verified, moment).replace(/^./, (first) => first.toUpperCase())}.</b>${smallPrint([...problems, ...warnings].map(({ message }) => message))}`,
    ),
    coverage ? row('It signs', html`<bdi>${printable(coverage)}</bdi>`) : '',
    root
      ? row(
          'Root certificate',
          html`<bdi>${printable(root.name)}</bdi>, ${trust} in this check${root.fingerprint ? html`<small><code>${root.fingerprint}</code> (SHA-256)</small>` : ''}`,
        )
      : '',
  ]}</tbody>`;
}

function aboutTheCheck(
  { syntax, policy, warnings }: Verification,
  { evidence: name, checkedAt, at }: ReportContext,
): Html {
  const notes = [...groupBy(warnings, ({ code }) => code)].flatMap(([code, [{ message }, ...more]]) =>
    ['development', 'uncovered'].includes(code)
      ? []
      : message + (more.length > 0 ? ` (and ${more.length} more like it)` : ''),
  );
  return html`<h2>This check</h2>
<table><tbody>${[
    row('Evidence', html`<bdi>${printable(name)}</bdi>, ${FORMS[syntax]}`),
    row('Checked on', `${moment(checkedAt)}, by ersd ${packageVersion()}`),
    at === checkedAt ? '' : row('Checked as of', html`<b>${moment(at)}</b>`),
    row('Policy', html`<bdi>${printable(policy)}</bdi>. It says which methods are safe, and until when.`),
    notes.length > 0
      ? row(
          'Technical notes',
          notes.map((note) => html`<small>${printable(note)}</small>`),
        )
      : '',
  ]}</tbody></table>`;
}

const VERIFIERS: Record<Verification['syntax'], string> = {
  asn1: "the European Commission's DSS, the German BSI's ERVerifyTool or Bouncy Castle",
  xml: "the European Commission's DSS",
  token: 'OpenSSL (openssl ts -verify)',
  cms: "the European Commission's DSS",
  'asic-s': "the European Commission's DSS",
  'asic-e': "the European Commission's DSS",
  xades: "the European Commission's DSS",
  xaip: "the German BSI's ERVerifyTool",
};

function instructions({ syntax, chains }: Verification): Html {
  const digest = chains.at(-1)?.digest ?? 'sha256';
  const command = html`<code>openssl dgst -${digest} FILE</code>`;
  const compare = ['cms', 'xades', 'xaip'].includes(syntax)
    ? ''
    : html`<li>${syntax.startsWith('asic') ? 'Unpack the container with any ZIP program. ' : ''}Compute the hash of your copy, for example with ${command}, and compare it with the one above.</li>`;
  return html`<div class="closing"><h2>How to check this without ersd</h2>
<p>This page is a summary and no proof by itself. The proof is the evidence named above, which follows open standards.</p>
<ol>${compare}
<li>Get each root certificate from its owner${chains.some(({ timestamps }) => timestamps.some(({ listing }) => listing)) ? ' or from the trusted list' : ''}, and compare its fingerprint with the one above.</li>
<li>Give the evidence, the data and the root certificates to another verifier, such as ${VERIFIERS[syntax]}.</li></ol></div>`;
}
