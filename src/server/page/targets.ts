import { SECRET } from '../../core/redactor.ts';
import { daysLeft } from '../../output/summary.ts';
import type { Entry } from '../state/history.ts';
import { FORGET_AFTER_MS, nameOf, RECENT_VERDICTS, recentVerdicts, type TargetState } from '../state/target-states.ts';
import { type Content, type Html, html } from './html.ts';
import type { Links } from './links.ts';
import { ago, elapsed, expiryTone, NONE_YET, table, truncate, utcText, verdictBadge } from './parts.ts';
import { permalink } from './result.ts';
import { filterByVerdict } from './verdict-filter.ts';
import type { PageRequest } from './view.ts';

const HEADINGS = ['Now', 'Target', 'Module', 'Since', 'Certificate', `Last ${RECENT_VERDICTS} probes`, 'Debug'];
const MAX_LINK_LENGTH = 1000;
const DAY_MS = 86_400_000;

/** Failures come first, the newest on top. Then come servers that disagree, and the certificates that expire soonest. */
function byUrgency(a: TargetState, b: TargetState): number {
  if (a.reason && b.reason) return b.changedAt - a.changedAt;
  if (a.reason || b.reason) return a.reason ? -1 : 1;
  if (!a.message !== !b.message) return a.message ? -1 : 1;
  return (a.expiresAt ?? Number.MAX_VALUE) - (b.expiresAt ?? Number.MAX_VALUE) || a.firstAt - b.firstAt;
}

/** A failure is taller as well as red, so that it shows without colour. */
function strip(state: TargetState): Html {
  const verdicts = recentVerdicts(state);
  const failures = verdicts.filter((success) => !success).length;
  const label = `${failures} of the last ${verdicts.length} failed. The latest was ${ago(state.lastAt)}.`;
  return html`<span class="strip" role="img" aria-label="${label}" title="${label}">${verdicts.map((success) => html`<i class="${success ? 'good' : 'bad'}"></i>`)}</span>`;
}

function since({ firstAt, changedAt }: TargetState): Html {
  const isFirst = changedAt === firstAt;
  const title = `${utcText(changedAt)}${isFirst ? ', when this replica first probed it' : ''}`;
  return html`<span title="${title}">${isFirst && '≥ '}${elapsed(changedAt)}</span>`;
}

function expiry({ expiresAt }: TargetState): Content {
  if (expiresAt === undefined) return undefined;
  const days = Math.floor((expiresAt - Date.now()) / DAY_MS);
  return html`<span class="${expiryTone(days)}" title="${utcText(expiresAt)}">${daysLeft(days)}</span>`;
}

/** `entry` is the target's latest probe, if the history still has it. */
function row(links: Links, state: TargetState, entry: Entry | undefined): Html {
  const { module, target, hostname, query, component } = nameOf(state);
  const { reason, message, key } = state;
  const more = [component, hostname, query].filter(Boolean).join(' ');
  const canRepeat = key.length <= MAX_LINK_LENGTH && (component || !key.includes(SECRET));
  const again = component
    ? links.page({ component })
    : `${links.page({ module, target, hostname })}${query && `&${query}`}`;
  return html`<tr><td class="tight">${verdictBadge(!reason)}</td>
<td class="target">${entry ? html`<a href="${permalink(links, entry.id, entry.result)}">${truncate(target)}</a>` : truncate(target)}${more && html` <span class="quiet">${truncate(more)}</span>`}
${reason ? html`<p class="quiet"><code class="bad">${reason}</code> ${message}</p>` : message && html`<p class="warn">${message}</p>`}</td>
<td class="name">${truncate(module)}</td>
<td class="tight quiet">${since(state)}</td>
<td class="tight">${expiry(state)}</td>
<td class="tight">${strip(state)}</td>
<td class="tight"><div class="actions">${canRepeat && html`<a rel="nofollow" href="${again}">Probe</a>`}${entry && html`<a href="${links.route('logs', { id: entry.id })}">Logs</a>`}</div></td></tr>`;
}

/** The latest verdict of each module and target. */
export function targetList(request: PageRequest, states: readonly TargetState[]): Html {
  const { targets, history } = request.state;
  const { controls, shown, pager } = filterByVerdict(request, states.toSorted(byUrgency), {
    failedLabel: 'Down',
    reasonOf: ({ reason }) => reason,
    textOf: ({ key, reason = '', message }) => `${key} ${reason} ${message}`,
  });
  const entries = new Map(history.list().map((entry) => [entry.id, entry]));
  const rows = shown.map((state) => row(request.links, state, entries.get(state.historyId)));
  return html`<section class="card" aria-labelledby="targets">
<div class="head"><h2 id="targets">Targets</h2>${controls}</div>
${rows.length ? table('targets', HEADINGS, rows) : html`<p class="pad quiet">${states.length ? 'No target matches.' : NONE_YET}</p>`}${pager}
<p class="pad quiet">This is one replica’s view: what it has probed in the last ${FORGET_AFTER_MS / 60_000} minutes. Prometheus has the whole picture.
${targets.hasOverflowed && html`<strong class="warn">There have been more targets than the list holds, so some may be missing.</strong>`}</p></section>`;
}
