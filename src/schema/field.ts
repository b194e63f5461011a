import { messageOf } from '../core/failure.ts';
import { ConfigPath, Problems } from './config-path.ts';

type JsonType = 'string' | 'boolean' | 'integer' | 'number' | 'array' | 'object';

/** The part of JSON Schema that config keys need. */
export interface Schema {
  type?: JsonType | JsonType[];
  /** Names a block that several probers share; the reference describes it once. */
  title?: string;
  description?: string;
  format?: 'duration' | 'size' | 'regexp' | 'cel' | 'bytes' | 'file' | 'url' | 'headers' | 'form' | 'json';
  /** Marks a secret. */
  writeOnly?: true;
  /** Keys that start with `x-` are passed over. */
  ignoresExtensions?: true;
  default?: unknown;
  enum?: readonly string[];
  minimum?: number;
  maximum?: number;
  minLength?: number;
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  additionalProperties?: Schema | false;
}

/** What is inside JSON data is JSON data too. */
const inherited = ({ format }: Schema): Schema => (format === 'json' ? { format } : {});

export const itemSchema = (schema: Schema): Schema => schema.items ?? inherited(schema);

export function keySchema(schema: Schema, name: string): Schema {
  const { properties = {}, additionalProperties } = schema;
  return (Object.hasOwn(properties, name) ? properties[name] : additionalProperties) || inherited(schema);
}

/** A config key: its schema, and how a value that fits the schema becomes what the code uses. */
export class Field<T> {
  private readonly known = new WeakMap<object, T>();

  constructor(
    readonly schema: Schema,
    /** `value` is undefined for a key that is absent or null. */
    readonly read: (value: unknown, at: ConfigPath) => T,
    readonly isRequired = false,
  ) {}

  /**
   * Like `read`, but a block or list that was read before gives the same value again. So a module that is made from
   * another shares what it leaves unchanged, such as a TLS context or an OAuth 2 token.
   */
  readOnce(value: unknown, at: ConfigPath): T {
    if (typeof value !== 'object' || !value) return this.read(value, at);
    const read = this.known.get(value) ?? this.read(value, at);
    if (!at.hasErrors) this.known.set(value, read);
    return read;
  }

  with(schema: Schema): Field<T> {
    return new Field({ ...this.schema, ...schema }, this.read, this.isRequired);
  }

  required(): Field<T> {
    const nonEmpty = this.schema.type === 'string' && !this.schema.enum ? { minLength: 1 } : {};
    return new Field({ ...this.schema, ...nonEmpty, default: undefined }, this.read, true);
  }

  optional(): Field<T | undefined> {
    return new Field(this.schema, (value, at) => (value === undefined ? undefined : this.read(value, at)));
  }

  /** Converts a valid value, and reports what `convert` throws at this key. A config with errors is never used. */
  map<U>(convert: (value: T, at: ConfigPath) => U): Field<U> {
    const read = (raw: unknown, at: ConfigPath): U => {
      const value = this.read(raw, at);
      try {
        if (!at.hasErrors) return convert(value, at);
      } catch (error) {
        at.error(messageOf(error));
      }
      return undefined as U;
    };
    return new Field(this.schema, read, this.isRequired);
  }

  /** Adds a rule across keys. It also runs after other errors, to report all at once. Invalid keys are undefined. */
  check(rule: (value: Partial<T>, at: ConfigPath) => void): Field<T> {
    const read = (raw: unknown, at: ConfigPath): T => {
      const value = this.read(raw, at);
      if (value !== undefined) rule(value, at);
      return value;
    };
    return new Field(this.schema, read, this.isRequired);
  }
}

export type Infer<F> = F extends Field<infer T> ? T : never;
export type Keys = Record<string, Field<unknown>>;
export type Values<K extends Keys> = { [Name in keyof K]: Infer<K[Name]> };

export function block<K extends Keys>(description: string, keys: K): Field<Values<K>> {
  const entries = Object.entries(keys);
  const required = entries.filter(([, field]) => field.isRequired).map(([name]) => name);
  const schema: Schema = {
    type: 'object',
    description,
    properties: Object.fromEntries(entries.map(([name, field]) => [name, field.schema])),
    ...(required.length ? { required } : {}),
    additionalProperties: false,
  };
  return new Field(schema, (value, at) => {
    const given = (value ?? {}) as Record<string, unknown>;
    return Object.fromEntries(
      entries.map(([name, field]) => [name, field.readOnce(given[name], at.child(name))]),
    ) as Values<K>;
  });
}

/** The values that these keys have when none of them is set. */
export const defaultsOf = <K extends Keys>(keys: K): Values<K> =>
  block('', keys).read(undefined, new ConfigPath(new Problems()));

export function list<T>(description: string, item: Field<T>): Field<T[]> {
  return new Field({ type: 'array', description, items: item.schema }, (value, at) =>
    ((value ?? []) as unknown[]).map((entry, index) => item.read(entry, at.child(index))),
  );
}

/** A block whose keys the user chooses. */
export function mapOf<T>(description: string, item: Field<T>): Field<Map<string, T>> {
  return new Field({ type: 'object', description, additionalProperties: item.schema }, (value, at) => {
    const entries = Object.entries((value ?? {}) as Record<string, unknown>);
    return new Map(entries.map(([name, entry]) => [name, item.readOnce(entry, at.child(name))]));
  });
}

/** A block that may also be written as one string. */
export function shorthand<T>(full: Field<T>, expand: (text: string) => unknown): Field<T> {
  return new Field({ ...full.schema, type: ['string', 'object'] }, (value, at) =>
    full.read(typeof value === 'string' ? expand(value) : value, at),
  );
}

/** Reports an error if more than one of these keys is set. */
export function atMostOne<T extends object>(value: T, at: ConfigPath, ...names: (keyof T & string)[]): void {
  const set = names.filter((name) => value[name]);
  if (set[1]) at.child(set[1]).error(`${set.join(' and ')} cannot be used together: keep one`);
}
