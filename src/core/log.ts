import { clip, Redactor } from './redactor.ts';

export const LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export type Level = (typeof LEVELS)[number];
export const levelNamed = (text: string): Level | undefined => LEVELS.find((name) => name === text.toLowerCase());

export type Fields = Record<string, string | number | boolean | undefined>;

export interface LogLine {
  time: number;
  level: Level;
  message: string;
  fields?: Fields;
}

const MAX_LINES = 200;
const MAX_FIELD_LENGTH = 2000;

/** The log of one probe, bounded and free of secrets. */
export class ProbeLog {
  readonly lines: LogLine[] = [];

  constructor(readonly redactor = new Redactor()) {}

  /** For a secret that was in a response, and so may be in the log already. */
  hide(secret: string): void {
    this.redactor.add(secret);
    for (const { fields } of this.lines) this.redact(fields);
  }

  debug(message: string, fields?: Fields): void {
    this.add('debug', message, fields);
  }

  add(level: Level, message: string, fields?: Fields): void {
    this.redact(fields);
    // The start and the end tell the story of a long log.
    if (this.lines.length >= MAX_LINES) {
      const middle = MAX_LINES / 2;
      const { time } = this.lines[middle] as LogLine;
      this.lines.splice(middle, 2, { time, level: 'debug', message: 'Lines are left out here' });
    }
    this.lines.push({ time: Date.now(), level, message, fields });
  }

  private redact(fields: Fields | undefined): void {
    for (const key in fields) {
      const value = fields[key];
      if (typeof value === 'string') fields[key] = clip(this.redactor.redactWithParameters(value), MAX_FIELD_LENGTH);
    }
  }
}
