import { isUtf8 } from 'node:buffer';
import querystring from 'node:querystring';
import { hideUrlPassword, isSensitiveName, SECRET, urlPasswordOf } from '../core/redactor.ts';
import type { ConfigPath } from '../schema/config-path.ts';
import { itemSchema, keySchema, type Schema } from '../schema/field.ts';
import { hasReference } from './tags.ts';

/** A journey's `Bearer {{ token }}` holds no secret until it is filled in. */
const ONLY_A_CAPTURE = /^((Bearer|Basic|Token) )?\{\{ *\w+ *\}\}$/i;

/** The variable's name is part of the secret, so it is not repeated. */
function warnIfUnexpanded(secret: string, at: ConfigPath): void {
  if (!at.secretValue && hasReference(secret))
    at.warn(
      `this secret has a \${…}, which is sent as it is: to read a variable, write !env NAME or !expand "\${NAME}"`,
    );
}

/** Plain `headers` carry credentials as often as the keys that are meant for them, and so does a login's body. */
function namesSecret({ format }: Schema, name: string): boolean {
  if (format === 'form' || format === 'json') return isSensitiveName(name) || /pass|pwd|otp|^(pw|pin)$/i.test(name);
  return format === 'headers' && isSensitiveName(name);
}

/** A copy of plain config data to show, with every secret replaced and added to `secrets`. */
export function redact(
  value: unknown,
  schema: Schema,
  at: ConfigPath,
  secrets: string[],
  isSensitive = false,
): unknown {
  if (Array.isArray(value))
    return value.map((item, index) => redact(item, itemSchema(schema), at.child(index), secrets, isSensitive));
  if (typeof value === 'object' && value !== null) {
    const entries = Object.entries(value).map(([name, child]) => [
      name,
      redact(child, keySchema(schema, name), at.child(name), secrets, isSensitive || namesSecret(schema, name)),
    ]);
    return Object.fromEntries(entries);
  }
  if (value === undefined || value === null || value === '') return value;
  const bytes = schema.format === 'bytes' ? Buffer.from(String(value), 'latin1') : undefined;
  const text = String(bytes ?? value);
  const isNamedSecret = isSensitive && schema.format !== 'file' && !ONLY_A_CAPTURE.test(text);
  const tagged = at.secretValue;
  const isAllSecret = schema.writeOnly || isNamedSecret || tagged?.shown === SECRET;
  if (isAllSecret || tagged) {
    warnIfUnexpanded(text, at);
    if (typeof value === 'string' || (isNamedSecret && typeof value === 'number'))
      for (const secret of new Set([...(isAllSecret ? [text] : []), ...(tagged?.secrets ?? [])]))
        secrets.push(secret, ...(/^\w+ (\S+)$/.exec(secret)?.slice(1) ?? []));
    const shown = isAllSecret || !tagged ? SECRET : tagged.shown;
    if (schema.writeOnly || schema.format !== 'url') return shown;
    // Messages name the host of a URL by itself.
    if (URL.canParse(text) && !shown.includes(new URL(text).hostname)) secrets.push(new URL(text).hostname);
    secrets.push(...urlPasswordOf(text).map((password) => querystring.unescape(password)));
    return hideUrlPassword(shown);
  }
  if (bytes) return isUtf8(bytes) ? text : bytes;
  if (schema.format !== 'url') return value;
  for (const password of urlPasswordOf(text)) {
    warnIfUnexpanded(password, at);
    secrets.push(querystring.unescape(password));
  }
  return hideUrlPassword(text);
}
