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

export const isHostOf = ({ host }: HttpUrl, { url, ip }: Origin): boolean =>
  bareName(host) === bareName(url.host) || host === ip;

const isBelow = ({ host }: HttpUrl, { url }: Origin): boolean =>
  !isIP(url.host) && !isIP(host) && bareName(host).endsWith(`.${bareName(url.host)}`);

/** An origin trusts its own host. It trusts a subdomain only if it also trusted the previous hop (`before`). */
const trusting = (url: HttpUrl, origins: readonly Origin[], before: readonly Origin[]): Origin[] =>
  origins.filter((origin) => isHostOf(url, origin) || (isBelow(url, origin) && before.includes(origin)));

/** As in Go, it need not be a name that could be resolved: `*.example.com` will do. */
function hostHeader(written: string): string {
  if (!isIP(written) && /^[\w!$%&'()*+,.:;=~-]+$/.test(written)) return written;
  const [host, port] = splitHostPort(written);
  if (/\D/.test(port))
    throw new ProbeFailure('invalid_target', `the Host ${JSON.stringify(written)} has no valid port`, 'setup');
  return bracketed(parseHost(host, written)) + (port ? `:${port}` : '');
}

/** `origins` is in order of precedence. `serverName` is the configured one, if any. */
export function firstHop(
  { url, method, body }: Pick<Hop, 'url' | 'method' | 'body'>,
  origins: readonly Origin[],
  serverName: string,
  linkedFrom?: HttpUrl,
): Hop {
  const own = origins.filter((origin) => isHostOf(url, origin));
  const host = own.find((origin) => origin.host)?.host;
  return {
    url,
    method,
    body,
    authority: host ? hostHeader(host) : url.authority,
    serverName: serverName || (host ? serverNameOf(host) : url.host),
    ip: own.find((origin) => origin.ip)?.ip,
    trustedBy: trusting(
      url,
      origins,
      origins.filter((origin) => linkedFrom && isHostOf(linkedFrom, origin)),
    ),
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
    url,
    method: keepsBody || previous.method === 'HEAD' ? previous.method : 'GET',
    body: keepsBody ? previous.body : undefined,
    referer: previous.url.secure && !url.secure ? undefined : publicUrl(previous),
  };
  if (isRelative) return { ...previous, ...request };
  return {
    ...request,
    authority: url.authority,
    serverName: url.host === first.ip && url.port === first.url.port ? first.serverName : url.host,
    ip: origins.find((origin) => origin.ip && isHostOf(url, origin))?.ip,
    trustedBy: trusting(url, origins, previous.trustedBy),
  };
}
