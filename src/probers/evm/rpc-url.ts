import { unescape as percentDecoded } from 'node:querystring';
import { asProbeFailure } from '../../core/failure.ts';
import { clip, SECRET } from '../../core/redactor.ts';
import { fromUtf8Bytes, type HttpUrl, parseUrl } from '../../http/url.ts';

const MAX_URL_LENGTH = 4096;
const MAX_QUOTE_LENGTH = 200;
const MAX_ECHO_LENGTH = MAX_URL_LENGTH + MAX_QUOTE_LENGTH;
/** A run of this many characters of the URL is redacted. Stricter than the Redactor, as nodes echo truncated keys. */
const FRAGMENT_LENGTH = 6;
const WORD = /[\p{L}\p{N}]+/gu;

/** Its error messages never include the URL, which is a secret. */
export function parseRpcUrl(text: string): HttpUrl {
  if (!text) throw new Error('this key is required');
  if (text.length > MAX_URL_LENGTH) throw new Error(`it is over ${MAX_URL_LENGTH} characters long`);
  // If a password has an unescaped /, ? or #, its start would be parsed as the host, which is not redacted.
  if (/\/\/[^/?#]*[/?#].*@/.test(text))
    throw new Error('it has an @ after the host: percent-encode that, or the /, ? or # in the password');
  try {
    return parseUrl(text.trim());
  } catch (error) {
    asProbeFailure(error);
    throw new Error('it is not a valid http:// or https:// URL');
  }
}

function secretEncodings({ path, credentials = '' }: HttpUrl): string[] {
  const sent = fromUtf8Bytes(path);
  const plain = [sent, percentDecoded(sent), credentials];
  const encoded = plain.map((text) => encodeURIComponent(text.toWellFormed()));
  return [...plain, ...encoded, Buffer.from(credentials).toString('base64')];
}

/** Quotes the start of `text` without any word or longer part of `spellings`, in whatever case. */
function quoteWithoutFragments(text: string, spellings: readonly string[]): string {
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

/**
 * Quotes the start of a node's message without the URL's secrets. Providers may echo an API key truncated, encoded or
 * in another letter case, which a search for whole secrets would miss.
 */
export function quoteRedacted(url: HttpUrl, message: string): string {
  return quoteWithoutFragments(message.slice(0, MAX_ECHO_LENGTH).trim(), secretEncodings(url));
}
