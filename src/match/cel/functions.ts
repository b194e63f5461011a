import type { CelEnv, CelFunc, CelList, CelMap, CelUint, CelValue } from '@bufbuild/cel';
import { LRUCache } from 'lru-cache';
import { lazy } from '../../runtime/lazy.ts';
import { Regexp } from '../regexp.ts';
import { Budget } from './budget.ts';
import { conversions } from './conversions.ts';
import { jsonValue } from './facts.ts';
import { cel, func, loadLibraries, method } from './library.ts';
import { timeFunctions } from './time.ts';

const extensions = lazy<typeof import('@bufbuild/cel/ext')>('@bufbuild/cel/ext');

const SHORT_TEXT = 1024;
// V8 aborts the process if one huge array does not fit in the heap.
const MAX_PARTS = 5_000_000;

export const patterns = new LRUCache<string, Regexp>({ max: 500, memoMethod: (source) => new Regexp(source) });

function matches(text: string, source: string): boolean {
  const pattern = patterns.memo(source);
  if (!Budget.current || text.length <= SHORT_TEXT) return pattern.test(text);
  return pattern.testQuickly(Buffer.from(text)) ?? Budget.current.giveUp();
}

/** The library's `size` makes an array of all characters. */
function characterCount(text: string): bigint {
  let count = 0;
  for (const _character of text) count++;
  return BigInt(count);
}

/** With a limit, the last part holds the rest. */
function split(text: string, separator: string, limit = -1n): string[] {
  const parts = separator ? text.split(separator, MAX_PARTS + 1) : [...text.slice(0, 2 * MAX_PARTS + 2)];
  if (parts.length > MAX_PARTS) throw new Error(`split gives over ${MAX_PARTS} parts`);
  if (limit < 0 || parts.length <= limit) return parts;
  return limit ? [...parts.slice(0, Number(limit) - 1), parts.slice(Number(limit) - 1).join(separator)] : [];
}

/** Works on bytes, because `replace` would first gather all its matches in one array. */
function shiftLetters(from: 'a' | 'A', by: number): (text: string) => string {
  const first = from.charCodeAt(0);
  return (text) =>
    Buffer.from(text)
      .map((byte) => (byte >= first && byte < first + 26 ? byte + by : byte))
      .toString();
}

const stringFunctions = (): CelFunc[] => [
  ...extensions().strings.filter(({ name }) => ['indexOf', 'lastIndexOf', 'substring', 'trim', 'join'].includes(name)),
  ...[func, method].flatMap((define) => [
    define('matches', ['string', 'string'], 'bool', matches),
    define('size', ['string'], 'int', characterCount),
  ]),
  method('lowerAscii', ['string'], 'string', shiftLetters('A', 32)),
  method('upperAscii', ['string'], 'string', shiftLetters('a', -32)),
  method('split', ['string', 'string'], 'list', split),
  method('split', ['string', 'string', 'int'], 'list', split),
];

const bytesFunctions = (): CelFunc[] => [
  ...Object.entries({ string: 'utf8', hex: 'hex', base64: 'base64' } as const).map(([name, encoding]) =>
    method(name, ['bytes'], 'string', (bytes: Uint8Array) => Buffer.from(bytes).toString(encoding)),
  ),
  method('json', ['bytes'], 'dyn', (bytes: Uint8Array) => jsonValue(bytes, 'the value')),
  method('at', ['bytes', 'int'], 'int', (bytes: Uint8Array, index: bigint) =>
    BigInt(bytes[Number(index)] ?? noSuchKey(index)),
  ),
];

function noSuchKey(key: CelValue): never {
  throw new Error(`No such key: ${typeof key === 'object' ? Object(key).value : key}`);
}

function lookUp(container: CelValue, key: CelValue): CelValue | undefined {
  const { isCelList, isCelMap, isCelUint } = cel();
  if (isCelMap(container)) return container.get(key as string);
  if (!isCelList(container)) return undefined;
  const index = isCelUint(key) ? key.value : key;
  if (typeof index !== 'bigint' && !Number.isInteger(index)) throw new Error('a list’s index must be a whole number');
  return container.get(Number(index));
}

/** An optional value is a list of one item or none. */
const optionals = new WeakSet<CelList>();

function optional(value?: CelValue): CelList {
  const list = cel().celList(value === undefined ? [] : [value]);
  optionals.add(list);
  return list;
}

const isOptional = (value: CelValue): value is CelList => optionals.has(value as CelList);

function contentOf(value: CelValue): CelValue | undefined {
  if (!isOptional(value)) throw new Error('the value is not an optional');
  return value.get(0);
}

