// Go takes some patterns that re2js refuses. They are rewritten to mean the same.

/** The long names of Unicode's general categories, as `canonicalName` spells them. */
const CATEGORIES = new Map(
  `Casedletter:Lc Closepunctuation:Pe Cntrl:Cc Combiningmark:M Connectorpunctuation:Pc Control:Cc Currencysymbol:Sc
  Dashpunctuation:Pd Decimalnumber:Nd Digit:Nd Enclosingmark:Me Finalpunctuation:Pf Format:Cf Initialpunctuation:Pi
  Letter:L Letternumber:Nl Lineseparator:Zl Lowercaseletter:Ll Mark:M Mathsymbol:Sm Modifierletter:Lm Modifiersymbol:Sk
  Nonspacingmark:Mn Number:N Openpunctuation:Ps Other:C Otherletter:Lo Othernumber:No Otherpunctuation:Po Othersymbol:So
  Paragraphseparator:Zp Privateuse:Co Punct:P Punctuation:P Separator:Z Spaceseparator:Zs Spacingmark:Mc Surrogate:Cs
  Symbol:S Titlecaseletter:Lt Unassigned:Cn Uppercaseletter:Lu`
    .split(/\s+/)
    .map((pair) => pair.split(':') as [string, string]),
);

const canonicalName = (name: string): string =>
  name
    .replace(/[-_ ]/g, '')
    .toLowerCase()
    .replace(/^./, (first) => first.toUpperCase());

/** Scripts such as Old_Italic keep their spelling. */
function className(written: string): string {
  const name = canonicalName(written);
  return CATEGORIES.get(name) ?? (written.includes('_') || written === 'SignWriting' ? written : name);
}

const TOKENS = /\\Q.*?(?:\\E|$)|\\([pP])(?:\{(\^?)([\w -]+)\}|(\w))|\\.|\[:\^?[a-z]+:\]|\[\^?\]?|\]|\(\?P?<(\w+)>/gs;

export interface Dialect {
  readonly pattern: string;
  /** For each group name as written, its names in `pattern`, where no two groups may share one. */
  readonly groups: ReadonlyMap<string, string[]>;
}

export function fromGoDialect(source: string): Dialect {
  const groups = new Map<string, string[]>();
  let isInClass = false;
  const pattern = source.replace(TOKENS, (token, p, negation = '', long, short, group, offset) => {
    if (p) return `\\${p}{${negation}${className(long ?? short)}}`;
    if (token.endsWith(']') && !token.startsWith('\\') && !/^\[:/.test(token)) {
      // In `[]a]`, the first `]` is a member.
      isInClass = token !== ']' && !isInClass;
    } else if (/^\[\^?$/.test(token)) isInClass = true;
    if (!group || isInClass) return token;
    const earlier = groups.get(group) ?? [];
    const name = earlier.length ? `${group}__${offset}` : group;
    groups.set(group, [...earlier, name]);
    return `(?P<${name}>`;
  });
  return { pattern, groups };
}
