import { STATUS_OF_REFUSAL } from '../routes/reply.ts';
import type { RefusalEntry } from '../state/refusal-log.ts';
import { type Content, html } from './html.ts';
import { ago, badge, number, table, truncate, utcText } from './parts.ts';

const row = ({ kind, message, count, lastAt }: RefusalEntry) =>
  html`<tr><td class="tight">${badge('warn', `HTTP ${STATUS_OF_REFUSAL[kind]}`)}</td><td>${truncate(message)}</td>
<td class="tight">${number(count)}</td><td class="tight quiet" title="${utcText(lastAt)}">${ago(lastAt)}</td></tr>`;

/** The requests that got no verdict, if there were any. They are in no history, and Prometheus shows only their status. */
export const refusedRequests = (entries: readonly RefusalEntry[]): Content =>
  entries.length > 0 &&
  html`<section class="card" aria-labelledby="refused"><div class="head"><h2 id="refused">Refused requests</h2></div>
${table('refused', ['Answer', 'Why', 'Times', 'Last'], entries.map(row))}</section>`;
