// `allow_params`: the settings of a prober that a request may change.
import { LRUCache } from 'lru-cache';
import { messageOf, Refusal } from '../core/failure.ts';
import { isSensitiveName } from '../core/redactor.ts';
import type { Prober } from '../probers/prober.ts';
import type { Module } from '../runner/module.ts';
import type { ConfigPath } from '../schema/config-path.ts';
import { keySchema } from '../schema/field.ts';
import { didYouMean } from '../schema/suggest.ts';
import { typedText } from './coerce.ts';
import { findSetting, Overrides, type Setting } from './overrides.ts';

const MAX_VALUE_LENGTH = 4096;
const MAX_VALUES = 100;
// Of the keys that probers share. Whoever sets these chooses whom Sonde trusts, or where its credentials go.
const GUARDED = /proxy|_ref$|^(basic_auth|authorization|oauth2|http_headers|ca|cert|insecure_skip_verify)$/;

/** The setting that a parameter such as `method` or `headers.X-Tenant` sets. Throws if it may not be set. */
function settable(name: string, prober: Prober): Setting {
  const keys = name.split('.');
  const setting = findSetting(prober.settings.schema, keys);
  let schema = prober.settings.schema;
  let isGuarded = prober.guardedKeys?.includes(keys[0] as string) ?? false;
  for (const key of setting ? setting.path.map(String) : keys) {
    const known = Object.keys(schema.properties ?? {});
    if (!known.includes(key) && !schema.additionalProperties)
      throw new Error(`the ${prober.name} prober has no setting "${name}"${didYouMean(key, known)}`);
    isGuarded ||= known.includes(key) ? GUARDED.test(key) : isSensitiveName(key);
    schema = keySchema(schema, key);
  }
  const { type, format, writeOnly } = schema.items ?? schema;
  if (isGuarded || writeOnly || format === 'file' || format === 'url') {
    throw new Error(`"${name}" can never be set by a parameter: it is a file, a secret, a proxy or a matter of trust`);
  }
  if (type === 'object') throw new Error(`"${name}" is a block: name a setting inside it, as in ${name}.key`);
  return setting as Setting;
}

type Given = [name: string, setting: Setting, values: string[]];

function readWith(prober: Prober, written: unknown, given: readonly Given[]): object {
  const overrides = new Overrides(prober.settings, written);
  for (const [name, { path, schema }, values] of given) {
    if (values.length > (schema.items ? MAX_VALUES : 1) || values.some((value) => value.length > MAX_VALUE_LENGTH))
      throw new Refusal(
        'bad_request',
        `the parameter ${name} is given too often, or is over ${MAX_VALUE_LENGTH} characters`,
      );
    const typed = values.map((value) => typedText(value, schema.items ?? schema));
    overrides.set(`the parameter ${name} is not valid`, path, schema.items ? typed : typed[0]);
  }
  return overrides.readOrRefuse() as object;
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
      return name ? [[name, settable(name, prober)] as const] : [];
    } catch (error) {
      at.child(index).error(messageOf(error));
      return [];
    }
  });
  if (!allowed.length) return undefined;
  const built = new LRUCache<string, object>({ maxSize: 1_000_000, sizeCalculation: (_, key) => 1000 + key.length });
  return (query) => {
    const given = allowed
      .filter(([name]) => query.has(name))
      .map(([name, setting]): Given => [name, setting, query.getAll(name)]);
    if (!given.length) return settings;
    const key = JSON.stringify(given.map(([name, , values]) => [name, values]));
    const found = built.get(key) ?? readWith(prober, written, given);
    built.set(key, found);
    return found;
  };
}
