import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, it } from 'vitest';
import { Regexp } from '../../src/match/regexp.ts';
import { ROOT } from '../support/process.ts';

const ATOMS = [
  ...'abkKsé€😀ſ ',
  ...[
    '\\w',
    '\\W',
    '\\d',
    '\\s',
    '\\n',
    '\\b',
    '\\B',
    '.',
    '.*',
    '[a-c]',
    '[^a]',
    '[é€]',
    '\\pL',
    '\\x{fffd}',
    '^',
    '$',
  ],
];
const { pattern } = fc.letrec((tie) => ({
  pattern: fc.array(tie('piece'), { minLength: 1, maxLength: 4 }).map((pieces) => pieces.join('')),
  piece: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: fc.constantFrom(...ATOMS), weight: 4 },
    fc.tuple(tie('pattern'), tie('pattern')).map(([a, b]) => `(${a}|${b})`),
    fc
      .tuple(tie('pattern'), fc.constantFrom('*', '+', '?', '{2}', '*?', '{0,2}'))
      .map(([a, count]) => `(?:${a})${count}`),
  ),
}));
const pieces = [...'abcABkKsS1 \né€😀ſ\u212a'].map((text) => Buffer.from(text));
const bodies = fc
  .array(fc.constantFrom(...pieces, Buffer.from([0xff]), Buffer.from([0xc3]), Buffer.from([0x80])), { maxLength: 12 })
  .map((parts) => Buffer.concat(parts));
const quickly = (source, body) => new Regexp(source).testQuickly(body);

it('never changes what RE2 says, whatever the bytes', () =>
  fc.assert(
    fc.property(fc.constantFrom('', '(?i)', '(?s)', '(?m)'), pattern, bodies, (flags, source, body) => {
      expect(quickly(flags + source, body)).toBe(RE2JS.compile(flags + source).test(body));
    }),
    { seed: 7, numRuns: 5000 },
  ));

const filler = 'lorem ipsum\n'.repeat(10_000);

it.each([
  ['Download the (latest|last) version', `${filler}Download the last version`, true],
  ['(?i)could not connect to \\w+', `${filler}COULD NOT CONNECT TO db${filler}`, true],
  ['.*missing.*', filler, false],
  ['(?s)start.*end', `start${filler}end`, undefined],
  ['^ipsum', filler, undefined],
])('settles %s on a large body at once, or leaves it open', (source, body, expected) => {
  expect(quickly(source, Buffer.from(body))).toBe(expected);
});

it('finds a match wherever it lies around the end of a window', () => {
  const offsets = Array.from({ length: 130 }, (_, index) => 65_536 - 20 + index);
  expect(offsets.filter((at) => !quickly('née€dle|e€', Buffer.from(`${'x'.repeat(at)}née€dle${filler}`)))).toEqual([]);
});

// The prefilter reads the compiled program, which re2js does not promise to keep. Read both again before an upgrade.
it('knows the internals of the re2js that is installed', () => {
  const { dependencies } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
  expect(dependencies.re2js).toBe(JSON.parse(readFileSync(`${ROOT}node_modules/re2js/package.json`, 'utf8')).version);
  const program = (source) => {
    const { start, inst } = RE2JS.compile(source).re2().prog;
    return [start, ...inst.map(({ op, out, arg, runes }) => `${op} ${out} ${arg} [${Array.from(runes)}]`)];
  };
  expect(program('^(a|[b-d]x)(?i:k).(?s:.)')).toMatchInlineSnapshot(`
    [
      1,
      "5 0 0 []",
      "4 2 4 []",
      "3 6 2 []",
      "9 7 0 [97]",
      "8 5 0 [98,100]",
      "9 7 0 [120]",
      "1 3 4 []",
      "3 8 3 []",
      "8 9 1 [75]",
      "11 10 0 [0,9,11,1114111]",
      "10 11 0 [0,1114111]",
      "6 0 0 []",
    ]
  `);
});
