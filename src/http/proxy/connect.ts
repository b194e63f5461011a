import { asProbeFailure, blameIntermediary } from '../../core/failure.ts';
import { type Endpoint, hostPort } from '../../net/address.ts';
import { resolveForDial } from '../../net/dns/resolve.ts';
import { ANY_FAMILY, type FamilyChoice } from '../../net/settings.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { type Destination, dialAny } from '../../net/socket/dial.ts';
import { DEFAULT_TLS_CLIENT, type TlsClient } from '../../net/tls/context.ts';
import { handshake } from '../../net/tls/handshake.ts';
import { requireTrust } from '../../net/tls/session.ts';
import type { Probe } from '../../runtime/probe.ts';
import { checkedHeader, USER_AGENT, withoutEmptyUserAgent } from '../headers.ts';
import { exchangeHttp1 } from '../http1.ts';
import { basicAuth, type Header, hasHeader, isSuccess } from '../message.ts';
import type { HttpUrl } from '../url.ts';
import { connectReason, TunnelRefusal } from './refusals.ts';
import type { ProxySettings } from './settings.ts';
import { askSocks, isSocks, socks } from './socks.ts';

/** The settings that decide how a server is reached. */
export type Transport = ProxySettings & {
  readonly tls_config: TlsClient;
  /** For an https:// proxy, if that is not `tls_config`. */
  readonly proxyTls?: TlsClient;
};

/** Runs at config load, to do the setup that would otherwise slow the first connection. */
export function prepareProxy({ proxy_url = '', tls_config = DEFAULT_TLS_CLIENT }: Partial<Transport>): void {
  if (proxy_url.startsWith('socks')) socks();
  if (proxy_url.startsWith('https')) tls_config.context();
}

/** The address to ask a proxy for. A target policy must check it, so with one the name is resolved here if possible. */
export async function addressForProxy(probe: Probe, host: string, family: FamilyChoice): Promise<string | undefined> {
  if (!probe.network.hasPolicy) return undefined;
  try {
    return (await resolveForDial(probe, host, family))[0];
  } catch (error) {
    if (asProbeFailure(error).reason !== 'resolve_failed') throw error;
    return undefined;
  }
}

export function proxyAuthorization(probe: Probe, { credentials }: HttpUrl): Header[] {
  if (!credentials) return [];
  const value = basicAuth(credentials);
  probe.redactor.add(value.slice('Basic '.length));
  return [['Proxy-Authorization', value]];
}

async function withProxyErrors<T>(proxy: HttpUrl, step: () => Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    const { reason, message } = asProbeFailure(error);
    // A proxy does not reply until the target does, so either could have caused a timeout.
    if (['timeout', 'target_denied', 'config_error'].includes(reason)) throw error;
    const targetReason = error instanceof TunnelRefusal ? error.targetReason : undefined;
    throw new TunnelRefusal(`the proxy ${proxy.authority} failed: ${message}`, targetReason);
  }
}

/** A server behind a proxy. Without `ip`, the proxy resolves its name. */
export type Onward = Pick<Destination, 'host' | 'port' | 'sourceIp'> & { readonly ip?: string };

/** Connects to the proxy, if the target policy admits both that and the server behind it. */
export function connectToProxy(
  probe: Probe,
  proxy: HttpUrl,
  transport: Transport,
  onward: Onward,
): Promise<Connection> {
  probe.network.admit(onward.host, onward.ip);
  probe.log.debug('Using a proxy', { proxy: `${proxy.scheme}://${proxy.authority}` });
  return withProxyErrors(proxy, async () => {
    const { host, port } = proxy;
    const addresses = await resolveForDial(probe, host, ANY_FAMILY);
    let connection = await dialAny(probe, { host, port, sourceIp: onward.sourceIp }, addresses);
    if (proxy.secure) {
      const session = await handshake(connection, transport.proxyTls ?? transport.tls_config, host);
      requireTrust(session);
      connection = session.connection;
    }
    return connection;
  }).catch(blameIntermediary);
}

async function askConnect(
  connection: Connection,
  proxy: HttpUrl,
  settings: ProxySettings,
  { host, port }: Endpoint,
): Promise<void> {
  const authority = hostPort(host, port);
  const own = [...settings.proxy_connect_header].flatMap(([name, values]) =>
    values.map((value) => checkedHeader(name, value)),
  );
  const defaults: Header[] = [['User-Agent', USER_AGENT], ...proxyAuthorization(connection.probe, proxy)];
  const headers = withoutEmptyUserAgent([...defaults.filter(([name]) => !hasHeader(own, name)), ...own]);
  const response = await exchangeHttp1(connection, {
    method: 'CONNECT',
    scheme: 'http',
    authority,
    path: authority,
    headers,
  });
  if (!isSuccess(response.status))
    throw new TunnelRefusal(
      `it answered CONNECT ${authority} with status ${response.status}`,
      connectReason(response, host),
    );
}

/** Opens every tunnel through a proxy. Bytes that the server has already sent are kept for the first read. */
export async function openTunnel(
  probe: Probe,
  proxy: HttpUrl,
  transport: Transport,
  onward: Onward,
): Promise<Connection> {
  const connection = await connectToProxy(probe, proxy, transport, onward);
  const destination = { host: onward.ip ?? onward.host, port: onward.port };
  const authority = hostPort(destination.host, destination.port);
  probe.enter('connect', `waiting for the proxy ${proxy.authority} to connect to ${authority}`);
  await withProxyErrors(proxy, () =>
    isSocks(proxy) ? askSocks(connection, proxy, destination) : askConnect(connection, proxy, transport, destination),
  );
  connection.peer = authority;
  return connection;
}
