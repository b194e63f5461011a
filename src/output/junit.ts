import type { Health } from '../core/result.ts';
import { escapeControls } from './logger.ts';

/** XML 1.0 cannot hold most control characters, not even escaped, and CI pages would obey the others. */
const escapeXml = (text: string): string =>
  text
    .replace(/[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g, '\ufffd')
    .replace(/[^\t\n\r]+/g, escapeControls)
    .replace(/[&<>"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);

const attributes = (values: Record<string, string | number>): string =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${escapeXml(String(value))}"`)
    .join('');

/** The leaves, each named by its path. */
function casesOf(health: Health, prefix = ''): Health[] {
  return (
    health.components?.flatMap((child) =>
      child.components ? casesOf(child, `${prefix}${child.name}/`) : [{ ...child, name: prefix + child.name }],
    ) ?? [health]
  );
}

const counts = (cases: readonly Health[], seconds: number) => ({
  tests: cases.length,
  failures: cases.filter(({ failure }) => failure).length,
  skipped: cases.filter(({ skipped }) => skipped).length,
  time: seconds.toFixed(3),
});

function testCase({ name, duration_seconds, failure, skipped }: Health, classname: string): string {
  const start = `    <testcase${attributes({ classname, name, time: duration_seconds.toFixed(3) })}`;
  if (failure)
    return `${start}><failure${attributes({ type: failure.reason, message: failure.message })}>${escapeXml(`In phase ${failure.phase}: ${failure.message}`)}</failure></testcase>`;
  return skipped ? `${start}><skipped${attributes({ message: skipped })}/></testcase>` : `${start}/>`;
}

/** For suites that were run until they passed. `shortfall` says that the last run passed, but too few before it. */
interface Repeats {
  readonly runs: number;
  readonly shortfall?: string;
}

/** A test suite for each suite, and a test case for each probe. */
export function junit(healths: readonly Health[], repeats?: Repeats): string {
  const message = repeats?.shortfall;
  // Otherwise a pipeline would show a failed gate with nothing but passed tests.
  const suites: readonly Health[] = message
    ? [
        ...healths,
        {
          name: '--passes',
          success: false,
          duration_seconds: 0,
          failure: { reason: 'check_failed', phase: 'validate', message },
        },
      ]
    : healths;
  const longest = Math.max(0, ...suites.map(({ duration_seconds }) => duration_seconds));
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes({
      name: 'sonde',
      ...counts(
        suites.flatMap((suite) => casesOf(suite)),
        longest,
      ),
    })}>`,
    ...suites.flatMap((suite) => [
      `  <testsuite${attributes({ name: suite.name, ...counts(casesOf(suite), suite.duration_seconds) })}>`,
      ...(repeats
        ? [`    <properties><property${attributes({ name: 'runs', value: repeats.runs })}/></properties>`]
        : []),
      ...casesOf(suite).map((each) => testCase(each, suite.name)),
      '  </testsuite>',
    ]),
    '</testsuites>\n',
  ].join('\n');
}
