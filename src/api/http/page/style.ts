import { type Html, html } from '../../../base/html.js';

export const STYLE: Html = html`<style>
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --text: #1b2028; --soft: #566070; --line: #dce0e6;
  --good: #14703a; --warn: #8a5700; --bad: #b3261e; --bar: #3566b8; }
@media (prefers-color-scheme: dark) { :root { --page: #12151a; --card: #1c2027; --text: #e7eaef; --soft: #a3adbb; --line: #333a45;
  --good: #62d08b; --warn: #edb654; --bad: #ff8f87; --bar: #7aa7f0; } }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 70rem; padding: 1.5rem 1rem; background: var(--page); color: var(--text); font: 15px/1.45 system-ui, sans-serif; }
header { display: flex; flex-wrap: wrap; align-items: baseline; gap: .25rem 1rem; }
h1 { margin: 0; font-size: 1.6rem; }
h2 { margin: 0 0 .6rem; font-size: 1rem; }
header p { margin: 0; }
header .soft { margin-left: auto; }
.health { font-size: 1.15rem; font-weight: 600; }
section, .tiles div { background: var(--card); border: 1px solid var(--line); border-radius: 8px; padding: .9rem 1rem; min-width: 0; }
section { margin-top: .75rem; overflow-x: auto; }
section ul { margin: 0; padding-left: 1.2rem; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(10.25rem, 1fr)); gap: .75rem; margin: 1rem 0 0; }
.tiles dt, .soft, th { color: var(--soft); }
.tiles dd { margin: 0; font-size: 1.25rem; font-weight: 600; white-space: nowrap; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); column-gap: .75rem; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: .35rem 1rem .35rem 0; text-align: left; vertical-align: top; white-space: nowrap; }
th { font-weight: 500; }
td { border-top: 1px solid var(--line); font-variant-numeric: tabular-nums; }
@media (min-width: 48rem) { td:last-child { white-space: normal; } }
.good { color: var(--good); } .warn { color: var(--warn); } .bad { color: var(--bad); }
.chart { display: flex; gap: .4rem; margin: 0; padding: 0; list-style: none; min-width: 36rem; font-size: .85rem; text-align: center; }
.chart li { flex: 1; display: flex; flex-direction: column; justify-content: flex-end; height: 11rem; }
.chart i { background: var(--bar); border-radius: 3px 3px 0 0; }
.chart .bad i { background: var(--bad); }
.chart span { border-top: 1px solid var(--line); padding-top: .2rem; color: var(--soft); }
footer { margin-top: 1rem; } a { color: var(--bar); }
</style>`;
