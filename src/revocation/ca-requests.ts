// What all requests to a CA's servers share, be they for CRLs or for OCSP.
import type { Transport } from '../net/http/open.ts';
import { type ProxySettings, proxyKeys } from '../net/proxy/settings.ts';
import { tlsConfig } from '../net/tls/context.ts';
import { pkijs } from '../pki/pkijs.ts';
import { defaultsOf } from '../schema/field.ts';

export const MAX_CHECKED_CERTIFICATES = 10;
export const MAX_URLS = 4;
/** The rest is kept back, so that a CA's dead server cannot time the probe out. */
export const SHARE_OF_TIME_LEFT = 0.9;
/** A CA's clock may run a little ahead of ours. */
export const CLOCK_SKEW_SECONDS = 300;
// A CA may publish a revocation long before the nextUpdate of the list that lacks it.
export const MAX_CACHE_MS = 3_600_000;

/** Those that are worth trying. CAs also list `ldap://` and `file://` URLs. */
export const httpUrls = (urls: readonly string[]): string[] =>
  urls.filter((url) => /^https?:/i.test(url)).slice(0, MAX_URLS);

const DEFAULTS = defaultsOf({ ...proxyKeys, tls_config: tlsConfig });

/** How a CA's servers are reached: trusting the system's roots, by the module's proxy or else the environment's. */
export function caTransport(proxy: ProxySettings = { ...DEFAULTS, proxy_from_environment: true }): Transport {
  const { proxy_url, no_proxy, proxy_from_environment, proxy_connect_header } = proxy;
  return { proxy_url, no_proxy, proxy_from_environment, proxy_connect_header, tls_config: DEFAULTS.tls_config };
}

// Loading pkijs would slow the start, and nothing about it can be wrong in a config.
const LOAD_PKIJS_AFTER_MS = 1000;
let isPrepared = false;

export function prepareCaRequests(): void {
  if (!isPrepared) setTimeout(pkijs, LOAD_PKIJS_AFTER_MS).unref();
  isPrepared = true;
}
