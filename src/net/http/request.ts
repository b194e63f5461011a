import type { Probe } from '../../context/probe.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { hideUrlPassword } from '../../result/redactor.ts';
import { bracketed, parseHost, splitHostPort } from '../address.ts';
import { proxyAuthorization } from '../proxy/connect.ts';
import type { FamilyChoice } from '../settings.ts';
import { serverNameOf, type TlsSession } from '../tls/session.ts';
import { Cookies } from './cookies.ts';
import { authorizationFor } from './credentials.ts';
import { exchangeHttp2 } from './h2/exchange.ts';
import { readHeaderValues, USER_AGENT } from './headers.ts';
import { exchangeHttp1 } from './http1.ts';
import { type Header, hasHeader, type Response } from './message.ts';
import { openFor } from './open.ts';
import { type Hop, locationOf, MAX_REDIRECTS, nextHop, publicUrl } from './redirects.ts';
import type { HttpClient } from './settings.ts';
import { fromUtf8Bytes, type HttpUrl, urlText } from './url.ts';

const CREDENTIAL_HEADERS = new Set(['Authorization', 'Proxy-Authorization', 'Cookie', 'Cookie2']);

export interface HttpRequest {
  readonly url: HttpUrl;
  readonly ip?: string;
  readonly method?: string;
  /** The Host header, if it is not to be the URL's. */
  readonly host?: string;
  readonly headers?: readonly Header[];
  readonly body?: Buffer;
  /** Sent to the target's host only, and not if the module has a header of that name. */
  readonly traceparent?: string;
  readonly family: FamilyChoice;
  readonly sourceIp?: string;
  /** Told of each redirect, and of each hop's TLS session. */
  readonly onHop?: (redirects: number, tls?: TlsSession) => void;
}

export interface FinalResponse {
  readonly url: HttpUrl;
  readonly response: Response;
  readonly tls?: TlsSession;
  /** Counts a last one that was not followed. */
  readonly redirects: number;
  /** Set if the response is a redirect that was not followed. */
  readonly location?: string;
  readonly isFromProxy: boolean;
}

function hostHeader(written: string): string {
  const [host, port] = splitHostPort(written);
  if (/\D/.test(port))
    throw new ProbeFailure('invalid_target', `the Host ${JSON.stringify(written)} has no valid port`, 'setup');
  return bracketed(parseHost(host, written)) + (port ? `:${port}` : '');
}

export function firstHop(
  { url, ip, host, method = 'GET', body }: Omit<HttpRequest, 'family'>,
  client: HttpClient,
): Hop {
  const serverName = client.tls_config.settings.server_name || (host ? serverNameOf(host) : url.host);
  return {
    url,
    ip,
    method,
    body,
    authority: host ? hostHeader(host) : url.authority,
    serverName,
    mayHaveCredentials: true,
  };
}

export async function headersFor(
  probe: Probe,
  hop: Hop,
  configured: readonly Header[],
  client: HttpClient,
): Promise<Header[]> {
  const { mayHaveCredentials, referer } = hop;
  const headers = [...configured, ...readHeaderValues(probe, client.http_headers, mayHaveCredentials)].filter(
    ([name]) => mayHaveCredentials || !CREDENTIAL_HEADERS.has(name),
  );
  if (!hasHeader(headers, 'User-Agent')) headers.unshift(['User-Agent', USER_AGENT]);
  if (!hasHeader(headers, 'Authorization'))
    headers.push(...(await authorizationFor(probe, hop.url, mayHaveCredentials ? client : undefined)));
  if (referer && !hasHeader(headers, 'Referer')) headers.push(['Referer', encodeURI(referer).replaceAll('%25', '%')]);
  // An empty User-Agent is how one asks for none.
  return headers.filter(([name, value]) => value || name !== 'User-Agent');
}

/** Requests a probe's target and follows its redirects, each on a new connection. The body is left to read. */
export async function requestWithRedirects(
  probe: Probe,
  request: HttpRequest,
  client: HttpClient,
): Promise<FinalResponse> {
  const { family, sourceIp, onHop } = request;
  const alpn = client.enable_http2 ? ['h2', 'http/1.1'] : undefined;
  const cookies = new Cookies();
  const first = firstHop(request, client);
  for (let hop = first, redirects = 0; ; redirects++) {
    const { url, method, authority, body, ip, serverName } = hop;
    probe.enter('setup', 'preparing the request');
    const headers = cookies.addTo(await headersFor(probe, hop, request.headers ?? [], client), publicUrl(hop));
    if (request.traceparent && hop.mayHaveCredentials && !hasHeader(headers, 'Traceparent'))
      headers.push(['traceparent', request.traceparent]);
    const onTls = (session: TlsSession) => onHop?.(redirects, session);
    const { connection, tls, forwardProxy } = await openFor(probe, url, client, {
      ip,
      family,
      sourceIp,
      serverName,
      alpn,
      onTls,
    });
    if (forwardProxy) headers.push(...proxyAuthorization(probe, forwardProxy.proxy));
    // Go puts the Host header in a proxy's request line, so that is where the request goes.
    if (forwardProxy && !forwardProxy.authority) probe.network.admit(splitHostPort(authority)[0]);

    const path = forwardProxy ? `http://${forwardProxy.authority ?? authority}${url.path}` : url.path;
    const wire = { method, scheme: url.scheme, authority, path, headers, body };
    probe.log.debug('Sending the request', { method, url: urlText(url), host: authority });
    probe.enter('request', `waiting for ${connection.peer} to answer ${method} ${urlText(url)}`);
    const response: Response & { firstByteAt?: number } = await (tls?.alpn === 'h2' ? exchangeHttp2 : exchangeHttp1)(
      connection,
      wire,
    );
    probe.log.debug('Got a response', {
      status: response.status,
      version: response.version,
      content_length: response.contentLength,
    });

    const location = locationOf(response);
    if (!location || !client.follow_redirects || redirects >= MAX_REDIRECTS) {
      probe.enter('transfer', `reading the body from ${connection.peer}`, response.firstByteAt);
      const shown = location && hideUrlPassword(fromUtf8Bytes(location));
      return {
        url,
        response,
        tls,
        redirects: redirects + (location ? 1 : 0),
        location: shown,
        isFromProxy: Boolean(forwardProxy),
      };
    }
    response.close();
    onHop?.(redirects + 1);
    cookies.store(publicUrl(hop), response.headers.get('set-cookie'));
    hop = nextHop(first, hop, response.status, location);
    probe.log.debug('Following a redirect', { to: urlText(hop.url), with_credentials: hop.mayHaveCredentials });
  }
}

/** The failure for a status that is not accepted. `wanted` is for the sentence. */
export function statusFailure(
  probe: Probe,
  { url, response, redirects, location, isFromProxy }: FinalResponse,
  wanted: string,
): ProbeFailure {
  if (redirects > MAX_REDIRECTS) {
    return new ProbeFailure(
      'too_many_redirects',
      `gave up after ${MAX_REDIRECTS} redirects, at ${urlText(url)}`,
      'validate',
    );
  }
  if (isFromProxy && response.status === 407)
    return new ProbeFailure('proxy_error', 'the proxy wants other credentials (status 407)', 'validate');
  const redirect = location ? ` (a redirect to ${probe.redactor.quote(location)}, and follow_redirects is off)` : '';
  return new ProbeFailure(
    'http_status',
    `${urlText(url)} answered with status ${response.status}${redirect}; wanted ${wanted}`,
    'validate',
  );
}
