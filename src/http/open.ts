import { isIP } from 'node:net';
import { hostPort } from '../net/address.ts';
import { resolveForDial } from '../net/dns/resolve.ts';
import type { FamilyChoice } from '../net/settings.ts';
import { ANY_FAMILY } from '../net/settings.ts';
import type { Connection } from '../net/socket/connection.ts';
import { dialAny } from '../net/socket/dial.ts';
import type { ProxyProtocol } from '../net/socket/proxy-protocol.ts';
import { handshake } from '../net/tls/handshake.ts';
import { requireTrust, type TlsSession } from '../net/tls/session.ts';
import type { Probe } from '../runtime/probe.ts';
import { addressForProxy, connectToProxy, openTunnel, prepareProxy, type Transport } from './proxy/connect.ts';
import { proxyFor } from './proxy/settings.ts';
import { isSocks } from './proxy/socks.ts';
import type { HttpUrl } from './url.ts';

export type { Transport };

/** Runs at config load, to do the setup that would otherwise slow the first connection. */
export function prepareTransport(transport: Transport): void {
  prepareProxy(transport);
  transport.tls_config.context();
}

export interface TlsObserver {
  /** Sees each session before it is judged. */
  onTls?(session: TlsSession): void;
}

export interface OpenOptions {
  /** The address of the URL's host, if that is already resolved. */
  readonly ip?: string;
  readonly family?: FamilyChoice;
  readonly sourceIp?: string;
  readonly proxyProtocol?: ProxyProtocol;
  readonly serverName?: string;
  readonly alpn?: string[];
  /** Through a proxy, ask for a tunnel even without TLS. */
  readonly alwaysTunnel?: boolean;
  readonly observer?: TlsObserver;
}

export interface Opened {
  readonly connection: Connection;
  readonly tls?: TlsSession;
  /** Set if the connection ends at a proxy that takes whole requests. */
  readonly forwardProxy?: { readonly proxy: HttpUrl; readonly authority?: string };
}

/** A connection that leads to the server of `url`, or to a proxy that takes whole requests. */
async function reach(probe: Probe, url: HttpUrl, transport: Transport, options: OpenOptions): Promise<Opened> {
  const { host, port } = url;
  const { ip = isIP(host) ? host : undefined, family = ANY_FAMILY, sourceIp, proxyProtocol } = options;
  const proxy = proxyFor(transport, url, ip);
  if (!proxy) {
    const addresses = options.ip ? [options.ip] : await resolveForDial(probe, host, family);
    return { connection: await dialAny(probe, { host, port, sourceIp, proxyProtocol }, addresses) };
  }
  const address = ip ?? (await addressForProxy(probe, host, family));
  const onward = { host, ip: address, port, sourceIp };
  if (url.secure || isSocks(proxy) || options.alwaysTunnel)
    return { connection: await openTunnel(probe, proxy, transport, onward) };
  const connection = await connectToProxy(probe, proxy, transport, onward);
  // A proxy routes by the request line, so with a target policy that line must name the host that was checked.
  const authority = probe.network.hasPolicy ? hostPort(address ?? host, port) : undefined;
  return { connection, forwardProxy: { proxy, authority } };
}

/** Opens a connection that is ready for a request to `url`: direct or by proxy, and with trusted TLS if it is https. */
export async function openFor(probe: Probe, url: HttpUrl, transport: Transport, options: OpenOptions): Promise<Opened> {
  const opened = await reach(probe, url, transport, options);
  if (!url.secure) return opened;
  const tls = await handshake(opened.connection, transport.tls_config, options.serverName || url.host, {
    alpn: options.alpn,
  });
  options.observer?.onTls?.(tls);
  requireTrust(tls);
  return { connection: tls.connection, tls };
}
