// How the probers that speak over plain TCP get to their target: directly, or through a proxy.
import { isIP } from 'node:net';
import { asProbeFailure } from '../../core/failure.ts';
import { addressForProxy, openTunnel } from '../../http/proxy/connect.ts';
import { TunnelRefusal, targetFailure } from '../../http/proxy/refusals.ts';
import { checkProxy, proxyFor, proxyKeys, skipResolveKeys } from '../../http/proxy/settings.ts';
import { type Endpoint, hostPort } from '../../net/address.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { dial } from '../../net/socket/dial.ts';
import { checkProxyProtocol, type ProxyProtocolSettings, proxyProtocolFor } from '../../net/socket/proxy-protocol.ts';
import { DEFAULT_TLS_CLIENT, type TlsClient } from '../../net/tls/context.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { ConfigPath } from '../../schema/config-path.ts';
import type { Values } from '../../schema/field.ts';
import { chooseAddress } from './address.ts';

/** A block that has them must also run `checkRoute`, and its prober `prepareProxy`. */
export const routeKeys = { ...familyKeys, ...sourceKeys, ...proxyKeys, ...skipResolveKeys };
type Settings = Values<typeof routeKeys> & Partial<ProxyProtocolSettings> & { readonly tls_config?: TlsClient };

export function checkRoute(settings: Partial<Settings>, at: ConfigPath): void {
  checkProxy(settings, at);
  checkProxyProtocol(settings, at);
}

/** Opens one more connection to the target, in the probe or in a child of it. */
export type Connect = (probe: Probe) => Promise<Connection>;

function withSkipHint(error: unknown): never {
  const failure = asProbeFailure(error);
  if (failure.reason !== 'resolve_failed') throw error;
  throw failure.with({
    message: `${failure.message}; if only the proxy can resolve it, set skip_resolve_phase_with_proxy`,
  });
}

/** Undefined if the name is left to the proxy. */
function addressOf(probe: Probe, host: string, settings: Settings, isProxied: boolean): Promise<string | undefined> {
  if (!isProxied || isIP(host) || probe.options.pinned) return chooseAddress(probe, host, settings);
  if (settings.skip_resolve_phase_with_proxy) return addressForProxy(probe, host, settings);
  return chooseAddress(probe, host, settings).catch(withSkipHint);
}

/** Chooses the target's address and proxy once, so that all connections of a probe go the same way. */
export async function chooseRoute(probe: Probe, { host, port }: Endpoint, settings: Settings): Promise<Connect> {
  const { source_ip_address: sourceIp, tls_config = DEFAULT_TLS_CLIENT } = settings;
  // Every connection is a tunnel, and so takes the environment's proxy for https.
  const server = { host, port, secure: true };
  const ip = await addressOf(probe, host, settings, proxyFor(settings, server) !== undefined);
  // Once the address is chosen, no_proxy may exempt that too.
  const proxy = proxyFor(settings, server, probe.address || undefined);
  if (!proxy) {
    const proxyProtocol = proxyProtocolFor(settings, ip, [port]);
    return (child) => dial(child, { host, ip: probe.address, port, sourceIp, proxyProtocol });
  }
  return (child) =>
    openTunnel(child, proxy, { ...settings, tls_config }, { host, ip, port, sourceIp }).catch((error) => {
      if (!(error instanceof TunnelRefusal && error.targetReason)) throw error;
      throw targetFailure(error.targetReason, proxy.authority, hostPort(ip ?? host, port));
    });
}
