import {
  type Alias,
  type Document,
  isAlias,
  isCollection,
  isMap,
  isScalar,
  isSeq,
  type Node,
  type Scalar,
  visit,
  type YAMLMap,
} from 'yaml';
import { type Path, type Problems, pathKey } from '../schema/config-path.ts';
import { itemSchema, keySchema, type Schema } from '../schema/field.ts';
import { restoreNegation } from './negation.ts';
import { pastedCharacterIn } from './pasted.ts';
import { nullKeys } from './plain-data.ts';
import { TAGS, Tagged } from './tags.ts';
import { SyntaxProblem } from './text.ts';

// Go reads a YAML scalar by the type of the field that it is for: `1.10`, `010` and `yes` stay text in a string, and
// `yes` is true in a boolean. This does the same by the schema. What fits no reading is left for validation to report.

const MAX_VALUES = 5_000_000;
const MAX_DEPTH = 64;
const NULL = /^(~|null|Null|NULL|)$/;
const TRUE = /^(y|Y|yes|Yes|YES|on|On|ON)$/;
const FALSE = /^(n|N|no|No|NO|off|Off|OFF)$/;
const YAML_TAG = 'tag:yaml.org,2002:';
/** With one of these, a quoted value is read as if it had no quotes. */
const TYPE_TAGS = ['bool', 'int', 'float', 'null'].map((name) => YAML_TAG + name);
const MISPLACED_EXPAND = '!expand takes one text: put it before each value, not before a key, a list or a block';
const UNQUOTED_COLON = 'the text has ": " in it, so YAML reads it as a key and a value: put the whole text in quotes';

/** Whether a map is really one line of text, as in the list item `- response.body.contains("a: b")`. */
function isUnquotedText({ items, flow }: YAMLMap, { type, format }: Schema): boolean {
  const key = items[0]?.key;
  if (items.length !== 1 || !isScalar(key)) return false;
  // A check may be a block too, but the keys of that are single words.
  if (format === 'cel') return /\W/.test(key.source ?? '') && key.source !== '<<';
  return type === 'string' && format === 'regexp' && !flow;
}

