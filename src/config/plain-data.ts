import type { Path } from '../schema/config-path.ts';
import { keySchema, type Schema } from '../schema/field.ts';
import { Tagged } from './tags.ts';

export type Container = Record<string | number, unknown>;

export const valueAt = (data: unknown, path: Path): unknown =>
  path.reduce((inner, key) => (inner && Object.hasOwn(inner, key) ? (inner as Container)[key] : undefined), data);

/** A copy of config data with `value` at `path`. A value that is undefined takes the key out. */
export function withValue(data: unknown, [key, ...rest]: Path, value: unknown): unknown {
  if (key === undefined) return value;
  const copy: Container = Object.assign(typeof key === 'number' ? [] : Object.create(null), data);
  copy[key] = withValue(copy[key], rest, value);
  if (copy[key] === undefined) delete copy[key];
  return copy;
}

export const isBlock = (data: unknown): data is Container =>
  typeof data === 'object' && data !== null && !Array.isArray(data) && !(data instanceof Tagged);

/** For each block of a file, its keys that are written as `null`. Such a key takes back what the block inherits. */
export const nullKeys = new WeakMap<object, string[]>();

/** Blocks merge key by key, and all else is replaced. A block that only one side has is shared, not copied. */
export function merged(base: unknown, over: unknown, schema: Schema): unknown {
  if (!isBlock(base) || !isBlock(over)) return over;
  const result: Container = Object.assign(Object.create(null), base);
  const inheritedAs = (key: string) =>
    (schema.format === 'headers' && Object.keys(base).find((name) => name.toLowerCase() === key.toLowerCase())) || key;
  for (const [key, value] of Object.entries(over))
    result[inheritedAs(key)] = merged(base[inheritedAs(key)], value, keySchema(schema, key));
  for (const key of nullKeys.get(over) ?? []) delete result[inheritedAs(key)];
  return result;
}
