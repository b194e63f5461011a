// Registries on loopback.
import { answer, serveHttp, serveTcp } from './servers.ts';

export const DAY = 86_400;
export const inDays = (days) => Math.floor(Date.now() / 1000) + days * DAY;
export const iso = (seconds) => new Date(seconds * 1000).toISOString();

export const rdapJson = (status, json, headers = {}) =>
  answer(status, { 'content-type': 'application/rdap+json', ...headers }, JSON.stringify(json));

/** An RDAP domain object. Without `expiry` it has no date. */
export const rdapRecord = ({ expiry = undefined, registrar = 'Example Registrar, Inc.', ...more } = {}) => ({
  rdapConformance: ['rdap_level_0'],
  objectClassName: 'domain',
  status: ['active'],
  events: [
    { eventAction: 'registration', eventDate: '2001-02-03T04:05:06Z' },
    ...(expiry ? [{ eventAction: 'expiration', eventDate: iso(expiry) }] : []),
  ],
  entities: [
    { roles: ['registrant'], vcardArray: ['vcard', [['fn', {}, 'text', 'REDACTED']]] },
    {
      roles: ['registrar'],
      vcardArray: [
        'vcard',
        [
          ['version', {}, 'text', '4.0'],
          ['fn', {}, 'text', registrar],
        ],
      ],
    },
  ],
  nameservers: [{ ldhName: 'NS2.EXAMPLE.NET' }, { ldhName: 'ns1.example.net.' }],
  ...more,
});

/** `domains` has the arguments of `rdapRecord` by name. While `away` is set, that handler answers instead. */
export async function serveRdap(domains = {}, serve = serveHttp) {
  const registry = await serve((request, response) => {
    const name = request.url.split('/domain/')[1];
    const record = domains[name] && rdapRecord({ ldhName: name.toUpperCase(), ...domains[name] });
    (registry.away ?? (record ? rdapJson(200, record) : rdapJson(404, { errorCode: 404 })))(request, response);
  });
  return Object.assign(registry, { domains, away: undefined });
}

/** `reply` is a text, or makes one from the query. The queries are listed in `queries`. */
export async function serveWhois(reply, where = {}) {
  const queries = [];
  const server = await serveTcp(
    (socket) =>
      socket.once('data', (line) => {
        queries.push(String(line));
        socket.end(typeof reply === 'string' ? reply : reply(String(line).trim()));
      }),
    where,
  );
  return Object.assign(server, { queries });
}
