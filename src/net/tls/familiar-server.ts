import { LRUCache } from 'lru-cache';
import type { Path } from '../../pki/trust.ts';
import type { Transcript } from './handshake.ts';
import type { TlsSession } from './session.ts';
import { type HelloPattern, patternOf } from './tls13/client-hello.ts';
import { readFlight, readServerHello } from './tls13/flight.ts';
import { type Chain, combine, recheckChain } from './verify.ts';

const MAX_SERVERS = 50_000;
const MAX_ANSWERS = 8;
const FAMILIAR_MS = 60 * 60_000;
const WARY_MS = 10 * 60_000;
// A second connection must not be what makes a probe time out.
const MAX_SHARE_OF_TIME_LEFT = 0.05;

/** When a certificate comes into or goes out of date, OpenSSL may take another path, so that is another answer. */
export function answerKey(shape: string, chain: Chain, paths: readonly Path[]): string {
  const now = Date.now() / 1000;
  let dates = '';
  for (const list of [chain, ...paths]) for (const member of list) dates += Number(member.isValidAt(now));
  return shape + dates;
}

/** What OpenSSL has said to one server, and which answers it has had. */
export class FamiliarServer {
  /** How long the last handshake took. */
  handshakeMs = 0;
  /** The newest first. Several machines may share an address. */
  private answers: { key: string; alpn: string }[] = [];
  private waryUntil = 0;
  private familiarUntil = 0;

  constructor(readonly pattern: HelloPattern) {}

  add(key: string, alpn: string): void {
    this.answers = [{ key, alpn }].concat(this.answers.filter((each) => each.key !== key)).slice(0, MAX_ANSWERS);
    this.familiarUntil = performance.now() + FAMILIAR_MS;
  }

  /** The protocol that was agreed in that answer, '' for none. Undefined if OpenSSL has not had the answer. */
  alpnOf(key: string): string | undefined {
    return this.answers.find((each) => each.key === key)?.alpn;
  }

  /** Leaves it to OpenSSL for a while. */
  beWary(): void {
    this.waryUntil = performance.now() + WARY_MS;
  }

  mayRepeat(remainingMs: number): boolean {
    const now = performance.now();
    return (
      this.waryUntil <= now && now <= this.familiarUntil && this.handshakeMs <= remainingMs * MAX_SHARE_OF_TIME_LEFT
    );
  }
}

const servers = new LRUCache<string, FamiliarServer>({ maxSize: MAX_SERVERS, sizeCalculation: () => 1 });

export const familiarServer = (key: string): FamiliarServer | undefined => servers.get(key);

/** Remembers one of OpenSSL's handshakes, if Sonde's own client could have made it and come to the same verdict. */
export function learn(key: string, transcript: Transcript, session: TlsSession, handshakeMs: number): void {
  const { chain, problems, waived, serverName } = session;
  const [first, ...rest] = transcript.messages;
  const known = servers.get(key);
  const hello = first && (waived || !problems.length) ? readServerHello(first) : undefined;
  const flight = hello && readFlight(hello, rest);
  const pattern = flight && patternOf(transcript.hello, serverName);
  const verdict = pattern && recheckChain(chain, transcript.material.trust, serverName);
  if (!verdict || combine(verdict.problems)?.message !== combine(problems)?.message) {
    known?.beWary();
    return;
  }
  const server = known ?? new FamiliarServer(pattern);
  server.add(answerKey(flight.shape, chain, verdict.all), session.alpn);
  server.handshakeMs = handshakeMs;
  servers.set(key, server);
}
