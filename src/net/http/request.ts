import { isIP } from 'node:net';
import type { Probe } from '../../context/probe.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { hideUrlPassword } from '../../result/redactor.ts';
import { bracketed, parseHost, splitHostPort } from '../address.ts';
import type { FamilyChoice } from '../settings.ts';
import { serverNameOf, type TlsSession } from '../tls/session.ts';
import { Cookies } from './cookies.ts';
import { authorizationFor, authorizationHeader } from './credentials.ts';
import { readHeaderValues, USER_AGENT, withoutEmptyUserAgent } from './headers.ts';
import { type Header, hasHeader } from './message.ts';
import { type Hop, locationOf, MAX_REDIRECTS, nextHop, publicUrl, secretBodyFailure } from './redirects.ts';
import { type SendOptions, type Sent, send } from './send.ts';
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
  readonly proxyProtocol?: SendOptions['proxyProtocol'];
  readonly http3?: SendOptions['http3'];
  /** Told of each redirect, and of each hop's TLS session. */
  readonly onHop?: (redirects: number, tls?: TlsSession) => void;
}

export interface FinalResponse extends Sent {
  readonly url: HttpUrl;
  /** Counts a last one that was not followed. */
  readonly redirects: number;
  /** Set if the response is a redirect that was not followed. */
  readonly location?: string;
}

/** As in Go, it need not be a name that could be resolved: `*.example.com` will do. */
function hostHeader(written: string): string {
  if (!isIP(written) && /^[\w!$%&'()*+,.:;=~-]+$/.test(written)) return written;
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
  const { url, mayHaveCredentials, referer } = hop;
  const { redactor } = probe;
  const isCredential = ([name, value]: Header) =>
    CREDENTIAL_HEADERS.has(name) || redactor.isSecret(fromUtf8Bytes(value));
  const oauth2 = mayHaveCredentials ? client.oauth2 : undefined;
  const headers = [...configured, ...readHeaderValues(probe, client.http_headers, mayHaveCredentials)]
    .filter((header) => mayHaveCredentials || !isCredential(header))
    // As in blackbox_exporter, a configured header wins over all credentials but an OAuth 2 token.
    .filter(([name]) => !oauth2 || name !== 'Authorization');
  if (!hasHeader(headers, 'User-Agent')) headers.unshift(['User-Agent', USER_AGENT]);
  if (oauth2) headers.push(authorizationHeader(probe, await oauth2.authorization(probe, headers, client.enable_http2)));
  if (!hasHeader(headers, 'Authorization'))
    headers.push(...authorizationFor(probe, url, mayHaveCredentials ? client : undefined));
  if (referer && !hasHeader(headers, 'Referer') && (mayHaveCredentials || redactor.redact(referer) === referer))
    headers.push(['Referer', encodeURI(referer).replaceAll('%25', '%')]);
  return withoutEmptyUserAgent(headers);
}

/** Requests a probe's target and follows its redirects, each on a new connection. The body is left to read. */
export async function requestWithRedirects(
  probe: Probe,
  request: HttpRequest,
  client: HttpClient,
): Promise<FinalResponse> {
  const { family, sourceIp, http3, onHop } = request;
  const cookies = new Cookies();
  const first = firstHop(request, client);
  for (let hop = first, redirects = 0; ; redirects++) {
    probe.enter('setup', 'preparing the request');
    const headers = cookies.addTo(await headersFor(probe, hop, request.headers ?? [], client), publicUrl(hop));
    if (request.traceparent && hop.mayHaveCredentials && !hasHeader(headers, 'Traceparent'))
      headers.push(['traceparent', request.traceparent]);
    const { response, tls, isFromProxy } = await send(probe, hop, headers, client, {
      family,
      sourceIp,
      proxyProtocol: request.proxyProtocol,
      http3,
      offersHttp2: client.enable_http2,
      onTls: (session) => onHop?.(redirects, session),
    });

    const location = locationOf(response);
    if (!location || !client.follow_redirects || redirects >= MAX_REDIRECTS) {
      const shown = location && hideUrlPassword(fromUtf8Bytes(location));
      return { url: hop.url, response, tls, redirects: redirects + (location ? 1 : 0), location: shown, isFromProxy };
    }
    await response.close();
    onHop?.(redirects + 1);
    cookies.store(publicUrl(hop), response.headers.get('set-cookie'));
    hop = nextHop(first, hop, response.status, location);
    if (hop.body && !hop.mayHaveCredentials && probe.redactor.isSecret(String(hop.body))) throw secretBodyFailure(hop);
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
