import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { words } from '../../words.ts';
import {
  bodyOf,
  Cursor,
  Extension,
  extension,
  handshakeMessage,
  Message,
  RECORD_HEADER_BYTES,
  serverNameExtension,
  vector,
} from '../wire.ts';
import { canExchange, type KeyExchange } from './key-exchange.ts';

const RANDOM_BYTES = 32;

/** One of OpenSSL's ClientHellos without what is new for each server or handshake. A server cannot tell a copy from it. */
export interface HelloPattern {
  /** The record's type and version. */
  readonly recordStart: Buffer;
  readonly version: Buffer;
  readonly sessionIdBytes: number;
  readonly suitesAndCompression: Buffer;
  readonly extensions: readonly (Buffer | 'server_name' | 'key_share')[];
  /** Those that get a key share. */
  readonly groups: readonly number[];
}

// Thousands of servers get the same hello.
const shared = new LRUCache<string, HelloPattern>({ max: 256 });

/** Undefined if no faithful copy can be made of the hello in `record`, which went to `serverName`. */
export function patternOf(record: Buffer, serverName: string): HelloPattern | undefined {
  if (record.length !== RECORD_HEADER_BYTES + record.readUInt16BE(3)) return undefined;
  const cursor = new Cursor(bodyOf(record.subarray(RECORD_HEADER_BYTES)), 'ClientHello');
  const version = words([cursor.number(2)]);
  cursor.take(RANDOM_BYTES);
  const sessionIdBytes = cursor.vector(1).length;
  const suitesAndCompression = Buffer.concat([vector(2, cursor.vector(2)), vector(1, cursor.vector(1))]);
  const extensions: HelloPattern['extensions'][number][] = [];
  const groups: number[] = [];
  for (const list = cursor.inner(2); !list.done; ) {
    const type = list.number(2);
    const data = list.vector(2);
    // Its length would depend on the name's.
    if (type === Extension.padding) return undefined;
    if (type === Extension.server_name && extension('server_name', data).equals(serverNameExtension(serverName)))
      extensions.push('server_name');
    else if (type === Extension.key_share) {
      extensions.push('key_share');
      for (const shares = new Cursor(data, 'key share').inner(2); !shares.done; shares.vector(2))
        groups.push(shares.number(2));
    } else extensions.push(Buffer.concat([words([type]), vector(2, data)]));
  }
  if (!groups.length || !groups.every(canExchange)) return undefined;
  const recordStart = Buffer.from(record.subarray(0, 3));
  const parts = [recordStart, version, suitesAndCompression, ...extensions];
  const key = `${sessionIdBytes} ${groups} ${parts.map((part) => part.toString('hex'))}`;
  const pattern = shared.get(key) ?? { recordStart, version, sessionIdBytes, suitesAndCompression, extensions, groups };
  shared.set(key, pattern);
  return pattern;
}

export function clientHello(pattern: HelloPattern, serverName: string, keys: KeyExchange) {
  const random = randomBytes(RANDOM_BYTES + pattern.sessionIdBytes);
  const sessionId = random.subarray(RANDOM_BYTES);
  const shares = pattern.groups.map((group) => Buffer.concat([words([group]), vector(2, keys.share(group))]));
  const extensions = pattern.extensions.map((each) =>
    each === 'server_name'
      ? serverNameExtension(serverName)
      : each === 'key_share'
        ? extension(each, vector(2, ...shares))
        : each,
  );
  const message = handshakeMessage(
    Message.clientHello,
    pattern.version,
    random.subarray(0, RANDOM_BYTES),
    vector(1, sessionId),
    pattern.suitesAndCompression,
    vector(2, ...extensions),
  );
  return { message, sessionId, record: Buffer.concat([pattern.recordStart, words([message.length]), message]) };
}
