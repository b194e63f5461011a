import { isIP } from 'node:net';
import { ProbeFailure } from '../../result/failure.ts';
import { bareName } from '../address.ts';
import type { Response } from './message.ts';
import { type HttpUrl, resolveLocation, urlText } from './url.ts';

export const MAX_REDIRECTS = 10;

/** One request of a chain of redirects. What may go to which host is decided here. */
export interface Hop {
  readonly url: HttpUrl;
  readonly method: string;
  readonly body?: Buffer;
  /** The Host header. */
  readonly authority: string;
  /** The name for SNI and verification. */
  readonly serverName: string;
  /** The address of the URL's host, if it is the target's and so already chosen. */
  readonly ip?: string;
  /** False from the first hop that leaves the target's host and the names below it. */
  readonly mayHaveCredentials: boolean;
  readonly referer?: string;
}

/** The URL as the server sees it, which is what cookies and the Referer go by. */
export const publicUrl = ({ url, authority }: Hop): string =>
  urlText({ scheme: url.scheme, authority, path: url.path });

/** Where a response redirects to, if it does. */
export function locationOf({ status, headers }: Response): string | undefined {
  return [301, 302, 303, 307, 308].includes(status) ? headers.get('location')?.[0] || undefined : undefined;
}

/** The request that follows a redirect. */
export function nextHop(first: Hop, previous: Hop, status: number, location: string): Hop {
  let resolved: ReturnType<typeof resolveLocation>;
  try {
    resolved = resolveLocation(previous.url, location);
  } catch (error) {
    if (!(error instanceof ProbeFailure)) throw error;
    throw new ProbeFailure(
      'protocol_error',
      `the redirect from ${urlText(previous.url)} cannot be followed: ${error.message}`,
    );
  }
  const { url, isRelative } = resolved;
  const keepsBody = status >= 307;
  const request = {
    url,
    method: keepsBody || previous.method === 'HEAD' ? previous.method : 'GET',
    body: keepsBody ? previous.body : undefined,
    referer: previous.url.secure && !url.secure ? undefined : publicUrl(previous),
  };
  if (isRelative) return { ...previous, ...request };
  const isTargetHost = bareName(url.host) === bareName(first.url.host) || url.host === first.ip;
  const isSubdomain =
    !isIP(first.url.host) && !isIP(url.host) && bareName(url.host).endsWith(`.${bareName(first.url.host)}`);
  const isTargetAddress = url.host === first.ip && url.port === first.url.port;
  return {
    ...request,
    authority: url.authority,
    serverName: isTargetAddress ? first.serverName : url.host,
    ip: isTargetHost ? first.ip : undefined,
    mayHaveCredentials: previous.mayHaveCredentials && (isTargetHost || isSubdomain),
  };
}

/** For a 307 or 308 that would have a secret sent to another host. */
export const secretBodyFailure = ({ url }: Hop): ProbeFailure =>
  new ProbeFailure(
    'http_status',
    `the redirect to ${url.authority} is not followed, because the request’s body is secret and that is another host`,
    'validate',
  );
