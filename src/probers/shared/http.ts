import { ProbeFailure } from '../../core/failure.ts';
import type { Redirect } from '../../core/result.ts';
import { readAll } from '../../http/body.ts';
import type { Fallback } from '../../http/h3/open.ts';
import { skipResolveKeys, usesProxy } from '../../http/proxy/settings.ts';
import { isHostOf } from '../../http/redirects.ts';
import { type FinalResponse, type HttpRequest, type Observer, request, statusFailure } from '../../http/request.ts';
import { httpClientKeys } from '../../http/settings.ts';
import type { HttpUrl } from '../../http/url.ts';
import { familyOf } from '../../net/address.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { httpPortsOf, type ProxyProtocolSettings, proxyProtocolFor } from '../../net/socket/proxy-protocol.ts';
import type { TlsSession } from '../../net/tls/session.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { Values } from '../../schema/field.ts';
import { chooseAddresses, recordAddress } from './address.ts';
import { recordTls, watchedIn } from './tls.ts';

/** The keys of a prober whose target is a URL. Its block must also run `checkHttpClient`. */
export const downloadKeys = {
  ...familyKeys,
  ...sourceKeys,
  ...skipResolveKeys,
  ...httpClientKeys,
};
type Settings = Values<typeof downloadKeys> & Partial<ProxyProtocolSettings> & { readonly enable_http3?: boolean };

/** blackbox_exporter's HTTP/3 client prefers IPv4 whatever the module says, so its users need not have working IPv6. */
function fallbackOf(probe: Probe, [chosen = '', ...others]: readonly string[]): Fallback | undefined {
  const ip = familyOf(chosen) === 6 ? others.find((other) => familyOf(other) === 4) : undefined;
  return ip === undefined ? undefined : { ip, onUse: () => recordAddress(probe, ip) };
}

/** Records the TLS of the last hop, the certificates of every hop, and the redirects. */
export class TargetObserver implements Observer {
  constructor(protected readonly probe: Probe) {}

  onTls(session: TlsSession): void {
    recordTls(this.probe, session);
    this.probe.certificates.push(...watchedIn(session));
  }

  onRedirect(redirect: Redirect): void {
    recordTls(this.probe, undefined);
    this.probe.redirects.push(redirect);
  }
}

/** Chooses and records the address of the request's host, and makes the request. */
export async function requestTarget(
  probe: Probe,
  given: HttpRequest,
  settings: Settings,
  observer: Observer = new TargetObserver(probe),
): Promise<FinalResponse> {
  const { enable_http3 } = settings;
  const leaveToProxy =
    settings.skip_resolve_phase_with_proxy && usesProxy(settings) && !probe.options.pinned && !enable_http3;
  const addresses = leaveToProxy ? [] : await chooseAddresses(probe, given.url.host, settings, Boolean(enable_http3));
  const [ip] = addresses;
  const { target = given } = given;
  const route = {
    family: settings,
    sourceIp: settings.source_ip_address,
    proxyProtocol: proxyProtocolFor(settings, isHostOf(given.url, target) ? ip : target.ip, httpPortsOf(target.url)),
    http3: enable_http3 ? { fallback: fallbackOf(probe, addresses) } : undefined,
  };
  return request(probe, { ...given, host: probe.hostname || given.host, ip, route }, settings, observer);
}

/** The body of a 200 answer. */
export async function download(
  probe: Probe,
  url: HttpUrl,
  settings: Settings,
  limit: number,
  limitName: string,
): Promise<Buffer> {
  const final = await requestTarget(probe, { url }, settings);
  const { response } = final;
  if (response.status !== 200) throw statusFailure(probe, final, '200');
  if (response.contentLength > limit) {
    throw new ProbeFailure(
      'body_too_large',
      `the body has ${response.contentLength} bytes, and ${limitName} is ${limit}`,
    );
  }
  return readAll(probe, final, limit, limitName);
}

/** The stages behind each `phase` of the duration metric, for a prober that makes HTTP requests. */
export const HTTP_PHASES = {
  resolve: ['resolve'],
  connect: ['connect'],
  tls: ['tls'],
  processing: ['request'],
  transfer: ['transfer'],
} as const;
