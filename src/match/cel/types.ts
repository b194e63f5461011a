import type { Fact, FactSchema } from '../../core/facts.ts';
import { DURATION, TIMESTAMP } from './library.ts';

/** A type as the checker knows it. A record is a map whose `fields` are known. */
export interface Type {
  readonly name: string;
  readonly key?: Type;
  /** Of a list, map or optional. Undefined if anything fits, as in `[]`. */
  readonly item?: Type;
  readonly fields?: FactSchema;
}

export const DYN: Type = { name: 'dyn' };
export const BOOL: Type = { name: 'bool' };
export const INT: Type = { name: 'int' };
export const STRING: Type = { name: 'string' };

export function typeOfFact({ type, fields = {} }: Fact): Type {
  switch (type) {
    case 'record':
      return { name: 'map', key: STRING, fields };
    case 'records':
      return { name: 'list', item: { name: 'map', key: STRING, fields } };
    case 'strings':
      return { name: 'list', item: STRING };
    case 'map':
    case 'headers':
      return { name: 'map', key: STRING, item: STRING };
    case 'timestamp':
      return { name: TIMESTAMP };
    case 'text':
      return STRING;
    case 'json':
      return DYN;
    default:
      return { name: type };
  }
}

export function typeText({ name, key, item, fields }: Type): string {
  if (fields) return 'record';
  return item ? `${name}<${key ? `${typeText(key)}, ` : ''}${typeText(item)}>` : name;
}

const mayBeNull = ({ name, fields }: Type): boolean =>
  Boolean(fields) || [TIMESTAMP, DURATION, 'optional'].includes(name);

/** The type that holds both, or undefined if they do not go together. */
export function unify(a: Type, b: Type): Type | undefined {
  if (a.name === 'dyn' || b.name === 'dyn') return DYN;
  if (a.name !== b.name) return [a, b].some(({ name }) => name === 'null_type') ? [a, b].find(mayBeNull) : undefined;
  if (a.fields || b.fields) return a.fields === b.fields ? a : DYN;
  if (!a.item || !b.item) return a.item ? a : b;
  const [key, item] = [a.key && b.key && unify(a.key, b.key), unify(a.item, b.item)];
  return item && (key || !a.key) ? { name: a.name, key, item } : undefined;
}

/** The type that covers all of `types`, such as a literal's items, which may be mixed. */
export const commonType = (types: Type[]): Type | undefined =>
  types.length ? types.reduce((a, b) => unify(a, b) ?? DYN) : undefined;
