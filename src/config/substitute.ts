import { messageOf, Refusal } from '../core/failure.ts';
import { SECRET } from '../core/redactor.ts';
import { type Path, type Problems, pathKey } from '../schema/config-path.ts';
import { typedText } from './coerce.ts';
import type { Container } from './plain-data.ts';
import { Missing, type Substitutions, Tagged } from './tags.ts';

/** What each block or list with a tagged value in it last came to. */
const latest = new WeakMap<object, Container>();

function readTagged(tagged: Tagged, substitutions: Substitutions, problems: Problems, path: Path): unknown {
  try {
    const value = substitutions.read(tagged);
    if (value.shown !== value.text) problems.secretValues.set(pathKey(path), value);
    // A password of digits must not become a number in JSON.
    return tagged.schema.format === 'json' ? value.text : typedText(value.text, tagged.schema);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    problems.add({
      severity: 'error',
      path,
      message: messageOf(error),
      lacks: error instanceof Missing ? error.from : undefined,
    });
    return SECRET;
  }
}

/**
 * Config data with each tagged value read. A block whose values are as they were last time is the same object as last
 * time, so that `Field.readOnce` can reuse it.
 */
export function substitute(data: unknown, substitutions: Substitutions, problems: Problems, path: Path = []): unknown {
  if (data instanceof Tagged) return readTagged(data, substitutions, problems, path);
  if (typeof data !== 'object' || !data) return data;
  const last = latest.get(data) ?? (data as Container);
  let changed: Container | undefined;
  for (const [key, child] of Array.isArray(data) ? data.entries() : Object.entries(data)) {
    const value = typeof child === 'object' ? substitute(child, substitutions, problems, [...path, key]) : child;
    if (value === last[key]) continue;
    changed ??= Object.assign(Array.isArray(data) ? [] : Object.create(null), last) as Container;
    changed[key] = value;
  }
  if (changed) latest.set(data, changed);
  return changed ?? last;
}
