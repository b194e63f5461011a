// The header with which a load balancer tells a server who the client is, as in HAProxy's proxy-protocol.txt.

import { uint16be, vector } from '../../core/bytes.ts';
import type { ConfigPath } from '../../schema/config-path.ts';
import type { Values } from '../../schema/field.ts';
import { oneOf } from '../../schema/scalars.ts';
import { type Endpoint, familyOf, ipBytes, ipText } from '../address.ts';

const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const V2_PROXY_COMMAND = 0x21;
const V2_TCP_OVER = { 4: 0x11, 6: 0x21 };

export const proxyProtocolKeys = {
  proxy_protocol: oneOf(
    'Start each connection to the target with this [PROXY protocol](proxies.md#the-proxy-protocol) header.',
    ['v1', 'v2'],
    '',
  ),
};
export type ProxyProtocolSettings = Values<typeof proxyProtocolKeys>;

export function checkProxyProtocol(
  settings: Partial<
    ProxyProtocolSettings & { enable_http3: boolean; proxy_url: unknown; proxy_from_environment: boolean }
  >,
  at: ConfigPath,
): void {
  if (!settings.proxy_protocol) return;
  const key = at.child('proxy_protocol');
  if (settings.enable_http3) key.error('proxy_protocol is sent over TCP, so it cannot be used with enable_http3');
  for (const name of ['proxy_url', 'proxy_from_environment'] as const) {
    if (settings[name])
      key.error(`proxy_protocol cannot be used with ${name}: its header names the two ends of a direct connection`);
  }
}

/** The header to send, and the only server that gets it. To any other it would be garbage. */
export interface ProxyProtocol {
  readonly version: 'v1' | 'v2';
  readonly ip: string;
  readonly ports: readonly number[];
}

export const proxyProtocolFor = (
  { proxy_protocol: version }: Partial<ProxyProtocolSettings>,
  ip: string | undefined,
  ports: readonly number[],
): ProxyProtocol | undefined => (version && ip ? { version, ip, ports } : undefined);

/** A site that redirects from port 80 to 443 has the same load balancer in front of both ports. */
export const httpPortsOf = ({ port }: Endpoint): number[] => (port === 80 ? [80, 443] : [port]);

/** The header for a TCP connection between two addresses of one family. */
export function proxyProtocolHeader(version: ProxyProtocol['version'], from: Endpoint, to: Endpoint): Buffer {
  const family = familyOf(to.host);
  const addresses = [ipBytes(from.host), ipBytes(to.host)];
  if (version === 'v1')
    return Buffer.from(`PROXY TCP${family} ${addresses.map(ipText).join(' ')} ${from.port} ${to.port}\r\n`);
  const rest = vector(2, ...addresses, uint16be([from.port, to.port]));
  return Buffer.concat([V2_SIGNATURE, Buffer.from([V2_PROXY_COMMAND, V2_TCP_OVER[family]]), rest]);
}
