import { type HttpUrl, parseUrl, resolveLocation, utf8Bytes } from '../../../net/http/url.ts';
import { ProbeFailure } from '../../../result/failure.ts';
import { type Captured, fill, hasPlaceholder } from './template.ts';

const SCHEME_AND_HOST = /^([^/?#]*:)?(\/\/[^/?#]*)?/;

/** Throws unless `template` can be the `url` of a step. */
export function checkUrl(template: string): void {
  if (hasPlaceholder(SCHEME_AND_HOST.exec(template)?.[0] ?? ''))
    throw new Error('a captured value cannot be part of the scheme, host or port');
  resolveLocation(parseUrl('http://target'), utf8Bytes(template));
}

const percentEncoded = (template: string, captured: Captured): string =>
  fill(template, captured, (value) => encodeURIComponent(value));

/** Servers take `..` for a step up even if it is escaped, and `/orders/` is another page than `/orders/7`. */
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
  return resolveLocation(target, utf8Bytes(segments.join('/') + percentEncoded(query, captured))).url;
}
