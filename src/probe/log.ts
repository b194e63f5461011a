export const LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export type Level = (typeof LEVELS)[number];
export type Fields = Record<string, string | number | boolean | undefined>;

export interface LogLine {
  time: number;
  level: Level;
  message: string;
  fields?: Fields;
}

export const SECRET = '<secret>';
const MAX_LINES = 200;
const MAX_FIELD_LENGTH = 2000;
const MAX_QUOTE_LENGTH = 200;
// Hiding a shorter one would garble every message, and so give it away.
const MIN_SECRET_LENGTH = 4;

/** Hides the password of a URL, with or without a scheme. */
export function hideUrlPassword(text: string): string {
  if (!text.includes('@')) return text;
  const start = /^([a-z][a-z0-9+.-]*:)?\/\//i.exec(text)?.[0] ?? '';
  const rest = text.slice(start.length);
  // A path may hold an @ too; after host:port it is taken as one.
  if (/^[^@/?#]*:\d+[/?#]/.test(rest)) return text;
  return start + rest.replace(/^([^:/?#[]*):(?:[^/?#]*|[^@]*)@/, `$1:${SECRET}@`);
}

/** How JSON writes a secret with a quote or a backslash, and how a sentence that quotes such JSON does. */
function escapedSpellings(secret: string): string[] {
  const escaped = JSON.stringify(secret).slice(1, -1);
  return escaped === secret ? [] : [JSON.stringify(escaped).slice(1, -1), escaped];
}

/** The bounded log of one probe. Targets echo what they are sent, so it knows the secrets in use and hides them. */
export class ProbeLog {
  readonly lines: LogLine[] = [];
  private secrets: readonly string[];

  constructor(secrets: readonly string[] = []) {
    this.secrets = secrets;
  }

  conceal(secret: string): void {
    this.secrets = [secret, ...this.secrets];
  }

  scrub(text: string): string {
    let scrubbed = text;
    for (const secret of this.secrets) {
      if (secret.length < MIN_SECRET_LENGTH) continue;
      if (scrubbed.includes('\\'))
        for (const spelling of escapedSpellings(secret)) scrubbed = scrubbed.replaceAll(spelling, SECRET);
      scrubbed = scrubbed.replaceAll(secret, SECRET);
    }
    return scrubbed;
  }

  /** The start of what a target sent, fit for a log field. */
  excerpt(seen: string | Buffer): string {
    // Secrets are hidden before the cut, which could otherwise leave half of one.
    const text = this.scrub(typeof seen === 'string' ? seen.slice(0, 16_384) : seen.toString('utf8', 0, 16_384));
    return clip(text, MAX_QUOTE_LENGTH);
  }

  /** The same, fit for a sentence. */
  quote(seen: string | Buffer): string {
    return JSON.stringify(this.excerpt(seen));
  }

  debug(message: string, fields?: Fields): void {
    this.add('debug', message, fields);
  }

  add(level: Level, message: string, fields?: Fields): void {
    for (const key in fields) {
      const value = fields[key];
      if (typeof value === 'string' && (this.secrets.length || value.length > MAX_FIELD_LENGTH))
        fields[key] = clip(this.scrub(value), MAX_FIELD_LENGTH);
    }
    // The start and the end tell the story of a long log.
    if (this.lines.length >= MAX_LINES) {
      const middle = MAX_LINES / 2;
      const { time } = this.lines[middle] as LogLine;
      this.lines.splice(middle, 2, { time, level: 'debug', message: 'Lines are left out here' });
    }
    this.lines.push({ time: Date.now(), level, message, fields });
  }
}

export const clip = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length)}…` : text;

/** A Set-Cookie header without its value, which may be a session. Several may be joined by commas. */
export const hideCookieValues = (header: string): string =>
  header.replace(/(^|, )([^=;,\s]+)=[^;,]*/g, `$1$2=${SECRET}`);

/** Whether a header or parameter of that name is likely to carry a credential. */
export const isSensitiveName = (name: string): boolean =>
  /auth|cookie|token|secret|passw|key|credential|signature|assertion|session/i.test(name);
