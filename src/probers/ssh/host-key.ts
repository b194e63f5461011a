import { createHash } from 'node:crypto';
import { cursorOn } from '../../core/bytes.ts';
import { messageOf, ProbeFailure } from '../../core/failure.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { type Algorithm, checkMacs, isOffered, offerFor } from './algorithms.ts';
import { GroupKey } from './group-key.ts';
import { ciphers, type KeyExchange, protocolClass } from './library.ts';

const CLIENT_NAME = 'sonde';
const MAX_LINES_BEFORE_BANNER = 100;
const MAX_BANNER_BYTES = 1024;
/** RFC 4253, section 6.1. */
const MAX_PACKET_BYTES = 35_000;
const MAX_PACKETS = 100;
const KEXINIT = 20;
const DISCONNECT_BY_APPLICATION = 11;

export interface Handshake {
  /** The host key algorithms that the server offers. */
  readonly offered: readonly string[];
  /** Undefined if it offers none that was asked for. */
  readonly key?: { algorithm: Algorithm; fingerprint: string };
}

/** Sends our identification and reads the server's. */
export async function exchangeBanners(connection: Connection): Promise<Buffer> {
  const { probe, peer } = connection;
  connection.write(`SSH-2.0-${CLIENT_NAME}\r\n`);
  let seen = '';
  for (let count = 0; count < MAX_LINES_BEFORE_BANNER; count++) {
    probe.enter('request', `waiting for the SSH banner of ${peer}${seen}`);
    const line = await connection.readLine(MAX_BANNER_BYTES);
    if (!line && !seen) throw connection.closedBefore('its SSH banner');
    if (!line) break;
    if (/^SSH-(2\.0|1\.99)-/.test(line.toString('latin1'))) return line;
    seen = `, which sent ${probe.redactor.quote(line)}`;
  }
  throw new ProbeFailure('protocol_error', `no SSH 2 banner came from ${peer}${seen}`);
}

const exchangeFailure = ({ peer }: Connection, cause: string) =>
  new ProbeFailure('protocol_error', `the SSH key exchange with ${peer} failed: ${cause}`);

/** One packet that is not encrypted, with its length and padding. */
async function readPacket(connection: Connection): Promise<Buffer> {
  const what = 'the end of the SSH key exchange';
  const head = await connection.readExactly(4, what);
  const length = head.readUInt32BE();
  if (length > MAX_PACKET_BYTES) throw exchangeFailure(connection, `it announced a packet of ${length} bytes`);
  return Buffer.concat([head, await connection.readExactly(length, what)]);
}

/** The host key algorithms in a KEXINIT packet. */
function offeredKeys(packet: Buffer): string[] {
  const cursor = cursorOn(packet, 'SSH KEXINIT');
  // The two lengths, the type and the cookie come first, then the key exchange methods.
  cursor.bytes(4 + 1 + 1 + 16);
  cursor.vector(4);
  return cursor.vector(4).toString('latin1').split(',');
}

function useGroupKey(exchange: KeyExchange): void {
  exchange.setDHParams = (prime, generator) => {
    exchange._dh = new GroupKey(prime, generator);
    exchange._public = exchange._dh.publicValue;
  };
}

/**
 * Goes through one key exchange, and so has the server prove a key of one of `algorithms`. ssh2 gets one packet at a
 * time and none after the exchange, so a server cannot keep it busy with further exchanges or with compressed data.
 */
export async function proveHostKey(
  connection: Connection,
  banner: Buffer,
  algorithms: readonly Algorithm[],
): Promise<Handshake> {
  const { probe, peer } = connection;
  probe.enter('request', `doing the SSH key exchange with ${peer}`);
  await probe.scope.race(ciphers().init);
  let fingerprint = '';
  let isProven = false;
  const protocol = new (protocolClass())({
    ident: CLIENT_NAME,
    offer: offerFor(algorithms),
    onWrite: (bytes) => connection.write(bytes),
    onError(error) {
      throw error;
    },
    hostVerifier(key) {
      fingerprint = `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
      return true;
    },
    onHandshakeComplete() {
      isProven = true;
    },
    messageHandlers: {
      DISCONNECT(_protocol, reason, description) {
        throw new Error(`it disconnected with code ${reason}, ${probe.redactor.quote(description)}`);
      },
    },
  });
  probe.scope.onClose(() => protocol.cleanup());

  function parse(bytes: Buffer): void {
    try {
      protocol.parse(bytes, 0, bytes.length);
      if (protocol._kex) checkMacs(protocol._kex.negotiated);
    } catch (error) {
      throw exchangeFailure(connection, messageOf(error));
    }
  }

  parse(Buffer.concat([banner, Buffer.from('\r\n')]));
  let offered: string[] = [];
  for (let count = 0; !isProven; count++) {
    if (count === MAX_PACKETS) throw exchangeFailure(connection, `it took over ${MAX_PACKETS} packets`);
    const packet = await readPacket(connection);
    if (packet[5] === KEXINIT && !protocol._kex) {
      offered = offeredKeys(packet);
      if (!algorithms.some((algorithm) => isOffered(algorithm, offered))) return { offered };
    }
    // A packet may cost some milliseconds of arithmetic.
    await probe.scope.pause();
    parse(packet);
    if (protocol._kex?.type === 'groupex') useGroupKey(protocol._kex);
  }
  protocol.disconnect(DISCONNECT_BY_APPLICATION);
  await connection.end();
  const algorithm = algorithms.find((each) => isOffered(each, offered)) as Algorithm;
  return { offered, key: { algorithm, fingerprint } };
}
