import { LRUCache } from 'lru-cache';
import type { Prober } from '../probers/prober.ts';
import { Refusal } from '../result/failure.ts';
import { isSensitiveName } from '../result/redactor.ts';
import type { Module } from '../runner/module.ts';
import { ConfigPath, isUnder, Problems } from '../schema/config-path.ts';
import type { Schema } from '../schema/field.ts';
import { didYouMean } from '../schema/suggest.ts';
import { typedText } from './coerce.ts';
import { withValue } from './plain-data.ts';
import { validate } from './validate.ts';

const MAX_VALUE_LENGTH = 4096;
const MAX_VALUES = 100;
// Whoever sets these chooses what Sonde reads, whom it trusts, or where its credentials go.
const GUARDED =
  /proxy|_ref$|^(basic_auth|digest_auth|authorization|oauth2|http_headers|ca|cert|insecure_skip_verify|context)$/;

/** The schema of the setting that a parameter such as `method` or `headers.X-Tenant` sets. Throws if it may not be set. */
function settableSchema(name: string, prober: Prober): Schema {
  let schema = prober.settings.schema;
  let isGuarded = prober.guardedKeys?.includes(name.split('.')[0] as string) ?? false;
  for (const key of name.split('.')) {
    const known = Object.keys(schema.properties ?? {});
    const child = known.includes(key) ? schema.properties?.[key] : schema.additionalProperties;
    if (!child) throw new Error(`the ${prober.name} prober has no setting "${name}"${didYouMean(key, known)}`);
    isGuarded ||= known.includes(key) ? GUARDED.test(key) : isSensitiveName(key);
    schema = child;
  }
  const { type, format, writeOnly } = schema.items ?? schema;
  if (isGuarded || writeOnly || format === 'file' || format === 'url') {
    throw new Error(`"${name}" can never be set by a parameter: it is a file, a secret, a proxy or a matter of trust`);
  }
  if (type === 'object') throw new Error(`"${name}" is a block: name a setting inside it, as in ${name}.key`);
  return schema;
}

function readWith(prober: Prober, written: unknown, given: [name: string, schema: Schema, values: string[]][]): object {
  let data = written;
  for (const [name, schema, values] of given) {
    if (values.length > (schema.items ? MAX_VALUES : 1) || values.some((value) => value.length > MAX_VALUE_LENGTH)) {
      throw new Refusal(
        'bad_request',
        `the parameter ${name} is given too often, or is over ${MAX_VALUE_LENGTH} characters`,
      );
    }
    const typed = values.map((value) => typedText(value, schema.items ?? schema));
    data = withValue(data, name.split('.'), schema.items ? typed : typed[0]);
  }
  const problems = new Problems();
  const settings = prober.settings.read(validate(data, prober.settings.schema, problems), new ConfigPath(problems));
  // A warning about a parameter is an error. Only files are read as leniently as blackbox_exporter reads them.
  const problem = problems.all.find(
    ({ severity, path }) => severity === 'error' || given.some(([name]) => isUnder(path, name.split('.'))),
  );
  if (problem)
    throw new Refusal('bad_request', `the parameter ${problem.path.join('.')} is not valid: ${problem.message}`);
  return settings as object;
}

/** Checks `allow_params`, and gives the module's `settingsFor`. `written` is the prober's block as plain data. */
export function readParams(
  names: readonly string[],
  prober: Prober,
  written: unknown,
  settings: unknown,
  at: ConfigPath,
): Module['settingsFor'] {
  const allowed = names.flatMap((name, index) => {
    try {
      return name ? [[name, settableSchema(name, prober)] as const] : [];
    } catch (error) {
      at.child(index).error((error as Error).message);
      return [];
    }
  });
  if (!allowed.length) return undefined;
  const built = new LRUCache<string, object>({ maxSize: 1_000_000, sizeCalculation: (_, key) => 1000 + key.length });
  return (query) => {
    const given = allowed
      .filter(([name]) => query.has(name))
      .map(([name, schema]): [string, Schema, string[]] => [name, schema, query.getAll(name)]);
    if (!given.length) return settings;
    const key = JSON.stringify(given.map(([name, , values]) => [name, values]));
    const found = built.get(key) ?? readWith(prober, written, given);
    built.set(key, found);
    return found;
  };
}
