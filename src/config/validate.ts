import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { LRUCache } from 'lru-cache';
import { clip } from '../core/redactor.ts';
import type { Path, Problems } from '../schema/config-path.ts';
import type { Schema } from '../schema/field.ts';
import { closest, didYouMean } from '../schema/suggest.ts';

/** Keys of older blackbox_exporter releases, and common guesses, with what to write now. */
const RENAMED: Record<string, string[]> = {
  fail_if_matches_regexp: ['fail_if_body_matches_regexp'],
  fail_if_not_matches_regexp: ['fail_if_body_not_matches_regexp'],
  fail_if_header_matches_regexp: ['fail_if_header_matches'],
  fail_if_header_not_matches_regexp: ['fail_if_header_not_matches'],
  protocol: ['transport_protocol', 'preferred_ip_protocol'],
  ip_protocol: ['preferred_ip_protocol'],
  recursion: ['recursion_desired'],
};

const KINDS: Record<string, string> = {
  boolean: 'a boolean (true or false, without quotes)',
  integer: 'a whole number, without quotes',
  number: 'a number, without quotes',
  string: 'text',
  array: 'a list',
  object: 'a block of keys',
};

// The schemas are our own and a test checks them, so start-up need not.
const ajv = new Ajv({
  allErrors: true,
  verbose: true,
  strict: false,
  meta: false,
  validateSchema: false,
  validateFormats: false,
  messages: false,
  code: { optimize: false },
});

/** Where in the blocks under `schema` a key of that name belongs. */
function blocksWithKey(key: string, { properties = {} }: Schema): string[] {
  return Object.entries(properties).flatMap(([name, child]) =>
    Object.hasOwn(child.properties ?? {}, key) ? [name] : [],
  );
}

function unknownKey(key: string, schema: Schema, parent: Schema | undefined): string {
  const known = Object.keys(schema.properties ?? {});
  const renamed = Object.hasOwn(RENAMED, key) ? RENAMED[key]?.filter((name) => known.includes(name)) : undefined;
  if (renamed?.length) return `unknown key; it is now ${renamed.map((name) => `"${name}"`).join(' and ')}`;
  const blocks = blocksWithKey(key, schema);
  if (blocks.length)
    return `unknown key here; it belongs inside ${blocks
      .slice(0, 3)
      .map((name) => `"${name}"`)
      .join(' or ')}`;
  if (Object.hasOwn(parent?.properties ?? {}, key)) return 'unknown key here; it belongs one level further out';
  if (closest(key, known)) return `unknown key${didYouMean(key, known)}`;
  return known.length <= 12 ? `unknown key; the keys here are ${known.join(', ')}` : 'unknown key';
}

function typeHint(data: unknown, { type }: Schema): string {
  if (type === 'string' && typeof data === 'object') return '; text that starts with [ or { needs quotes';
  return type === 'array' && typeof data !== 'object' ? '; even one item goes in [brackets] or after a dash' : '';
}

function describe({ keyword, data, parentSchema }: ErrorObject): string {
  const schema = parentSchema as Schema;
  const isText = typeof data !== 'object';
  // Text where a block or list should be may be a misplaced secret, so it is not repeated.
  const isSafe = isText && !schema.writeOnly && schema.type !== 'object' && schema.type !== 'array';
  const seen = isSafe
    ? JSON.stringify(typeof data === 'string' ? clip(data, 80) : data)
    : KINDS[isText ? 'string' : Array.isArray(data) ? 'array' : 'object'];
  switch (keyword) {
    case 'type':
      return `must be ${[schema.type ?? []]
        .flat()
        .map((type) => KINDS[type])
        .join(' or ')}, not ${seen}${typeHint(data, schema)}`;
    case 'enum':
      return `must be one of ${schema.enum?.join(', ')}, not ${seen}${didYouMean(String(data), schema.enum ?? [])}`;
    case 'minimum':
      return `must be at least ${schema.minimum}, not ${seen}`;
    case 'maximum':
      return `must be at most ${schema.maximum}, not ${seen}`;
    default:
      return 'must not be empty';
  }
}

