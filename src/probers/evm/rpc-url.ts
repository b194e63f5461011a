import { unescape as percentDecoded } from 'node:querystring';
import { fromUtf8Bytes, type HttpUrl, parseUrl } from '../../net/http/url.ts';
import { asProbeFailure } from '../../result/failure.ts';
import { quoteWithoutFragments } from '../../result/redactor.ts';

const MAX_URL_LENGTH = 4096;
const MAX_ECHO_LENGTH = MAX_URL_LENGTH + 200;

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

/**
 * Quotes the start of a node's message without the URL's secrets. Providers may echo an API key truncated, encoded or
 * in another letter case, which a search for whole secrets would miss.
 */
export function quoteRedacted(url: HttpUrl, message: string): string {
  return quoteWithoutFragments(message.slice(0, MAX_ECHO_LENGTH).trim(), secretEncodings(url));
}
