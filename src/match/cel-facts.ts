import type { Environment } from '@marcbachmann/cel-js';
import type { Fact, FactSchema, Facts } from '../result/facts.ts';

/** Turns a fact's plain value into what CEL reads. */
type Convert = (value: never) => unknown;

const asIs = (value: unknown) => value;
const decoded = (bytes: Uint8Array): string => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();

function parsed(bytes: Uint8Array): unknown {
  const text = decoded(bytes);
  try {
    // The library tells a value's type by its `constructor`, which a key of that name would hide.
    const safe = (_key: string, value: unknown) =>
      typeof value === 'object' && value && Object.hasOwn(value, 'constructor')
        ? new Map(Object.entries(value))
        : value;
    return JSON.parse(text, text.includes('"constructor"') ? safe : undefined);
  } catch {
    throw new Error('the body is not JSON');
  }
}

/** Found by a name in any case. */
function headers(plain: Record<string, string>): Map<string, string> {
  const map = new Map(Object.entries(plain));
  const lower = (name: string) => String(name).toLowerCase();
  return Object.assign(map, {
    get: (name: string) => Map.prototype.get.call(map, lower(name)),
    has: (name: string) => Map.prototype.has.call(map, lower(name)),
  });
}

const SIMPLE: Record<Exclude<Fact['type'], 'record' | 'records'>, [celType: string, Convert]> = {
  string: ['string', asIs],
  int: ['int', (value: number) => BigInt(Math.trunc(value))],
  double: ['double', asIs],
  bool: ['bool', asIs],
  timestamp: ['google.protobuf.Timestamp', (seconds: number) => new Date(seconds * 1000)],
  strings: ['list<string>', asIs],
  map: ['map<string, string>', (plain: object) => new Map(Object.entries(plain))],
  headers: ['map<string, string>', headers],
  text: ['string', decoded],
  json: ['dyn', parsed],
  dyn: ['dyn', asIs],
};

/** Each field is converted when it is first read, so a body that no expression reads as JSON is never parsed. */
function lazily(target: object, plain: Facts, converters: [string, Convert][]): object {
  for (const [name, convert] of converters) {
    let value: unknown;
    const get = () => {
      value ??= convert(plain[name] as never);
      return value;
    };
    if (plain[name] !== undefined) Object.defineProperty(target, name, { get, enumerable: true });
  }
  return target;
}

function declareFact(environment: Environment, path: string, { type, fields = {} }: Fact): [celType: string, Convert] {
  if (type !== 'record' && type !== 'records') return SIMPLE[type];
  const declared = Object.entries(fields).map(
    ([name, field]) => [name, ...declareFact(environment, `${path}_${name}`, field)] as const,
  );
  class Record {}
  environment.registerType(path, {
    ctor: Record,
    fields: Object.fromEntries(declared.map(([name, celType]) => [name, celType])),
  });
  const converters = declared.map(([name, , convert]): [string, Convert] => [name, convert]);
  const convert = (plain: Facts) => lazily(new Record(), plain, converters);
  return type === 'record' ? [path, convert] : [`list<${path}>`, (items: Facts[]) => items.map(convert)];
}

/** Declares a variable for each fact, so that a misspelt one does not compile. Gives the function that makes the variables. */
export function declareFacts(environment: Environment, schema: FactSchema): (facts: Facts) => Record<string, unknown> {
  const converters = Object.entries(schema).map(([name, fact]): [string, Convert] => {
    const [celType, convert] = declareFact(environment, `Facts_${name}`, fact);
    environment.registerVariable(name, celType);
    return [name, convert];
  });
  return (facts) => lazily({}, facts, converters) as Record<string, unknown>;
}
