import type { FactSchema } from '../core/facts.ts';
import { messageOf } from '../core/failure.ts';
import { Expressions } from '../match/cel/expressions.ts';
import { CelProgram } from '../match/cel/program.ts';
import type { ConfigPath } from '../schema/config-path.ts';
import { block, list, mapOf, shorthand, type Values } from '../schema/field.ts';
import { oneOf, text } from '../schema/scalars.ts';

interface Check {
  /** The `check` label. */
  readonly name: string;
  readonly message: string;
  readonly severity: 'fail' | 'warn';
}

/** `expressions` has one for each check, then one for each extracted name, then one for each compared name. */
export interface Checks {
  readonly checks: readonly Check[];
  readonly extracted: readonly string[];
  readonly compared: readonly string[];
  readonly expressions: Expressions;
  readonly readsBody: boolean;
}

/** The CEL types that have a plain value: a number, a text, or true or false. */
export const SCALAR_TYPES = [
  'int',
  'uint',
  'double',
  'bool',
  'string',
  'dyn',
  'google.protobuf.Timestamp',
  'google.protobuf.Duration',
];

const expression = (description: string) => text(description).with({ format: 'cel' }).required();

const check = block('', {
  expr: expression('The expression, which must be true. A check may also be written as just this text.'),
  name: text('The `check` label. By default its position, from 0.'),
  message: text('Your own words for the start of the failure message, and for the alert.'),
  severity: oneOf(
    '`fail` fails the probe with `check_failed`; `warn` only shows in the metric.',
    ['fail', 'warn'],
    'fail',
  ),
});

export const checkKeys = {
  checks: list(
    'CEL expressions over the probe’s [facts](facts.md). They add to the prober’s own rules.',
    shorthand(check, (expr) => ({ expr })).with({ format: 'cel' }),
  ),
  extract: mapOf('CEL expressions by name, each for a `probe_extracted_value`.', expression('')),
  agree_on: mapOf(
    'CEL expressions by name, whose values [all servers must agree on](agreement.md). Each gives a `probe_distinct_values`.',
    expression(''),
  ),
};

/** Compiles an expression, which must have one of `types` if given. `wanted` describes them. Returns [] on error. */
export function compile(
  source: string,
  schema: FactSchema,
  at: ConfigPath,
  types?: string[],
  wanted?: string,
): CelProgram[] {
  try {
    if (at.hasErrors) return [];
    const program = new CelProgram(source, schema);
    if (types && !types.includes(program.type))
      throw new Error(`${JSON.stringify(source)} gives ${program.type}, not ${wanted}`);
    return [program];
  } catch (error) {
    at.error(messageOf(error));
    return [];
  }
}

export const readsBody = (expressions: Expressions): boolean =>
  expressions.reads('response', 'body') || expressions.reads('response', 'json');

/** Compiles the expressions against the facts that they can read, and reports any errors. */
export function readChecks(
  { checks, extract, agree_on }: Values<typeof checkKeys>,
  schema: FactSchema,
  at: ConfigPath,
): Checks | undefined {
  if (!checks.length && !extract.size && !agree_on.size) return undefined;
  const named = checks.map((each, index) => ({
    ...each,
    name: each.name || String(index),
    place: at.child('checks').child(index),
  }));
  for (const [index, { name, place }] of named.entries()) {
    if (named.findIndex((other) => other.name === name) < index)
      place.child('name').error(`another check is named "${name}" too`);
  }
  const expressions = new Expressions(schema, [
    ...named.flatMap(({ expr, place }) => compile(expr, schema, place, ['bool', 'dyn'], 'true or false')),
    ...[...extract].flatMap(([name, source]) =>
      compile(source, schema, at.child('extract').child(name), SCALAR_TYPES, 'a number'),
    ),
    ...[...agree_on].flatMap(([name, source]) => compile(source, schema, at.child('agree_on').child(name))),
  ]);
  return {
    checks: named.map(({ name, message, severity }) => ({ name, message, severity })),
    extracted: [...extract.keys()],
    compared: [...agree_on.keys()],
    expressions,
    readsBody: readsBody(expressions),
  };
}
