import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { Budget } from '../../src/match/cel/budget.ts';
import { Expressions } from '../../src/match/cel/expressions.ts';
import { CelProgram } from '../../src/match/cel/program.ts';
import { BODY_FACTS } from '../../src/probers/http/rule-settings.ts';

const compile = (source) => new Expressions(BODY_FACTS, [new CelProgram(source, BODY_FACTS)]);
const factsOf = (body) => ({ body: Buffer.from(JSON.stringify(body)) });
const outcome = (source, body = {}) => compile(source).evaluateNow(factsOf(body))[0];
const numbers = (length) => Array.from({ length }, (_, index) => index);

it.each([
  'int("+07") == 7 && uint("18446744073709551615") / 1u == 18446744073709551615u && int(uint(5)) == 5 && bool("T")',
  'double(".5") == .5 && double("0x1.8p1") == 3.0 && double("-Inf") < -1e308',
  'string(1e6) == "1e+06" && string(123456.5) == "123456.5" && string(0.00001) == "1e-05"',
  'has(body.nothing) && "nothing" in body && body.nothing == null && !has(body.no) && !(body.nothing in {"a": 1})',
  'body.odd.constructor == 1 && body.odd["$typeName"] != "" && size(body.odd) == 2 && !has(body.toString)',
  'body.no == 1 || true',
  'cel.bind(id, dyn(1234567890123456789.0), id == 1234567890123456789 && id == 1234567890123456789u && id != 1 && id in [1, 1234567890123456789] && 1234567890123456789 in [id])',
  '1234567890123456789 != 1234567890123456788 && !(1234567890123456789 in [1234567890123456788])',
  '{1: "a", 2: "b"}.exists(k, k == body.n) && body.odd == body.odd && body.`a-b` == [1]',
  'timestamp("2024-01-01T00:00:00.0001Z") < timestamp("2024-01-01T00:00:00.0009Z")',
  'timestamp(1) == timestamp("1970-01-01T01:00:01+01:00") && type(now()) == google.protobuf.Timestamp',
  'string(duration("1h") + timestamp("2024-01-01T00:00:00.50Z")) == "2024-01-01T01:00:00.5Z"',
  'timestamp("2024-12-31T23:59:59.9999Z").getDayOfYear() == 365',
  'timestamp("2024-07-01T00:00:00Z").getHours("America/New_York") == 20 && timestamp(0).getMinutes("-02:30") == 30',
  'duration("0") < duration("1μs") && duration("1.5s").getMilliseconds() == 1500 && string(duration("-.5s")) == "-0.5s"',
  'body.?no.deeper.orValue(3) == 3 && body[?"n"].orValue(body.no) == 2 && body.?no.or(optional.of(1)).value() == 1',
  'cel.bind(a, [1].map(x, x), a.map(x, x + 1) + a == [2, 1])',
  '"a,b,c".split(",", 2) == ["a", "b,c"] && "Éa".upperAscii().lowerAscii() == "Éa" && size("😀") == 1',
  'b"a" < bytes("b") && b"{\\"a\\":1}".json().a == 1 && b"a".hex() == "61" && matches("é", "^\\\\pL$")',
  '".?[?`a`//" == "." + "?[" + r"?`a" + \'`/\' + """/""" // .?',
])('finds %s true', (source) => {
  const body = { n: 2, nothing: null, 'a-b': [1], odd: { constructor: 1, $typeName: 'google.protobuf.Value' } };
  expect(outcome(source, body)).toEqual({ value: true, saw: [] });
});

it.each([
  ...['', ' 1', '0x10', '1.0', '9223372036854775808'].map((text) => `int("${text}")`),
  ...['', ' ', 'abc', '0x1b4', '1e999'].map((text) => `double("${text}")`),
  'uint("+1")',
  'int(1e21)',
  'duration("")',
  'timestamp("2023-02-30T00:00:00Z")',
  'timestamp("2023-02-01")',
  '[1][dyn(false)]',
  '"a".matches("(?=a)")',
])('cannot evaluate %s', (source) => {
  expect(outcome(source).error).toBeTypeOf('string');
});

it.each([
  ['body.a +', 'syntax error at 1:8'],
  ['body.a.contians("b")', 'no such overload: contians(dyn, string)'],
  ['size(body) == "1"', 'no such overload: int == string'],
  ['body.all(x, y)', 'Unknown variable: y'],
  ['body == 9223372036854775808', 'does not fit in 64 bits'],
  [`1${' + 1'.repeat(600)}`, 'nested over 500 deep'],
])('does not compile a mistake (%#)', (source, message) => {
  expect(() => compile(source)).toThrow(message);
});

it('leaves any string literal as it is', () => {
  const text = fc.string({ unit: fc.constantFrom(...'.?[]`/\\"\'rb a') });
  fc.assert(
    fc.property(text, (each) => outcome(`body.?a.value() == ${JSON.stringify(each)}`, { a: each }).value === true),
    { seed: 1, numRuns: 500 },
  );
});

it('maps and filters a long list', () => {
  expect(outcome('body.map(n, n + 1.0).filter(n, n > 1).all(n, n >= 2)', numbers(50_000)).value).toBe(true);
});

it('keeps a small loop on the event loop however slow the host is, and gives up a large one', () => {
  const inline = (source, body) => Budget.within(() => compile(source).evaluateNow(factsOf(body)))?.[0].value;
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 1000));
  const small = inline('body.all(n, n < 2)', [0, 1]);
  clock.mockRestore();
  expect(small).toBe(true);
  expect(inline('body.all(a, body.all(b, body.all(c, true))) || true', numbers(5000))).toBeUndefined();
});

it('bounds the parts of a split, and changes the case of ASCII letters only', () => {
  expect(outcome('size(body.split(","))', ','.repeat(5_000_000)).error).toContain('over 5000000 parts');
  expect(outcome('body.lowerAscii() + body.upperAscii()', '@AZ[`az{Éé😀').value).toBe('@az[`az{Éé😀@AZ[`AZ{Éé😀');
});
