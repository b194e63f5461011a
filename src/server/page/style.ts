export const STYLE = `
:root {
  --page: #f5f6f8; --card: #fff; --well: #f5f6f8; --line: #dde1e6; --edge: #868f9b; --text: #1b2129; --quiet: #59636f;
  --accent: #1a60b5; --on-accent: #fff; --bar: #5b93d6;
  --good: #17703a; --good-tint: #e2f3e7; --warn: #855600; --warn-tint: #fbf0d3; --bad: #b8242c; --bad-tint: #fce9e9;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, "Liberation Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101318; --card: #191d24; --well: #12161b; --line: #2c333d; --edge: #66707d; --text: #dfe4ea; --quiet: #98a2af;
    --accent: #7db3f5; --on-accent: #0d1520; --bar: #4f87c9;
    --good: #68cd8a; --good-tint: #16301f; --warn: #e6b955; --warn-tint: #352b12; --bad: #ff8f8f; --bad-tint: #3d1d20;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: 0.875rem/1.45 -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif; overflow-wrap: anywhere; }
h1, h2, h3, p, ol, ul, dl, dd, pre { margin: 0; padding: 0; }
h2 { font-size: 1rem; }
h3 { margin-bottom: 6px; color: var(--quiet); font-size: 0.75rem; letter-spacing: 0.04em; text-transform: uppercase; }
ol, ul { list-style: none; }
a { color: var(--accent); text-decoration: none; }
a:hover, p a { text-decoration: underline; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
code, pre, .log { font: 0.8125rem/1.5 var(--mono); }
pre, .log { max-height: 26rem; padding: 8px 12px; overflow: auto; border-radius: 6px; background: var(--well); }
.good { color: var(--good); } .warn { color: var(--warn); } .bad { color: var(--bad); }
.quiet { color: var(--quiet); font-weight: 400; }
.skip { position: absolute; top: -4rem; padding: 10px 16px; background: var(--card); }
.skip:focus { top: 2px; }

header { border-bottom: 1px solid var(--line); background: var(--card); }
header > div, main { max-width: 74rem; margin: auto; padding: 0 16px; }
header > div { display: flex; flex-wrap: wrap; align-items: center; column-gap: 28px; }
h1 { display: flex; align-items: center; gap: 6px; font-size: 1.0625rem; }
header nav { display: flex; gap: 20px; }
header nav a { padding: 12px 0 10px; border-bottom: 2px solid transparent; color: var(--quiet); }
.tabs a { color: var(--text); }
.tabs [aria-current] { border-color: var(--accent); font-weight: 600; }
.raw { margin-left: auto; }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 14px; padding-block: 14px 40px; }

.card { border: 1px solid var(--line); border-radius: 8px; background: var(--card); }
.card > * + * { border-top: 1px solid var(--line); }
.pad, .head { padding: 12px 16px; }
.head { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 16px; }
.head > :last-child:not(:first-child) { margin-left: auto; }
.actions, .chips, .filter, .pager { display: flex; flex-wrap: wrap; align-items: center; gap: 6px; }
.actions, .pager { gap: 8px 16px; }
.pager { padding: 10px 16px; }
.notice { padding: 10px 16px; border: 1px solid var(--warn); border-radius: 8px; background: var(--warn-tint); }
.badge { display: inline-block; min-width: 3.3rem; padding: 0 6px; border-radius: 4px; font-size: 0.75rem; font-weight: 700; text-align: center; text-transform: uppercase; white-space: nowrap; }
.badge.good { background: var(--good-tint); } .badge.warn { background: var(--warn-tint); }
.badge.bad { background: var(--bad-tint); } .badge.quiet { background: var(--well); }
.chips a { padding: 2px 10px; border: 1px solid var(--line); border-radius: 1rem; color: var(--text); font-size: 0.8125rem; }
.chips [aria-current] { border-color: var(--accent); box-shadow: 0 0 0 1px var(--accent); }

input, select, button { height: 2.125rem; min-width: 0; padding: 0 10px; border: 1px solid var(--edge); border-radius: 6px; background: var(--card); color: inherit; font: inherit; }
::placeholder { color: var(--quiet); opacity: 1; }
button { padding: 0 14px; cursor: pointer; white-space: nowrap; }
.primary { min-width: 6.5rem; border-color: var(--accent); background: var(--accent); color: var(--on-accent); font-weight: 600; }
.filter > * { height: 1.875rem; }
.filter input { width: 15rem; }
.try { display: grid; grid-template-columns: 14rem minmax(0, 1fr) 14rem auto; align-items: end; gap: 8px 10px; }
.try label { display: grid; grid-template-columns: minmax(0, 1fr); gap: 3px; }
.try label > span { font-size: 0.8125rem; font-weight: 600; }
.try .primary { grid-area: 1 / 4; }
#module-fields { display: grid; grid-column: 1 / -1; grid-template-columns: repeat(auto-fill, 14rem); gap: 8px 10px; }
#module-fields p { grid-column: 1 / -1; font-size: 0.8125rem; }

.verdict { display: grid; gap: 6px; border-radius: 7px 7px 0 0; box-shadow: inset 4px 0 var(--good); }
.verdict.down { box-shadow: inset 4px 0 var(--bad); }
.verdict h2 { display: flex; align-items: baseline; gap: 10px; font-size: 1.125rem; }
.verdict h2 .badge { flex: none; font-size: 0.875rem; }
.why { font-size: 0.9375rem; }
.why code { font-size: 0.875rem; }
.why .bad { font-size: inherit; font-weight: 700; }
.panels { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 26rem), 1fr)); gap: 16px 40px; }
.panels .across { grid-column: 1 / -1; }
.panels li + li { margin-top: 6px; }
.waterfall { width: 100%; border-collapse: collapse; }
.waterfall th, .waterfall td { padding: 2px 0; font-weight: 400; text-align: left; white-space: nowrap; }
.waterfall th { width: 5.5rem; padding-right: 8px; white-space: normal; overflow-wrap: anywhere; }
.waterfall small { white-space: normal; overflow-wrap: anywhere; }
.waterfall td:last-child { width: 5rem; font-variant-numeric: tabular-nums; text-align: right; }
.waterfall svg { display: block; width: 100%; height: 12px; border-radius: 2px; background: var(--well); fill: var(--bar); }
.waterfall .bad svg { fill: var(--bad); }
.chain li { display: grid; grid-template-columns: minmax(0, 1fr) auto; column-gap: 12px; }
.chain li > .quiet { grid-column: 1 / -1; font-size: 0.8125rem; }
.chain + p, .waterfall + p { margin-top: 6px; font-size: 0.8125rem; }
.checks li { display: grid; grid-template-columns: auto minmax(0, 1fr); align-items: baseline; gap: 10px; }
.pairs { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 4px 20px; }
dt { color: var(--quiet); }
summary { padding: 8px 16px; font-weight: 600; cursor: pointer; }
summary span { margin-left: 6px; }
details > :not(summary) { margin: 0 16px 12px; }
.log li { display: grid; grid-template-columns: 5.5rem minmax(0, 1fr); gap: 12px; }
.log li > :first-child { text-align: right; }
.copyable { position: relative; }
.copyable button { position: absolute; top: 5px; right: 5px; height: 1.625rem; padding: 0 10px; font-size: 0.75rem; }
.copyable pre { padding-right: 5rem; white-space: pre-wrap; }

.rows { width: 100%; border-collapse: collapse; }
.rows th { color: var(--quiet); font-size: 0.75rem; text-align: left; white-space: nowrap; }
.rows th, .rows td { padding: 6px 8px; vertical-align: baseline; }
.rows tr > :first-child { padding-left: 16px; }
.rows tr > :last-child { padding-right: 16px; }
.rows tbody tr { border-top: 1px solid var(--line); }
.rows tbody tr:hover { background: var(--well); }
.rows .tight { width: 1%; font-variant-numeric: tabular-nums; white-space: nowrap; }
.rows .name { min-width: 7rem; }
.rows .target { min-width: 11rem; }
.recent .target { width: 22%; }
.recent .name, .targets .name { width: 10%; }
.strip { display: inline-flex; align-items: flex-end; justify-content: flex-end; gap: 1px; width: 99px; height: 14px; border-radius: 2px; background: var(--well); vertical-align: -2px; }
.strip i { width: 4px; height: 8px; border-radius: 1px; background: currentColor; }
.strip .bad { height: 14px; }
.suites .name { width: 22%; }
.tight .actions { flex-wrap: nowrap; }
.tight button { height: 1.75rem; }
.name .quiet, .target .quiet { margin-left: 4px; font-size: 0.8125rem; }
.target p.quiet { margin-left: 0; }
.recent tr > :nth-child(5), .tree tr > :nth-child(6) { text-align: right; }
.indent { display: inline-block; width: 1.25rem; }
.indent:has(+ :not(.indent))::before { content: ""; display: block; width: 0.6rem; height: 0.5rem; margin: 0 0 0.25rem 0.2rem; border: solid var(--edge); border-width: 0 0 1px 1px; }

@media (max-width: 52rem) {
  header > div { column-gap: 16px; }
  header nav { gap: 14px; }
  main { padding-inline: 8px; }
  input, select { font-size: 1rem; }
  input, select, .primary, .filter > * { height: 2.5rem; }
  .try, #module-fields { grid-template-columns: minmax(0, 1fr); }
  .try .primary { grid-area: auto; }
  .filter { flex: 1 0 100%; }
  .filter input { flex: 1; width: 0; }
  .chips a { padding-block: 5px; }
  .head > :last-child:not(:first-child) { margin-left: 0; }
  .log li { grid-template-columns: 4.2rem minmax(0, 1fr); gap: 8px; font-size: 0.75rem; }
  .rows, .rows tbody { display: block; }
  .rows thead, .rows td:empty { display: none; }
  .rows tbody tr { display: flex; flex-wrap: wrap; align-items: baseline; gap: 2px 10px; padding: 8px 16px; }
  .rows tbody tr:first-child { border-top: 0; }
  .rows tbody tr > td:nth-child(n) { width: auto; min-width: 0; padding: 0; }
  .rows .wide { flex-basis: 100%; order: 1; }
  .tree .target.wide { flex-basis: auto; order: 0; }
  .verdict .actions { row-gap: 2px; }
  .recent .target, .targets .target, .tree .target:not(.wide) { flex: 1 1 calc(100% - 5rem); }
}
@media (max-width: 32rem) {
  h1 { padding-top: 6px; }
  .raw a { padding-block: 10px 2px; }
  .tabs { flex-basis: 100%; order: 1; }
}
`;
