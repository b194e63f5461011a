import { WARN_DAYS } from '../../output/summary.ts';
import { clip } from '../../result/redactor.ts';
import { type Content, type Html, html } from './html.ts';
import type { PageRequest } from './view.ts';

// The small pieces that several views use.

const ROWS_PER_PAGE = 50;
const MAX_CELL_LENGTH = 200;
const MAX_BLOCK_LENGTH = 100_000;

export const NONE_YET = 'None yet. Try a probe above, or let Prometheus scrape /probe.';

export type Tone = 'good' | 'warn' | 'bad' | 'quiet';

export const truncate = (text: string): string => clip(text, MAX_CELL_LENGTH);

export const number = (value: number): string => value.toLocaleString('en-US');

export const plural = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

export const badge = (tone: Tone, word: string): Html => html`<span class="badge ${tone}">${word}</span>`;

export const verdictBadge = (success: boolean): Html => (success ? badge('good', 'Up') : badge('bad', 'Down'));

export const notice = (heading: string, text: Content): Html =>
  html`<p class="notice" role="alert"><strong>${heading}</strong> ${text}</p>`;

/** Renders the backticks in Sonde's own descriptions as code. */
export const inlineCode = (text: string): Content =>
  text.split('`').map((part, index) => (index % 2 ? html`<code>${part}</code>` : part));

/** The block is focusable, so that it can be scrolled with a keyboard. */
export const codeBlock = (text: string): Html =>
  html`<pre tabindex="0">${clip(text.trimEnd(), MAX_BLOCK_LENGTH)}</pre>`;

/** A code block with a Copy button. The button needs JavaScript, so it stays hidden until the script shows it. */
export const copyable = (name: string, text: string): Html =>
  html`<div class="copyable"><button type="button" aria-label="Copy the ${name}" hidden>Copy</button>${codeBlock(text)}</div>`;

export const collapsible = (title: string, remark: string, content: Content, isOpen = false): Html =>
  html`<details${isOpen && html` open`}><summary>${title} <span class="quiet">${remark}</span></summary>${content}</details>`;

/** `kind` is the CSS class that sets the table's layout. */
export const table = (kind: string, headings: readonly string[], rows: readonly Html[]): Html =>
  html`<table class="rows ${kind}"><thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead><tbody>${rows}</tbody></table>`;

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
  const words = [...new Set((query.get('q') ?? '').slice(0, MAX_CELL_LENGTH).toLowerCase().match(/\S+/g))];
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

export const utcText = (time: number): string => `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')} UTC`;

/** The time since then, as in "5 min". */
export function elapsed(time: number): string {
  const seconds = Math.max(0, Math.floor((Date.now() - time) / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

export const ago = (time: number): string => `${elapsed(time)} ago`;

export const expiryTone = (days: number): Tone => (days < 0 ? 'bad' : days < WARN_DAYS ? 'warn' : 'good');
