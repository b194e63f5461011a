import { isIP } from 'node:net';
import { parseUrl } from '../../http/url.ts';
import { bareName, invalidTarget, looseIpv4 } from '../../net/address.ts';
import { lazy } from '../../runtime/lazy.ts';
import { type DomainSettings, namesServer } from './settings.ts';
import { zoneOf } from './zones.ts';

const tldts = lazy<typeof import('tldts')>('tldts');

const LABEL = /^(?!-)[a-z\d-]{1,63}(?<!-)$/;

/** The host of a name, of `host:port` or of a URL with any scheme, in ASCII. */
function hostOf(target: string): string {
  const scheme = /^([a-z][a-z\d+.-]*):\/\//i.exec(target)?.[1];
  const url = (scheme ? target : `https://${target}`).replace('://*.', '://');
  return bareName(parseUrl(url, { [scheme?.toLowerCase() ?? 'https']: 443 }).host);
}

/**
 * The name that someone has to renew for `target` to work. The private section of the public suffix list is left out:
 * no registry knows `me.github.io`, which lasts as long as `github.io`.
 */
export function registrableDomain(target: string): string {
  const host = hostOf(target);
  if (isIP(host) || looseIpv4(host)) throw invalidTarget(target, 'is an address, but this prober takes a domain name');
  const suffix = zoneOf(host)?.name ?? tldts().getPublicSuffix(host, { extractHostname: false }) ?? host;
  if (suffix === host) throw invalidTarget(target, 'is a public suffix or a single label, not a registrable domain');
  const labels = host.split('.').slice(-suffix.split('.').length - 1);
  if (!labels.every((label) => LABEL.test(label))) throw invalidTarget(target, 'has no valid domain name');
  return labels.join('.');
}

export interface Names {
  readonly domain: string;
  /** The longer name that the private section of the list gives. A server that the module names may know it. */
  readonly inPrivateZone?: string;
}

export function namesOf(target: string, settings: DomainSettings): Names {
  const domain = registrableDomain(target);
  if (!namesServer(settings)) return { domain };
  const longer = tldts().getDomain(hostOf(target), { extractHostname: false, allowPrivateDomains: true });
  const isUsable = longer?.endsWith(`.${domain}`) && longer.split('.').every((label) => LABEL.test(label));
  return longer && isUsable ? { domain, inPrivateZone: longer } : { domain };
}
