// RDAP: its use of HTTP (RFC 7480), its queries (RFC 9082) and its answers (RFC 9083).

import type { Transport } from '../../http/open.ts';
import type { HttpUrl } from '../../http/url.ts';
import { type JsonObject, parseJsonObject } from '../../match/json.ts';
import type { Probe } from '../../runtime/probe.ts';
import { getJson, listOf, objectsOf, textOf, textsOf, unexpectedAnswer } from './json.ts';
import { type DomainRecord, type Registration, toRegistration } from './registration.ts';
import { asWords, KEYS } from './vocabulary.ts';

const MAX_ACTION_LENGTH = 64;

function registrarOf(entities: JsonObject[]): string {
  const { vcardArray, handle } = entities.find(({ roles }) => textsOf(roles).includes('registrar')) ?? {};
  const properties = listOf(listOf(vcardArray)[1]).map(textsOf);
  const property = (wanted: string) => properties.find(([name]) => name === wanted)?.[3];
  return property('fn') || property('org') || textOf(handle);
}

export function readRdapRecord(json: JsonObject): DomainRecord {
  const events = objectsOf(json.events);
  const dateOf = (action: RegExp) =>
    textOf(
      events.find(({ eventAction }) => action.test(asWords(textOf(eventAction).slice(0, MAX_ACTION_LENGTH))))
        ?.eventDate,
    );
  const registrarExpiry = dateOf(KEYS.registrarExpiry);
  const related = objectsOf(json.links).find(
    ({ rel, href }) => rel === 'related' && /^https?:\/\/.*\/domain\//i.test(textOf(href)),
  );
  return {
    name: textOf(json.ldhName),
    created: dateOf(KEYS.created),
    expiry: dateOf(KEYS.expiry) || (registrarExpiry ? '' : dateOf(KEYS.likeExpiry)),
    registrarExpiry,
    registrar: registrarOf(objectsOf(json.entities)),
    statuses: textsOf(json.status),
    nameServers: objectsOf(json.nameservers).map(({ ldhName }) => textOf(ldhName)),
    referral: textOf(related?.href),
    port43: textOf(json.port43),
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
  const json = (await parseJsonObject(probe.scope, body)) ?? {};
  // A 404 page is from a proxy or a web server in front of the registry, and says nothing about the domain.
  // An empty 404 may be from either, so it does not outweigh an earlier record.
  const isFromRegistry =
    /rdap\+json/i.test(contentType) || Number(json.errorCode) === 404 || (!body.length && !wasRegistered);
  if (status === 404 && isFromRegistry) return undefined;
  if (status !== 200 || (json.objectClassName ?? (json.ldhName && 'domain')) !== 'domain')
    throw unexpectedAnswer(probe, url, answer, 'RDAP domain object');
  return toRegistration(probe, url.authority, domain, readRdapRecord(json));
}
