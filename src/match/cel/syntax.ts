import { messageOf } from '../../core/failure.ts';
import { cel } from './library.ts';

export type Expr = ReturnType<typeof import('@bufbuild/cel').parse>['expr'];
export type Kind<Case> = Extract<Expr['exprKind'], { case: Case }>['value'];

// The library cannot parse `a.?b`, `a[?b]` or a field in backquotes, so they are rewritten with these marker names.
const OPTIONAL = '__optional__';
const QUOTED = '__quoted__';

const RAW_STRING = /\b[bB]?[rR](?:""".*?"""|'''.*?'''|"[^"]*"|'[^']*')/;
const STRING = /"""(?:\\.|[^\\])*?"""|'''(?:\\.|[^\\])*?'''|"(?:\\.|[^\\"])*"|'(?:\\.|[^\\'])*'/;
const OTHER = /\/\/[^\n]*|\.\s*\?\s*|\[\s*\?|`[\w./ -]+`/;
const TOKENS = new RegExp([RAW_STRING, STRING, OTHER].map(({ source }) => source).join('|'), 'gs');

function forParser(token: string): string {
  if (token.startsWith('//')) return '';
  if (token.startsWith('.')) return `.${OPTIONAL}`;
  if (token.startsWith('[')) return `[${OPTIONAL} ? 0 : `;
  return token.startsWith('`') ? QUOTED + Buffer.from(token.slice(1, -1)).toString('hex') : token;
}

export function parse(source: string): Expr {
  try {
    return cel().parse(source.replace(TOKENS, forParser)).expr;
  } catch (error) {
    throw new Error(messageOf(error).replace(/^<input>:(\d+):(\d+):/, 'syntax error at $1:$2:'));
  }
}

const node = (kind: string, value: object): Expr => ({ id: 0n, exprKind: { case: kind, value } }) as Expr;

export const identifier = (name: string): Expr => node('identExpr', { name });
export const call = (name: string, args: Expr[], target?: Expr): Expr =>
  node('callExpr', { function: name, args, target });
const constant = (kind: string, value: unknown): Expr => node('constExpr', { constantKind: { case: kind, value } });

/** `cel.bind(name, value, result)`, which is a loop over nothing. */
export const bind = (name: string, value: Expr, result: Expr): Expr =>
  node('comprehensionExpr', {
    iterVar: '@unused',
    iterRange: node('listExpr', { elements: [], optionalIndices: [] }),
    accuVar: name,
    accuInit: value,
    loopCondition: constant('boolValue', false),
    loopStep: identifier(name),
    result,
  });

export const nameOf = (expr: Expr | undefined): string | undefined =>
  expr?.exprKind.case === 'identExpr' ? expr.exprKind.value.name.replace(/^\./, '') : undefined;

/** The text of a string or int literal. */
export function literalOf(expr: Expr | undefined): string | undefined {
  const kind = expr?.exprKind.case === 'constExpr' ? expr.exprKind.value.constantKind : undefined;
  return kind?.case === 'stringValue' || kind?.case === 'int64Value' ? String(kind.value) : undefined;
}

export interface Access {
  readonly operand: Expr;
  readonly key: Expr;
  readonly isOptional: boolean;
  readonly isTest: boolean;
}

/** The parts of `a.b`, `a[b]`, their optional forms and `has(a.b)`. */
export function accessOf({ exprKind: kind }: Expr): Access | undefined {
  if (kind.case === 'selectExpr') {
    const { operand, field, testOnly } = kind.value;
    const plain = field.replace(OPTIONAL, '');
    const name = plain.startsWith(QUOTED) ? Buffer.from(plain.slice(QUOTED.length), 'hex').toString() : plain;
    return {
      operand: operand as Expr,
      key: constant('stringValue', name),
      isOptional: plain !== field,
      isTest: testOnly,
    };
  }
  if (kind.case !== 'callExpr' || kind.value.function !== '_[_]') return undefined;
  const [operand, key] = kind.value.args as [Expr, Expr];
  const [marker, , marked] = key.exprKind.case === 'callExpr' ? key.exprKind.value.args : [];
  const isOptional = nameOf(marker) === OPTIONAL;
  return { operand, key: isOptional ? (marked as Expr) : key, isOptional, isTest: false };
}