/** In `{password:abc}` and `{password: a,bc}`, part of the secret becomes a key. */
function mayBeSecret({ params: { additionalProperty: key }, data, parentSchema }: ErrorObject): boolean {
  const { properties = {} } = parentSchema as Schema;
  const hasSecret = Object.values(properties).some(({ writeOnly }) => writeOnly);
  return hasSecret && (data as Container)[key] === '' && !closest(key, Object.keys(properties));
}

type Container = Record<string | number, unknown>;

/** Follows an error's JSON pointer through the data and the schema. */
function locate(pointer: string, data: unknown, root: Schema) {
  const path: (string | number)[] = [];
  let [holder, value, parent, schema]: [Container | undefined, unknown, Schema | undefined, Schema] = [
    undefined,
    data,
    undefined,
    root,
  ];
  for (const part of pointer.split('/').slice(1)) {
    const name = part.replaceAll('~1', '/').replaceAll('~0', '~');
    holder = value as Container;
    path.push(Array.isArray(holder) ? Number(name) : name);
    value = holder[name];
    [parent, schema] = [schema, schema.items ?? schema.properties?.[name] ?? (schema.additionalProperties || {})];
  }
  return { path: path as Path, holder, parent, schema };
}

const OWN_RULES = ['type', 'enum', 'minimum', 'maximum', 'minLength', 'required'] as const;

/** The rules of `schema` that bear on these values. Compiling all of it would double the time to start. */
function pruneSchema(schema: Schema, values: unknown[]): object {
  const { items, properties, additionalProperties } = schema;
  const blocks = values.filter(
    (value): value is Container => typeof value === 'object' && value !== null && !Array.isArray(value),
  );
  const used = Object.entries(properties ?? {}).flatMap(([name, child]) => {
    const given = blocks.flatMap((block) => (block[name] === undefined ? [] : [block[name]]));
    return given.length ? [[name, pruneSchema(child, given)]] : [];
  });
  return {
    ...Object.fromEntries(OWN_RULES.map((keyword) => [keyword, schema[keyword]])),
    items: items && pruneSchema(items, values.filter(Array.isArray).flat()),
    properties: properties && Object.fromEntries(used),
    additionalProperties: additionalProperties && pruneSchema(additionalProperties, blocks.flatMap(Object.values)),
  };
}

const validators = new LRUCache<string, ValidateFunction>({
  max: 100,
  memoMethod: (text) => ajv.compile(JSON.parse(text)),
  dispose: ({ schema }) => ajv.removeSchema(schema),
});

/** Reports all that does not fit `schema`, and takes it out of `data` so that the rest can still be checked. */
export function validate(data: unknown, schema: Schema, problems: Problems): unknown {
  const check = validators.memo(JSON.stringify(pruneSchema(schema, [data])));
  if (check(data)) return data;
  const located = (check.errors ?? []).map((error) => ({ error, ...locate(error.instancePath, data, schema) }));
  for (const { error: found, path, holder, parent, schema: parentSchema } of located) {
    const error = { ...found, parentSchema };
    const report = (at: Path, message: string) => problems.add({ severity: 'error', path: at, message });
    const { additionalProperty, missingProperty } = error.params;
    if (error.keyword === 'additionalProperties' && mayBeSecret(error))
      report(
        path,
        'it has an unknown key without a value: is a space missing after a colon, or a comma not in quotes?',
      );
    else if (error.keyword === 'additionalProperties')
      report([...path, additionalProperty], unknownKey(additionalProperty, error.parentSchema as Schema, parent));
    else if (error.keyword === 'required') report([...path, missingProperty], 'this key is required');
    else if (!problems.errorUnder(path) || !path.length) {
      report(path, describe(error));
      if (!holder) return undefined;
      holder[path.at(-1) as string] = undefined;
    } else if (holder) holder[path.at(-1) as string] = undefined;
  }
  return data;
}
