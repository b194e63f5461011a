import type { FactSchema, Facts } from '../../core/facts.ts';
import { messageOf } from '../../core/failure.ts';
import { hideCookieValues } from '../../core/redactor.ts';
import type { Scope } from '../../runtime/scope.ts';
import { offload } from '../../runtime/threads/offload.ts';
import { measureJson, textBytes } from '../json.ts';
import { Budget } from './budget.ts';
import { type Variables, variablesOf } from './facts.ts';
import { cel, isTime, secondsOf, TIMESTAMP } from './library.ts';
import type { CelProgram } from './program.ts';
import { timestampText } from './time.ts';

// A larger body, like work beyond the Budget, goes to another thread, where the deadline can end it.
const INLINE_BODY_BYTES = 256 * 1024;
/** The memory that the library adds to each JSON list and object. */
const WRAPPER_BYTES = 160;
const MAX_ITEMS_SHOWN = 50;
const MAX_VALUES_SHOWN = 6;
const MAX_SHOWN_LENGTH = 2000;

/** What an expression gave, as plain data. */
export interface Outcome {
  /** A timestamp or duration is a number of seconds. Undefined for a list, map or null, and after an error. */
  readonly value?: boolean | number | string;
  /** For a list, a map or a timestamp. Equal values have equal texts. */
  readonly text?: string;
  readonly error?: string;
  /** Unless the value is true: each fact that it reads, with that fact's value as text. */
  readonly saw: readonly [fact: string, value: string][];
}

function plainValue(value: unknown): Outcome['value'] {
  if (typeof value === 'boolean' || typeof value === 'number' || typeof value === 'string') return value;
  if (typeof value === 'bigint') return Number(value);
  if (isTime(value)) return secondsOf(value);
  return cel().isCelUint(value) ? Number(value.value) : undefined;
}

/** JSON in which items and keys are sorted, since servers list records and names in any order. */
function sortedJson(value: unknown): string {
  const { isCelList, isCelMap } = cel();
  if (isCelList(value)) return `[${[...value].map(sortedJson).sort()}]`;
  if (!isCelMap(value)) return JSON.stringify(plainValue(value) ?? value);
  return `{${[...value].map(([key, item]) => `${sortedJson(key)}:${sortedJson(item)}`).sort()}}`;
}

function textOf(value: unknown): string | undefined {
  if (isTime(value)) return value.message.$typeName === TIMESTAMP ? timestampText(value) : undefined;
  return cel().isCelList(value) || cel().isCelMap(value) ? sortedJson(value) : undefined;
}

function outcomeOf(result: unknown): Omit<Outcome, 'saw'> {
  if (result instanceof Error) return { error: result.message };
  try {
    return { value: plainValue(result), text: textOf(result) };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

function firstOf<T>(items: Iterable<T>, count: number): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) === count) break;
  return first;
}

function shown(variables: Variables, [name = '', ...keys]: readonly string[]): string {
  const { isCelError, isCelList, isCelMap } = cel();
  try {
    const child = (parent: unknown, key: string) =>
      isCelMap(parent) ? parent.get(key) : isCelList(parent) && /^\d+$/.test(key) ? parent.get(Number(key)) : undefined;
    let budget = MAX_SHOWN_LENGTH;
    const bounded = (key: string, value: unknown) => {
      if (--budget < 0) return undefined;
      if (typeof value === 'string')
        return /^set-cookie$/i.test(key || (keys.at(-1) ?? name))
          ? hideCookieValues(value)
          : value.slice(0, MAX_SHOWN_LENGTH);
      if (isCelList(value)) return firstOf(value, MAX_ITEMS_SHOWN);
      if (isCelMap(value)) return Object.fromEntries(firstOf(value, MAX_SHOWN_LENGTH));
      if (isCelError(value)) return undefined;
      return typeof value === 'bigint' ? Number(value) : isTime(value) ? timestampText(value) : value;
    };
    return JSON.stringify(keys.reduce(child, variables[name]), bounded)?.slice(0, MAX_SHOWN_LENGTH) ?? 'missing';
  } catch {
    return 'not JSON';
  }
}

/** A fact that is given as bytes, such as `response.body`. */
interface Body {
  readonly path: string[];
  readonly bytes: Uint8Array;
  readonly isJson: boolean;
}

function bodiesIn(facts: Facts, schema: FactSchema, path: string[] = []): Body[] {
  return Object.entries(schema).flatMap(([name, { type, fields }]) => {
    const value = facts[name];
    if (value instanceof Uint8Array) return { path: [...path, name], bytes: value, isJson: type === 'json' };
    return type === 'record' && fields && value && !path.length ? bodiesIn(value as Facts, fields, [name]) : [];
  });
}

/** CEL programs that read the same facts. */
export class Expressions {
  constructor(
    readonly schema: FactSchema,
    readonly programs: readonly CelProgram[],
  ) {}

  /** Whether any of them reads the fact at `path`, or something that holds it. */
  reads(...path: string[]): boolean {
    return this.programs.some(({ reads }) =>
      [...reads.values()].some((read) => path.every((name, depth) => (read[depth] ?? name) === name)),
    );
  }

  evaluateNow(facts: Facts): Outcome[] {
    const variables = variablesOf(this.schema, facts);
    return this.programs.map((program) => {
      const result = program.evaluate(variables);
      const reads = result === true ? [] : [...program.reads].slice(0, MAX_VALUES_SHOWN);
      const saw = reads.map(([text, path]): [string, string] => [text, shown(variables, path)]);
      return { ...outcomeOf(result), saw };
    });
  }

  /** An outcome for each program. It never holds up other probes for long, and ends with `scope`. */
  async evaluate(scope: Scope, facts: Facts): Promise<Outcome[]> {
    const { schema } = this;
    const bodies = bodiesIn(facts, schema);
    const isSmall = bodies.every(({ bytes }) => bytes.length <= INLINE_BODY_BYTES);
    const outcomes = isSmall && Budget.within(() => this.evaluateNow(facts));
    if (outcomes) return outcomes;
    const sources = this.programs.map(({ source }) => source);
    return offload(scope, { kind: 'cel', schema, sources, facts }, await this.memoryFor(scope, bodies));
  }

  /** Estimates the peak memory that a worker thread needs to evaluate the programs. */
  private async memoryFor(scope: Scope, bodies: readonly Body[]): Promise<number> {
    const callsJson = this.programs.some(({ source }) => /\.\s*json\s*\(/.test(source));
    let total = 0;
    for (const bytes of new Set(bodies.map((body) => body.bytes))) total += bytes.length;
    for (const { path, bytes, isJson } of bodies) {
      if (!this.reads(...path)) continue;
      const size = isJson || callsJson ? await measureJson(scope, bytes) : undefined;
      total += size ? size.bytes + size.containers * WRAPPER_BYTES : textBytes(bytes);
    }
    return total;
  }
}
