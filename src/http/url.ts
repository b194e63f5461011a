import { bracketed, type Endpoint, invalidTarget, parseEndpoint, splitHostPort } from '../net/address.ts';

/** A URL whose path stays as it was typed. The WHATWG parser would tidy it, and so probe something else. */
export interface HttpUrl extends Endpoint {
  readonly scheme: string;
  readonly secure: boolean;
  /** For the Host header: with the port only if it was written. */
  readonly authority: string;
  /** With the query, ready for the request line, one character a byte. */
  readonly path: string;
  /** `user:password`, decoded. */
  readonly credentials?: string;
}

const HTTP_PORTS = { http: 80, https: 443 };

const URL_PARTS = /^(?:([a-z][a-z0-9+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(\?[^#]*)?/i;

export const escapeByte = (byte: string): string =>
  `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
const escapedPath = (path: string): string => path.replace(/[^\w!$&'()*+,;=:@[\]%/.~-]/g, escapeByte);
export const utf8Bytes = (text: string): string =>
  /[^\0-\x7f]/.test(text) ? Buffer.from(text).toString('latin1') : text;
export const fromUtf8Bytes = (bytes: string): string =>
  /[^\0-\x7f]/.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;

export const percentDecoded = (bytes: string): string =>
  fromUtf8Bytes(bytes.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))));

function parseBytes(bytes: string, ports: Record<string, number>): HttpUrl {
  const text = fromUtf8Bytes(bytes);
  if (/[\0-\x1f\x7f]/.test(bytes)) throw invalidTarget(text, 'has a control character');
  const [, written = '', authority = '', path = '', query = ''] = URL_PARTS.exec(bytes) as RegExpExecArray;
  const scheme = written.toLowerCase();
  if (!Object.hasOwn(ports, scheme)) {
    throw invalidTarget(
      text,
      `must start with ${Object.keys(ports)
        .map((name) => `${name}://`)
        .join(' or ')}`,
    );
  }
  if (/%(?![0-9a-f]{2})/i.test(path))
    throw invalidTarget(text, 'has a % in its path that starts no escape: write it as %25');
  const at = authority.lastIndexOf('@');
  const hostAndPort = fromUtf8Bytes(authority.slice(at + 1)).replace(/^(\[[^%]*)%25/, '$1%');
  const [, writtenPort] = splitHostPort(hostAndPort);
  const { host, port } = parseEndpoint(hostAndPort, ports[scheme], text);
  if (/\D/.test(writtenPort)) throw invalidTarget(text, 'has a port that is no number');
  const userinfo = authority.slice(0, Math.max(at, 0));
  return {
    scheme,
    secure: scheme === 'https' || scheme === 'wss',
    host,
    port,
    authority: bracketed(host.replace(/%.*/, '')) + (writtenPort ? `:${writtenPort}` : ''),
    path: (escapedPath(path) || '/') + query.replaceAll(' ', '%20'),
    credentials: userinfo ? percentDecoded(userinfo.includes(':') ? userinfo : `${userinfo}:`) : undefined,
  };
}

/** `ports` lists the schemes allowed, with their default ports. Throws `invalid_target`. */
export const parseUrl = (text: string, ports: Record<string, number> = HTTP_PORTS): HttpUrl =>
  parseBytes(utf8Bytes(text), ports);

/** A target without a scheme is plain HTTP. */
export const parseHttpTarget = (text: string): HttpUrl =>
  parseUrl(/^[a-z][a-z0-9+.-]*:\/\//i.test(text) ? text : `http://${text}`);

/** Without credentials. */
export const urlText = ({ scheme, authority, path }: Pick<HttpUrl, 'scheme' | 'authority' | 'path'>): string =>
  `${scheme}://${authority}${fromUtf8Bytes(path)}`;

function withoutDotSegments(path: string): string {
  const segments = path.split('/').slice(1);
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  if (/^\.\.?$/.test(segments.at(-1) ?? '')) kept.push('');
  return `/${kept.join('/')}`;
}

/** Resolves a Location header, given one character a byte, by RFC 3986. */
export function resolveLocation(base: HttpUrl, location: string): { url: HttpUrl; isRelative: boolean } {
  const [, scheme, authority, path = '', query] = URL_PARTS.exec(location) as RegExpExecArray;
  if (scheme && authority === undefined) throw invalidTarget(fromUtf8Bytes(location), 'is no HTTP URL');
  if (scheme || authority) {
    const absolute = `${scheme ?? base.scheme}://${authority}${withoutDotSegments(path)}${query ?? ''}`;
    return { url: parseBytes(absolute, HTTP_PORTS), isRelative: false };
  }
  const basePath = base.path.replace(/\?.*/s, '');
  const merged = path.startsWith('/') ? path : path ? basePath.replace(/[^/]*$/, '') + path : basePath;
  const keptQuery = query ?? (path ? '' : base.path.slice(basePath.length));
  const resolved = parseBytes(
    `${base.scheme}://${base.authority}${withoutDotSegments(merged)}${keptQuery}`,
    HTTP_PORTS,
  );
  return { url: { ...base, path: resolved.path }, isRelative: true };
}

/** Whether two URLs differ at most in spelling: the case of the host, or a default port. */
export const isSameUrl = (a: string, b: string): boolean =>
  a === b || (URL.canParse(a) && URL.canParse(b) && new URL(a).href === new URL(b).href);
