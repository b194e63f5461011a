// The library has no type checker. This one makes a misspelt fact an error at load.
import type { FactSchema } from '../../core/facts.ts';
import { didYouMeanOrList } from '../../schema/suggest.ts';
import { environment, patterns } from './functions.ts';
import { DURATION, TIMESTAMP } from './library.ts';
import { type Access, accessOf, bind, call, type Expr, identifier, type Kind, literalOf, nameOf } from './syntax.ts';
import { BOOL, commonType, DYN, INT, STRING, type Type, typeOfFact, typeText, unify } from './types.ts';

const MAX_DEPTH = 500;
const TYPE_NAMES = ['bool', 'bytes', 'double', 'int', 'list', 'map', 'null_type', 'string', 'type', 'uint'];
const CONSTANTS = new Map<string | undefined, Type>([
  [TIMESTAMP, { name: 'type' }],
  [DURATION, { name: 'type' }],
  ['google.protobuf.NullValue.NULL_VALUE', INT],
]);
const ARITHMETIC = /^(_[-+*/%]_|-_)$/;

/** The variables of the loops and bindings around an expression. */
type Locals = ReadonlyMap<string, Type>;

/** For `a.b["c"][0]`: its names and indexes. */
function pathOf(expr: Expr): string[] | undefined {
  const name = nameOf(expr);
  if (name) return [name];
  const access = accessOf(expr);
  const key = literalOf(access?.key);
  const above = access && key !== undefined ? pathOf(access.operand) : undefined;
  return above && [...above, key as string];
}

function constantType({ constantKind: { case: kind, value } }: Kind<'constExpr'>): Type {
  if (typeof value === 'bigint' && value !== (kind === 'int64Value' ? BigInt.asIntN : BigInt.asUintN)(64, value))
    throw new Error(`${value} does not fit in 64 bits`);
  return { name: kind === 'nullValue' ? 'null_type' : String(kind).replace(/(64)?Value$/, '') };
}

function noOverload(name: string, types: Type[]): never {
  const texts = types.map(typeText);
  const operator = /^(?:_(\W+)_|@(in))$/.exec(name)?.slice(1).join('');
  const written = operator ? texts.join(` ${operator} `) : `${name.replace(/^(\W)_$/, '$1')}(${texts.join(', ')})`;
  throw new Error(`no such overload: ${written}`);
}

/** The result of a call by the functions' signatures. A method's receiver is the first of `types`. */
function overloadResult(name: string, isMethod: boolean, types: Type[]): Type | undefined {
  const fits = (wanted: { name: string }, index: number) =>
    wanted.name === 'dyn' || [wanted.name, 'dyn'].includes((types[index] as Type).name);
  const results = [...(environment().funcs.find(name) ?? [])].flatMap(({ target, arguments: rest, result }) => {
    const wanted = target ? [target, ...rest] : rest;
    return Boolean(target) === isMethod && wanted.length === types.length && wanted.every(fits)
      ? [{ name: result.name }]
      : [];
  });
  return commonType(results);
}

/** Adds what signatures cannot say: that operands must agree, and how the result follows from them. */
function callResult(name: string, isMethod: boolean, types: Type[]): Type | undefined {
  const [first = DYN, second = DYN, third = DYN] = types;
  if (name === '_&&_' || name === '_||_') return types.every((type) => unify(type, BOOL)) ? BOOL : undefined;
  if (name === '_?_:_') return unify(first, BOOL) && unify(second, third);
  if (name === '@not_strictly_false') return BOOL;
  const result = overloadResult(name, isMethod, types);
  if (!result) return undefined;
  if (name === '_==_' || name === '_!=_') return unify(first, second) && BOOL;
  if (name === '@in') return unify(first, second.key ?? second.item ?? DYN) && BOOL;
  if (name === '@append') return { name: 'list', item: second };
  if (name === 'optional.of') return { name: 'optional', item: first };
  if (name === 'split') return { name: 'list', item: STRING };
  if (name === 'hasValue') return unify(first, { name: 'optional' }) && BOOL;
  if (name === 'value') return unify(first, { name: 'optional' }) && (first.item ?? DYN);
  if (ARITHMETIC.test(name) && types.some((type) => type.name === 'dyn')) return DYN;
  return name === '_+_' && result.name === 'list' ? (unify(first, second) ?? result) : result;
}

function itemType(container: Type, key: Type, literal: string | undefined): Type {
  const { name, fields } = container;
  if (fields && literal !== undefined) {
    const field = Object.hasOwn(fields, literal) ? fields[literal] : undefined;
    if (!field) throw new Error(`No such key: ${literal}${didYouMeanOrList(literal, Object.keys(fields))}`);
    return typeOfFact(field);
  }
  const wanted = name === 'list' ? INT : name === 'map' || name === 'dyn' ? (container.key ?? DYN) : undefined;
  if (!wanted || !unify(wanted, key))
    throw new Error(
      `${typeText(container)} has no ${literal === undefined ? `${typeText(key)} keys` : `key ${literal}`}`,
    );
  return container.item ?? DYN;
}

