// WHOIS (RFC 3912): one line to the server, and text back until it closes.

import { asProbeFailure, ProbeFailure } from '../../core/failure.ts';
import { openFor, type Transport } from '../../http/open.ts';
import { bareName, type Endpoint, hostPort } from '../../net/address.ts';
import type { Probe } from '../../runtime/probe.ts';
import { RateLimited, withinRateLimit } from './rate-limit.ts';
import { type Registration, toRegistration } from './registration.ts';
import { REDUCED_RECORD } from './vocabulary.ts';
import { looksWhole, readWhoisRecord, refusalLine, saysNotFound } from './whois-text.ts';

export const WHOIS_PORT = 43;
const MAX_REPLY_BYTES = 128 * 1024;

/** Without these, DENIC refuses punycode, JPRS answers in Japanese, and Verisign also lists name servers of that name. */
const QUERY_FORMS = new Map([
  ['whois.denic.de', '-T dn,ace NAME'],
  ['whois.jprs.jp', 'NAME/e'],
  ['whois.verisign-grs.com', 'domain NAME'],
]);

export const whoisName = ({ host, port }: Endpoint): string => (port === WHOIS_PORT ? host : hostPort(host, port));

interface Reply {
  readonly text: string;
  /** Set if the server reset the connection instead of closing it, as some do after every reply. */
  readonly reset?: ProbeFailure;
}

async function exchange(probe: Probe, server: Endpoint, query: string, transport: Transport): Promise<Reply> {
  const name = whoisName(server);
  const url = { ...server, scheme: 'whois', secure: false, authority: name, path: '' };
  const { connection } = await openFor(probe, url, transport, { alwaysTunnel: true });
  probe.enter('request', `waiting for ${name} to answer the WHOIS query`);
  connection.write(`${query}\r\n`);
  const chunks: Buffer[] = [];
  let length = 0;
  let reset: ProbeFailure | undefined;
  try {
    for (let chunk = await connection.read(); chunk; chunk = await connection.read()) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > MAX_REPLY_BYTES)
        throw new ProbeFailure('body_too_large', `the WHOIS reply of ${name} is over ${MAX_REPLY_BYTES} bytes`);
    }
  } catch (error) {
    reset = asProbeFailure(error);
    if (reset.reason !== 'connection_closed') throw reset;
  }
  connection.destroy();
  if (!length) throw connection.closedBefore('it answered the WHOIS query');
  return { text: Buffer.concat(chunks).toString(), reset };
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
  const address = hostPort(server.host, server.port);
  return withinRateLimit(probe, address, async () => {
    const { text: reply, reset } = await exchange(probe, server, query, transport);
    const isUsable = !REDUCED_RECORD.test(reply) && (!reset || looksWhole(reply));
    const found = isUsable ? read(reply) : undefined;
    if (found !== undefined) return found;
    // This comes first: a registry at its limit may go on to say that it found no entries.
    const refusal = refusalLine(reply, name);
    if (refusal) throw new RateLimited(address, 'protocol_error', `${answered} ${probe.redactor.quote(refusal)}`);
    if (isUsable && saysNotFound(reply, name)) return undefined;
    if (reset) throw reset;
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
