import { isIP } from 'node:net';
import { messageOf, ProbeFailure } from '../../core/failure.ts';
import { bareName, parseRange, splitHostPort } from '../../net/address.ts';
import type { ConfigPath } from '../../schema/config-path.ts';
import { list, mapOf, type Values } from '../../schema/field.ts';
import { flag, secret, text } from '../../schema/scalars.ts';
import { type HttpUrl, parseUrl } from '../url.ts';

const PROXY_PORTS = { http: 80, https: 443, socks5: 1080, socks5h: 1080 };
const isLoopback = [parseRange('127.0.0.0/8'), parseRange('::1')];

function parseProxy(address: string): HttpUrl {
  try {
    return parseUrl(address.includes('://') ? address : `http://${address}`, PROXY_PORTS);
  } catch (error) {
    throw new ProbeFailure('config_error', `the proxy ${messageOf(error)}`, 'setup');
  }
}

export const proxyKeys = {
  proxy_url: text('An `http://`, `https://` or `socks5://` proxy, with `user:password@` if it needs that.')
    .with({ format: 'url' })
    .map((address, at) => {
      try {
        if (address) parseProxy(address);
      } catch (error) {
        at.warn(`${messageOf(error)}, so probes with this module will fail`);
      }
      return address;
    })
    .optional(),
  no_proxy: text('Names, addresses and ranges to reach without `proxy_url`, separated by commas.'),
  proxy_from_environment: flag('Take the proxy from `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`.'),
  proxy_connect_header: mapOf('Headers for the CONNECT request, each a list of values.', list('', secret())),
};
export type ProxySettings = Values<typeof proxyKeys>;

export const skipResolveKeys = { skip_resolve_phase_with_proxy: flag('Leave resolving the target to the proxy.') };

export function checkProxy(settings: Partial<ProxySettings>, at: ConfigPath): void {
  const { proxy_url, no_proxy, proxy_from_environment, proxy_connect_header } = settings;
  if (proxy_url && proxy_from_environment)
    at.child('proxy_url').error('proxy_url and proxy_from_environment cannot be used together: keep one');
  if (no_proxy && proxy_url === undefined)
    at.child('no_proxy').error('no_proxy needs proxy_url; proxy_from_environment reads NO_PROXY instead');
  if (proxy_connect_header?.size && !proxy_url && !proxy_from_environment) {
    at.child('proxy_connect_header').error('proxy_connect_header needs proxy_url or proxy_from_environment');
  }
}

export const usesProxy = (settings: ProxySettings): boolean =>
  Boolean(settings.proxy_url) || settings.proxy_from_environment;

/** Go's rules for NO_PROXY, under which the local host is never proxied either. */
export function isExempt(noProxy: string, host: string, port: number): boolean {
  const name = bareName(host);
  if (name === 'localhost' || (isIP(host) && isLoopback.some((contains) => contains?.(host)))) return true;
  return noProxy.split(',').some((written) => {
    const entry = written.trim().toLowerCase();
    if (entry === '*') return true;
    const [pattern, onlyPort] = entry.includes('/') ? [entry, ''] : splitHostPort(entry);
    if (!pattern || (onlyPort && Number(onlyPort) !== port)) return false;
    if (isIP(host)) return parseRange(pattern)?.(host) ?? false;
    const domain = pattern.replace(/^\*\./, '.');
    return domain.startsWith('.') ? name.endsWith(domain) : name === domain || name.endsWith(`.${domain}`);
  });
}

const fromEnvironment = (name: string): string => process.env[name] || process.env[name.toLowerCase()] || '';

/** The proxy for a request, if any. `ip` is the address that its host has been resolved to. */
export function proxyFor(
  settings: ProxySettings,
  { secure, host, port }: Pick<HttpUrl, 'secure' | 'host' | 'port'>,
  ip?: string,
): HttpUrl | undefined {
  const automatic = settings.proxy_from_environment;
  const address = automatic ? fromEnvironment(secure ? 'HTTPS_PROXY' : 'HTTP_PROXY') : settings.proxy_url;
  if (!address) return undefined;
  const noProxy = automatic ? fromEnvironment('NO_PROXY') : settings.no_proxy;
  const exempt = (automatic || noProxy) && [host, ip ?? host].some((each) => isExempt(noProxy, each, port));
  return exempt ? undefined : parseProxy(address);
}
