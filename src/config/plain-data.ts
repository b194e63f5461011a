import type { Path } from '../schema/config-path.ts';

type Container = Record<string | number, unknown>;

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
