// WHOIS (RFC 3912): one line to the server, and text back until it closes.

import { ProbeFailure } from '../../core/failure.ts';
import { openFor, type Transport } from '../../http/open.ts';
import { bareName, type Endpoint, hostPort } from '../../net/address.ts';
import type { Probe } from '../../runtime/probe.ts';
import { RateLimited, withinRateLimit } from './rate-limit.ts';
import { type Registration, toRegistration } from './registration.ts';
import { rateLimitLine, readWhoisRecord, saysNotFound } from './whois-text.ts';

export const WHOIS_PORT = 43;
const MAX_REPLY_BYTES = 128 * 1024;

/** Without these, DENIC refuses punycode, JPRS answers in Japanese, and Verisign also lists name servers of that name. */
const QUERY_FORMS = new Map([
  ['whois.denic.de', '-T dn,ace NAME'],
  ['whois.jprs.jp', 'NAME/e'],
  ['whois.verisign-grs.com', 'domain NAME'],
]);

export const whoisName = ({ host, port }: Endpoint): string => (port === WHOIS_PORT ? host : hostPort(host, port));

async function exchange(probe: Probe, server: Endpoint, query: string, transport: Transport): Promise<string> {
  const name = whoisName(server);
  const url = { ...server, scheme: 'whois', secure: false, authority: name, path: '' };
  const { connection } = await openFor(probe, url, transport, { alwaysTunnel: true });
  probe.enter('request', `waiting for ${name} to answer the WHOIS query`);
  connection.write(`${query}\r\n`);
  const reply = await connection.readUpTo(MAX_REPLY_BYTES + 1);
  connection.destroy();
  if (!reply.length) throw connection.closedBefore('it answered the WHOIS query');
  if (reply.length > MAX_REPLY_BYTES)
    throw new ProbeFailure('body_too_large', `the WHOIS reply of ${name} is over ${MAX_REPLY_BYTES} bytes`);
  return reply.toString();
}

/** Gives what `read` finds in the reply. If that is nothing, the reply may be a refusal, which is thrown. */
export function queryWhois<T>(
  probe: Probe,
  server: Endpoint,
  name: string,
  transport: Transport,
  read: (reply: string) => T | undefined,
): Promise<T | undefined> {
  const query = QUERY_FORMS.get(bareName(server.host))?.replace('NAME', name) ?? name;
  const answered = `${whoisName(server)} answered`;
  return withinRateLimit(probe, hostPort(server.host, server.port), async () => {
    const reply = await exchange(probe, server, query, transport);
    const found = read(reply);
    if (found !== undefined) return found;
    // This comes first: a registry at its limit may go on to say that it found no entries.
    const refusal = rateLimitLine(reply, name);
    if (refusal) throw new RateLimited('protocol_error', `${answered} ${probe.redactor.quote(refusal)}`);
    if (saysNotFound(reply, name)) return undefined;
    const quoted = probe.redactor.quote(reply.trim());
    throw new ProbeFailure('protocol_error', `${answered} with no record of a known form: ${quoted}`, 'validate');
  });
}

/** Undefined if the domain is not registered. */
export async function askWhois(
  probe: Probe,
  server: Endpoint,
  domain: string,
  transport: Transport,
): Promise<Registration | undefined> {
  const record = await queryWhois(probe, server, domain, transport, readWhoisRecord);
  return record && toRegistration(probe, whoisName(server), domain, record);
}
