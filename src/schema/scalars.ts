import { existsSync } from 'node:fs';
import { Field, type Schema } from './field.ts';
import { parseDuration, parseSize } from './units.ts';

// As in Go, a string that is left out is '' and a number 0.
function scalar<T>(schema: Schema, fallback: T): Field<T> {
  return new Field(fallback ? { ...schema, default: fallback } : schema, (value) => (value ?? fallback) as T);
}

export const text = (description = '', fallback = '') => scalar({ type: 'string', description }, fallback);

export const flag = (description: string, fallback = false) =>
  scalar({ type: 'boolean', description, default: fallback }, fallback);

export const integer = (description = '', range: Pick<Schema, 'minimum' | 'maximum'> = {}, fallback = 0) =>
  scalar({ type: 'integer', description, ...range }, fallback);

export const oneOf = <const V extends string, const D extends V | ''>(
  description: string,
  values: readonly V[],
  fallback: D,
) => scalar<V | D>({ type: 'string', description, enum: values }, fallback);

export const secret = (description = '') => text(description).with({ writeOnly: true });

/** Text as UTF-8, or `!!binary`. The YAML reader passes either as a string with one character per byte. */
export const bytes = (description: string) =>
  text(description)
    .with({ format: 'bytes' })
    .map((value) => Buffer.from(value, 'latin1'));

/** Any data that JSON can hold, with nulls inside it. Undefined if the key is left out or has no value. */
export const json = (description: string) =>
  new Field<unknown>({ description, format: 'json' }, (value) => value ?? undefined);

/** In milliseconds. `likelyUnit` is what the error suggests for a bare number. */
export const duration = (description: string, fallback = '', likelyUnit = 's') =>
  text(description, fallback)
    .with({ format: 'duration' })
    .map((value, at) => {
      if (likelyUnit === 'd' && /^([1-9]|1[0-2])m$/.test(value))
        at.warn(`m means minutes, not months: for months write ${30 * Number.parseInt(value, 10)}d`);
      return value ? parseDuration(value, likelyUnit) : 0;
    });

/** In bytes. */
export const size = (description: string, fallback = '') =>
  text(description, fallback)
    .with({ format: 'size' })
    .map((value) => (value ? parseSize(value) : 0));

/** A file may be mounted after the start, so its absence is only a warning. */
export const file = (description = '') =>
  text(description)
    .with({ format: 'file' })
    .map((path, at) => {
      if (path && !existsSync(path)) at.warn(`${path} does not exist; probes that need it will fail until it does`);
      return path;
    });

/** The `*_ref` keys name secrets in a secret manager, which blackbox_exporter accepts but does not have. */
export const secretRef = () =>
  text('Loads, but fails every probe: there is no secret manager.').map((name, at) => {
    if (name) at.warn('there is no secret manager, so probes with this module will fail; use the _file key');
    return name;
  });
