// Searching a list, and cutting it into pages.
import { type Html, html } from './html.ts';
import { number } from './parts.ts';
import type { PageRequest } from './view.ts';

const ROWS_PER_PAGE = 50;
const MAX_SEARCH_LENGTH = 200;

/** A search box for `q`. `kept` holds the list's other query parameters, which a search preserves. */
export function filterForm(
  { query, links }: PageRequest,
  label: string,
  kept: Record<string, string | undefined>,
): Html {
  return html`<form class="filter" role="search" action="${links.page()}">
${Object.entries(kept).map(([name, value]) => value && html`<input type="hidden" name="${name}" value="${value}">`)}
<input type="search" name="q" value="${query.get('q') ?? ''}" aria-label="${label}" placeholder="${label}" autocapitalize="off" spellcheck="false">
<button>Filter</button></form>`;
}

/** The items whose text has every word of `q`. */
export function search<Item>({ query }: PageRequest, items: readonly Item[], textOf: (item: Item) => string): Item[] {
  const words = [...new Set((query.get('q') ?? '').slice(0, MAX_SEARCH_LENGTH).toLowerCase().match(/\S+/g))];
  if (!words.length) return [...items];
  return items.filter((item) => {
    const text = textOf(item).toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

/** The items of the `page` that was asked for, and the links to its neighbours. */
export function paginate<Item>(
  { query, links }: PageRequest,
  items: readonly Item[],
  kept: Record<string, string | undefined>,
) {
  const last = Math.max(1, Math.ceil(items.length / ROWS_PER_PAGE));
  const page = Math.min(last, Math.max(1, Number.parseInt(query.get('page') ?? '', 10) || 1));
  const from = (page - 1) * ROWS_PER_PAGE;
  const shown = items.slice(from, from + ROWS_PER_PAGE);
  const link = (to: number, word: string) =>
    html`<a href="${links.page({ ...kept, q: query.get('q') ?? '', page: to })}">${word}</a>`;
  const pager =
    last > 1 &&
    html`<nav class="pager" aria-label="Pages"><span class="quiet">${number(from + 1)}–${number(from + shown.length)} of ${number(items.length)}</span>
${page > 1 && link(page - 1, 'Previous')} ${page < last && link(page + 1, 'Next')}</nav>`;
  return { shown, pager };
}
