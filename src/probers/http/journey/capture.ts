import { compile, readsBody, SCALAR_TYPES } from '../../../checks/settings.ts';
import type { FactSchema, Facts } from '../../../core/facts.ts';
import { ProbeFailure } from '../../../core/failure.ts';
import { hideCookieValues } from '../../../core/redactor.ts';
import { percentDecoded, utf8Bytes } from '../../../http/url.ts';
import { Expressions } from '../../../match/cel/expressions.ts';
import { Regexp } from '../../../match/regexp.ts';
import { lazy } from '../../../runtime/lazy.ts';
import type { Probe } from '../../../runtime/probe.ts';
import type { ConfigPath } from '../../../schema/config-path.ts';
import { atMostOne, block, type Infer, mapOf, shorthand } from '../../../schema/field.ts';
import { oneOf, text } from '../../../schema/scalars.ts';
import type { Value } from './template.ts';

const entities = lazy<typeof import('entities')>('entities');

const MAX_CAPTURES = 20;
const MAX_VALUE_LENGTH = 250_000;

const source = block('', {
  expr: text('A CEL expression over the step’s facts. A capture may also be just this text.').with({ format: 'cel' }),
  regexp: text('Captures its first group from the body, or the whole match if it has no group.')
    .with({ format: 'regexp' })
    .map((written) => (written ? new Regexp(written) : undefined)),
  header: text('With `regexp`: the response header to search, instead of the body.'),
  decode: oneOf('With `url`, the value is percent-decoded, as one that is cut from a URL needs.', ['url'], ''),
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

interface Finder {
  readonly readsBody: boolean;
  /** Throws `check_failed` if it finds nothing. */
  find(probe: Probe, facts: Facts): Promise<Value>;
}

export interface Capture extends Finder {
  readonly name: string;
  readonly decode: '' | 'url';
}

const notFound = (name: string, why: string): ProbeFailure =>
  new ProbeFailure('check_failed', `nothing to capture as ${name}: ${why}`, 'validate');

/** Many templates write the + in a token as `&#43;`. By the rules for attributes, `?a=1&copy=2` stays as it is. */
function unescaped(found: string, contentType: string): string {
  if (!found.includes('&') || found.length > MAX_VALUE_LENGTH) return found;
  if (/html/i.test(contentType)) return entities().decodeHTMLAttribute(found);
  return /xml/i.test(contentType) ? entities().decodeXML(found) : found;
}

function byRegexp(name: string, regexp: Regexp, header: string): Finder {
  const group = Buffer.from(regexp.groupCount ? '$1' : '$0');
  async function find({ scope, redactor }: Probe, facts: Facts): Promise<Value> {
    const { headers, body = Buffer.alloc(0) } = facts.response as { headers: Record<string, string>; body?: Buffer };
    if (header && !Object.hasOwn(headers, header)) throw notFound(name, `the response has no ${header} header`);
    const subject = header ? Buffer.from(headers[header] as string) : body;
    const found = (await regexp.match(scope, subject))?.(group).toString();
    if (found !== undefined) return header ? found : unescaped(found, headers['content-type'] ?? '');
    const seen = redactor.quote(header === 'set-cookie' ? hideCookieValues(String(subject)) : subject);
    throw notFound(name, `${regexp} does not match the ${header ? `header ${header}` : 'body'}, which is ${seen}`);
  }
  return { readsBody: !header, find };
}

function byExpression(name: string, expr: string, schema: FactSchema, at: ConfigPath): Finder {
  const expressions = new Expressions(schema, compile(expr, schema, at, SCALAR_TYPES, 'a text, number or boolean'));
  async function find({ scope }: Probe, facts: Facts): Promise<Value> {
    // The message omits the values that the expression read, since the token may be among them under another key.
    const [{ value, error } = {}] = await expressions.evaluate(scope, facts);
    if (value === undefined)
      throw notFound(name, `\`${expr}\` ${error ? `cannot be evaluated (${error})` : 'is null, a list or a map'}`);
    const exact = (number: number) => {
      if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
      throw notFound(name, `\`${expr}\` has a number that is too large to be exact; capture it with a regexp`);
    };
    if (typeof value === 'number') return exact(value);
    if (typeof value === 'boolean' || !expressions.reads('response', 'json')) return value;
    // CEL reads every JSON number as a double, so string() rounds a long id, and writes 12345678 as 1.2345678e+07.
    const { body } = facts.response as { body?: Buffer };
    const isConverted = /^-?(\d{16,}|\d(\.\d+)?e\+\d+)$/.test(value) && !body?.includes(value);
    return isConverted ? String(exact(Number(value))) : value;
  }
  return { readsBody: readsBody(expressions), find };
}

export const readCaptures = (given: Infer<typeof captureKey>, schema: FactSchema, at: ConfigPath): Capture[] =>
  [...given].map(([name, { expr, regexp, header, decode }]) => ({
    name,
    decode,
    ...(regexp ? byRegexp(name, regexp, header.toLowerCase()) : byExpression(name, expr, schema, at.child(name))),
  }));

/** Runs a capture, and makes what it finds a secret of the probe. */
export async function runCapture(
  probe: Probe,
  { name, find, decode }: Capture,
  facts: Facts,
  isFollowed: boolean,
): Promise<Value> {
  const found = await find(probe, facts);
  const { length } = String(found);
  if (length > MAX_VALUE_LENGTH)
    throw notFound(name, `the value has ${length} characters; the limit is ${MAX_VALUE_LENGTH}`);
  const decoded = decode && typeof found === 'string' ? percentDecoded(utf8Bytes(found)) : found;
  // Half of a surrogate pair cannot be encoded for a URL.
  const value = typeof decoded === 'string' ? decoded.toWellFormed() : decoded;
  // A link's scheme and host stay visible, or no message could say where the step went.
  if (typeof value !== 'boolean')
    probe.log.hide(String(value).replace(isFollowed ? /^(https?:)?\/\/[^/?#@]*(?=[/?#]|$)/i : /^/, ''));
  return value;
}
