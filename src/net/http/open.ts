import { isIP } from 'node:net';
import type { Probe } from '../../context/probe.ts';
import { asProbeFailure } from '../../result/failure.ts';
import { hostPort } from '../address.ts';
import type { Connection } from '../connection.ts';
import { dialAny } from '../dial.ts';
import { connectToProxy, isSocks, socks, tunnel } from '../proxy/connect.ts';
import { type ProxySettings, proxyFor } from '../proxy/settings.ts';
import { resolveForDial } from '../resolve.ts';
import type { FamilyChoice } from '../settings.ts';
import { ANY_FAMILY } from '../settings.ts';
import type { TlsClient } from '../tls/context.ts';
import { handshake } from '../tls/handshake.ts';
import { requireTrust, type TlsSession } from '../tls/session.ts';
import type { HttpUrl } from './url.ts';

/** The settings that decide how a server is reached. */
export type Transport = ProxySettings & { readonly tls_config: TlsClient };

/** Does at load what would slow the first connection. */
export function prepareTransport({ proxy_url, tls_config }: Transport): void {
  if (proxy_url?.startsWith('socks')) socks();
  tls_config.context();
}

export interface OpenOptions {
  /** The address of the URL's host, if that is already resolved. */
  readonly ip?: string;
  readonly family?: FamilyChoice;
  readonly sourceIp?: string;
  readonly serverName?: string;
  readonly alpn?: string[];
  /** Through a proxy, ask for a tunnel even without TLS. */
  readonly alwaysTunnel?: boolean;
  /** Sees the session before it is judged. */
  readonly onTls?: (session: TlsSession) => void;
}

export interface Opened {
  readonly connection: Connection;
  readonly tls?: TlsSession;
  /** Set if the connection ends at a proxy that takes whole requests. */
  readonly forwardProxy?: { readonly proxy: HttpUrl; readonly authority?: string };
}

/** The address to ask a proxy for. A policy must see it, so under one the name is resolved here if that can be done. */
async function addressForProxy(probe: Probe, host: string, family: FamilyChoice): Promise<string | undefined> {
  if (!probe.network.hasPolicy) return undefined;
  try {
    return (await resolveForDial(probe, host, family))[0];
  } catch (error) {
    if (asProbeFailure(error).reason !== 'resolve_failed') throw error;
    return undefined;
  }
}

/** A connection that leads to the server of `url`, or to a proxy that takes whole requests. */
async function reach(probe: Probe, url: HttpUrl, transport: Transport, options: OpenOptions): Promise<Opened> {
  const { host, port } = url;
  const { ip = isIP(host) ? host : undefined, family = ANY_FAMILY, sourceIp } = options;
  const proxy = proxyFor(transport, url, ip);
  if (!proxy) {
    const addresses = options.ip ? [options.ip] : await resolveForDial(probe, host, family);
    return { connection: await dialAny(probe, { host, port, sourceIp }, addresses) };
  }
  const address = ip ?? (await addressForProxy(probe, host, family));
  probe.network.admit(host, address);
  const connection = await connectToProxy(probe, proxy, transport.tls_config, sourceIp);
  if (url.secure || isSocks(proxy) || options.alwaysTunnel)
    return { connection: await tunnel(connection, proxy, transport, { host: address ?? host, port }) };
  // A proxy goes by the request line, so under a policy that names only what has been admitted.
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
  options.onTls?.(tls);
  requireTrust(tls);
  return { connection: tls.connection, tls };
}
