// Shared by all requests to a CA's servers, for both CRLs and OCSP.
import type { Transport } from '../../../http/open.ts';
import { type ProxySettings, proxyKeys, usesProxy } from '../../../http/proxy/settings.ts';
import { DEFAULT_TLS_CLIENT, type TlsClient } from '../../../net/tls/context.ts';
import { pkijs } from '../../../pki/pkijs.ts';
import { defaultsOf } from '../../../schema/field.ts';

export const MAX_CHECKED_CERTIFICATES = 10;
export const MAX_URLS = 4;
/** The share of the remaining time that CA requests may use, so that a dead CA server cannot time the probe out. */
export const SHARE_OF_TIME_LEFT = 0.9;
/** A CA's clock may run a little ahead of ours. */
export const CLOCK_SKEW_SECONDS = 300;
// A CA may publish a revocation long before the nextUpdate of the list that lacks it.
export const MAX_CACHE_MS = 3_600_000;

/** Those that are worth trying. CAs also list `ldap://` and `file://` URLs. */
export const httpUrls = (urls: readonly string[]): string[] =>
  urls.filter((url) => /^https?:/i.test(url)).slice(0, MAX_URLS);

const FROM_ENVIRONMENT = { ...defaultsOf(proxyKeys), proxy_from_environment: true };

/** A module's proxy, with the TLS settings by which the module trusts it. */
export type CaProxy = ProxySettings & { readonly tls_config?: TlsClient };

/** The module's proxy, if it sets one. Otherwise requests to a CA use the environment's proxy. */
export const ownProxy = (settings: CaProxy): CaProxy | undefined => (usesProxy(settings) ? settings : undefined);

/** How a CA's servers are reached: trusting the system's roots, by the module's proxy or else the environment's. */
export function caTransport(proxy: CaProxy = FROM_ENVIRONMENT): Transport {
  const { proxy_url, no_proxy, proxy_from_environment, proxy_connect_header, tls_config: proxyTls } = proxy;
  return {
    proxy_url,
    no_proxy,
    proxy_from_environment,
    proxy_connect_header,
    proxyTls,
    tls_config: DEFAULT_TLS_CLIENT,
  };
}

// pkijs is loaded after a delay: it would slow startup, and no config error depends on it.
const LOAD_PKIJS_AFTER_MS = 1000;
let isPrepared = false;

export function prepareCaRequests(): void {
  if (!isPrepared) setTimeout(pkijs, LOAD_PKIJS_AFTER_MS).unref();
  isPrepared = true;
}
