import { CST, type Document, LineCounter, parseAllDocuments, visit, type YAMLError } from 'yaml';
import { SyntaxProblem } from './text.ts';

export interface ParsedYaml {
  /** Undefined for an empty file. */
  readonly document: Document.Parsed | undefined;
  readonly errors: SyntaxProblem[];
  /** Where a second document with content starts. Only the first counts. */
  readonly ignoredFromLine?: number;
  lineAt(offset: number): number;
}

const MAX_INDENTED_LINES = 500;

const MESSAGES: Partial<Record<YAMLError['code'], (error: YAMLError) => string>> = {
  BAD_DQ_ESCAPE: ({ message }) => `${message} in double quotes: use single quotes, or double the backslash`,
  BLOCK_AS_IMPLICIT_KEY: () => 'a value holds ": " and needs quotes, or the next line is indented too far',
  // The library's message would repeat the text, which may be a secret.
  UNEXPECTED_TOKEN: ({ message }) => message.replace(/: .*/s, ''),
};

const isEscapedApostrophe = ({ code, message }: YAMLError): boolean =>
  code === 'BAD_DQ_ESCAPE' && message.endsWith("\\'");

// Go reads these without complaint.
const isHarmless = (error: YAMLError): boolean =>
  error.message.startsWith('Comments must be separated') || isEscapedApostrophe(error);

/** To Go, `\'` in double quotes is an apostrophe. The library leaves the backslash in. */
function readApostrophes(document: Document, text: string): void {
  visit(document, {
    Scalar(_key, node) {
      if (node.type !== 'QUOTE_DOUBLE' || !node.range) return;
      const source = text.slice(node.range[0], node.range[1]).replace(/\\./gs, (pair) => (pair === "\\'" ? "'" : pair));
      node.source = CST.resolveAsScalar(
        { type: 'double-quoted-scalar', offset: 0, indent: 0, source },
        false,
        () => {},
      ).value;
    },
  });
}

const endsTooEarly = ({ message }: YAMLError): boolean => /^Missing closing .quote|sufficiently indented/.test(message);

/** Mistakes that cannot be seen in the line, or that the library has no word for. */
const COMMON_MISTAKES: [RegExp, string][] = [
  [/^[ -]*\t/, 'the line is indented with a tab: use spaces'],
  [/:\u00a0/, 'a no-break space (U+00A0) follows the colon: use a plain space'],
  [/^```/, 'the line is a Markdown code fence: remove it'],
];

function parse(text: string) {
  const lines = new LineCounter();
  // Every scalar stays text, because its type comes from the key that it is for.
  const options = { schema: 'failsafe', lineCounter: lines, prettyErrors: false, uniqueKeys: false } as const;
  const [document, ...others] = parseAllDocuments(text, options) as Document.Parsed[];
  const errors = document?.errors.filter((error) => !isHarmless(error)) ?? [];
  if (document?.errors.some(isEscapedApostrophe)) readApostrophes(document, text);
  const ignored = others.find(({ contents }) => contents && contents.range[1] > contents.range[0]);
  return { document, errors, ignored, lineAt: (offset: number) => lines.linePos(offset).line };
}

/**
 * Go lets a quoted text or a [list] go on in lines that are not indented; YAML 1.2 does not. Indenting such a line
 * changes neither its meaning nor any line number.
 */
function parseIndenting(text: string, first: ReturnType<typeof parse>): ReturnType<typeof parse> | undefined {
  let [reindented, parsed, lastAt] = [text, first, -1];
  for (let count = 0; count < MAX_INDENTED_LINES; count++) {
    const [error] = parsed.errors;
    if (!error) return parsed;
    if (!endsTooEarly(error)) return undefined;
    const [position] = error.pos;
    const at = reindented[position] === '\n' ? position + 1 : reindented.lastIndexOf('\n', position) + 1;
    if (at <= lastAt) return undefined;
    lastAt = at;
    reindented = `${reindented.slice(0, at)}${' '.repeat(40)}${reindented.slice(at)}`;
    parsed = parse(reindented);
  }
  return undefined;
}

/**
 * After one mistake the library has lost its place in the file, and finds fault with lines that are right. So this
 * keeps only the errors that stand by themselves, and one other if there is no common mistake to explain it.
 */
function problemsOf(errors: readonly YAMLError[], lines: string[], lineAt: ParsedYaml['lineAt']): SyntaxProblem[] {
  const found = errors.map((error) => {
    const { code, pos, message } = error;
    const line = lineAt(message.startsWith('Missing closing') ? Math.max(0, pos[0] - 1) : pos[0]);
    const mistake = COMMON_MISTAKES.find(([pattern]) => pattern.test(lines[line - 1] ?? ''))?.[1];
    const standsAlone = Boolean(mistake) || code === 'BAD_DQ_ESCAPE';
    return { line, mistake, standsAlone, message: mistake ?? MESSAGES[code]?.(error) ?? message };
  });
  const other = found.some(({ mistake }) => mistake) ? undefined : found.find(({ standsAlone }) => !standsAlone);
  return found
    .filter((each) => each.standsAlone || each === other)
    .filter(({ line }, index, kept) => line !== kept[index - 1]?.line)
    .map(({ message, line }) => new SyntaxProblem(message, line));
}

export function parseYaml(text: string): ParsedYaml {
  const first = parse(text);
  const { document, errors, ignored, lineAt } = (first.errors.length && parseIndenting(text, first)) || first;
  return {
    document,
    errors: errors.length ? problemsOf(errors, text.split('\n'), lineAt) : [],
    ignoredFromLine: ignored && lineAt(ignored.range[0]),
    lineAt,
  };
}
