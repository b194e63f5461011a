import type { TargetPolicy } from '../net/policy.ts';
import { PROBERS } from '../probers/index.ts';
import type { Module } from '../runner/module.ts';
import { ConfigPath, isUnder, type Path, type Problem, Problems } from '../schema/config-path.ts';
import { itemSchema, keySchema, type Schema } from '../schema/field.ts';
import { didYouMean } from '../schema/suggest.ts';
import { Coercer, typedText } from './coerce.ts';
import { ConfigError, withoutEnvironment } from './document.ts';
import { ENVIRONMENT_TAGS } from './environment.ts';
import { commonKeys, moduleField } from './modules.ts';
import { valueAt, withValue } from './plain-data.ts';
import { parseYaml } from './syntax.ts';
import { validate } from './validate.ts';

/** A key of a module, with what it takes. */
export interface Setting {
  readonly path: Path;
  readonly schema: Schema;
}

const MODULE_KEYS = Object.keys(commonKeys).filter((key) => key !== 'prober');

const CHARACTER_CLASS = /^\[(\^[^'"]*|(\w-\w)+[^'"]*|(\\\w)+)\]$/;

const isText = ({ type }: Schema): boolean => [type].flat().includes('string');

/** Makes a module out of another, or out of plain data, with single keys changed. It is checked as one in a file is. */
export class ModuleBuilder {
  readonly prober: string;
  private data: unknown;
  private readonly problems = new Problems();
  /** Each changed key, with the flag that errors about it start with. */
  private readonly changes: { path: Path; flag: string }[] = [];

  constructor(private readonly base: Pick<Module, 'name' | 'written'> & Partial<Module>) {
    this.data = base.written;
    this.prober = valueAt(base.written, ['prober']) as string;
  }

  /** The setting that a dotted key such as `tls_config.server_name` names in the prober's block, if there is one. */
  inBlock(key: string): Setting | undefined {
    return this.find([this.prober, ...key.split('.')]);
  }

  /** The same, or else a key of the module itself, such as `retries`. Throws if it is neither. */
  setting(key: string): Setting {
    const [first = '', ...rest] = key.split('.');
    const mayBeInModule = first === this.prober || MODULE_KEYS.includes(first);
    const found = this.inBlock(key) ?? (mayBeInModule ? this.find([first, ...rest]) : undefined);
    if (found) return found;
    const known = [...keysUnder(keySchema(moduleField.schema, this.prober)), ...MODULE_KEYS];
    throw new Error(`the ${this.prober} prober has no setting "${key}"${hintFor(key, known)}`);
  }

  valueAt(path: Path): unknown {
    return valueAt(this.data, path);
  }

  set(flag: string, path: Path, value: unknown): void {
    this.data = withValue(this.data, path, value);
    this.changes.push({ path, flag });
  }

  /** Text is taken as it is, and anything else as YAML. For a list, a value without brackets is added to it. */
  setText(flag: string, { path, schema }: Setting, text: string): void {
    if (schema.items?.type === 'integer' && /^[\d ]+,[\d, ]+$/.test(text)) {
      throw new Error(`${flag}: write several values in brackets: [${text}]`);
    }
    if (schema.items && !text.startsWith('[')) {
      const length = (this.valueAt(path) as unknown[] | undefined)?.length ?? 0;
      this.setText(flag, { path: [...path, length], schema: itemSchema(schema) }, text);
      return;
    }
    const isTagged = [...ENVIRONMENT_TAGS.keys()].some((tag) => text.startsWith(`${tag} `));
    if (isText(schema) && !isTagged) {
      this.set(flag, path, typedText(text, schema));
      return;
    }
    const { document, errors } = parseYaml(text);
    // Read as a list, `[0-9]` would be the regexp `0-9`, which gives a wrong verdict.
    if (schema.items?.format === 'regexp' && (errors.length || CHARACTER_CLASS.test(text)))
      throw new Error(`${flag}: a value that starts with [ is a list, so put each regexp in quotes: ['[0-9]+']`);
    if (errors[0]) throw new Error(`${flag}: the value is not valid YAML: ${errors[0].message}`);
    this.set(flag, path, document && new Coercer(document, this.problems).read(document.contents, schema, path));
  }

  /** Throws a ConfigError. */
  build(policy: TargetPolicy | undefined): Module {
    const { base, problems, changes } = this;
    if (base.prober && !changes.length) return base as Module;
    const data = validate(this.data, moduleField.schema, problems);
    const draft = moduleField.read(data, new ConfigPath(problems));
    const errors = problems.all.flatMap((problem) => this.errorFor(problem));
    if (errors.length || !draft) throw new ConfigError(errors);
    const module = { ...draft(policy), name: base.name };
    if (!base.redactor) return module;
    // Only the first reading knew which values came from the environment.
    const redacted = changes.reduce(
      (shown, { path }) => withValue(shown, path, valueAt(module.redacted, path)),
      base.redacted,
    );
    return { ...module, redacted, redactor: base.redactor.copy(module.redactor.secrets) };
  }

  /** A warning about a flag's value is an error. Only files are read as leniently as blackbox_exporter reads them. */
  private errorFor(problem: Problem): string[] {
    const change = this.changes.findLast(({ path }) => isUnder(problem.path, path));
    if (!change && problem.severity === 'warning') return [];
    const message = withoutEnvironment(problem, this.problems, this.base.redactor);
    const inner = problem.path.slice(change?.path.length ?? 0).join('.');
    return [[change?.flag, inner, message].filter(Boolean).join(': ')];
  }

  private find(keys: readonly string[]): Setting | undefined {
    let schema = moduleField.schema;
    for (const [index, key] of keys.entries()) {
      // A name that the user chooses, such as a header's, may have dots of its own.
      if (schema.additionalProperties && schema.additionalProperties.type !== 'object')
        return { path: [...keys.slice(0, index), keys.slice(index).join('.')], schema: schema.additionalProperties };
      if (!schema.additionalProperties && !Object.hasOwn(schema.properties ?? {}, key)) return undefined;
      schema = keySchema(schema, key);
    }
    return { path: keys, schema };
  }
}

/** Every key of a block and of the blocks in it, with dots. */
const keysUnder = ({ properties = {} }: Schema): string[] =>
  Object.entries(properties).flatMap(([name, child]) => [name, ...keysUnder(child).map((key) => `${name}.${key}`)]);

function hintFor(key: string, known: readonly string[]): string {
  const nested = known.toSorted((a, b) => a.length - b.length).find((each) => each.endsWith(`.${key}`));
  if (nested) return `; did you mean "${nested}"?`;
  const owners = PROBERS.filter(({ settings }) => keysUnder(settings.schema).includes(key)).map(({ name }) => name);
  return owners.length ? `; it is a setting of ${owners.join(', ')}` : didYouMean(key, known);
}