function optionalLookUp(container: CelValue, key: CelValue): CelList {
  const content = isOptional(container) ? contentOf(container) : container;
  return optional(content === undefined ? undefined : lookUp(content, key));
}

const optionalFunctions = (): CelFunc[] => [
  func('optional.of', ['dyn'], 'optional', optional),
  func('optional.none', [], 'optional', optional),
  method('hasValue', ['dyn'], 'bool', (value: CelValue) => contentOf(value) !== undefined),
  method('value', ['dyn'], 'dyn', (value: CelValue) => {
    const content = contentOf(value);
    if (content === undefined) throw new Error('the optional has no value');
    return content;
  }),
];

/** The arrays behind the lists that `map` and `filter` are building. */
const growing = new WeakMap<CelList, CelValue[]>();

/** The library would nest a list for each item, which overflows the stack. */
function append(list: CelList, item: CelValue): CelList {
  if (growing.get(list)?.push(item)) return list;
  const items = [...list, item];
  const started = cel().celList(items);
  growing.set(started, items);
  return started;
}

/** The type checker generates calls to the `@` functions. The library's `has` and `in` miss keys with null values. */
const operators = (): CelFunc[] => [
  func('@index', ['dyn', 'dyn'], 'dyn', (container: CelValue, key: CelValue) => {
    const value = isOptional(container) ? optionalLookUp(container, key) : lookUp(container, key);
    return value === undefined ? noSuchKey(key) : value;
  }),
  func('@optional_index', ['dyn', 'dyn'], 'dyn', optionalLookUp),
  func(
    '@has',
    ['dyn', 'string'],
    'bool',
    (container: CelValue, key: string) => optionalLookUp(container, key).size > 0,
  ),
  func('@append', ['list', 'dyn'], 'list', append),
  func('@turn', ['dyn'], 'dyn', (goesOn: CelValue) => goesOn),
  ...['string', 'int', 'uint', 'double', 'bool', 'dyn'].map((type) =>
    func('@in', [type, 'map'], 'bool', (key: string, map: CelMap) => map.get(key) !== undefined),
  ),
  func('_/_', ['uint', 'uint'], 'uint', (a: CelUint, b: CelUint) => cel().celUint(a.value / b.value)),
  func('_%_', ['uint', 'uint'], 'uint', (a: CelUint, b: CelUint) => cel().celUint(a.value % b.value)),
];

const isDouble = (value: CelValue) => typeof value === 'number';
const asDouble = (value: CelValue): CelValue =>
  typeof value === 'bigint' ? Number(value) : cel().isCelUint(value) ? Number(value.value) : value;

/** cel-go rounds an integer to compare it with a double. So a 64-bit id in JSON, which is a double, equals its literal. */
function comparable(name: string, args: CelValue[]): CelValue[] {
  const [left, right] = args as [CelValue, CelValue];
  if (name === '_==_' || name === '_!=_') return args.some(isDouble) ? args.map(asDouble) : args;
  if (name !== '@in' || !cel().isCelList(right)) return args;
  const rounded = asDouble(left);
  if (!isDouble(rounded) || Math.abs(rounded) <= Number.MAX_SAFE_INTEGER) return args;
  if (isDouble(left)) return [left, cel().celList([...right].map(asDouble))];
  return [...right].includes(rounded) ? [rounded, right] : args;
}

/** Their work does not grow with their operands. */
const CONSTANT_TIME = ['@index', '@optional_index', '@has', '@append'];

function createEnvironment(): CelEnv {
  loadLibraries();
  const { celEnv } = cel();
  const { funcs, namespace, registry, variables } = celEnv({
    funcs: [
      ...conversions(),
      ...timeFunctions(celEnv()),
      ...stringFunctions(),
      ...bytesFunctions(),
      ...optionalFunctions(),
      ...operators(),
    ],
  });
  // The library has no limit on work, so every function is wrapped to count its calls against the budget.
  const find: CelEnv['funcs']['find'] = (name) => {
    const group = funcs.find(name);
    const isConstantTime = CONSTANT_TIME.includes(name);
    return (
      group && {
        name,
        [Symbol.iterator]: () => group[Symbol.iterator](),
        call(id, target, args) {
          Budget.current?.spend(isConstantTime ? [] : [target, ...args]);
          return group.call(id, target, comparable(name, args));
        },
      }
    );
  };
  return { funcs: { find }, namespace, registry, variables } as CelEnv;
}

let shared: CelEnv | undefined;

/** CEL's standard functions as cel-go has them, and those that docs/checks.md adds. */
export function environment(): CelEnv {
  shared ??= createEnvironment();
  return shared;
}
