import { compile, readsBody, SCALAR_TYPES } from '../../../checks/settings.ts';
import type { Probe } from '../../../context/probe.ts';
import { Expressions } from '../../../match/cel/expressions.ts';
import { Regexp } from '../../../match/regexp.ts';
import type { FactSchema, Facts } from '../../../result/facts.ts';
import { ProbeFailure } from '../../../result/failure.ts';
import { hideCookieValues } from '../../../result/redactor.ts';
import { NAMED_ENTITIES } from '../../../result/spellings.ts';
import type { ConfigPath } from '../../../schema/config-path.ts';
import { atMostOne, block, type Infer, mapOf, shorthand } from '../../../schema/field.ts';
import { text } from '../../../schema/scalars.ts';
import type { Value } from './template.ts';

const MAX_CAPTURES = 20;
const MAX_VALUE_LENGTH = 64 * 1024;

const source = block('', {
  expr: text('A CEL expression over the step’s facts. A capture may also be just this text.').with({ format: 'cel' }),
  regexp: text('Captures its first group from the body, or the whole match if it has no group.')
    .with({ format: 'regexp' })
    .map((written) => (written ? new Regexp(written) : undefined)),
  header: text('With `regexp`: the response header to search, instead of the body.'),
}).check((given, at) => {
  atMostOne(given, at, 'expr', 'regexp');
  if (given.header && !given.regexp && !at.hasErrors) at.child('header').error('header needs a regexp');
  if (!given.expr && !given.regexp && !at.hasErrors) at.error('a capture needs a CEL expression or a regexp');
});

export const captureKey = mapOf(
  'Values to take from the response, by name. Later steps use one as `{{ name }}`.',
  shorthand(source, (expr) => ({ expr })).with({ format: 'cel' }),
).check((given, at) => {
  const names = [...(given as Map<string, unknown>).keys()];
  if (names.length > MAX_CAPTURES) at.error(`it has ${names.length} captures; the limit is ${MAX_CAPTURES} for a step`);
  for (const name of names.filter((each) => !/^[a-z_]\w*$/i.test(each)))
    at.child(name).error('a name has only letters, digits and _, and does not start with a digit');
});

export interface Capture {
  readonly name: string;
  readonly readsBody: boolean;
  /** Throws `check_failed` if it finds nothing. */
  find(probe: Probe, facts: Facts): Promise<Value>;
}

const notFound = (name: string, why: string): ProbeFailure =>
  new ProbeFailure('check_failed', `nothing to capture as ${name}: ${why}`, 'validate');

/** As a browser does before it sends a form. Many templates write the + in a token as `&#43;`. */
const decodeHtml = (html: string): string =>
  html.replace(
    /&(?:#(x[\da-f]{1,5}|\d{1,6})|(amp|lt|gt|quot|apos));/gi,
    (all, number, name) => (number ? String.fromCodePoint(Number(`0${number}`)) : NAMED_ENTITIES[name]) ?? all,
  );

function byRegexp(name: string, regexp: Regexp, header: string): Capture {
  const group = Buffer.from(regexp.groupCount ? '$1' : '$0');
  async function find({ scope, redactor }: Probe, facts: Facts): Promise<Value> {
    const { headers, body = Buffer.alloc(0) } = facts.response as { headers: Record<string, string>; body?: Buffer };
    if (header && !Object.hasOwn(headers, header)) throw notFound(name, `the response has no ${header} header`);
    const subject = header ? Buffer.from(headers[header] as string) : body;
    const found = (await regexp.match(scope, subject))?.(group).toString();
    if (found !== undefined) return !header && /html/i.test(headers['content-type'] ?? '') ? decodeHtml(found) : found;
    const seen = redactor.quote(header === 'set-cookie' ? hideCookieValues(String(subject)) : subject);
    throw notFound(name, `${regexp} does not match the ${header ? `header ${header}` : 'body'}, which is ${seen}`);
  }
  return { name, readsBody: !header, find };
}

function byExpression(name: string, expr: string, schema: FactSchema, at: ConfigPath): Capture {
  const expressions = new Expressions(schema, compile(expr, schema, at, SCALAR_TYPES, 'a text, number or boolean'));
  async function find({ scope }: Probe, facts: Facts): Promise<Value> {
    // The sentence leaves out the values that the expression saw. The token may be among them, under another key.
    const [{ value, error } = {}] = await expressions.evaluate(scope, facts);
    if (value === undefined)
      throw notFound(name, `\`${expr}\` ${error ? `cannot be evaluated (${error})` : 'is null, a list or a map'}`);
    if (typeof value === 'number' && !(Math.abs(value) <= Number.MAX_SAFE_INTEGER))
      throw notFound(name, `\`${expr}\` is a number that is too large to be exact; capture it with a regexp`);
    return value;
  }
  return { name, readsBody: readsBody(expressions), find };
}

export const readCaptures = (given: Infer<typeof captureKey>, schema: FactSchema, at: ConfigPath): Capture[] =>
  [...given].map(([name, { expr, regexp, header }]) =>
    regexp ? byRegexp(name, regexp, header.toLowerCase()) : byExpression(name, expr, schema, at.child(name)),
  );

/** Runs a capture, and makes what it finds a secret of the probe. */
export async function runCapture(probe: Probe, { name, find }: Capture, facts: Facts): Promise<Value> {
  const found = await find(probe, facts);
  // Half of a surrogate pair cannot be encoded for a URL.
  const value = typeof found === 'string' ? found.toWellFormed() : found;
  const { length } = String(value);
  if (length > MAX_VALUE_LENGTH)
    throw notFound(name, `the value has ${length} characters; the limit is ${MAX_VALUE_LENGTH}`);
  if (typeof value !== 'boolean') probe.log.hide(String(value));
  return value;
}
