import type { Fact, FactSchema, Facts } from '../core/facts.ts';
import { hideCookieValues, hideSensitiveParameters, type Redactor } from '../core/redactor.ts';

const MAX_BODY_BYTES = 64 * 1024;

function redactedFact(value: unknown, { type, fields = {} }: Fact, redactor: Redactor): unknown {
  switch (type) {
    case 'record':
      return redactedFacts(value as Facts, fields, redactor);
    case 'records':
      return (value as Facts[]).map((item) => redactedFacts(item, fields, redactor));
    case 'string':
      return redactor.redactWithParameters(value as string);
    case 'timestamp':
      return new Date((value as number) * 1000).toISOString();
    case 'headers': {
      const { 'set-cookie': cookies, location } = value as Record<string, string>;
      return redactor.redactData({
        ...(value as object),
        ...(cookies && { 'set-cookie': hideCookieValues(cookies) }),
        ...(location && { location: hideSensitiveParameters(location) }),
      });
    }
    case 'text':
      return redactor.redact((value as Buffer).toString('utf8', 0, 2 * MAX_BODY_BYTES)).slice(0, MAX_BODY_BYTES);
    case 'json':
      try {
        return (value as Buffer).length > MAX_BODY_BYTES ? undefined : redactor.redactData(JSON.parse(String(value)));
      } catch {
        return undefined;
      }
    default:
      return redactor.redactData(value);
  }
}

/** Facts as JSON data, without secrets or cookie values, and with at most 64 KiB of a body. */
export function redactedFacts(facts: Facts, schema: FactSchema, redactor: Redactor): Facts {
  const entries = Object.entries(schema).map(([name, fact]) => [
    name,
    facts[name] === undefined ? undefined : redactedFact(facts[name], fact, redactor),
  ]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}
