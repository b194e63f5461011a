import type { FactSchema, Facts } from '../core/facts.ts';
import { clip } from '../core/redactor.ts';

const MAX_FACT_LINES = 30;
const MAX_FACT_LENGTH = 200;

/** A line for each item of a list or map, in which a record's values stand side by side. */
function factLines(value: unknown): string[] {
  const line = (item: unknown): string =>
    typeof item === 'object' && item
      ? Object.values(item).map(line).join(' ')
      : String(typeof item === 'number' && !Number.isInteger(item) ? Number(item.toFixed(6)) : item);
  const items = typeof value !== 'object' ? [value] : Array.isArray(value) ? value : Object.entries(value ?? {});
  const lines = items.slice(0, MAX_FACT_LINES).map((item) => clip(line(item), MAX_FACT_LENGTH));
  if (items.length > lines.length) lines.push(`and ${items.length - lines.length} more`);
  return lines.length ? lines : ['(none)'];
}

/** The facts that `schema` marks as main ones, by the names that a check reads them by. */
export function mainFacts(facts: Facts, schema: FactSchema, prefix = ''): [name: string, lines: string[]][] {
  return Object.entries(schema).flatMap(([name, { type, fields = {}, isMain }]) => {
    const value = facts[name];
    if (value === undefined || value === '') return [];
    if (isMain) return [[prefix + name, factLines(value)]];
    return type === 'record' ? mainFacts(value as Facts, fields, `${prefix}${name}.`) : [];
  });
}
