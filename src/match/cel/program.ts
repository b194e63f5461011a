import type { CelResult } from '@bufbuild/cel';
import type { FactSchema } from '../../core/facts.ts';
import { messageOf } from '../../core/failure.ts';
import { Checker } from './checker.ts';
import type { Variables } from './facts.ts';
import { environment } from './functions.ts';
import { cel } from './library.ts';
import { parse } from './syntax.ts';
import { typeText } from './types.ts';

const pathText = (path: string[]): string =>
  path.reduce(
    (text, key) => text + (/^\d+$/.test(key) ? `[${key}]` : /^\w+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`),
  );

/** For operators from other languages, on which the parser's own message is no help. */
function operatorHint(source: string): string {
  const code = source.replace(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/g, '""');
  if (/(^|\s)(and|or|not)\s/i.test(code)) return '; write && for and, || for or, and ! for not';
  if (/=~/.test(code)) return '; write text.matches("regexp")';
  return /[^=!<>]=[^=]|===/.test(code) ? '; write == to compare' : '';
}

/** A CEL expression over facts that has been parsed and type-checked. */
export class CelProgram {
  readonly type: string;
  /** The facts that it reads, by how they are written. */
  readonly reads: ReadonlyMap<string, string[]>;
  /** The expression's value, or an Error that says why it has none. */
  readonly evaluate: (variables: Variables) => CelResult;

  constructor(
    readonly source: string,
    schema: FactSchema,
  ) {
    try {
      const expr = parse(source);
      const checker = new Checker(schema);
      this.type = typeText(checker.check(expr));
      this.reads = new Map(checker.reads.map((path) => [pathText(path), path]));
      this.evaluate = cel().plan(environment(), expr) as CelProgram['evaluate'];
    } catch (error) {
      throw new Error(
        `${JSON.stringify(source)} is not a valid CEL expression: ${messageOf(error)}${operatorHint(source)}`,
      );
    }
  }
}
