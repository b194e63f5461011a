// Finds the server that knows a domain: in the RDAP bootstrap file (RFC 9224), or else by IANA's WHOIS referral.

import { asProbeFailure, ProbeFailure } from '../../core/failure.ts';
import { type HttpUrl, parseUrl, urlText } from '../../http/url.ts';
import { type JsonObject, parseJsonObject } from '../../match/json.ts';
import { type Endpoint, parseEndpoint } from '../../net/address.ts';
import type { Probe } from '../../runtime/probe.ts';
import { type Answer, AnswerCache, cacheKey } from './cache.ts';
import { getJson, listOf, textsOf, unexpectedAnswer } from './json.ts';
import { type DomainSettings, IANA_BOOTSTRAP_URL, namesServer } from './settings.ts';
import { queryWhois, WHOIS_PORT, whoisName } from './whois.ts';
import { fieldsOf } from './whois-text.ts';
import { doubtfulZoneOf, tldOf, zoneOf } from './zones.ts';

const IANA_WHOIS = { host: 'whois.iana.org', port: WHOIS_PORT };
const FRESH_MS = 86_400_000;

/** `url` is that of the domain's record. `mayLack` is the domain's zone, if another registry may hold that. */
export type Server = ({ source: 'rdap'; url: HttpUrl } | { source: 'whois'; endpoint: Endpoint }) & {
  mayLack?: string;
};

export const serverName = (server: Server): string =>
  server.source === 'rdap' ? server.url.authority : whoisName(server.endpoint);

/** Base URLs by zone. */
type Bootstrap = ReadonlyMap<string, string>;

const bootstraps = new AnswerCache<Bootstrap>(16);
const referrals = new AnswerCache<string | undefined>(2000);
const isFresh = ({ checkedAt }: Answer<unknown>): boolean => Date.now() - checkedAt < FRESH_MS;

export function readBootstrap({ services }: JsonObject = {}): Bootstrap | undefined {
  if (!Array.isArray(services)) return undefined;
  const servers = new Map<string, string>();
  for (const service of services) {
    const [zones = [], urls = []] = listOf(service).map(textsOf);
    const url = urls.find((each) => /^https:/i.test(each)) ?? urls.find((each) => /^http:/i.test(each));
    if (url) for (const zone of zones) servers.set(zone.toLowerCase(), url);
  }
  return servers;
}

async function bootstrapServer(probe: Probe, domain: string, settings: DomainSettings): Promise<Server | undefined> {
  const url = settings.bootstrap_url ?? parseUrl(IANA_BOOTSTRAP_URL);
  probe.enter('resolve', `downloading the RDAP bootstrap file ${urlText(url)}`);
  const { value: servers } = await bootstraps.get(probe, {
    key: cacheKey(probe, settings, url),
    isFresh,
    async ask(worker) {
      const answer = await getJson(worker, url, settings);
      const found = answer.status === 200 && readBootstrap(await parseJsonObject(worker.scope, answer.body));
      if (!found) throw unexpectedAnswer(worker, url, answer, 'RDAP bootstrap file');
      return found;
    },
  });
  // The longest match counts. A zone with a registry of its own is not its parent's to answer for.
  const labels = domain.split('.');
  const zones = labels.map((_, index) => labels.slice(index).join('.'));
  const zone = (zoneOf(domain) ? zones.slice(0, 2) : [...zones, '']).find((each) => servers.has(each));
  if (zone === undefined) return undefined;
  const server = referredServer('rdap', recordAt(servers.get(zone) ?? '', domain));
  return zone.includes('.') ? server : { ...server, mayLack: doubtfulZoneOf(domain) };
}

/** The WHOIS server in IANA's record of a top-level domain: '' if that has none, and undefined if there is no record. */
export function readReferral(reply: string): string | undefined {
  const fields = new Map(fieldsOf(reply));
  const server = fields.get('whois') ?? fields.get('refer');
  // A copy, because a piece of a string keeps the whole reply in memory.
  return server ? Buffer.from(server).toString() : fields.has('domain') ? '' : undefined;
}

async function ianaReferral(probe: Probe, tld: string, settings: DomainSettings): Promise<string | undefined> {
  probe.enter('resolve', `asking ${IANA_WHOIS.host} for the WHOIS server of .${tld}`);
  const { value } = await referrals.get(probe, {
    key: cacheKey(probe, settings, tld),
    isFresh,
    ask: (worker) => queryWhois(worker, IANA_WHOIS, tld, settings, readReferral),
  });
  return value;
}

/** For an address that another server gave. A bad one is not the target's fault. */
export function referredServer(source: Server['source'], address: string): Server {
  try {
    return source === 'rdap'
      ? { source, url: parseUrl(address) }
      : { source, endpoint: parseEndpoint(address, WHOIS_PORT) };
  } catch (error) {
    throw new ProbeFailure('protocol_error', `the referral cannot be followed: ${asProbeFailure(error).message}`);
  }
}

const recordAt = (base: string, domain: string): string => `${base.replace(/\/$/, '')}/domain/${domain}`;

async function registryWhois(probe: Probe, domain: string, settings: DomainSettings): Promise<Server | undefined> {
  const zone = zoneOf(domain);
  if (zone) return zone.whoisServer ? referredServer('whois', zone.whoisServer) : undefined;
  const referral = await ianaReferral(probe, tldOf(domain), settings);
  return referral ? { ...referredServer('whois', referral), mayLack: doubtfulZoneOf(domain) } : undefined;
}

/** `port43` is the server that the domain's RDAP record names. A module with `rdap_url` never asks IANA. */
export async function findWhoisServer(
  probe: Probe,
  domain: string,
  settings: DomainSettings,
  port43?: string,
): Promise<Server | undefined> {
  if (settings.whois_server) return { source: 'whois', endpoint: settings.whois_server };
  if (port43) return referredServer('whois', port43);
  return settings.rdap_url ? undefined : registryWhois(probe, domain, settings);
}

export async function findServer(probe: Probe, domain: string, settings: DomainSettings): Promise<Server> {
  const { rdap_url } = settings;
  if (rdap_url) return { source: 'rdap', url: { ...rdap_url, path: recordAt(rdap_url.path, domain) } };
  const listed = namesServer(settings) ? undefined : await bootstrapServer(probe, domain, settings);
  const server = listed ?? (await findWhoisServer(probe, domain, settings));
  if (server) return server;
  const problem = `no RDAP or WHOIS server is known for .${zoneOf(domain)?.name ?? tldOf(domain)}`;
  throw new ProbeFailure('config_error', `${problem}: set rdap_url or whois_server if it has one`);
}
