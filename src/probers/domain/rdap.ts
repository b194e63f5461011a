// RDAP: its use of HTTP (RFC 7480), its queries (RFC 9082) and its answers (RFC 9083).
import type { Probe } from '../../context/probe.ts';
import { authorizationFor } from '../../net/http/credentials.ts';
import type { Transport } from '../../net/http/open.ts';
import { callService, type ServiceAnswer } from '../../net/http/service.ts';
import { type HttpUrl, urlText } from '../../net/http/url.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { parseRetryAfter, RateLimited, withinRateLimit } from './rate-limit.ts';
import { type DomainRecord, type Registration, toRegistration } from './registration.ts';

const MAX_ANSWER_BYTES = 1024 * 1024;

type JsonObject = Record<string, unknown>;

const objectOf = (value: unknown): JsonObject => (typeof value === 'object' && value ? (value as JsonObject) : {});
const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const textsOf = (value: unknown): string[] => listOf(value).map(textOf);
const objectsOf = (value: unknown): JsonObject[] => listOf(value).map(objectOf);

export function parseJsonObject(body: Buffer): JsonObject {
  try {
    return objectOf(JSON.parse(new TextDecoder().decode(body)));
  } catch {
    return {};
  }
}

export function getJson(probe: Probe, url: HttpUrl, transport: Transport): Promise<ServiceAnswer> {
  return withinRateLimit(probe, url.authority, async () => {
    const headers = [['Accept', 'application/rdap+json, application/json'] as const, ...authorizationFor(probe, url)];
    const answer = await callService(probe, { url, headers, maxBytes: MAX_ANSWER_BYTES }, transport);
    const pauseMs = parseRetryAfter(answer.headers.get('retry-after')?.[0]);
    if (answer.status === 429)
      throw new RateLimited(
        'http_status',
        `${url.authority} answered with status 429: its rate limit is reached`,
        pauseMs,
      );
    if (answer.status === 503 && pauseMs !== undefined)
      throw new RateLimited('http_status', `${url.authority} answered with status 503 and Retry-After`, pauseMs);
    return answer;
  });
}

/** The failure for an answer that is not the `wanted` document. */
export function unexpectedAnswer({ redactor }: Probe, url: HttpUrl, { status, body }: ServiceAnswer, wanted: string) {
  const [reason, what] =
    status === 200 ? (['protocol_error', `no ${wanted}`] as const) : (['http_status', `status ${status}`] as const);
  const start = body.length ? `: ${redactor.quote(body)}` : '';
  return new ProbeFailure(reason, `${urlText(url)} answered with ${what}${start}`, 'validate');
}

function registrarOf(entities: JsonObject[]): string {
  const { vcardArray, handle } = entities.find(({ roles }) => textsOf(roles).includes('registrar')) ?? {};
  const properties = listOf(listOf(vcardArray)[1]).map(textsOf);
  const property = (wanted: string) => properties.find(([name]) => name === wanted)?.[3];
  return property('fn') || property('org') || textOf(handle);
}

export function readRdapRecord(json: JsonObject): DomainRecord {
  const events = objectsOf(json.events);
  const dateOf = (action: string) =>
    textOf(events.find(({ eventAction }) => textOf(eventAction).toLowerCase() === action)?.eventDate);
  const related = objectsOf(json.links).find(
    ({ rel, href }) => rel === 'related' && /^https?:\/\/.*\/domain\//i.test(textOf(href)),
  );
  return {
    name: textOf(json.ldhName),
    expiry: dateOf('expiration'),
    registrarExpiry: dateOf('registrar expiration'),
    registrar: registrarOf(objectsOf(json.entities)),
    statuses: textsOf(json.status),
    nameServers: objectsOf(json.nameservers).map(({ ldhName }) => textOf(ldhName)),
    referral: textOf(related?.href),
  };
}

/** Undefined if the domain is not registered. `url` is that of the domain. */
export async function askRdap(
  probe: Probe,
  url: HttpUrl,
  domain: string,
  transport: Transport,
  wasRegistered: boolean,
): Promise<Registration | undefined> {
  const answer = await getJson(probe, url, transport);
  const { status, contentType, body } = answer;
  const json = parseJsonObject(body);
  // A 404 page is from a proxy or a web server in front of the registry, and says nothing about the domain.
  // An empty 404 may be from either, so it does not outweigh an earlier record.
  const isFromRegistry =
    /rdap\+json/i.test(contentType) || Number(json.errorCode) === 404 || (!body.length && !wasRegistered);
  if (status === 404 && isFromRegistry) return undefined;
  if (status !== 200 || (json.objectClassName ?? (json.ldhName && 'domain')) !== 'domain')
    throw unexpectedAnswer(probe, url, answer, 'RDAP domain object');
  return toRegistration(probe, url.authority, domain, readRdapRecord(json));
}
