import { randomInt } from 'node:crypto';
import dnsPacket, { type Answer } from 'dns-packet';
import type { Probe } from '../../context/probe.ts';
import { asProbeFailure, ProbeFailure } from '../../result/failure.ts';
import { canonicalIp, type Endpoint, hostPort } from '../address.ts';
import { dial } from '../dial.ts';
import { dialUdp } from '../udp.ts';
import { askOverStream, askOverUdp, isTruncated } from './exchange.ts';
import type { ResolverConfig } from './system.ts';

// Node's dns.lookup runs on four threads and cannot be cancelled, so a few dead names would stall every probe.
// This stub resolver uses sockets that belong to the probe.

const NOERROR = 0;
const FORMERR = 1;
const NXDOMAIN = 3;
const RCODE_NAMES: Record<number, string> = { 1: 'FORMERR', 2: 'SERVFAIL', 4: 'NOTIMP', 5: 'REFUSED' };
const EDNS = { type: 'OPT', name: '.', udpPayloadSize: 1232 } as Answer;

export interface Lookup {
  addresses: string[];
  /** Why no server gave a final answer. */
  error?: string;
}

/** The names to try for `host`, by the `search` and `ndots` rules. */
export function candidates(host: string, { search, ndots }: ResolverConfig): string[] {
  const searched = search.map((domain) => `${host}.${domain}`);
  const dots = host.split('.').length - 1;
  const names = host.endsWith('.') ? [host.slice(0, -1)] : dots >= ndots ? [host, ...searched] : [...searched, host];
  return names.filter((name) => name.length <= 253 && name.split('.').every((label) => label && label.length <= 63));
}

async function askServer(
  probe: Probe,
  server: Endpoint,
  name: string,
  family: 4 | 6,
  useTcp: boolean,
  edns = true,
): Promise<string[]> {
  const type = family === 4 ? 'A' : 'AAAA';
  const query = dnsPacket.encode({
    type: 'query',
    id: randomInt(0x10000),
    flags: dnsPacket.RECURSION_DESIRED,
    questions: [{ name, type }],
    additionals: edns ? [EDNS] : [],
  });
  const destination = { host: server.host, port: server.port, ip: server.host, isNameServer: true };
  let reply = useTcp ? undefined : await askOverUdp(probe, await dialUdp(probe, destination), query);
  if (!reply || isTruncated(reply)) reply = await askOverStream(probe, await dial(probe, destination), query);

  const rcode = (reply[3] as number) & 0x0f;
  const peer = hostPort(server.host, server.port);
  if (rcode === FORMERR && edns) return askServer(probe, server, name, family, useTcp, false);
  if (rcode === NXDOMAIN) return [];
  if (rcode !== NOERROR)
    throw new ProbeFailure('resolve_failed', `${peer} answered ${RCODE_NAMES[rcode] ?? `code ${rcode}`}`);
  let packet: dnsPacket.DecodedPacket;
  try {
    packet = dnsPacket.decode(reply);
  } catch {
    throw new ProbeFailure('resolve_failed', `${peer} sent a broken answer`);
  }
  const { answers = [], flag_aa, flag_ra } = packet;
  if (!answers.length && !flag_aa && !flag_ra)
    throw new ProbeFailure('resolve_failed', `${peer} does not resolve names for this client`);
  return answers.flatMap((answer) => (answer.type === type ? [canonicalIp(answer.data)] : []));
}

/** Asks each server in turn for one name's addresses of one family. */
export async function lookUp(probe: Probe, config: ResolverConfig, name: string, family: 4 | 6): Promise<Lookup> {
  let lastError = 'no name server is configured';
  for (let attempt = 0; attempt < config.attempts; attempt++) {
    for (const server of config.servers) {
      try {
        return {
          addresses: await probe.withChild(config.timeoutMs, (child) =>
            askServer(child, server, name, family, config.useTcp),
          ),
        };
      } catch (error) {
        if (probe.scope.closedBy) throw error;
        lastError = asProbeFailure(error).message;
        probe.log.debug('A name server failed', { name, family, error: lastError });
      }
    }
  }
  return { addresses: [], error: lastError };
}