function numberIn(source: string): number | undefined {
  const [, sign, digits = ''] = /^([-+]?)(.*)$/s.exec(source.replaceAll('_', '')) as RegExpExecArray;
  const isNumber = /^(0[xX][\da-fA-F]+|0[oO][0-7]+|0[bB][01]+|(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)$/.test(digits);
  if (!isNumber) return undefined;
  return (sign === '-' ? -1 : 1) * Number(/^0[0-7]+$/.test(digits) ? `0o${digits}` : digits);
}

/** Text as the type that `schema` wants, if it can be read so. A quoted number or `true` stays text. */
export function typedText(source: string, { type, format }: Schema, isPlain = true): unknown {
  if (isPlain && (!type || [type].flat().includes('boolean')) && /^(true|True|TRUE|false|False|FALSE)$/.test(source))
    return source.length === 4;
  if (type === 'boolean' && (TRUE.test(source) || FALSE.test(source))) return TRUE.test(source);
  // In JSON data, `01234` is more likely a postcode than an octal number.
  if (format === 'json' && /^0\d+$/.test(source)) return source;
  if (isPlain && (type === 'integer' || type === 'number' || !type)) return numberIn(source) ?? source;
  return format === 'bytes' ? Buffer.from(source).toString('latin1') : source;
}

function scalarValue(node: Scalar, schema: Schema): unknown {
  const source = schema.format === 'cel' ? restoreNegation(node.source ?? '') : (node.source ?? '');
  const isPlain = TYPE_TAGS.includes(node.tag ?? '') || (node.type === 'PLAIN' && node.tag !== `${YAML_TAG}str`);
  // To Go, an empty choice is one that was left out.
  if (schema.enum && !source) return undefined;
  if (node.tag === `${YAML_TAG}binary`)
    return Buffer.from(source, 'base64').toString(schema.format === 'bytes' ? 'latin1' : 'utf8');
  if (isPlain && NULL.test(source)) return schema.format === 'json' ? null : undefined;
  return typedText(source, schema, isPlain);
}

/** Turns a YAML document into plain data for one schema, and remembers where each value was written. */
export class Coercer {
  /** The CEL expressions that it has come across, as written. */
  readonly expressions: string[] = [];
  /** Where each key was written, by its path. */
  readonly offsets = new Map<string, number>();
  private readonly anchored = new Map<Alias, Node | undefined>();
  private values = 0;

  constructor(
    document: Document,
    private readonly problems: Problems,
  ) {
    // The library would search the whole document for each alias.
    const anchors = new Map<string, Node>();
    visit(document, {
      Node: (_key, node) => {
        if (isAlias(node)) this.anchored.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  read(written: unknown, schema: Schema, path: Path = []): unknown {
    const node = this.follow(written, path, path.length);
    if (isCollection(node) && node.tag === '!expand') return this.report(path, MISPLACED_EXPAND);
    if (isMap(node) && isUnquotedText(node, schema)) return this.report(path, UNQUOTED_COLON);
    if (isMap(node)) return this.readMap(node, schema, path);
    if (isScalar(node)) return this.readScalar(node, schema, path);
    if (!isSeq(node)) return undefined;
    const items: unknown[] = [];
    for (const item of node.items) {
      const itemPath = [...path, items.length];
      this.remember(itemPath, item);
      const value = this.read(item, itemSchema(schema), itemPath);
      if (value !== undefined) items.push(value);
    }
    return items;
  }

  private readScalar(node: Scalar, schema: Schema, path: Path): unknown {
    const { tag = '', source = '' } = node;
    const warn = (message: string) => this.problems.add({ severity: 'warning', path, message });
    if (TAGS.includes(tag)) return new Tagged(tag, source, schema);
    if (tag.startsWith('!') && tag.length > 1)
      warn('the value starts with !, which makes its first word a YAML tag that is dropped: put it in quotes');
    const pasted = pastedCharacterIn(source, schema);
    if (pasted) warn(pasted);
    if (schema.format === 'cel') this.expressions.push(source);
    const value = scalarValue(node, schema);
    if (schema.type !== 'integer' || typeof value !== 'number' || Number.isInteger(value)) return value;
    warn(`${value} is taken as ${Math.trunc(value)}`);
    return Math.trunc(value);
  }

  private report(path: Path, message: string): void {
    this.problems.add({ severity: 'error', path, message });
  }

  private remember(path: Path, node: unknown): void {
    this.offsets.set(pathKey(path), (node as Node | null)?.range?.[0] ?? 0);
  }

  private follow(node: unknown, path: Path, depth: number): unknown {
    if (++this.values > MAX_VALUES) throw new SyntaxProblem(`its aliases expand to over ${MAX_VALUES} values`);
    if (depth > MAX_DEPTH) throw new SyntaxProblem(`it is nested over ${MAX_DEPTH} deep, or an alias contains itself`);
    if (!isAlias(node)) return node;
    const target = this.anchored.get(node);
    if (!target)
      this.report(
        path,
        'the value starts with *, but no such anchor comes before it: define one, or put the value in quotes',
      );
    return target;
  }

  /** A map's own keys, then those that `<<` merges in. */
  private entriesOf(map: YAMLMap, path: Path, depth: number): Map<string, { key: unknown; value: unknown }> {
    const entries = new Map<string, { key: unknown; value: unknown }>();
    const merged: unknown[] = [];
    for (const pair of map.items) {
      const key = this.follow(pair.key, path, depth);
      const name = isScalar(key) ? (key.source ?? '') : undefined;
      if (name === undefined) {
        this.report(path, 'a key here is not plain text; is a {{ template }} left unfilled?');
      } else if ((key as Scalar).tag === '!expand') {
        this.report(path, MISPLACED_EXPAND);
      } else if (name === '<<' && (key as Scalar).type === 'PLAIN') {
        const source = this.follow(pair.value, path, depth);
        merged.push(...(isSeq(source) ? source.items : [source]));
      } else {
        if (entries.has(name)) this.report([...path, name], 'this key is written twice');
        entries.set(name, pair);
      }
    }
    for (const source of merged.map((each) => this.follow(each, path, depth + 1))) {
      if (!isMap(source)) this.report(path, '<< can only merge blocks of keys');
      else
        for (const [name, pair] of this.entriesOf(source, path, depth + 1))
          if (!entries.has(name)) entries.set(name, pair);
    }
    return entries;
  }

  private readMap(map: YAMLMap, schema: Schema, path: Path): Record<string, unknown> {
    const result: Record<string, unknown> = Object.create(null);
    for (const [name, { key, value }] of this.entriesOf(map, path, path.length)) {
      if (schema.ignoresExtensions && name.startsWith('x-')) continue;
      const known = Object.hasOwn(schema.properties ?? {}, name);
      const child = keySchema(schema, name);
      this.remember([...path, name], key);
      const read = this.read(value, child, [...path, name]);
      if (read === undefined && isScalar(value) && value.source && NULL.test(value.source))
        nullKeys.set(result, [...(nullKeys.get(result) ?? []), name]);
      // A known key without a value keeps its default; any other is still there, and empty.
      if (read !== undefined) result[name] = read;
      else if (!known) result[name] = child.type === 'object' ? {} : child.type === 'array' ? [] : '';
    }
    return result;
  }
}
