// Keeps secrets out of logs, results, pages, errors and telemetry.
import querystring from 'node:querystring';
import { LRUCache } from 'lru-cache';
import { fragmentsOf, normalize, replaceSpellings, type Spellings } from './spellings.ts';

export const SECRET = '<secret>';
// Hiding a shorter one would garble every message, and so give it away.
const MIN_SECRET_LENGTH = 4;
const MIN_ENCODED_LENGTH = 6;
const MAX_CACHED_CHARACTERS = 256 * 1024;
const MAX_QUOTE_LENGTH = 200;
const MAX_SEARCHED_LENGTH = 16_384;
const MAX_DEPTH = 64;

export const clip = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length)}…` : text;

/** A Set-Cookie header without its value, which may be a session. Several may be joined by commas. */
export const hideCookieValues = (header: string): string =>
  header.replace(/(^|, )([^=;,\s]+)=[^;,]*/g, `$1$2=${SECRET}`);

/** Whether a header or parameter of that name is likely to carry a credential. */
export const isSensitiveName = (name: string): boolean =>
  /auth|cookie|token|secret|passw|key|credential|signature|assertion|session/i.test(name) &&
  !/^sec-websocket-key$/i.test(name);

/** Hides the password of a URL, with or without a scheme. A user without a password is a token, and is hidden too. */
export function hideUrlPassword(text: string): string {
  if (!text.includes('@')) return text;
  const start = /^([a-z][a-z0-9+.-]*:)?\/\//i.exec(text)?.[0] ?? '';
  const rest = text.slice(start.length);
  // A path may hold an @ too; after host:port it is taken as one.
  if (/^[^@/?#]*:\d+[/?#]/.test(rest)) return text;
  if (/^[^:/?#@]+:?@[^@/?#]*($|[/?#])/.test(rest)) return start + SECRET + rest.slice(rest.indexOf('@'));
  return start + rest.replace(/^([^:/?#[]*):(?:[^/?#]*|[^@]*)@/, `$1:${SECRET}@`);
}

/** What `hideUrlPassword` hides, if anything. */
export function urlPasswordOf(text: string): string[] {
  const [before = '', after] = hideUrlPassword(text).split(SECRET);
  return after === undefined ? [] : [text.slice(before.length, text.length - after.length).replace(/:$/, '')];
}

/** Hides the values of a URL's parameters such as `?token=`. */
export const hideSensitiveParameters = (text: string): string =>
  text.replace(/([?&][^=?&\s]+=)[^&\s"]+/g, (pair, name) => (isSensitiveName(name) ? name + SECRET : pair));

/** The part of base64 that depends on `secret` alone, at each of the three places where that can start. */
const base64Spellings = (secret: Buffer): string[] =>
  [0, 1, 2].map((before) =>
    Buffer.concat([Buffer.alloc(before), secret])
      .toString('base64')
      .slice(Math.ceil((before * 4) / 3), Math.floor(((before + secret.length) * 4) / 3)),
  );

/** The secrets within a secret URL. Its scheme and host are left out, since other URLs share them. */
function partsOfUrl(secret: string): { parts: string[]; distinctive: string } {
  const [, login = '', rest] = /^[a-z][a-z\d+.-]*:\/\/(?:([^/?#]*)@)?[^/?#]*(.*)$/is.exec(secret) ?? [];
  if (rest === undefined) return { parts: [], distinctive: secret };
  const values = [...new URLSearchParams(rest.replace(/^[^?]*/, ''))].filter(([name]) => isSensitiveName(name));
  const parts = [rest, ...login.split(':'), ...values.map(([, value]) => value)];
  return { parts, distinctive: login + rest };
}

const longEnough = (spellings: string[]): string[] => spellings.filter(({ length }) => length >= MIN_SECRET_LENGTH);

const spellingsOf = new LRUCache<string, Spellings>({
  maxSize: MAX_CACHED_CHARACTERS,
  sizeCalculation: (_, secret) => secret.length + 100,
  memoMethod(secret) {
    const { parts, distinctive } = partsOfUrl(secret);
    // The encodings of a short secret would be found in ordinary words and numbers.
    const encoded = [secret, ...parts]
      .filter(({ length }) => length >= MIN_ENCODED_LENGTH && length <= MAX_SEARCHED_LENGTH)
      .map((each) => Buffer.from(each))
      .flatMap((bytes) => [...base64Spellings(bytes), bytes.toString('hex')]);
    // Many servers read a header's UTF-8 as Latin-1, and echo it so.
    const readings = (text: string) => [text, Buffer.from(text).toString('latin1')].map(normalize);
    return {
      whole: longEnough([...new Set([secret, ...parts, ...encoded].flatMap(readings))]),
      fragments: new Set(readings(distinctive.slice(0, MAX_SEARCHED_LENGTH)).flatMap(fragmentsOf)),
    };
  },
});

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
    if (!this.known.includes(secret)) this.known = [secret, ...this.known];
  }

  /** Whether `text` as a whole is one of the secrets, however short. */
  isSecret(text: string): boolean {
    const trimmed = text.trim();
    return trimmed !== '' && this.known.some((secret) => secret.trim() === trimmed);
  }

  /** Whether `text` is a secret, or has one or a longer part of one in it. */
  holdsSecret(text: string): boolean {
    return this.isSecret(text) || this.redact(text) !== text;
  }

  /** Hides the secrets in whatever encoding, and any longer part of one. */
  redact(text: string): string {
    if (!this.known.length) return text;
    return replaceSpellings(
      text,
      this.known.map((secret) => spellingsOf.memo(secret)),
      SECRET,
    );
  }

  /** For a message, a log field or a fact. A URL in it may have a token that is no known secret, as after a redirect. */
  redactWithParameters(text: string): string {
    return hideSensitiveParameters(this.redact(text));
  }

  /**
   * Hides a URL's password, even in a target that is encoded twice. A target is a label, and must stay different from
   * the others, so only whole secrets are hidden in it.
   */
  redactTarget(target: string): string {
    if (this.isSecret(target)) return SECRET;
    const withPassword = [target, querystring.unescape(target)].find((each) => hideUrlPassword(each) !== each);
    const text = withPassword ? hideUrlPassword(withPassword) : target;
    return this.known.length
      ? replaceSpellings(text, [{ whole: longEnough(this.known.map(normalize)) }], SECRET)
      : text;
  }

  /** A copy of JSON data with every key and text redacted. */
  redactData(value: unknown, depth = 0): unknown {
    if (typeof value === 'string') return this.redact(value);
    if (typeof value === 'bigint') return String(value);
    if (value instanceof Date) return value.toJSON();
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
