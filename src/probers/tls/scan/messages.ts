import { createHash } from 'node:crypto';
import { type Cursor, cursorOn } from '../../../core/bytes.ts';
import { VERSIONS } from './client-hello.ts';
import { EXPLICIT_CHAR2_CURVE, EXPLICIT_PRIME_CURVE, groupOfPrime } from './groups.ts';
import { usesEcdhe, usesPsk } from './suites.ts';
import { Extension } from './wire.ts';

export interface KeyExchange {
  readonly group?: number;
  /** The size of the prime, for DHE before TLS 1.3. */
  readonly dhBits?: number;
  /** The algorithm that it is signed with, which only TLS 1.2 names. */
  readonly signature?: number;
}

export interface ServerHello extends KeyExchange {
  readonly version: number;
  readonly suite: number;
  readonly compresses: boolean;
  readonly extensions: readonly number[];
}

const RETRY_RANDOM = createHash('sha256').update('HelloRetryRequest').digest();

/** Reads a HelloRetryRequest too, which has the same form. */
export function readServerHello(body: Buffer): ServerHello {
  const cursor = cursorOn(body, 'ServerHello');
  const legacyVersion = cursor.uint(2);
  const isRetry = cursor.bytes(32).equals(RETRY_RANDOM);
  cursor.vector(1);
  const suite = cursor.uint(2);
  const compresses = cursor.uint(1) !== 0;
  const extensions = new Map<number, Cursor>();
  if (!cursor.isDone) for (const list = cursor.inner(2); !list.isDone; ) extensions.set(list.uint(2), list.inner(2));
  const version =
    extensions.get(Extension.supported_versions)?.uint(2) ?? (isRetry ? VERSIONS['TLS 1.3'] : legacyVersion);
  const group = extensions.get(Extension.key_share)?.uint(2);
  return { version, suite, compresses, group, extensions: [...extensions.keys()] };
}

function readCurve(cursor: Cursor): KeyExchange {
  const curveType = cursor.uint(1);
  return { group: curveType === 1 ? EXPLICIT_PRIME_CURVE : curveType === 2 ? EXPLICIT_CHAR2_CURVE : cursor.uint(2) };
}

function readPrime(cursor: Cursor): KeyExchange {
  const padded = cursor.vector(2);
  const start = padded.findIndex((byte) => byte !== 0);
  if (start < 0) return { dhBits: 0 };
  const prime = padded.subarray(start);
  return { group: groupOfPrime(prime), dhBits: prime.length * 8 - (Math.clz32(prime.readUInt8(0)) - 24) };
}

/** For a suite with ECDHE or DHE. */
export function readKeyExchange(body: Buffer, { version, suite }: ServerHello): KeyExchange {
  const cursor = cursorOn(body, 'ServerKeyExchange');
  if (usesPsk(suite)) cursor.vector(2);
  const exchange = usesEcdhe(suite) ? readCurve(cursor) : readPrime(cursor);
  const isExplicit = exchange.group === EXPLICIT_PRIME_CURVE || exchange.group === EXPLICIT_CHAR2_CURVE;
  if (version !== VERSIONS['TLS 1.2'] || isExplicit) return exchange;
  // The server's public value comes next: a point, or a generator and a number. An anonymous suite ends there.
  for (const lengthBytes of usesEcdhe(suite) ? [1] : [2, 2]) cursor.vector(lengthBytes);
  return cursor.isDone ? exchange : { ...exchange, signature: cursor.uint(2) };
}
