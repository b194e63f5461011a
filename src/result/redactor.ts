// Keeps secrets out of logs, results, pages, errors and telemetry.
import querystring from 'node:querystring';

export const SECRET = '<secret>';
// Hiding a shorter one would garble every message, and so give it away.
const MIN_SECRET_LENGTH = 4;
const MAX_QUOTE_LENGTH = 200;
const MAX_SEARCHED_LENGTH = 16_384;
const MAX_DEPTH = 64;
/** So many characters in a row that are also in a secret count as a part of it. */
const FRAGMENT_LENGTH = 6;
const WORD = /[\p{L}\p{N}]+/gu;

export const clip = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length)}…` : text;

/** A Set-Cookie header without its value, which may be a session. Several may be joined by commas. */
export const hideCookieValues = (header: string): string =>
  header.replace(/(^|, )([^=;,\s]+)=[^;,]*/g, `$1$2=${SECRET}`);

/** Whether a header or parameter of that name is likely to carry a credential. */
export const isSensitiveName = (name: string): boolean =>
  /auth|cookie|token|secret|passw|key|credential|signature|assertion|session/i.test(name);

/** Hides the password of a URL, with or without a scheme. */
export function hideUrlPassword(text: string): string {
  if (!text.includes('@')) return text;
  const start = /^([a-z][a-z0-9+.-]*:)?\/\//i.exec(text)?.[0] ?? '';
  const rest = text.slice(start.length);
  // A path may hold an @ too; after host:port it is taken as one.
  if (/^[^@/?#]*:\d+[/?#]/.test(rest)) return text;
  return start + rest.replace(/^([^:/?#[]*):(?:[^/?#]*|[^@]*)@/, `$1:${SECRET}@`);
}

/** Hides the values of a URL's parameters such as `?token=`. */
export const hideSensitiveParameters = (text: string): string =>
  text.replace(/([?&][^=?&\s]+=)[^&\s"]+/g, (pair, name) => (isSensitiveName(name) ? name + SECRET : pair));

/** Quotes the start of `text` without any word or longer part of `spellings`, in whatever case. */
export function quoteWithoutFragments(text: string, spellings: readonly string[]): string {
  const secret = spellings.join('\0').toLowerCase();
  const isHidden = new Uint8Array(text.length);
  for (let at = 0; at + FRAGMENT_LENGTH <= text.length; at++) {
    if (secret.includes(text.slice(at, at + FRAGMENT_LENGTH).toLowerCase())) isHidden.fill(1, at, at + FRAGMENT_LENGTH);
  }
  const secretWords = new Set(secret.match(WORD));
  for (const { 0: word, index } of text.matchAll(WORD)) {
    if (secretWords.has(word.toLowerCase())) isHidden.fill(1, index, index + word.length);
  }
  const hidden = text.replace(/./gs, (character, at) => (!isHidden[at] ? character : isHidden[at - 1] ? '' : SECRET));
  return JSON.stringify(clip(hidden, MAX_QUOTE_LENGTH));
}

/** How JSON writes a secret with a quote or a backslash, and how a sentence that quotes such JSON does. */
function escapedSpellings(secret: string): string[] {
  const escaped = JSON.stringify(secret).slice(1, -1);
  return escaped === secret ? [] : [JSON.stringify(escaped).slice(1, -1), escaped];
}

/** Knows a module's secrets, and hides them in any text. Targets echo what they are sent. */
export class Redactor {
  constructor(private known: readonly string[] = []) {}

  get secrets(): readonly string[] {
    return this.known;
  }

  /** A redactor that starts with these secrets too. What is added to it later stays its own. */
  copy(more: readonly string[] = []): Redactor {
    return new Redactor([...more, ...this.known]);
  }

  /** For a secret that a probe comes to know as it runs, such as a token or the content of a file. */
  add(secret: string): void {
    this.known = [secret, ...this.known];
  }

  redact(text: string): string {
    let redacted = text;
    for (const secret of this.known) {
      if (secret.length < MIN_SECRET_LENGTH) continue;
      if (redacted.includes('\\'))
        for (const spelling of escapedSpellings(secret)) redacted = redacted.replaceAll(spelling, SECRET);
      redacted = redacted.replaceAll(secret, SECRET);
    }
    return redacted;
  }

  /** Also hides a URL's password, even in a target that is encoded twice. */
  redactTarget(target: string): string {
    if (target && this.known.includes(target)) return SECRET;
    const withPassword = [target, querystring.unescape(target)].find((each) => hideUrlPassword(each) !== each);
    return this.redact(withPassword ? hideUrlPassword(withPassword) : target);
  }

  /** A copy of JSON data with every key and text redacted. */
  redactData(value: unknown, depth = 0): unknown {
    if (typeof value === 'string') return this.redact(value);
    if (typeof value !== 'object' || !value) return value;
    if (depth > MAX_DEPTH) return '…';
    if (Array.isArray(value)) return value.map((item) => this.redactData(item, depth + 1));
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [this.redact(key), this.redactData(item, depth + 1)]),
    );
  }

  /** The start of what a target sent, for a log field. */
  excerpt(seen: string | Buffer): string {
    const start =
      typeof seen === 'string' ? seen.slice(0, MAX_SEARCHED_LENGTH) : seen.toString('utf8', 0, MAX_SEARCHED_LENGTH);
    // Secrets are hidden before the cut, which could otherwise leave half of one.
    return clip(this.redact(start), MAX_QUOTE_LENGTH);
  }

  /** The same in quotes, for a sentence. */
  quote(seen: string | Buffer): string {
    return JSON.stringify(this.excerpt(seen));
  }
}
