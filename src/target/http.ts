import type { Probe } from '../context/probe.ts';
import { familyOf } from '../net/address.ts';
import { BodyReader } from '../net/http/body.ts';
import type { Fallback } from '../net/http/h3/open.ts';
import { type FinalResponse, type HttpRequest, requestWithRedirects, statusFailure } from '../net/http/request.ts';
import { httpClientKeys } from '../net/http/settings.ts';
import type { HttpUrl } from '../net/http/url.ts';
import { skipResolveKeys, usesProxy } from '../net/proxy/settings.ts';
import { httpPortsOf, type ProxyProtocolSettings, proxyProtocolFor } from '../net/proxy-protocol.ts';
import { familyKeys, sourceKeys } from '../net/settings.ts';
import { ProbeFailure } from '../result/failure.ts';
import type { Values } from '../schema/field.ts';
import { chooseAddresses, recordAddress } from './address.ts';
import { recordTls } from './tls.ts';

/** The keys of a prober whose target is a URL. Its block must also run `checkHttpClient`. */
export const downloadKeys = {
  ...familyKeys,
  ...sourceKeys,
  ...skipResolveKeys,
  ...httpClientKeys,
};
type Settings = Values<typeof downloadKeys> & Partial<ProxyProtocolSettings>;

/** blackbox_exporter's HTTP/3 client prefers IPv4 whatever the module says, so its users need not have working IPv6. */
function fallbackOf(probe: Probe, [chosen = '', ...others]: readonly string[]): Fallback | undefined {
  const ip = familyOf(chosen) === 6 ? others.find((other) => familyOf(other) === 4) : undefined;
  return ip === undefined ? undefined : { ip, onUse: () => recordAddress(probe, ip) };
}

/** Requests the target, and records its address and the TLS of its last hop. */
export async function requestTarget(
  probe: Probe,
  request: Omit<HttpRequest, 'ip' | 'family'>,
  settings: Settings,
): Promise<FinalResponse> {
  const leaveToProxy =
    settings.skip_resolve_phase_with_proxy && usesProxy(settings) && !probe.options.pinned && !request.http3;
  const addresses = leaveToProxy
    ? []
    : await chooseAddresses(probe, request.url.host, settings, Boolean(request.http3));
  const onHop: HttpRequest['onHop'] = (redirects, session) => {
    recordTls(probe, session);
    request.onHop?.(redirects, session);
  };
  return requestWithRedirects(
    probe,
    {
      ...request,
      host: probe.hostname || request.host,
      ip: addresses[0],
      http3: request.http3 && { fallback: fallbackOf(probe, addresses) },
      family: settings,
      sourceIp: settings.source_ip_address,
      proxyProtocol: proxyProtocolFor(settings, addresses[0], httpPortsOf(request.url)),
      onHop,
    },
    settings,
  );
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
  const bytes = await new BodyReader(probe.scope, true, limit, limitName).read(response.read);
  await response.close();
  return bytes;
}

/** The steps behind each `phase` of the duration metric, for a prober that makes HTTP requests. */
export const HTTP_PHASES = {
  resolve: ['resolve'],
  connect: ['connect'],
  tls: ['tls'],
  processing: ['request'],
  transfer: ['transfer'],
} as const;
