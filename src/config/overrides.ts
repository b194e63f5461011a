import { Refusal } from '../core/failure.ts';
import type { Redactor } from '../core/redactor.ts';
import { isUnder, type Path, type Problem, Problems } from '../schema/config-path.ts';
import { type Field, keySchema, type Schema } from '../schema/field.ts';
import { ConfigError, readData } from './document.ts';
import { valueAt, withValue } from './plain-data.ts';
import { Substitutions } from './tags.ts';

/** A key, with what it takes. */
export interface Setting {
  readonly path: Path;
  readonly schema: Schema;
}

/** The setting that the parts of a dotted key name under `root`, if there is one. */
export function findSetting(root: Schema, keys: readonly string[]): Setting | undefined {
  let schema = root;
  for (const [index, key] of keys.entries()) {
    // A name that the user chooses, such as a header's, may have dots of its own.
    if (schema.additionalProperties && schema.additionalProperties.type !== 'object')
      return { path: [...keys.slice(0, index), keys.slice(index).join('.')], schema: schema.additionalProperties };
    if (!schema.additionalProperties && !Object.hasOwn(schema.properties ?? {}, key)) return undefined;
    schema = keySchema(schema, key);
  }
  return { path: keys, schema };
}

/** Config data with single keys changed, as by `--set` or a parameter. It is checked as data in a file is. */
export class Overrides<T> {
  protected readonly problems = new Problems();
  /** Each changed key, with the words that errors about it start with. */
  protected readonly changes: { path: Path; source: string }[] = [];

  /** `redactor` knows the secrets in `data`. */
  constructor(
    private readonly field: Field<T>,
    private data: unknown,
    private readonly redactor?: Redactor,
    private readonly substitutions = new Substitutions(),
  ) {}

  valueAt(path: Path): unknown {
    return valueAt(this.data, path);
  }

  set(source: string, path: Path, value: unknown): void {
    this.data = withValue(this.data, path, value);
    this.changes.push({ path, source });
  }

  /** The blocks without a change are those that were read before. Throws a ConfigError. */
  read(): T {
    const { field, problems } = this;
    const { value } = readData(this.data, field, this.substitutions, problems);
    const errors = problems.all.flatMap((problem) => this.errorFor(problem));
    if (errors.length) throw new ConfigError(errors);
    return value;
  }

  /** For changes that a request has asked for. Throws a Refusal. */
  readOrRefuse(): T {
    try {
      return this.read();
    } catch (error) {
      throw error instanceof ConfigError ? new Refusal('bad_request', error.errors.slice(0, 1).join()) : error;
    }
  }

  /** A warning about a changed value is an error. Only files are read as leniently as blackbox_exporter reads them. */
  private errorFor(problem: Problem): string[] {
    const change = this.changes.findLast(({ path }) => isUnder(problem.path, path));
    if (!change && problem.severity === 'warning') return [];
    const own = this.problems.messageOf(problem);
    const message = this.redactor?.redact(own) ?? own;
    const inner = problem.path.slice(change?.path.length ?? 0).join('.');
    return [[change?.source, inner, message].filter(Boolean).join(': ')];
  }
}