/** Expands the macros and lazy methods that the library lacks. */
function expansionOf({ function: name, target, args }: Kind<'callExpr'>, locals: Locals): Expr | undefined {
  const [first, second, third] = args as [Expr, Expr, Expr];
  const prefix = nameOf(target);
  if (prefix === 'optional' && !locals.has(prefix)) return call(`optional.${name}`, args);
  if (prefix === 'cel' && name === 'bind' && args.length === 3 && nameOf(first))
    return bind(nameOf(first) as string, second, third);
  if (target && (name === 'or' || name === 'orValue') && args.length === 1) {
    const self = () => identifier('@optional');
    const present = name === 'or' ? self() : call('value', [], self());
    return bind('@optional', target, call('_?_:_', [call('hasValue', [], self()), present, first]));
  }
  const list = second?.exprKind;
  if (name === '_+_' && nameOf(first) === '@result' && list.case === 'listExpr')
    return call('@append', [first, ...list.value.elements]);
  return undefined;
}

/** Checks an expression, and rewrites it in place to call the functions of functions.ts. */
export class Checker {
  /** The paths of the facts that it reads. */
  readonly reads: string[][] = [];
  private depth = 0;

  constructor(private readonly schema: FactSchema) {}

  check(expr: Expr, locals: Locals = new Map(), isInPath = false): Type {
    if (++this.depth > MAX_DEPTH) throw new Error(`it is nested over ${MAX_DEPTH} deep`);
    const path = pathOf(expr);
    const [root = ''] = path ?? [];
    if (path && !isInPath && !locals.has(root) && Object.hasOwn(this.schema, root)) this.reads.push(path);
    const type = CONSTANTS.get(path?.join('.')) ?? this.checkNode(expr, locals, path !== undefined);
    this.depth--;
    return type;
  }

  private checkNode(expr: Expr, locals: Locals, isPath: boolean): Type {
    const access = accessOf(expr);
    if (access) return this.checkAccess(expr, access, locals, isPath);
    const kind = expr.exprKind;
    switch (kind.case) {
      case 'constExpr':
        return constantType(kind.value);
      case 'identExpr':
        return this.variableType(nameOf(expr) as string, locals);
      case 'listExpr':
        return { name: 'list', item: commonType(kind.value.elements.map((item) => this.check(item, locals))) };
      case 'structExpr':
        return this.checkStruct(kind.value, locals);
      case 'comprehensionExpr':
        return this.checkLoop(kind.value, locals);
      default:
        return this.checkCall(expr, kind.value as Kind<'callExpr'>, locals);
    }
  }

  private variableType(name: string, locals: Locals): Type {
    const fact = Object.hasOwn(this.schema, name) ? this.schema[name] : undefined;
    const type = locals.get(name) ?? (fact && typeOfFact(fact));
    if (type || TYPE_NAMES.includes(name)) return type ?? { name: 'type' };
    const group = Object.keys(this.schema).find((each) => Object.hasOwn(this.schema[each]?.fields ?? {}, name));
    const hint = group
      ? `; did you mean "${group}.${name}"?`
      : didYouMeanOrList(name, [...locals.keys(), ...Object.keys(this.schema)]);
    throw new Error(`Unknown variable: ${name}${hint}`);
  }

  private checkAccess(expr: Expr, { operand, key, isOptional, isTest }: Access, locals: Locals, isPath: boolean): Type {
    const outer = this.check(operand, locals, isPath);
    const container = outer.name === 'optional' ? (outer.item ?? DYN) : outer;
    const item = itemType(container, this.check(key, locals), literalOf(key));
    expr.exprKind = call(isTest ? '@has' : isOptional ? '@optional_index' : '@index', [operand, key]).exprKind;
    if (isTest) return BOOL;
    return isOptional || outer.name === 'optional' ? { name: 'optional', item } : item;
  }

  private checkStruct({ messageName, entries }: Kind<'structExpr'>, locals: Locals): Type {
    const keys = entries.flatMap(({ keyKind }) =>
      keyKind.case === 'mapKey' ? [this.check(keyKind.value, locals)] : [],
    );
    const items = entries.map(({ value }) => this.check(value as Expr, locals));
    if (!messageName) return { name: 'map', key: commonType(keys), item: commonType(items) };
    if (!environment().registry.getMessage(messageName.replace(/^\./, '')))
      throw new Error(`Unknown type: ${messageName}`);
    return DYN;
  }

  private checkLoop(loop: Kind<'comprehensionExpr'>, locals: Locals): Type {
    const range = this.check(loop.iterRange as Expr, locals);
    if (!['list', 'map', 'dyn'].includes(range.name))
      throw new Error(`a loop needs a list or map, not ${typeText(range)}`);
    const inside = new Map(locals)
      .set(loop.accuVar, this.check(loop.accuInit as Expr, locals))
      .set(loop.iterVar, range.key ?? range.item ?? DYN);
    // Wrap the condition in a call, so that every iteration counts against the budget.
    loop.loopCondition = call('@turn', [loop.loopCondition as Expr]);
    this.check(loop.loopCondition, inside);
    const step = this.check(loop.loopStep as Expr, inside);
    return this.check(loop.result as Expr, new Map(locals).set(loop.accuVar, step));
  }

  private checkCall(expr: Expr, written: Kind<'callExpr'>, locals: Locals): Type {
    const expansion = expansionOf(written, locals);
    if (expansion) {
      expr.exprKind = expansion.exprKind;
      return this.check(expr, locals);
    }
    const { function: name, target, args } = written;
    const types = (target ? [target, ...args] : args).map((each) => this.check(each, locals));
    if (name === 'matches') compileAhead(literalOf(args.at(-1)));
    return callResult(name, Boolean(target), types) ?? noOverload(name, types);
  }
}

/** Compiles a pattern now, to spare the first probe. As in cel-go, a bad pattern is an error only when it is used. */
function compileAhead(pattern = ''): void {
  try {
    patterns.memo(pattern);
  } catch {}
}
