// Where each request of a chain of redirects goes, and what it may carry there.
import { isIP } from 'node:net';
import { ProbeFailure } from '../core/failure.ts';
import { bareName, bracketed, parseHost, splitHostPort } from '../net/address.ts';
import { serverNameOf } from '../net/tls/session.ts';
import type { Header, Response } from './message.ts';
import { type HttpUrl, resolveLocation, urlText } from './url.ts';

export const MAX_REDIRECTS = 10;

/** A host that a request is meant for, with what is sent to it. */
export interface Origin {
  readonly url: HttpUrl;
  /** Its address, if that is already chosen. */
  readonly ip?: string;
  /** The Host header, if it is not to be the URL's. */
  readonly host?: string;
  /** Whether a URL with that Host, on the same port, is for this origin too. Otherwise its name is resolved. */
  readonly isKnownByHost?: boolean;
  /** Headers with credentials are sent only to this host and its subdomains. */
  readonly headers?: readonly Header[];
}

/** One request of a chain of redirects. */
export interface Hop {
  readonly url: HttpUrl;
  readonly method: string;
  readonly body?: Buffer;
  /** The Host header. */
  readonly authority: string;
  /** The name for SNI and verification. */
  readonly serverName: string;
  readonly ip?: string;
  /** The origins whose credentials this request may carry. */
  readonly trustedBy: readonly Origin[];
  readonly referer?: string;
}

/** The URL as the server sees it, which is what cookies and the Referer go by. */
export const publicUrl = ({ url, authority }: Hop): string =>
  urlText({ scheme: url.scheme, authority, path: url.path });

const isAliasOf = ({ host, port }: HttpUrl, origin: Origin): boolean =>
  Boolean(
    origin.isKnownByHost &&
      origin.host &&
      port === origin.url.port &&
      bareName(host) === bareName(serverNameOf(origin.host)),
  );

export const isHostOf = (url: HttpUrl, origin: Origin): boolean =>
  bareName(url.host) === bareName(origin.url.host) || url.host === origin.ip || isAliasOf(url, origin);

/** A URL that names an origin by its Host goes to that origin's own host. */
function withoutAlias(url: HttpUrl, origins: readonly Origin[]): HttpUrl {
  const own = origins.find((origin) => isAliasOf(url, origin))?.url;
  return own ? { ...url, host: own.host, authority: own.authority } : url;
}

const isBelow = ({ host }: HttpUrl, { url }: Origin): boolean =>
  !isIP(url.host) && !isIP(host) && bareName(host).endsWith(`.${bareName(url.host)}`);

/**
 * `before` are the origins that trusted whoever named the URL. They trust their own host and its subdomains. A stranger
 * can only lead back to the host itself, and not to plain HTTP unless that is where the origin is.
 */
function trusting(url: HttpUrl, origins: readonly Origin[], before: readonly Origin[]): Origin[] {
  return origins.filter((origin) =>
    before.includes(origin)
      ? isHostOf(url, origin) || isBelow(url, origin)
      : isHostOf(url, origin) && (url.secure || (!origin.url.secure && url.port === origin.url.port)),
  );
}

/** For the Referer header, which must be ASCII. */
export const asciiUrl = (text: string): string => encodeURI(text.toWellFormed()).replaceAll('%25', '%');

/** As in Go, it need not be a name that could be resolved: `*.example.com` will do. */
function hostHeader(written: string): string {
  if (!isIP(written) && /^[\w!$%&'()*+,.:;=~-]+$/.test(written)) return written;
  const [host, port] = splitHostPort(written);
  if (/\D/.test(port))
    throw new ProbeFailure('invalid_target', `the Host ${JSON.stringify(written)} has no valid port`, 'setup');
  return bracketed(parseHost(host, written)) + (port ? `:${port}` : '');
}

/** `origins` is in order of precedence. `serverName` is the configured one, and `page` the one that named the URL, if any. */
export function firstHop(
  { url, method, body }: Pick<Hop, 'url' | 'method' | 'body'>,
  origins: readonly Origin[],
  serverName: string,
  page?: HttpUrl,
): Hop {
  const own = origins.filter((origin) => isHostOf(url, origin));
  const host = own.find((origin) => origin.host)?.host;
  return {
    url: withoutAlias(url, origins),
    method,
    body,
    authority: host ? hostHeader(host) : url.authority,
    serverName: serverName || (host ? serverNameOf(host) : url.host),
    ip: own.find((origin) => origin.ip)?.ip,
    trustedBy: page
      ? trusting(
          url,
          origins,
          origins.filter((origin) => isHostOf(page, origin)),
        )
      : own,
  };
}

/** Where a response redirects to, if it does. */
export function locationOf({ status, headers }: Response): string | undefined {
  return [301, 302, 303, 307, 308].includes(status) ? headers.get('location')?.[0] || undefined : undefined;
}

function resolved({ url }: Hop, location: string): ReturnType<typeof resolveLocation> {
  try {
    return resolveLocation(url, location);
  } catch (error) {
    if (!(error instanceof ProbeFailure)) throw error;
    throw new ProbeFailure('protocol_error', `the redirect from ${urlText(url)} cannot be followed: ${error.message}`);
  }
}

/** The request that follows a redirect. One that comes back to an origin, as after a single sign-on, is trusted again. */
export function nextHop(first: Hop, previous: Hop, origins: readonly Origin[], status: number, location: string): Hop {
  const { url, isRelative } = resolved(previous, location);
  const keepsBody = status >= 307;
  const request = {
    url: withoutAlias(url, origins),
    method: keepsBody || previous.method === 'HEAD' ? previous.method : 'GET',
    body: keepsBody ? previous.body : undefined,
    referer: previous.url.secure && !url.secure ? undefined : publicUrl(previous),
  };
  if (isRelative) return { ...previous, ...request };
  const alias = origins.find(
    (origin) => origin.isKnownByHost && url.port === origin.url.port && isHostOf(url, origin),
  )?.host;
  const ownName = alias ? serverNameOf(alias) : url.host;
  return {
    ...request,
    authority: alias ? hostHeader(alias) : url.authority,
    serverName: url.host === first.ip && url.port === first.url.port ? first.serverName : ownName,
    ip: origins.find((origin) => origin.ip && isHostOf(url, origin))?.ip,
    trustedBy: trusting(url, origins, previous.trustedBy),
  };
}
