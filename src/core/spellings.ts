// Finds a secret in a text that may have it escaped, in another case, or cut short.

/** So many characters in a row that are also in a secret count as a part of it. */
const FRAGMENT_LENGTH = 8;

/** A URL in JSON in a quoted sentence is escaped three times. */
const MAX_ESCAPE_DEPTH = 4;
const NAMED_ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

const utf8 = (text: string): string => Buffer.from(text).toString('latin1');

function unescaped(written: string): string {
  if (written[0] === '%') return String.fromCharCode(Number.parseInt(written.slice(1), 16));
  if (written[0] === '\\') return utf8(JSON.parse(`"${written}"`));
  const name = written.slice(1, -1);
  return NAMED_ENTITIES[name] ?? utf8(String.fromCodePoint(Number(`0${name.slice(1)}`)));
}

type Replacement = readonly [pattern: RegExp, replacement: (match: string) => string];

/** Takes off one layer of the escapes of URLs, JSON and HTML. */
const UNESCAPE: Replacement = [
  /%[\da-fA-F]{2}|(?:\\u[dD][\da-fA-F]{3}){2}|\\u[\da-fA-F]{4}|\\[nrt"\\/]|&(?:#x[\da-fA-F]{1,5}|#\d{1,6}|amp|lt|gt|quot|apos);/g,
  unescaped,
];
const STEPS: readonly Replacement[] = [
  [/[^\0-\x7f]/gu, utf8],
  ...Array(MAX_ESCAPE_DEPTH).fill(UNESCAPE),
  // A form has + for a space.
  [/\+/g, () => ' '],
];

const apply = (text: string, [pattern, replacement]: Replacement): string => text.replace(pattern, replacement);

/** One form for all spellings of a text: its UTF-8 bytes, unescaped and in lower case. */
export const normalize = (text: string): string => STEPS.reduce(apply, text).toLowerCase();

/** Given which characters are hidden once `steps` are applied to `text`, tells which characters they came from. */
function traceBack(text: string, steps: readonly Replacement[], isHiddenAtEnd: Uint8Array): Uint8Array {
  const [step, ...later] = steps;
  if (!step) return isHiddenAtEnd;
  const after = traceBack(apply(text, step), later, isHiddenAtEnd);
  const before = new Uint8Array(text.length);
  let [from, to] = [0, 0];
  for (const { 0: match, index } of text.matchAll(step[0])) {
    before.set(after.subarray(to, to + index - from), from);
    const start = to + index - from;
    [from, to] = [index + match.length, start + step[1](match).length];
    if (after.subarray(start, to).includes(1)) before.fill(1, index, from);
  }
  before.set(after.subarray(to), from);
  return before;
}

/** Every part of a normalized text that would give some of it away. */
export function fragmentsOf(normalized: string): string[] {
  const count = Math.max(0, normalized.length - FRAGMENT_LENGTH + 1);
  return Array.from({ length: count }, (_, at) => normalized.slice(at, at + FRAGMENT_LENGTH));
}

/** What to look for, normalized. */
export interface Spellings {
  readonly whole: readonly string[];
  readonly fragments?: ReadonlySet<string>;
}

/** `text` with `mark` in place of each stretch that has one of the spellings. */
export function replaceSpellings(text: string, wanted: readonly Spellings[], mark: string): string {
  const normalized = normalize(text);
  let isHidden: Uint8Array | undefined;
  const hide = (at: number, length: number) => {
    isHidden ??= new Uint8Array(normalized.length);
    isHidden.fill(1, at, at + length);
  };
  for (const { whole, fragments } of wanted) {
    for (const each of whole)
      for (let at = normalized.indexOf(each); at >= 0; at = normalized.indexOf(each, at + 1)) hide(at, each.length);
    for (let at = 0; fragments?.size && at + FRAGMENT_LENGTH <= normalized.length; at++)
      if (fragments.has(normalized.slice(at, at + FRAGMENT_LENGTH))) hide(at, FRAGMENT_LENGTH);
  }
  if (!isHidden) return text;
  const hidden = traceBack(text, STEPS, isHidden);
  return text.replace(/./gs, (character, at) => (!hidden[at] ? character : hidden[at - 1] ? '' : mark));
}
