import { asProbeFailure } from '../core/failure.ts';
import { splitHostPort } from '../net/address.ts';
import type { Connection } from '../net/socket/connection.ts';
import type { TlsSession } from '../net/tls/session.ts';
import type { Probe } from '../runtime/probe.ts';
import { http2Exchanges } from './h2/exchange.ts';
import { exchangeHttp3 } from './h3/exchange.ts';
import { type Fallback, openQuic } from './h3/open.ts';
import { exchangeHttp1 } from './http1.ts';
import { type Header, hasHeader, type Response, type WireRequest } from './message.ts';
import { type OpenOptions, openFor, type Transport } from './open.ts';
import { proxyAuthorization } from './proxy/connect.ts';
import type { Hop } from './redirects.ts';
import { resendIfUnprocessed } from './resend.ts';
import { hintAtTlsPort } from './tls-hint.ts';
import { type HttpUrl, urlText } from './url.ts';

const MAX_SKIPPED_BYTES = 64 * 1024;
const MAX_SKIPPING_MS = 1000;

/** How the requests of a chain of redirects get to their servers. */
export interface Route extends Pick<OpenOptions, 'family' | 'sourceIp' | 'proxyProtocol'> {
  /** Set to use HTTP/3, and nothing else. */
  readonly http3?: { readonly fallback?: Fallback };
  /** The request asks for another protocol, which then takes over the connection. */
  readonly isUpgrade?: boolean;
  /** What messages say in place of the URL, if that holds a credential. */
  readonly shownAs?: string;
}

interface SendOptions extends Route, Pick<OpenOptions, 'observer'> {
  readonly offersHttp2?: boolean;
  /** Whether `sendAgain` may follow. */
  readonly keepsAlive: boolean;
}

/** A new connection. */
interface Link {
  readonly peer: string;
  /** Only over TCP. */
  readonly connection?: Connection;
  readonly tls?: TlsSession;
  readonly isFromProxy: boolean;
  exchange(request: WireRequest): Promise<Response>;
}

export interface Sent extends Pick<Link, 'connection' | 'tls' | 'isFromProxy'> {
  readonly response: Response;
  /** Sends the request again with other headers, on the same connection if the server allows that. */
  sendAgain(headers: readonly Header[]): Promise<Sent>;
}

async function overTcp(probe: Probe, url: HttpUrl, transport: Transport, options: OpenOptions): Promise<Link> {
  const { connection, tls, forwardProxy } = await openFor(probe, url, transport, options);
  const overHttp2 = tls?.alpn === 'h2' ? http2Exchanges(connection) : undefined;
  function exchange(request: WireRequest): Promise<Response> {
    if (!forwardProxy) return overHttp2 ? overHttp2(request) : exchangeHttp1(connection, request);
    // Go puts the Host header in a proxy's request line, so that is where the request goes.
    if (!forwardProxy.authority) probe.network.admit(splitHostPort(request.authority)[0]);
    return exchangeHttp1(connection, {
      ...request,
      path: `http://${forwardProxy.authority ?? request.authority}${request.path}`,
      headers: [...request.headers, ...proxyAuthorization(probe, forwardProxy.proxy)],
    });
  }
  return { peer: connection.peer, connection, tls, isFromProxy: Boolean(forwardProxy), exchange };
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

/** Reads and discards a short body. Returns false if the connection cannot be reused. */
async function skipBody({ scope }: Probe, response: Response): Promise<boolean> {
  async function skip(): Promise<boolean> {
    let length = 0;
    for (let part = await response.read(); part; part = await response.read()) {
      length += part.length;
      if (length > MAX_SKIPPED_BYTES) return false;
    }
    return true;
  }
  return Boolean(
    response.keepsConnection &&
      (await scope.within(
        MAX_SKIPPING_MS,
        skip().catch(() => false),
      )),
  );
}

/** Sends one request on a new connection, and resolves once the headers of its response are in. */
export function send(
  probe: Probe,
  hop: Hop,
  firstHeaders: readonly Header[],
  transport: Transport,
  sendOptions: SendOptions,
): Promise<Sent> {
  const { url, method, authority, body, ip, serverName } = hop;
  const { offersHttp2, http3, isUpgrade, keepsAlive, shownAs = urlText(url), ...reaching } = sendOptions;
  // HTTP/2 has no Upgrade header.
  const alpn = offersHttp2 && !hasHeader(firstHeaders, 'Upgrade') ? ['h2', 'http/1.1'] : undefined;
  const options = { ip, serverName, alpn, alwaysTunnel: isUpgrade, ...reaching };

  async function sendOn(link: Link, headers: readonly Header[]): Promise<Sent> {
    const { peer, connection, tls, isFromProxy } = link;
    probe.log.debug('Sending the request', { method, url: shownAs, host: authority });
    probe.enter('request', `waiting for ${peer} to answer ${method} ${shownAs}`);
    if (!isFromProxy) hintAtTlsPort(probe, url);
    const { scheme, path } = url;
    const response = await link.exchange({ method, scheme, authority, path, headers, body, isUpgrade, keepsAlive });
    const { status, version, contentLength } = response;
    if (!isFromProxy) hintAtTlsPort(probe, url, status);
    probe.log.debug('Got a response', { status, version, content_length: contentLength });
    probe.enter('transfer', `reading the body from ${peer}`, response.firstByteAt);

    async function sendAgain(others: readonly Header[]): Promise<Sent> {
      try {
        if (await skipBody(probe, response)) return await sendOn(link, others);
      } catch (error) {
        // Some servers close the connection without saying that they will.
        if (asProbeFailure(error).reason !== 'connection_closed') throw error;
      }
      await response.close();
      return send(probe, hop, others, transport, sendOptions);
    }
    return { response, connection, tls, isFromProxy, sendAgain };
  }

  return resendIfUnprocessed(probe, async () => {
    const opening = http3
      ? overQuic(probe, url, transport, options, http3.fallback)
      : overTcp(probe, url, transport, options);
    return sendOn(await opening, firstHeaders);
  });
}
