import { getFips } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Path } from '../../pki/trust.ts';
import type { Probe } from '../../probe/context.ts';
import type { Channel } from '../channel.ts';
import type { Connection } from '../connection.ts';
import type { TlsClient, TlsMaterial } from './client.ts';
import { handshake, type Transcript } from './handshake.ts';
import { duringHandshake, logHandshake, type Secured, type TlsSession } from './session.ts';
import { type HelloPattern, patternOf } from './tls13/client-hello.ts';
import { readFlight, readServerHello } from './tls13/flight.ts';
import { handshake13 } from './tls13/handshake.ts';
import { Records } from './tls13/records.ts';
import { type Chain, combine, recheckChain } from './verify.ts';

// node:tls costs several times what its cryptography does, and a probe meets the same server again and again. So a
// server that OpenSSL has just shaken hands with gets the same hello from the small client in tls13/. That client may
// go on only if the server answers, but for what is random, byte for byte as it answered OpenSSL.

const MAX_SERVERS = 50_000;
const MAX_ANSWERS = 8;
const FAMILIAR_MS = 60 * 60_000;
const WARY_MS = 10 * 60_000;
// A second connection must not be what makes a probe time out.
const MAX_SHARE_OF_TIME_LEFT = 0.05;

interface Server {
  readonly pattern: HelloPattern;
  /** The ALPN protocol of each answer that OpenSSL has accepted. Several machines may share an address. */
  answers: [key: string, alpn: string][];
  /** OpenSSL makes the handshakes before the one time and after the other. */
  from: number;
  until: number;
  /** How long the last handshake took. */
  handshakeMs: number;
}

const servers = new LRUCache<string, Server>({ maxSize: MAX_SERVERS, sizeCalculation: () => 1 });

export interface Opening {
  readonly alpn?: string[];
  /** Opens another connection like the first. */
  reopen(): Promise<Connection>;
}

/** When a certificate comes into or goes out of date, OpenSSL may take another path, so that is another answer. */
function answerKey(shape: string, chain: Chain, paths: readonly Path[]): string {
  const now = Date.now() / 1000;
  let dates = '';
  for (const list of [chain, ...paths]) for (const member of list) dates += Number(member.isValidAt(now));
  return shape + dates;
}

function beWary(server: Server | undefined): void {
  if (server) server.from = performance.now() + WARY_MS;
}

function learn(key: string, transcript: Transcript, session: TlsSession): Server | undefined {
  const { chain, problems, waived, serverName } = session;
  const [first, ...rest] = transcript.messages;
  const known = servers.get(key);
  const hello = first && (waived || !problems.length) ? readServerHello(first) : undefined;
  const flight = hello && readFlight(hello, rest);
  const pattern = flight && patternOf(transcript.hello, serverName);
  const verdict = pattern && recheckChain(chain, transcript.material.trust, serverName);
  if (!verdict || combine(verdict.problems)?.message !== combine(problems)?.message) {
    beWary(known);
    return undefined;
  }
  const answer = answerKey(flight.shape, chain, verdict.all);
  const server = known ?? { pattern, answers: [], from: 0, until: 0, handshakeMs: 0 };
  const others = server.answers.filter(([each]) => each !== answer).slice(0, MAX_ANSWERS - 1);
  server.answers = [[answer, session.alpn], ...others];
  server.until = performance.now() + FAMILIAR_MS;
  servers.set(key, server);
  return server;
}

/** Undefined if the server's answer could not be followed to its end. */
async function repeat(plain: Connection, server: Server, { trust }: TlsMaterial, serverName: string, waived: boolean) {
  const started = performance.now();
  plain.probe.enter('tls', `in the TLS handshake with ${plain.peer}`, started);
  const connection = new Records(plain, () => beWary(server));
  const completed = await handshake13(connection, server.pattern, serverName);
  server.handshakeMs = performance.now() - started;
  if (!completed) return undefined;
  const { chain, cipher, shape } = completed;
  const { paths, problems, all } = recheckChain(chain, trust, serverName);
  const key = answerKey(shape, chain, all);
  const alpn = server.answers.find(([each]) => each === key)?.[1];
  const session = {
    paths,
    problems,
    connection,
    serverName,
    version: 'TLS 1.3',
    cipher,
    alpn: alpn ?? '',
    chain,
    waived,
  };
  return { session, isFamiliar: alpn !== undefined };
}

function mayRepeat({ from, until, handshakeMs }: Server, probe: Probe): boolean {
  const now = performance.now();
  return from <= now && now <= until && handshakeMs <= probe.remainingMs * MAX_SHARE_OF_TIME_LEFT;
}

const isSameChain = (one: TlsSession, other: TlsSession): boolean =>
  one.chain.length === other.chain.length &&
  one.chain.every(({ fingerprint }, at) => other.chain[at]?.fingerprint === fingerprint);

/** The second connection may have reached another machine, whose good certificate must not hide a bad one. */
const worseOf = (first: Secured<Channel> | undefined, second: Secured<Channel>): Secured<Channel> =>
  first?.problems.length && !first.waived && !second.problems.length && !isSameChain(first, second) ? first : second;

/** Like `handshake`, at less cost if the server is familiar. If it has changed, OpenSSL tries on a second connection. */
export async function handshakeCheaply(
  probe: Probe,
  plain: Connection,
  client: TlsClient,
  serverName: string,
  { alpn, reopen }: Opening,
): Promise<Secured<Channel>> {
  if (client.settings.openssl_only || getFips()) return handshake(probe, plain, client, serverName, { alpn });
  const keyOf = ({ peer }: Connection, { id }: TlsMaterial) => `${id} ${alpn} ${serverName} ${peer}`;
  function withOpenSsl(connection: Connection) {
    const started = performance.now();
    return handshake(probe, connection, client, serverName, {
      alpn,
      onTranscript(transcript, session) {
        const learnt = learn(keyOf(connection, transcript.material), transcript, session);
        if (learnt) learnt.handshakeMs = performance.now() - started;
      },
    });
  }

  const material = client.material();
  const server = servers.get(keyOf(plain, material));
  if (!server) return withOpenSsl(plain);
  let first: Awaited<ReturnType<typeof repeat>>;
  try {
    if (!mayRepeat(server, probe)) return await withOpenSsl(plain);
    first = await repeat(plain, server, material, serverName, client.settings.insecure_skip_verify);
  } catch (error) {
    // That the scraper has hung up says nothing about the server.
    if (!probe.scope.closedBy || probe.hasTimedOut) beWary(server);
    throw duringHandshake(error, plain);
  }
  if (first?.isFamiliar) {
    logHandshake(first.session, 'sonde');
    return first.session;
  }
  beWary(server);
  plain.destroy();
  probe.log.debug('The server answers otherwise than before; connecting again');
  return worseOf(first?.session, await withOpenSsl(await reopen()));
}
