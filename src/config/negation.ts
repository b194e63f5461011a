// In YAML, a value's leading `!` starts a tag: `- !response.json.sealed` is an empty item. For a CEL expression, that
// `!` is swapped for a character that YAML takes as text, and swapped back when the value is read.

/** Unicode keeps this character for a program's own use. */
const PLACEHOLDER = '\uffff';

const REAL_TAG = /(?:env|expand|file)\s|!(?:str|binary|null|bool|int|float|map|seq)\s|</;
/** A word before a quoted or block text, which is no CEL. */
const TAG_ON_TEXT = /[\w-]* +(?:"(?:\\.|[^\\"\n])*"|'(?:''|[^'\n])*'|[|>][-+\d]*) *(?:$|[#,}\]])/;
const NEGATION = new RegExp(`(?<=[\\s[{,])!(?!${REAL_TAG.source}|${TAG_ON_TEXT.source})`, 'gm');

/**
 * Hides each `!` that starts a CEL expression. Only the schema knows which do, so `expressionsIn` is given a trial
 * text in which every candidate is hidden and numbered.
 */
export function hideNegations(text: string, expressionsIn: (trial: string) => string[]): string {
  const trial = text.replace(NEGATION, (_, offset) => `${PLACEHOLDER}${offset}${PLACEHOLDER}`);
  if (trial === text) return text;
  const hidden = expressionsIn(trial).filter((source) => source.startsWith(PLACEHOLDER));
  const offsets = new Set(hidden.map((source) => Number.parseInt(source.slice(1), 10)));
  return text.replace(NEGATION, (mark, offset) => (offsets.has(offset) ? PLACEHOLDER : mark));
}

export const restoreNegation = (source: string): string =>
  source.startsWith(PLACEHOLDER) ? `!${source.slice(1)}` : source;
