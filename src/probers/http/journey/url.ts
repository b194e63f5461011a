import { asProbeFailure, ProbeFailure } from '../../../core/failure.ts';
import { escapeByte, type HttpUrl, parseUrl, resolveLocation, utf8Bytes } from '../../../http/url.ts';
import { type Captured, fill, hasPlaceholder, unusableValue } from './template.ts';

const SCHEME_AND_HOST = /^([^/?#]*:)?(\/\/[^/?#]*)?/;

/** Throws unless `template` can be the `url` of a step. */
export function checkUrl(template: string): void {
  if (hasPlaceholder(SCHEME_AND_HOST.exec(template)?.[0] ?? ''))
    throw new Error('a captured value cannot be part of the scheme, host or port');
  resolveLocation(parseUrl('http://target'), utf8Bytes(template));
}

/** Like a browser, and unlike Go, it also escapes a query that is not ASCII. */
function resolved(base: HttpUrl, link: string): HttpUrl {
  const { url } = resolveLocation(base, utf8Bytes(link));
  return { ...url, path: url.path.replace(/[\x80-\xff]/g, escapeByte) };
}

const percentEncoded = (template: string, captured: Captured): string =>
  fill(template, captured, (value) => encodeURIComponent(value));

/** Servers treat `..` as the parent path even when escaped, and `/orders/` is a different page from `/orders/7`. */
function fillSegment(template: string, captured: Captured): string {
  const segment = percentEncoded(template, captured);
  if (segment === template || !/^\.{0,2}$/.test(segment)) return segment;
  throw new ProbeFailure(
    'check_failed',
    'a captured value in the path is empty, "." or "..", so the URL would be that of another page',
    'validate',
  );
}

/** A step's URL, resolved against the target as a link would be. */
export function urlFor(template: string, target: HttpUrl, captured: Captured): HttpUrl {
  if (!template) return target;
  const [, path = '', query = ''] = /^([^?#]*)(.*)$/s.exec(template) as RegExpExecArray;
  const segments = path.split('/').map((segment) => fillSegment(segment, captured));
  return resolved(target, segments.join('/') + percentEncoded(query, captured));
}

export const isLink = (value: unknown): value is string =>
  typeof value === 'string' && /^(\/|https?:\/\/)/i.test(value);

/** Resolves a captured link against the page that it came from. */
export function linkedUrl(name: string, link: string, page: HttpUrl): HttpUrl {
  try {
    return resolved(page, link);
  } catch (error) {
    throw unusableValue(name, `is a link that cannot be followed: ${asProbeFailure(error).message}`);
  }
}
