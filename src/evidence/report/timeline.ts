// One bar for each timestamp, from its date to the end of its life. A proof is whole if each bar begins before the
// previous one ends.

import { type Html, html } from '../../base/html.js';
import { count } from '../../base/text.js';
import { DAY, day, type Time } from '../../base/time.js';
import type { Verification } from '../verifier/verify.js';
import { digestName } from './wording.js';

interface Row {
  label: string;
  from: Time;
  /** When the timestamp stops being sound. Absent if that is not known. */
  until?: Time;
  /** How long the timestamp had to hold: until the next one, or the time of the check. */
  needed: Time;
}

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [680, 250, 660, 22, 21];
/** Of a longer history the picture shows the start, the end and the gaps. */
const ENDS = 8;

export function timeline(result: Verification, at: Time): Html {
  const rows = rowsOf(result, at);
  const times = [at, ...rows.flatMap(({ from, until }) => [from, Math.max(until ?? from, from)])].filter(
    Number.isFinite,
  );
  const start = Math.min(...times);
  const end =
    Math.max(...times, start + DAY) +
    (rows.some(({ until }) => until === Infinity) ? Math.max(at - start, DAY) / 4 : 0);
  const x = (time: Time): number => LEFT + ((RIGHT - LEFT) * (Math.min(time, end) - start)) / (end - start);
  const lines = abridged(rows);
  const bottom = TOP + lines.length * ROW + 4;
  const bar = (kind: string, from: Time, until: Time, y: number): Html =>
    html`<rect class="${kind}" x="${px(x(from))}" y="${px(y + 5)}" width="${px(Math.max(x(until) - x(from), 2))}" height="10"/>`;
  const drawn = lines.map((line, index) => {
    const y = TOP + index * ROW;
    if (typeof line === 'number')
      return html`<text class="soft" x="0" y="${px(y + 14)}">and ${count(line, 'more renewal')}</text>`;
    const { label, from, until, needed } = line;
    return html`<text class="soft" x="0" y="${px(y + 14)}">${day(from)}</text><text x="76" y="${px(y + 14)}">${label}</text>
${until !== undefined && until >= from ? bar(result.verdict === 'invalid' ? 'idle' : 'life', from, until, y) : ''}${hasGap(line) ? bar('gap', Math.max(until ?? from, from), needed, y) : ''}
<circle cx="${px(x(from))}" cy="${px(y + 10)}" r="4"/>`;
  });
  const ticks = ticksBetween(start, end).map(
    ([time, label]) =>
      html`<path class="grid" d="M${px(x(time))} ${px(TOP)}V${px(bottom)}"/><text class="soft" text-anchor="middle" x="${px(x(time))}" y="${px(bottom + 13)}">${label}</text>`,
  );
  return html`<figure>
<svg viewBox="0 0 ${px(WIDTH + 20)} ${px(bottom + 18)}" role="img" aria-label="A timeline of ${count(rows.length, 'timestamp')}">
${ticks}${drawn}
<path class="now" d="M${px(x(at))} ${px(TOP - 6)}V${px(bottom)}"/><text text-anchor="middle" x="${px(x(at))}" y="11">this check</text>
</svg>
<figcaption>A dot is a timestamp, and its bar shows how long its certificate and its methods last. A renewal before the bar ends carries the proof forward.${rows.some(hasGap) ? ' The red, dashed part is the time in which nothing protected the proof.' : ''}</figcaption>
</figure>`;
}

function rowsOf({ chains }: Verification, at: Time): Row[] {
  const rows = chains.flatMap(({ digest, timestamps }, chain) =>
    timestamps.map(({ time, soundUntil, root }, position) => ({
      label:
        position > 0
          ? 'Timestamp renewed'
          : `${chain === 0 ? 'First timestamp,' : 'Hashed anew,'} ${digestName(digest)}`,
      from: Date.parse(time),
      until: root ? Date.parse(soundUntil ?? '') || Infinity : undefined,
    })),
  );
  return rows.map((row, index) => ({ ...row, needed: Math.min(rows[index + 1]?.from ?? at, at) }));
}

function hasGap({ from, until, needed }: Row): boolean {
  return until !== undefined && Math.max(until, from) < needed;
}

/** Shortens a long history. A number in the result stands for that many rows left out. */
function abridged(rows: Row[]): (Row | number)[] {
  const lines: (Row | number)[] = [];
  rows.forEach((row, index) => {
    const last = lines.at(-1);
    if (index < ENDS || index >= rows.length - ENDS || (hasGap(row) && lines.length < 3 * ENDS)) lines.push(row);
    else if (typeof last === 'number') lines[lines.length - 1] = last + 1;
    else lines.push(1);
  });
  return lines;
}

function ticksBetween(start: Time, end: Time): [Time, string][] {
  const [first = 0, last = 0] = [start, end].map((time) => new Date(time).getUTCFullYear());
  if (last - first < 2) return [start, (start + end) / 2, end].map((time) => [time, day(time)]);
  const step = [1, 2, 5, 10, 20, 50, 100].find((years) => (last - first) / years <= 8) ?? 1000;
  const ticks: [Time, string][] = [];
  for (let year = Math.ceil((first + 1) / step) * step; year <= last; year += step)
    ticks.push([Date.UTC(year, 0), String(year)]);
  return ticks;
}

function px(value: number): string {
  return value.toFixed(1);
}
