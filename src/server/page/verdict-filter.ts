import type { Reason } from '../../core/failure.ts';
import { type Html, html } from './html.ts';
import { filterForm, paginate, search } from './lists.ts';
import { number } from './parts.ts';
import type { PageRequest } from './view.ts';

export interface VerdictList<Item> {
  /** The `view` parameter of the list's own page. */
  readonly view?: string;
  /** What the failed items are called. */
  readonly failedLabel: string;
  /** Undefined for a success. */
  reasonOf(item: Item): Reason | undefined;
  textOf(item: Item): string;
}

/** Filters a list by the query's `q`, and by `only`, which is `failed` or a reason. Gives one page, and its controls. */
export function filterByVerdict<Item>(request: PageRequest, items: readonly Item[], list: VerdictList<Item>) {
  const { query, links } = request;
  const { view, failedLabel, reasonOf, textOf } = list;
  const only = query.get('only') || undefined;
  const found = search(request, items, textOf);
  const failed = found.filter(reasonOf);
  const byReason = new Map<string, Item[]>();
  for (const item of failed) {
    const reason = reasonOf(item) as Reason;
    const group = byReason.get(reason) ?? [];
    group.push(item);
    byReason.set(reason, group);
  }
  const chip = (value: string | undefined, label: string, { length }: readonly Item[]) =>
    html`<a href="${links.page({ view, only: value, q: query.get('q') ?? '' })}"${value === only && html` aria-current="true"`}>${label} <strong class="${value && length ? 'bad' : 'quiet'}">${number(length)}</strong></a>`;
  const reasons = [...byReason].sort(([, a], [, b]) => b.length - a.length);
  const controls: Html = html`<nav class="chips" aria-label="By result">${chip(undefined, 'All', found)}${chip('failed', failedLabel, failed)}${reasons.map(([reason, group]) => chip(reason, reason, group))}</nav>
${filterForm(request, 'Target, module or error', { view, only })}`;
  const chosen = !only ? found : only === 'failed' ? failed : (byReason.get(only) ?? []);
  return { controls, ...paginate(request, chosen, { view, only }) };
}
