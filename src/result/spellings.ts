// Finds a secret in a text that may have it escaped, in another case, or cut short.

/** So many characters in a row that are also in a secret count as a part of it. */
const FRAGMENT_LENGTH = 8;

/** What URLs, forms, JSON and HTML write in place of a character, and the characters that they write so. */
const ESCAPE =
  /%(?:25)*[\da-f]{2}|\\+u[\da-f]{4}|\\+[nrt]?|&#x[\da-f]{1,5};|&#\d{1,6};|&(?:amp|lt|gt|quot|apos);|\+|[^\0-\x7f]/giu;
const ESCAPE_OR_CHARACTER = new RegExp(`${ESCAPE.source}|.`, 'gisu');
const NAMED: Record<string, string> = {
  '&amp;': '&',
  '&lt;': '<',
  '&gt;': '>',
  '&quot;': '"',
  '&apos;': "'",
  n: '\n',
  r: '\r',
  t: '\t',
};

const utf8 = (text: string): string => Buffer.from(text).toString('latin1');

function unescaped(written: string): string {
  const text = written.toLowerCase().replace(/^\\+/, '');
  if (text[0] === '%') return String.fromCharCode(Number.parseInt(text.slice(-2), 16));
  const [, hex, decimal] = /^(?:u|&#x)([\da-f]+)|^&#(\d+)/.exec(text) ?? [];
  if (hex || decimal) return utf8(String.fromCodePoint(hex ? Number.parseInt(hex, 16) : Number(decimal)));
  return NAMED[text] ?? (text && utf8(written));
}

/** One form for all spellings of a text: its UTF-8 bytes in lower case, with spaces for `+` and without backslashes. */
export const normalize = (text: string): string =>
  text.replace(ESCAPE, (written) => unescaped(written).replace('+', ' ').replace('\\', '')).toLowerCase();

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
  let at = 0;
  let wasHidden = false;
  return text.replace(ESCAPE_OR_CHARACTER, (written) => {
    const { length } = normalize(written);
    // A backslash has no length. It is hidden if both its neighbours are.
    const hidden = length ? isHidden?.subarray(at, at + length).includes(1) : wasHidden && isHidden?.[at];
    const shown = !hidden ? written : wasHidden ? '' : mark;
    at += length;
    wasHidden = Boolean(hidden);
    return shown;
  });
}
