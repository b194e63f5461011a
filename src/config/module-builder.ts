import type { TargetPolicy } from '../net/policy.ts';
import { PROBERS } from '../probers/index.ts';
import type { Module } from '../runner/module.ts';
import { itemSchema, keySchema, type Schema } from '../schema/field.ts';
import { didYouMean } from '../schema/suggest.ts';
import { Coercer, typedText } from './coerce.ts';
import { commonKeys, type ModuleDraft, moduleField } from './modules.ts';
import { findSetting, Overrides, type Setting } from './overrides.ts';
import { type Container, valueAt, withValue } from './plain-data.ts';
import { parseYaml } from './syntax.ts';
import { Substitutions, TAGS } from './tags.ts';

/** A module, or plain data with a name. */
export type BaseModule = Pick<Module, 'name' | 'written'> & Partial<Module>;

const MODULE_KEYS = Object.keys(commonKeys).filter((key) => key !== 'prober' && key !== 'extends');

const CHARACTER_CLASS = /^\[(\^[^'"]*|(\w-\w)+[^'"]*|(\\\w)+)\]$/;

const isText = ({ type }: Schema): boolean => [type].flat().includes('string');

/** Makes a module out of another, or out of plain data, with single keys changed by flags. */
export class ModuleBuilder extends Overrides<ModuleDraft | undefined> {
  readonly prober: string;

  constructor(
    private readonly base: BaseModule,
    vars?: Container,
  ) {
    super(moduleField, base.written, base.redactor, new Substitutions(vars));
    this.prober = valueAt(base.written, ['prober']) as string;
  }

  /** The setting that a dotted key such as `tls_config.server_name` names in the prober's block, if there is one. */
  inBlock(key: string): Setting | undefined {
    return findSetting(moduleField.schema, [this.prober, ...key.split('.')]);
  }

  /** The same, or else a key of the module itself, such as `retries`. Throws if it is neither. */
  setting(key: string): Setting {
    const [first = '', ...rest] = key.split('.');
    const mayBeInModule = first === this.prober || MODULE_KEYS.includes(first);
    const found = this.inBlock(key) ?? (mayBeInModule ? findSetting(moduleField.schema, [first, ...rest]) : undefined);
    if (found) return found;
    const known = [...keysUnder(keySchema(moduleField.schema, this.prober)), ...MODULE_KEYS];
    throw new Error(`the ${this.prober} prober has no setting "${key}"${hintFor(key, known)}`);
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
    const isTagged = TAGS.some((tag) => text.startsWith(`${tag} `));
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
    const { base, changes } = this;
    if (base.prober && (!changes.length || base.problem)) return base as Module;
    const module = { ...(this.read() as ModuleDraft)(policy), name: base.name };
    if (!base.redactor) return module;
    // Only the first reading knew which values came from the environment.
    const redacted = changes.reduce(
      (shown, { path }) => withValue(shown, path, valueAt(module.redacted, path)),
      base.redacted,
    );
    return { ...module, redacted, redactor: base.redactor.copy(module.redactor.secrets) };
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
