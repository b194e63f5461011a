import { createContext, Script } from 'node:vm';
import type { Scope } from '../context/scope.ts';
import type { FactSchema, Facts } from '../result/facts.ts';
import { hideCookieValues } from '../result/redactor.ts';
import { offload } from '../threads/offload.ts';
import { type CelProgram, languageFor, patterns } from './cel.ts';

// Within these, work is done at once; beyond them it goes to another thread, where the deadline can end it.
const INLINE_BODY_BYTES = 256 * 1024;
const INLINE_MS = 15;
const MAX_VALUES_SHOWN = 6;
const MAX_SHOWN_LENGTH = 2000;

/** What an expression gave, as plain data. */
export interface Outcome {
  /** A timestamp or duration is a number of seconds. Undefined for a list, map or null, and after an error. */
  readonly value?: boolean | number | string;
  readonly error?: string;
  /** Unless the value is true: each fact that it reads, with that fact's value as text. */
  readonly saw: readonly [fact: string, value: string][];
}

function plainValue(value: unknown): Outcome['value'] {
  if (typeof value === 'boolean' || typeof value === 'number' || typeof value === 'string') return value;
  if (typeof value === 'bigint') return Number(value);
  if (value instanceof Date) return value.getTime() / 1000;
  const { seconds, nanos = 0, value: unsigned } = Object(value);
  return typeof seconds === 'bigint'
    ? Number(seconds) + nanos / 1e9
    : typeof unsigned === 'bigint'
      ? Number(unsigned)
      : undefined;
}

function shown(variables: unknown, path: readonly string[]): string {
  try {
    const child = (parent: unknown, key: string) =>
      parent instanceof Map ? parent.get(key) : Object.hasOwn(Object(parent), key) ? Object(parent)[key] : undefined;
    let budget = MAX_SHOWN_LENGTH;
    const bounded = (key: string, value: unknown) => {
      if (--budget < 0) return undefined;
      if (typeof value === 'string')
        return /^set-cookie$/i.test(key || (path.at(-1) as string))
          ? hideCookieValues(value)
          : value.slice(0, MAX_SHOWN_LENGTH);
      if (Array.isArray(value)) return value.slice(0, 50);
      return typeof value === 'bigint' ? Number(value) : value instanceof Map ? Object.fromEntries(value) : value;
    };
    return JSON.stringify(path.reduce(child, variables), bounded)?.slice(0, MAX_SHOWN_LENGTH) ?? 'missing';
  } catch {
    return 'not JSON';
  }
}

const watched = createContext({ work: () => {} });
const runWork = new Script('work()');

function withinMs<T>(milliseconds: number, work: () => T): T | undefined {
  watched.work = work;
  try {
    return runWork.runInContext(watched, { timeout: milliseconds });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    // One of them may have been stopped halfway through changing itself.
    patterns.clear();
    return undefined;
  } finally {
    watched.work = undefined;
  }
}

const bytesIn = (value: unknown, depth = 2): number =>
  value instanceof Uint8Array
    ? value.length
    : depth && typeof value === 'object' && value
      ? Math.max(0, ...Object.values(value).map((each) => bytesIn(each, depth - 1)))
      : 0;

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
    const variables = languageFor(this.schema).variablesOf(facts);
    return this.programs.map((program) => {
      const result = program.evaluate(variables);
      const reads = result === true ? [] : [...program.reads].slice(0, MAX_VALUES_SHOWN);
      const saw = reads.map(([text, path]): [string, string] => [text, shown(variables, path)]);
      return result instanceof Error ? { error: result.message, saw } : { value: plainValue(result), saw };
    });
  }

  /** An outcome for each program. It never holds up other probes for long, and ends with `scope`. */
  async evaluate(scope: Scope, facts: Facts): Promise<Outcome[]> {
    if (bytesIn(facts) <= INLINE_BODY_BYTES) {
      const outcomes = this.programs.some(({ hasLoop }) => hasLoop)
        ? withinMs(INLINE_MS, () => this.evaluateNow(facts))
        : this.evaluateNow(facts);
      if (outcomes) return outcomes;
    }
    return offload(scope, {
      kind: 'cel',
      schema: this.schema,
      sources: this.programs.map(({ source }) => source),
      facts,
    });
  }
}
