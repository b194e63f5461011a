import { clip } from '../../core/redactor.ts';
import { WARN_DAYS } from '../../output/summary.ts';
import { type Content, type Html, html } from './html.ts';

// The small pieces that several views use.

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

export const collapsible = (title: string, remark: string, content: Content): Html =>
  html`<details><summary>${title} <span class="quiet">${remark}</span></summary>${content}</details>`;

/** `kind` is the CSS class that sets the table's layout. */
export const table = (kind: string, headings: readonly string[], rows: readonly Html[]): Html =>
  html`<table class="rows ${kind}"><thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead><tbody>${rows}</tbody></table>`;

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
