import type { CelInput, CelResult, CelValue } from '@bufbuild/cel';
import type { Fact, FactSchema, Facts } from '../../core/facts.ts';
import { cel, timestamp } from './library.ts';

export type Variables = Readonly<Record<string, CelResult>>;

type Convert = (value: never, key: string) => CelValue;

/** A plain object as a map. A value is converted when first read, so a body that nothing reads as JSON is never parsed. */
class ObjectMap {
  private converted: Map<string, CelValue | Error> | undefined;

  constructor(
    private readonly plain: Facts,
    private readonly convert: Convert,
  ) {}

  get size(): number {
    return this.names().length;
  }

  get(key: unknown): CelValue | undefined {
    if (typeof key !== 'string' || !Object.hasOwn(this.plain, key)) return undefined;
    const plain = this.plain[key];
    if (plain === undefined) return undefined;
    if (typeof plain !== 'object') return this.convert(plain as never, key);
    this.converted ??= new Map();
    if (!this.converted.has(key)) {
      try {
        this.converted.set(key, this.convert(plain as never, key));
      } catch (error) {
        this.converted.set(key, error as Error);
      }
    }
    const value = this.converted.get(key);
    if (value instanceof Error) throw value;
    return value;
  }

  keys(): Iterator<string> {
    return this.names().values();
  }

  *entries(): Generator<[string, CelValue | undefined]> {
    for (const key of this.names()) yield [key, this.get(key)];
  }

  private names(): string[] {
    return Object.keys(this.plain).filter((key) => this.plain[key] !== undefined);
  }
}

/** Finds a lower-case name in any case. */
class HeaderMap extends ObjectMap {
  override get(key: unknown): CelValue | undefined {
    return super.get(String(key).toLowerCase());
  }
}

// The cast is safe: ObjectMap implements every part of Map that the library uses.
const asCelMap = (map: ObjectMap): CelValue => cel().celMap(map as unknown as ReadonlyMap<string, CelInput>);

/** The library would take an object with a key `constructor` or `$typeName` for something other than a map. */
function fromPlain(value: unknown): CelValue {
  if (typeof value !== 'object' || value === null) return value as CelValue;
  if (value instanceof Date) return timestamp(Math.floor(value.getTime() / 1000), value.getUTCMilliseconds() * 1e6);
  return Array.isArray(value)
    ? cel().celList(value.map(fromPlain))
    : asCelMap(new ObjectMap(value as Facts, fromPlain));
}

const decoded = (bytes: Uint8Array): string => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();

export function jsonValue(bytes: Uint8Array, what: string): CelValue {
  try {
    return fromPlain(JSON.parse(decoded(bytes)));
  } catch {
    throw new Error(`${what} is not JSON`);
  }
}

const recordMap = (plain: Facts, fields: FactSchema): ObjectMap =>
  new ObjectMap(plain, (value, key) => fromFact(value, fields[key]));

function fromFact(value: never, { type, fields = {} }: Partial<Fact> = {}): CelValue {
  switch (type) {
    case 'int':
      return BigInt(Math.trunc(value));
    case 'timestamp':
      return timestamp(value);
    case 'headers':
      return asCelMap(new HeaderMap(value, fromPlain));
    case 'text':
      return decoded(value);
    case 'json':
      return jsonValue(value, 'the body');
    case 'record':
      return asCelMap(recordMap(value, fields));
    case 'records':
      return cel().celList((value as Facts[]).map((item) => asCelMap(recordMap(item, fields))));
    default:
      return fromPlain(value);
  }
}

/** A variable for each fact of the schema. One that is absent or cannot be read is an error value. */
export function variablesOf(schema: FactSchema, facts: Facts): Variables {
  const all = recordMap(facts, schema);
  const variables = Object.create(null);
  for (const name of Object.keys(schema)) {
    const get = () => {
      try {
        return facts[name] === undefined ? cel().celError(`the probe saw no ${name}`) : all.get(name);
      } catch (error) {
        return cel().celError(error);
      }
    };
    Object.defineProperty(variables, name, { get });
  }
  return variables;
}
