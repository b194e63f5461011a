import type { Environment } from '@marcbachmann/cel-js';
import { LRUCache } from 'lru-cache';
import { lazy } from '../lazy.ts';
import type { FactSchema, Facts } from '../result/facts.ts';
import { messageOf } from '../result/failure.ts';
import { didYouMean } from '../schema/suggest.ts';
import { declareFacts } from './cel-facts.ts';
import { Regexp } from './regexp.ts';

const cel = lazy<typeof import('@marcbachmann/cel-js')>('@marcbachmann/cel-js');

// The library's own `matches` uses JavaScript's RegExp and cannot be replaced, so calls are renamed to this one.
const RE2_MATCHES = 're2Matches';
// Its `timestamp` refuses the longer forms of RFC 3339.
const ANY_TIMESTAMP = 'anyTimestamp';
const TIMESTAMP = 'google.protobuf.Timestamp';
const LOOPS = ['all', 'exists', 'exists_one', 'map', 'filter', 'bind'];

export const patterns = new LRUCache<string, Regexp>({ max: 500, memoMethod: (source) => new Regexp(source) });
const matches = (text: string, pattern: string): boolean => patterns.memo(pattern).test(text);

function toTimestamp(value: unknown): Date {
  const isText = typeof value === 'string' && /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i.test(value);
  const date = new Date(
    isText || value instanceof Date ? value : typeof value === 'bigint' ? Number(value) * 1000 : Number.NaN,
  );
  if (Number.isNaN(date.getTime())) throw new Error('timestamp() takes an RFC 3339 text or an int');
  return date;
}

interface Node {
  op: string;
  args: unknown;
  start: number;
  end: number;
}

const isNode = (value: unknown): value is Node => typeof value === 'object' && value !== null && 'op' in value;
const methodOf = ({ op, args }: Node) => (op === 'rcall' ? (args as [string])[0] : undefined);

/** `onNode` returns true to skip what is inside a node. */
function visit(value: unknown, onNode: (node: Node) => unknown): void {
  if (Array.isArray(value)) for (const item of value) visit(item, onNode);
  else if (isNode(value) && onNode(value) !== true) visit(value.args, onNode);
}

/** For `a.b["c"][0]`: its names and indexes. */
function pathOf({ op, args }: Node): string[] | undefined {
  if (op === 'id') return [args as string];
  if (!['.', '.?', '[]', '[?]'].includes(op)) return undefined;
  const [parent, key] = args as [Node, string | Node];
  const above = typeof key === 'string' || key.op === 'value' ? pathOf(parent) : undefined;
  return above && [...above, typeof key === 'string' ? key : String(key.args)];
}

const pathText = (path: string[]): string =>
  path.reduce(
    (text, key) => text + (/^\d+$/.test(key) ? `[${key}]` : /^\w+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`),
  );

const functionOf = ({ op, args }: Node) => (op === 'call' ? (args as [string])[0] : undefined);

/** The library's `has` takes only names and dots. Any other, such as `has(a[0].b)`, becomes `(a[0]).?b.hasValue()`. */
function withPlainHas(source: string, environment: Environment): string {
  const isPlain = ({ op, args }: Node): boolean => op === 'id' || (op === '.' && isPlain((args as [Node])[0]));
  let rewritten: string | undefined;
  visit(environment.parse(source).ast, (node) => {
    const [operand] = functionOf(node) === 'has' ? (node.args as [string, Node[]])[1] : [];
    if (rewritten || operand?.op !== '.' || isPlain(operand)) return;
    const [, field] = operand.args as [Node, string];
    const call = source.slice(node.start, node.end);
    const parent = call.slice(call.indexOf('(') + 1, call.lastIndexOf('.'));
    rewritten = `${source.slice(0, node.start)}(${parent}).?${field}.hasValue()${source.slice(node.end)}`;
  });
  return rewritten ? withPlainHas(rewritten, environment) : source;
}

/** The first line of the library's message; the rest draws the expression. */
const summary = (error: unknown): string =>
  (messageOf(error).split('\n')[0] as string).replaceAll(RE2_MATCHES, 'matches').replaceAll('Facts_', '');

interface Language {
  readonly environment: Environment;
  readonly variablesOf: (facts: Facts) => Record<string, unknown>;
}

const languages = new WeakMap<FactSchema, Language>();

export function languageFor(schema: FactSchema): Language {
  let language = languages.get(schema);
  if (!language) {
    const environment = new (cel().Environment)({ homogeneousAggregateLiterals: false, enableOptionalTypes: true })
      .registerFunction(`string.${RE2_MATCHES}(string): bool`, matches)
      .registerFunction('matches(string, string): bool', matches)
      .registerFunction(`${ANY_TIMESTAMP}(dyn): ${TIMESTAMP}`, toTimestamp)
      .registerFunction(`int(${TIMESTAMP}): int`, (date: Date) => BigInt(Math.floor(date.getTime() / 1000)))
      .registerFunction(`string(${TIMESTAMP}): string`, (date: Date) => date.toISOString().replace('.000', ''))
      .registerFunction(
        'string(google.protobuf.Duration): string',
        ({ seconds, nanos }) => `${Number(seconds) + nanos / 1e9}s`,
      )
      .registerFunction(`now(): ${TIMESTAMP}`, () => new Date());
    language = { environment, variablesOf: declareFacts(environment, schema) };
    languages.set(schema, language);
  }
  return language;
}

const namesIn = (schema: FactSchema): string[] =>
  Object.entries(schema).flatMap(([name, { fields = {} }]) => [name, ...namesIn(fields)]);

/** A CEL expression over facts that has been parsed and type-checked. */
export class CelProgram {
  readonly type: string;
  /** Whether its work can grow faster than its input. */
  readonly hasLoop: boolean;
  /** The facts that it reads, by how they are written. */
  readonly reads = new Map<string, string[]>();
  private readonly run: (variables: Record<string, unknown>) => unknown;

  constructor(
    readonly source: string,
    schema: FactSchema,
  ) {
    try {
      const { environment } = languageFor(schema);
      const text = withPlainHas(source, environment);
      const parsed = environment.parse(text);
      const methods = new Set<string | undefined>();
      visit(parsed.ast, (node) => {
        methods.add(methodOf(node));
        if (methodOf(node) === 'matches') (node.args as [string])[0] = RE2_MATCHES;
        if (functionOf(node) === 'timestamp') (node.args as [string])[0] = ANY_TIMESTAMP;
        const path = pathOf(node);
        if (path && Object.hasOwn(schema, path[0] as string)) this.reads.set(pathText(path), path);
        return path !== undefined;
      });
      const { valid, error, type = 'dyn' } = parsed.check();
      if (!valid) throw error;
      [this.run, this.type, this.hasLoop] = [parsed, type, LOOPS.some((name) => methods.has(name))];
    } catch (error) {
      const unknown = /^(?:No such key|Unknown variable): (\w+)/.exec(summary(error))?.[1];
      const hint = unknown
        ? didYouMean(
            unknown,
            namesIn(schema).filter((name) => name !== unknown),
          )
        : '';
      throw new Error(`${JSON.stringify(source)} is not a valid CEL expression: ${summary(error)}${hint}`);
    }
  }

  /** The expression's value, or an Error that says why it has none. */
  evaluate(variables: Record<string, unknown>): unknown {
    try {
      return this.run(variables);
    } catch (error) {
      return new Error(summary(error).replace(/^Unknown variable: (\w+)/, 'the probe saw no $1'));
    }
  }
}
