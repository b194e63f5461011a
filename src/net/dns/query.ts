import dnsPacket from 'dns-packet';
import { asProbeFailure, messageOf, ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { type Endpoint, hostPort } from '../address.ts';
import { type Destination, dial } from '../socket/dial.ts';
import { dialUdp } from '../socket/udp.ts';
import { addressesIn, nameServersIn, RECORD_TYPES } from './answer.ts';
import { askOverStream, askOverUdp, isTruncated } from './exchange.ts';
import { answerCount, CLASS_IN, encodeName, encodeQuery, MalformedMessage } from './message.ts';
import { isSilent, markHeard, markSilent } from './silent-servers.ts';
import type { ResolverConfig } from './system.ts';

const [NOERROR, FORMERR, NXDOMAIN, NOTIMP] = [0, 1, 3, 4];
const RCODE_NAMES: Record<number, string> = { 1: 'FORMERR', 2: 'SERVFAIL', 4: 'NOTIMP', 5: 'REFUSED' };
const EDNS_BUFFER_SIZE = 1232;
const MIN_RESEND_MS = 50;
const MAX_FIRST_RESEND_MS = 1000;
// A silent server keeps its place in the order, as the next may not know the same names. It only gets less time.
const SILENT_SERVER_TURN_MS = 200;

export interface Query {
  readonly name: string;
  readonly type: keyof typeof RECORD_TYPES;
  readonly config: ResolverConfig;
  /** How long a server has before the next one is asked too. */
  readonly turnMs: number;
}

export interface Lookup {
  addresses: string[];
  /** For an NS query. */
  nameServers?: string[];
  /** The answer was NXDOMAIN. */
  isUnknownName?: boolean;
  /** Why no server gave a final answer. */
  error?: string;
}

/** Splits the time equally among the servers and the rest of the probe, even if resolv.conf's `timeout` is longer. */
export const turnMsFor = (probe: Probe, { servers, timeoutMs }: ResolverConfig): number =>
  Math.min(timeoutMs, probe.remainingMs / (servers.length + 1));

/** Sends `message` again, at doubling intervals, until it is answered. */
async function askWithResends(probe: Probe, server: Destination, message: Buffer, turnMs: number): Promise<Buffer> {
  const socket = await dialUdp(probe, server);
  const reply = askOverUdp(probe, socket, message);
  for (let waitMs = Math.min(Math.max(turnMs / 3, MIN_RESEND_MS), MAX_FIRST_RESEND_MS); ; waitMs *= 2) {
    const answered = await probe.scope.within(waitMs, reply);
    if (answered) return answered;
    if (probe.scope.closedBy) throw probe.scope.closedBy;
    probe.log.debug('Asking the name server again', { server: socket.peer });
    socket.send(message);
  }
}

async function askServer(probe: Probe, server: Endpoint, query: Query, edns = true): Promise<Lookup> {
  const { name, type, config, turnMs } = query;
  const message = encodeQuery({
    name: encodeName(name),
    type: RECORD_TYPES[type],
    queryClass: CLASS_IN,
    recursion: true,
    bufferSize: edns ? EDNS_BUFFER_SIZE : 0,
  });
  const destination = { host: server.host, port: server.port, ip: server.host, isNameServer: true };
  let reply = config.useTcp ? undefined : await askWithResends(probe, destination, message, turnMs);
  if (!reply || isTruncated(reply)) reply = await askOverStream(probe, await dial(probe, destination), message);
  markHeard(server);

  const flags = reply.readUInt16BE(2);
  const rcode = flags & 0x0f;
  const failure = (what: string) => new ProbeFailure('resolve_failed', `${hostPort(server.host, server.port)} ${what}`);
  if ((rcode === FORMERR || rcode === NOTIMP) && edns) return askServer(probe, server, query, false);
  if (rcode === NXDOMAIN) return { addresses: [], isUnknownName: true };
  if (rcode !== NOERROR) throw failure(`answered ${RCODE_NAMES[rcode] ?? `code ${rcode}`}`);
  if (!answerCount(reply) && !(flags & (dnsPacket.AUTHORITATIVE_ANSWER | dnsPacket.RECURSION_AVAILABLE)))
    throw failure('does not resolve names for this client');
  try {
    if (type === 'NS') return { addresses: [], nameServers: nameServersIn(reply, name) };
    return { addresses: addressesIn(reply, name, type === 'A' ? 4 : 6) };
  } catch (error) {
    throw error instanceof MalformedMessage ? failure(`sent a broken answer: ${error.message}`) : error;
  }
}

/**
 * Asks the next server when one fails or its turn is over. Those asked before may still answer, until their timeout.
 * Throws an AggregateError if all fail.
 */
async function askInTurn(probe: Probe, servers: readonly Endpoint[], query: Query): Promise<Lookup> {
  const { name, type, config, turnMs } = query;
  const startedAt = performance.now();
  const asked: Promise<Lookup>[] = [];
  for (const [index, server] of servers.entries()) {
    const answer = probe.child({ timeoutMs: config.timeoutMs }).run((child) => askServer(child, server, query));
    asked.push(answer);
    const outcome = answer.then(
      (lookup) => {
        for (const earlier of servers.slice(0, index)) markSilent(earlier, startedAt);
        return lookup;
      },
      (error) => {
        if (!probe.scope.closedBy) probe.log.debug('A name server failed', { name, type, error: messageOf(error) });
      },
    );
    if (index === servers.length - 1) break;
    const waitMs = isSilent(server) ? Math.min(turnMs, SILENT_SERVER_TURN_MS) : turnMs;
    const firstAnswer = Promise.any(asked).catch(() => undefined);
    const found = await probe.scope.within(waitMs, Promise.race([firstAnswer, outcome]));
    if (found) return found;
  }
  return Promise.any(asked);
}

/** Asks `servers` for one name's records of one type. */
export async function askServers(probe: Probe, servers: readonly Endpoint[], query: Query): Promise<Lookup> {
  let error = 'no name server is configured';
  for (let attempt = 0; attempt < query.config.attempts; attempt++) {
    try {
      return await askInTurn(probe, servers, query);
    } catch (thrown) {
      if (probe.scope.closedBy || !(thrown instanceof AggregateError)) throw probe.scope.closedBy ?? thrown;
      error = thrown.errors.map(asProbeFailure).at(-1)?.message ?? error;
    }
  }
  return { addresses: [], error };
}
