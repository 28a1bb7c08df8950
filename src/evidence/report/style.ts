import { type Html, html } from '../../base/html.js';

/** The report looks the same on screen as on paper, and is legible in grey. */
export const REPORT_STYLE: Html = html`<style>
@page { size: A4; margin: 16mm 18mm; @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt system-ui, sans-serif; color: #566070; } }
:root { color-scheme: light; --text: #1b2028; --soft: #566070; --line: #d3d8df; print-color-adjust: exact; }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 50rem; padding: 2rem 1.25rem; background: #fff; color: var(--text); font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0 0 .7em; font-size: 1em; font-weight: 500; color: var(--soft); }
h2 { margin: 1.3em 0 .4em; font-size: 1.1em; break-after: avoid; }
h2.record { margin-top: 2em; padding-top: .8em; border-top: 2px solid var(--text); }
p, ul, ol { margin: .35em 0; }
ul, ol { padding-left: 1.3em; }
li, tr, figure, .verdict, .closing { break-inside: avoid; }
.verdict { padding: .7em 1em; border-left: 6px solid var(--tone); background: var(--tint); }
.verdict strong { font-size: 1.6em; color: var(--tone); }
.verdict p { font-size: 1.15em; margin: .15em 0; }
.verdict + .verdict { margin-top: .5em; }
.verdict.trial p { font-size: 1em; }
.good { --tone: #14703a; --tint: #edf7f0; } .warn { --tone: #8a5700; --tint: #fdf5e4; } .bad { --tone: #b3261e; --tint: #fcefee; }
b.good, b.warn, b.bad { color: var(--tone); }
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, td { padding: .2em .8em .2em 0; text-align: left; vertical-align: baseline; }
th { width: 10.5em; font-weight: 400; color: var(--soft); }
tbody { border-top: 1px solid var(--line); break-inside: avoid; }
code { font: .86em/1.4 ui-monospace, "DejaVu Sans Mono", monospace; }
small, figcaption, .soft { color: var(--soft); font-size: .88em; }
small { display: block; }
figure { margin: 0; }
svg { display: block; width: 100%; font-size: 12px; fill: var(--text); }
svg .soft { fill: var(--soft); font-size: 11px; }
.life { fill: #7fa3dc; } .idle { fill: #c5cad2; }
.gap { fill: #fcdcd9; stroke: #b3261e; stroke-dasharray: 3 2; }
.grid { stroke: var(--line); } .now { stroke: var(--text); stroke-width: 1.5; }
@media (max-width: 34rem) { th { width: 7em; } figure { overflow-x: auto; } svg { min-width: 34rem; } }
@media print { body { max-width: none; padding: 0; font-size: 9.5pt; line-height: 1.35; } }
</style>`;
