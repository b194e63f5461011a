import type { Probe } from '../../context/probe.ts';
import { splitHostPort } from '../address.ts';
import { proxyAuthorization } from '../proxy/connect.ts';
import type { TlsSession } from '../tls/session.ts';
import { exchangeHttp2 } from './h2/exchange.ts';
import { exchangeHttp3 } from './h3/exchange.ts';
import { type Fallback, openQuic } from './h3/open.ts';
import { exchangeHttp1 } from './http1.ts';
import { type Header, hasHeader, type Response, type WireRequest } from './message.ts';
import { type OpenOptions, openFor, type Transport } from './open.ts';
import type { Hop } from './redirects.ts';
import { resendIfUnprocessed } from './resend.ts';
import { hintAtTlsPort } from './tls-hint.ts';
import { type HttpUrl, urlText } from './url.ts';

export interface SendOptions extends Pick<OpenOptions, 'family' | 'sourceIp' | 'proxyProtocol' | 'onTls'> {
  readonly offersHttp2: boolean;
  /** Set to use HTTP/3, and nothing else. */
  readonly http3?: { readonly fallback?: Fallback };
  /** What messages say in place of the URL, if that holds a credential. */
  readonly shownAs?: string;
}

export interface Sent {
  readonly response: Response;
  readonly tls?: TlsSession;
  readonly isFromProxy: boolean;
}

/** A new connection, ready for one request. */
interface Link {
  readonly peer: string;
  readonly tls?: TlsSession;
  readonly isFromProxy: boolean;
  exchange(request: WireRequest): Promise<Response>;
}

async function overTcp(probe: Probe, url: HttpUrl, transport: Transport, options: OpenOptions): Promise<Link> {
  const { connection, tls, forwardProxy } = await openFor(probe, url, transport, options);
  function exchange(request: WireRequest): Promise<Response> {
    if (!forwardProxy)
      return tls?.alpn === 'h2' ? exchangeHttp2(connection, request) : exchangeHttp1(connection, request);
    // Go puts the Host header in a proxy's request line, so that is where the request goes.
    if (!forwardProxy.authority) probe.network.admit(splitHostPort(request.authority)[0]);
    return exchangeHttp1(connection, {
      ...request,
      path: `http://${forwardProxy.authority ?? request.authority}${request.path}`,
      headers: [...request.headers, ...proxyAuthorization(probe, forwardProxy.proxy)],
    });
  }
  return { peer: connection.peer, tls, isFromProxy: Boolean(forwardProxy), exchange };
}

async function overQuic(
  probe: Probe,
  url: HttpUrl,
  transport: Transport,
  options: OpenOptions,
  fallback?: Fallback,
): Promise<Link> {
  const { quic, tls } = await openQuic(probe, url, transport.tls_config, options, fallback);
  return { peer: quic.peer, tls, isFromProxy: false, exchange: (request) => exchangeHttp3(quic, request) };
}

/** Sends one request on a new connection, and resolves once the headers of its response are in. */
export function send(
  probe: Probe,
  { url, method, authority, body, ip, serverName }: Hop,
  headers: readonly Header[],
  transport: Transport,
  { offersHttp2, http3, shownAs = urlText(url), family, sourceIp, proxyProtocol, onTls }: SendOptions,
): Promise<Sent> {
  // HTTP/2 has no Upgrade header.
  const alpn = offersHttp2 && !hasHeader(headers, 'Upgrade') ? ['h2', 'http/1.1'] : undefined;
  const options = { ip, serverName, alpn, family, sourceIp, proxyProtocol, onTls };
  return resendIfUnprocessed(probe, async () => {
    const { peer, tls, isFromProxy, exchange } = await (http3
      ? overQuic(probe, url, transport, options, http3.fallback)
      : overTcp(probe, url, transport, options));
    probe.log.debug('Sending the request', { method, url: shownAs, host: authority });
    probe.enter('request', `waiting for ${peer} to answer ${method} ${shownAs}`);
    if (!isFromProxy) hintAtTlsPort(probe, url);
    const response = await exchange({ method, scheme: url.scheme, authority, path: url.path, headers, body });
    const { status, version, contentLength } = response;
    if (!isFromProxy) hintAtTlsPort(probe, url, status);
    probe.log.debug('Got a response', { status, version, content_length: contentLength });
    probe.enter('transfer', `reading the body from ${peer}`, response.firstByteAt);
    return { response, tls, isFromProxy };
  });
}
