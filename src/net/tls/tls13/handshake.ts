import { timingSafeEqual } from 'node:crypto';
import { readChain } from '../session.ts';
import type { Chain } from '../verify.ts';
import { bodyOf, bytes, handshakeMessage, Message, RecordType } from '../wire.ts';
import { clientHello, type HelloPattern } from './client-hello.ts';
import { AFTER_HELLO, readFlight, readServerHello } from './flight.ts';
import { KeyExchange } from './key-exchange.ts';
import { handshakeSecret, hashOf, masterSecret, RecordKeys } from './keys.ts';
import type { Records } from './records.ts';

const CHANGE_CIPHER_SPEC = bytes(RecordType.changeCipherSpec, 3, 3, 0, 1, 1);

export interface Completed {
  readonly chain: Chain;
  readonly cipher: string;
  readonly shape: string;
}

/**
 * A full TLS 1.3 handshake (RFC 8446) with fresh keys, in which the server proves that it holds the key of the chain's
 * leaf. The chain is not judged, nor whether the server chose what was offered: the caller must know the shape.
 * Undefined if the server takes a way that is not built here.
 */
export async function handshake13(
  records: Records,
  pattern: HelloPattern,
  serverName: string,
): Promise<Completed | undefined> {
  const exchange = new KeyExchange();
  const ours = clientHello(pattern, serverName, exchange);
  records.sendHello(ours.record);

  const first = await records.nextMessage();
  const hello = readServerHello(first);
  const shared = hello?.sessionId.equals(ours.sessionId) && exchange.sharedSecret(hello.group, hello.share);
  if (!hello || !shared) return undefined;
  const { suite } = hello;
  const transcript = [ours.message, first];
  const secret = handshakeSecret(suite, shared);
  const early = RecordKeys.both(suite, secret, 'hs', hashOf(suite, transcript));
  records.readWith(early.server);

  for (const type of AFTER_HELLO) {
    const message = await records.nextMessage();
    if (message[0] !== type) return undefined;
    transcript.push(message);
  }
  const flight = readFlight(hello, transcript.slice(2));
  if (!flight) return undefined;
  const chain = readChain(flight.certificates, records.peer);
  if (!flight.isSignedBy(chain[0].publicKey, hashOf(suite, transcript.slice(0, -2))))
    throw records.failure('bad signature');
  const expected = early.server.finished(hashOf(suite, transcript.slice(0, -1)));
  const finished = bodyOf(transcript.at(-1) as Buffer);
  if (finished.length !== expected.length || !timingSafeEqual(finished, expected))
    throw records.failure('digest check failed');

  const whole = hashOf(suite, transcript);
  const { client, server } = RecordKeys.both(suite, masterSecret(suite, secret), 'ap', whole);
  const last = early.client.seal(
    RecordType.handshake,
    handshakeMessage(Message.finished, early.client.finished(whole)),
  );
  records.readWith(server);
  records.writeWith(client, [CHANGE_CIPHER_SPEC, ...last]);
  return { chain, cipher: suite.name, shape: flight.shape };
}
