// The read-only status page. It needs no token, so it shows no file names and no error texts, which may hold some.
import type { Finding } from '../../../archive/attention/finding.js';
import type { Status } from '../../../archive/status/model.js';
import { type Content, type Html, html } from '../../../base/html.js';
import { iso, type Time } from '../../../base/time.js';
import { deadlineChart } from './chart.js';
import { STYLE } from './style.js';

export function statusPage(status: Status, now: Time): string {
  const { tone, text } = healthOf(status);
  const { attention, policy, lastSuccess } = status;
  const hints = [
    ...status.upcoming.map(({ message }) => message),
    ...status.acknowledged.map(({ code }) => `The finding "${code}" has been acknowledged.`),
    ...status.hints,
  ];
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="60">
<link rel="icon" href="data:,">
<title>ersd: ${text}</title>
${STYLE}
</head>
<body>
<header><h1>ersd</h1><p class="health ${tone}">● ${text}</p><p class="soft">Last successful pass: ${lastSuccess ? minuteOf(lastSuccess) : 'none yet'}</p></header>
<main>
${tiles(status)}
${attention.length > 0 ? section('What to do', html`<ul>${attention.map(finding)}</ul>`) : ''}
${hints.length > 0 ? section('Worth knowing', html`<ul>${hints.map((hint) => html`<li>${hint}</li>`)}</ul>`) : ''}
${status.problems.length > 0 ? section('Why records would not verify', problems(status)) : ''}
${section('Deadlines: records by the year in which they must be renewed', deadlineChart(status.deadlines, new Date(now).getUTCFullYear()))}
<div class="pair">
${section(`Algorithms in use, against ${policy.name}`, algorithms(status))}
${section('Authorities', authorities(status))}
</div>
${section('Recent renewals', renewals(status))}
</main>
<footer class="soft">As of ${minuteOf(iso(now))} · <a href="metrics">Metrics</a></footer>
</body>
</html>
`.text;
}

function healthOf({ attention }: Status): { tone: string; text: string } {
  if (attention.some(({ severity }) => severity === 'critical')) return { tone: 'bad', text: 'Evidence is at risk' };
  if (attention.length === 0) return { tone: 'good', text: 'All is well' };
  const isTrial = attention.every(({ code }) => code === 'development-authority');
  return { tone: 'warn', text: isTrial ? 'Development only' : 'Needs attention' };
}

function finding({ code, message, since }: Finding): Html {
  return html`<li>${message} <span class="soft">(${code}, since ${minuteOf(since)})</span></li>`;
}

function tiles({ records, states, changed, missing, earliestDeadline }: Status): Html {
  const tile = (name: string, value: number | string, tone = ''): Html =>
    html`<div><dt>${name}</dt><dd class="${value ? tone : ''}">${value}</dd></div>`;
  return html`<dl class="tiles">${[
    tile('Records', records),
    tile('Pending', states.pending, 'warn'),
    tile('Due', states.due, 'warn'),
    tile('Blocked', states.blocked, 'bad'),
    tile('Lapsed', states.lapsed, 'bad'),
    tile('Unproven', states.unproven, 'bad'),
    tile('Retired', states.retired),
    tile('Protected', states.protected),
    tile('Changed files', changed, 'bad'),
    tile('Missing files', missing, 'bad'),
    tile('Earliest deadline', dayOf(earliestDeadline, 'none')),
  ]}</dl>`;
}

function problems(status: Status): Html {
  return table(
    ['Records', 'Code', 'Reason'],
    status.problems.map(({ records, code, message }) => [records, code, message]),
    '',
  );
}

function algorithms(status: Status): Html {
  const rows = status.algorithms.map((algorithm) => [algorithm.name, algorithm.records, suitability(algorithm)]);
  return table(['Algorithm', 'Records', 'Suitable'], rows, 'No record has a timestamp yet.');
}

function suitability({ until, accepted }: Status['algorithms'][number]): Content {
  if (!accepted) return toned('bad', until ? `ended ${dayOf(until)}` : 'not accepted');
  return until ? `until ${dayOf(until)}` : toned('good', 'no known end');
}

function authorities(status: Status): Html {
  const rows = status.authorities.map(({ name, signer, offersUntil, error, requests }) => [
    name,
    authorityState(error, requests),
    dayOf(offersUntil),
    signer ?? '',
  ]);
  return table(['Name', 'State', 'Good until', 'Signer'], rows, 'None is configured.');
}

function authorityState(error: string | null, requests: number): Content {
  if (error) return toned('bad', 'failing');
  return requests > 0 ? toned('good', 'working') : 'not asked yet';
}

function toned(tone: string, text: string): Html {
  return html`<span class="${tone}">${text}</span>`;
}

function renewals({ recentRenewals }: Status): Html {
  const rows = recentRenewals.map(({ time, kind, digest, records, reason }) => [
    dayOf(time ?? null),
    kind,
    digest,
    records,
    reason,
  ]);
  return table(['Date', 'Kind', 'Digest', 'Records', 'Reason'], rows, 'None so far.');
}

function section(title: string, content: Html): Html {
  return html`<section><h2>${title}</h2>${content}</section>`;
}

function table(headings: string[], rows: Content[][], empty: string): Html {
  if (rows.length === 0) return html`<p class="soft">${empty}</p>`;
  const body = rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`);
  return html`<table><thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead><tbody>${body}</tbody></table>`;
}

function dayOf(time: string | null, otherwise = ''): string {
  return time?.slice(0, 10) ?? otherwise;
}

function minuteOf(time: string): string {
  return `${time.slice(0, 16).replace('T', ' ')} UTC`;
}
