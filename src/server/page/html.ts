import { escapeControls } from '../../output/logger.ts';

/** Only the `html` tag creates one, so a plain string is never mistaken for markup. */
class Markup {
  constructor(readonly source: string) {}
}

export type Html = Markup;
/** `false` and `undefined` render as nothing, so a template can use `condition && content`. */
export type Content = Html | string | number | false | undefined | readonly Content[];

// Control characters are spelt out: a right-to-left override could make one name read as another.
const escapeText = (text: string): string =>
  text
    .replace(/[^\n\t -~]+/g, (unusual) => escapeControls(unusual))
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (Array.isArray(content)) return content.map(sourceOf).join('');
  return content === false || content === undefined ? '' : escapeText(String(content));
}

/** Escapes every value, for use between tags or in a quoted attribute. */
export function html(literals: TemplateStringsArray, ...values: Content[]): Html {
  return new Markup(literals.reduce((source, literal, index) => source + sourceOf(values[index - 1]) + literal));
}
