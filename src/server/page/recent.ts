import { type ProbeResult, serverName } from '../../core/result.ts';
import { milliseconds } from '../../output/summary.ts';
import type { Entry } from '../state/history.ts';
import { type Html, html } from './html.ts';
import type { Links } from './links.ts';
import { ago, NONE_YET, table, truncate, utcText, verdictBadge } from './parts.ts';
import { permalink, startOf } from './result.ts';
import { filterByVerdict } from './verdict-filter.ts';
import type { PageRequest } from './view.ts';

const HEADINGS = ['Result', 'Target', 'Module', 'Why', 'Took', 'When', 'Debug'];

function row(links: Links, result: ProbeResult, id: number | undefined): Html {
  const { module, target, success, failure, durationSeconds } = result;
  const server = serverName(result);
  const name = html`${truncate(target)}${server && ` at ${truncate(server)}`}`;
  return html`<tr><td class="tight">${verdictBadge(success)}</td>
<td class="target">${id === undefined ? name : html`<a href="${permalink(links, id, result)}">${name}</a>`}</td>
<td class="name">${truncate(module)}</td>
<td class="wide">${failure && html`<code class="bad">${failure.reason}</code> <span class="quiet">${truncate(failure.message)}</span>`}</td>
<td class="tight quiet">${milliseconds(durationSeconds * 1000)}</td>
<td class="tight quiet" title="${utcText(startOf(result))}">${ago(startOf(result))}</td>
<td class="tight">${id !== undefined && html`<a href="${links.route('logs', { id })}">Logs</a>`}</td></tr>`;
}

export const resultTable = (links: Links, rows: readonly { id?: number; result: ProbeResult }[]): Html =>
  table(
    'recent',
    HEADINGS,
    rows.map(({ id, result }) => row(links, result, id)),
  );

const searchText = ({ result: { module, target, address = '', nameserver = '', failure } }: Entry): string =>
  `${module} ${target} ${address} ${nameserver} ${failure ? `${failure.reason} ${failure.message}` : ''}`;

export function recentProbes(request: PageRequest, entries: readonly Entry[]): Html {
  const { controls, shown, pager } = filterByVerdict(request, entries, {
    view: 'probes',
    failedLabel: 'Failed',
    reasonOf: ({ result }) => result.failure?.reason,
    textOf: searchText,
  });
  const none = entries.length ? 'No recent probe matches.' : NONE_YET;
  return html`<section class="card" aria-labelledby="recent">
<div class="head"><h2 id="recent">Recent probes</h2>${controls}</div>
${shown.length ? resultTable(request.links, shown) : html`<p class="pad quiet">${none}</p>`}${pager}</section>`;
}

/** Finds the history entry of a probe that has just run, by its module and its duration to the nanosecond. */
export function entryFinder(entries: readonly Entry[]): (module: string, seconds: number) => Entry | undefined {
  const byKey = new Map(
    entries.toReversed().map((each) => [`${each.result.durationSeconds} ${each.result.module}`, each]),
  );
  return (module, seconds) => byKey.get(`${seconds} ${module}`);
}
