import { type Comparison, outcomeOf, whoHasWhich } from '../checks/agreement.ts';
import { type Compared, type Extracted, type Health, type ProbeResult, serverName } from '../core/result.ts';
import { yamlText } from './debug.ts';
import { escapeControls } from './logger.ts';
import {
  certificateNotes,
  certificatesOf,
  daysLeft,
  milliseconds,
  traceText,
  WARN_DAYS,
  waterfall,
} from './summary.ts';

const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
const BAR_WIDTH = 40;
const MARKS = { agree: ['green', 'AGREE'], differ: ['red', 'DIFFER'], alone: ['yellow', 'NOT COMPARED'] } as const;

/** Colours a text, if that is wanted. It also disarms control characters, so all that a target sent goes through it. */
export type Paint = (colour: keyof typeof COLOURS | 'plain', text: string) => string;

export const painter =
  (useColour: boolean): Paint =>
  (colour, text) =>
    useColour && colour !== 'plain' ? `\x1b[${COLOURS[colour]}m${escapeControls(text)}\x1b[0m` : escapeControls(text);

const section = (paint: Paint, title: string, lines: string[]): string[] =>
  lines.length ? ['', paint('bold', title), ...lines.map((line) => `  ${line}`)] : [];

function waterfallSection(result: ProbeResult, paint: Paint): string[] {
  const { title, bars } = waterfall(result);
  const column = (at: number) => Math.min(BAR_WIDTH, Math.round((at / (bars.at(-1)?.endMs || 1)) * BAR_WIDTH));
  const labelWidth = Math.max(10, ...bars.map(({ label }) => label.length));
  const lines = bars.flatMap(({ label, startMs, endMs, hasFailed, note }) => {
    const from = Math.min(column(startMs), BAR_WIDTH - 1);
    const bar = ' '.repeat(from) + '█'.repeat(Math.max(1, column(endMs) - from));
    const time = milliseconds(endMs - startMs).padStart(9);
    const row = `${paint('plain', label.padEnd(labelWidth))} ${paint(hasFailed ? 'red' : 'cyan', bar.padEnd(BAR_WIDTH))} ${time}`;
    return note ? [row, paint(hasFailed ? 'red' : 'dim', `  ${note}`)] : [row];
  });
  return section(paint, title, lines);
}

function certificates(result: ProbeResult, paint: Paint): string[] {
  return [
    ...certificatesOf(result).flatMap((certificate) => {
      const { subject, issuer, until, days, source } = certificate;
      const colour = days < 0 ? 'red' : days < WARN_DAYS ? 'yellow' : 'green';
      return [
        `${paint('plain', subject || '(no subject)')}  ${paint(colour, daysLeft(days))}`,
        paint('dim', `  until ${until}, from ${issuer}${source ? `, in ${source}` : ''}`),
      ];
    }),
    ...certificateNotes(result),
  ];
}

function checks({ checks = [] }: ProbeResult, paint: Paint): string[] {
  return checks.map(({ name, source, severity, problem }) => {
    const mark = !problem
      ? paint('green', 'pass')
      : severity === 'warn'
        ? paint('yellow', 'warn')
        : paint('red', 'fail');
    return `${mark}  ${paint('plain', problem ?? `${name}: ${source}`)}`;
  });
}

/** Names in one column, and their lines in another. */
function columns(rows: [name: string, lines: string[]][], paint: Paint): string[] {
  const width = Math.max(...rows.map(([name]) => name.length));
  return rows.flatMap(([name, lines]) =>
    lines.map((line, index) => `${paint('dim', (index ? '' : name).padEnd(width))}  ${paint('plain', line)}`),
  );
}

const redirects = ({ redirects = [] }: ProbeResult, paint: Paint): string[] =>
  redirects.map(({ status, from, to }) => `${paint('yellow', String(status))}  ${paint('plain', `${from} → ${to}`)}`);

const values = (entries: readonly (Extracted | Compared)[] | undefined, paint: Paint): string[] =>
  columns(
    (entries ?? []).map(({ name, value, problem }) => [name, [String(value ?? `nothing: ${problem}`)]]),
    paint,
  );

const allFacts = ({ facts }: ProbeResult, paint: Paint): string[] =>
  yamlText(facts)
    .trimEnd()
    .split('\n')
    .map((line) => paint('plain', line));

export function probeText(result: ProbeResult, paint: Paint, withFacts: boolean): string {
  const { target, module, failure, durationSeconds } = result;
  const server = serverName(result);
  const trace = traceText(result);
  const about = paint('dim', `${module}, ${milliseconds(durationSeconds * 1000)}`);
  return [
    `${failure ? paint('red', 'DOWN') : paint('green', 'UP')}  ${paint('bold', server ? `${target} at ${server}` : target)}  ${about}`,
    ...(failure
      ? [`${paint('red', failure.reason)} in phase ${failure.phase}: ${paint('plain', failure.message)}`]
      : []),
    ...(trace ? [paint('dim', trace)] : []),
    ...section(paint, 'Redirects', redirects(result, paint)),
    ...section(paint, 'Facts', withFacts ? [] : columns(result.summary.mainFacts ?? [], paint)),
    ...waterfallSection(result, paint),
    ...section(paint, 'Certificates', certificates(result, paint)),
    ...section(paint, 'Checks', checks(result, paint)),
    ...section(paint, 'Extracted', values(result.extracted, paint)),
    ...section(paint, 'Compared', values(result.compared, paint)),
    ...section(paint, 'Facts', withFacts ? allFacts(result, paint) : []),
    '',
  ].join('\n');
}

export function comparisonText(comparison: Comparison, paint: Paint): string {
  const { name, target, failure } = comparison;
  const [colour, word] = MARKS[outcomeOf(comparison)];
  const mark = paint(colour, word);
  if (failure) return `${mark}  ${paint('red', failure.reason)}: ${paint('plain', failure.message)}\n`;
  return `${mark}  ${paint('plain', `${name}${target ? ` of ${target}` : ''}: ${whoHasWhich(comparison)}`)}\n`;
}

export function healthText(
  { name, success, skipped, failure, duration_seconds, components }: Health,
  paint: Paint,
  indent = '',
): string {
  const mark = success ? paint('green', 'UP  ') : skipped ? paint('yellow', 'SKIP') : paint('red', 'DOWN');
  const why = failure && !components ? `  ${paint('red', failure.reason)}: ${paint('plain', failure.message)}` : '';
  const line = `${mark}  ${indent}${paint(components ? 'bold' : 'plain', name)}  ${paint('dim', skipped ?? milliseconds(duration_seconds * 1000))}${why}\n`;
  return line + (components ?? []).map((component) => healthText(component, paint, `${indent}  `)).join('');
}
