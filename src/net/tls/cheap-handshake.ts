import { getFips } from 'node:crypto';
import type { Probe } from '../../probe/context.ts';
import type { Channel } from '../channel.ts';
import type { Connection } from '../connection.ts';
import type { TlsClient, TlsMaterial } from './client.ts';
import { answerKey, type FamiliarServer, familiarServer, learn } from './familiar-server.ts';
import { handshake } from './handshake.ts';
import { duringHandshake, logHandshake, type Secured, type TlsSession } from './session.ts';
import { handshake13 } from './tls13/handshake.ts';
import { Records } from './tls13/records.ts';
import { recheckChain } from './verify.ts';

// node:tls costs several times what its cryptography does, and a probe meets the same server again and again. So a
// server that OpenSSL has just shaken hands with gets the same hello from the small client in tls13/. That client may
// go on only if the server answers, but for what is random, byte for byte as it answered OpenSSL.

export interface Opening {
  readonly alpn?: string[];
  /** Opens another connection like the first. */
  reopen(): Promise<Connection>;
}

/** Undefined if the server's answer could not be followed to its end. */
async function repeat(
  plain: Connection,
  server: FamiliarServer,
  { trust }: TlsMaterial,
  serverName: string,
  waived: boolean,
) {
  const started = performance.now();
  plain.probe.enter('tls', `in the TLS handshake with ${plain.peer}`, started);
  const connection = new Records(plain, () => server.beWary());
  const completed = await handshake13(connection, server.pattern, serverName);
  server.handshakeMs = performance.now() - started;
  if (!completed) return undefined;
  const { chain, cipher, shape } = completed;
  const { paths, problems, all } = recheckChain(chain, trust, serverName);
  const alpn = server.alpnOf(answerKey(shape, chain, all));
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
  const material = client.material();
  const keyOf = ({ peer }: Connection) => `${material.id} ${alpn} ${serverName} ${peer}`;
  function withOpenSsl(connection: Connection) {
    const started = performance.now();
    return handshake(probe, connection, client, serverName, {
      alpn,
      material,
      onTranscript: (transcript, session) => learn(keyOf(connection), transcript, session, performance.now() - started),
    });
  }

  const server = familiarServer(keyOf(plain));
  if (!server) return withOpenSsl(plain);
  let first: Awaited<ReturnType<typeof repeat>>;
  try {
    if (!server.mayRepeat(probe.remainingMs)) return await withOpenSsl(plain);
    first = await repeat(plain, server, material, serverName, client.settings.insecure_skip_verify);
  } catch (error) {
    // That the scraper has hung up says nothing about the server.
    if (!probe.scope.closedBy || probe.hasTimedOut) server.beWary();
    throw duringHandshake(error, plain);
  }
  if (first?.isFamiliar) {
    logHandshake(first.session, 'sonde');
    return first.session;
  }
  server.beWary();
  plain.destroy();
  probe.log.debug('The server answers otherwise than before; connecting again');
  return worseOf(first?.session, await withOpenSsl(await reopen()));
}
