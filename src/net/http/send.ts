import type { Probe } from '../../context/probe.ts';
import { splitHostPort } from '../address.ts';
import { proxyAuthorization } from '../proxy/connect.ts';
import type { TlsSession } from '../tls/session.ts';
import { exchangeHttp2 } from './h2/exchange.ts';
import { resendIfUnprocessed } from './h2/resend.ts';
import { exchangeHttp1 } from './http1.ts';
import { type Header, hasHeader, type Response } from './message.ts';
import { type OpenOptions, openFor, type Transport } from './open.ts';
import type { Hop } from './redirects.ts';
import { urlText } from './url.ts';

export interface SendOptions extends Pick<OpenOptions, 'family' | 'sourceIp' | 'onTls'> {
  readonly offersHttp2: boolean;
  /** What messages say in place of the URL, if that holds a credential. */
  readonly shownAs?: string;
}

export interface Sent {
  readonly response: Response;
  readonly tls?: TlsSession;
  readonly isFromProxy: boolean;
}

/** Sends one request on a new connection, and resolves once the headers of its response are in. */
export function send(
  probe: Probe,
  { url, method, authority, body, ip, serverName }: Hop,
  headers: readonly Header[],
  transport: Transport,
  { offersHttp2, shownAs = urlText(url), family, sourceIp, onTls }: SendOptions,
): Promise<Sent> {
  // HTTP/2 has no Upgrade header.
  const alpn = offersHttp2 && !hasHeader(headers, 'Upgrade') ? ['h2', 'http/1.1'] : undefined;
  return resendIfUnprocessed(probe, async () => {
    const { connection, tls, forwardProxy } = await openFor(probe, url, transport, {
      ip,
      serverName,
      alpn,
      family,
      sourceIp,
      onTls,
    });
    // Go puts the Host header in a proxy's request line, so that is where the request goes.
    if (forwardProxy && !forwardProxy.authority) probe.network.admit(splitHostPort(authority)[0]);
    probe.log.debug('Sending the request', { method, url: shownAs, host: authority });
    probe.enter('request', `waiting for ${connection.peer} to answer ${method} ${shownAs}`);
    const response = await (tls?.alpn === 'h2' ? exchangeHttp2 : exchangeHttp1)(connection, {
      method,
      scheme: url.scheme,
      authority,
      path: forwardProxy ? `http://${forwardProxy.authority ?? authority}${url.path}` : url.path,
      headers: forwardProxy ? [...headers, ...proxyAuthorization(probe, forwardProxy.proxy)] : headers,
      body,
    });
    const { status, version, contentLength } = response;
    probe.log.debug('Got a response', { status, version, content_length: contentLength });
    probe.enter('transfer', `reading the body from ${connection.peer}`, response.firstByteAt);
    return { response, tls, isFromProxy: Boolean(forwardProxy) };
  });
}
