import type { Status } from '../../../archive/status/model.js';
import { sumOf } from '../../../base/collections.js';
import { type Html, html } from '../../../base/html.js';

const YEARS = 12;
const TALLEST_BAR = 8;

/** Records by the year of their deadline, as a list that reads aloud as well as it looks. */
export function deadlineChart(deadlines: Status['deadlines'], thisYear: number): Html {
  const bar = (label: string, from: number, to: number): { label: string; records: number } => ({
    label,
    records: sumOf(deadlines, ({ year, records }) => (from <= year && year <= to ? records : 0)),
  });
  const past = bar('past', -Infinity, thisYear - 1);
  const years = Array.from({ length: YEARS }, (_, index) =>
    bar(String(thisYear + index), thisYear + index, thisYear + index),
  );
  const bars = [...(past.records > 0 ? [past] : []), ...years, bar('later', thisYear + YEARS, Infinity)];
  const most = Math.max(1, ...bars.map(({ records }) => records));
  const items = bars.map(({ label, records }) => {
    const height = records === 0 ? '0' : Math.max((records / most) * TALLEST_BAR, 0.15).toFixed(2);
    return html`<li class="${label === 'past' ? 'bad' : ''}">${records > 0 ? records : ''}<i style="height:${height}rem"></i><span>${label}</span></li>`;
  });
  return html`<ol class="chart" aria-label="Records by the year of their deadline">${items}</ol>`;
}
