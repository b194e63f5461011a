import { type Fields, LEVELS, type Level, type LogLine } from '../core/log.ts';

export const LOG_FORMATS = ['logfmt', 'json'] as const;
export type LogFormat = (typeof LOG_FORMATS)[number];

/** JSON escapes the ASCII control characters; these others can steer a terminal, break a line or reorder its text too. */
export const escapeControls = (text: string): string =>
  text.replace(
    /[\0-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

function logfmtValue(value: string | number | boolean): string {
  const text = String(value);
  return /^[!#-<>-[\]-~]+$/.test(text) ? text : escapeControls(JSON.stringify(text));
}

/** One line, with the keys that Prometheus' own programs use. */
export function formatLine({ time, level, message, fields }: LogLine, format: LogFormat, context?: Fields): string {
  const all = { time: new Date(time).toISOString(), level: level.toUpperCase(), msg: message, ...context, ...fields };
  if (format === 'json') return `${escapeControls(JSON.stringify(all))}\n`;
  const pairs = Object.entries(all).flatMap(([key, value]) =>
    value === undefined ? [] : [`${key}=${logfmtValue(value)}`],
  );
  return `${pairs.join(' ')}\n`;
}

const MAX_UNWRITTEN_CHARACTERS = 4 * 1024 * 1024;
let droppedLines = 0;

/** While the reader is too far behind, lines are dropped, so that they do not fill the memory. */
function writeToStderr(text: string, format: LogFormat): void {
  const { stderr } = process;
  if (stderr.writableLength <= MAX_UNWRITTEN_CHARACTERS) return void stderr.write(text);
  if (!droppedLines)
    stderr.once('drain', () => {
      const message = 'Log lines were dropped, because standard error was not read';
      stderr.write(formatLine({ time: Date.now(), level: 'warn', message, fields: { lines: droppedLines } }, format));
      droppedLines = 0;
    });
  droppedLines += text.split('\n').length - 1;
}

export class Logger {
  /** Told of each line that `log` writes. */
  onLine?: (line: LogLine) => void;
  private readonly threshold: number;

  constructor(
    readonly level: Level,
    readonly format: LogFormat,
    private readonly sink: (text: string) => void = (text) => writeToStderr(text, format),
  ) {
    this.threshold = LEVELS.indexOf(level);
  }

  log(level: Level, message: string, fields?: Fields): void {
    const line = { time: Date.now(), level, message, fields };
    this.write([line]);
    if (LEVELS.indexOf(level) >= this.threshold) this.onLine?.(line);
  }

  write(lines: readonly LogLine[], context?: Fields): void {
    let text = '';
    for (const line of lines) if (LEVELS.indexOf(line.level) >= this.threshold) text += this.text(line, context);
    if (text) this.sink(text);
  }

  protected text(line: LogLine, context?: Fields): string {
    return formatLine(line, this.format, context);
  }
}

/** For someone at a terminal: a line has its level and what went wrong, without a time or quotes. */
export class PlainLogger extends Logger {
  constructor(level: Level) {
    super(level, 'logfmt');
  }

  protected override text({ level, message, fields }: LogLine): string {
    const start = { debug: '', info: '', warn: 'warning: ', error: 'error: ' }[level];
    const details = Object.entries(fields ?? {}).map(([name, value]) => `${name}: ${value}`);
    const whole = details.length ? `${message} (${details.join(', ')})` : message;
    return `${start}${escapeControls(String(fields?.err ?? fields?.warning ?? whole))}\n`;
  }
}
