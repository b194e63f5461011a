import { createHash } from 'node:crypto';
import { Cursor } from '../../../net/bytes.ts';
import { VERSIONS } from './client-hello.ts';
import { EXPLICIT_CHAR2_CURVE, EXPLICIT_PRIME_CURVE, groupOfPrime } from './groups.ts';
import { usesEcdhe, usesPsk } from './suites.ts';
import { Extension } from './wire.ts';

export interface KeyExchange {
  readonly group?: number;
  /** The size of the prime, for DHE before TLS 1.3. */
  readonly dhBits?: number;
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
  const cursor = new Cursor(body, 'ServerHello');
  const legacyVersion = cursor.number(2);
  const isRetry = cursor.take(32).equals(RETRY_RANDOM);
  cursor.vector(1);
  const suite = cursor.number(2);
  const compresses = cursor.number(1) !== 0;
  const extensions = new Map<number, Cursor>();
  if (!cursor.done) for (const list = cursor.inner(2); !list.done; ) extensions.set(list.number(2), list.inner(2));
  const version =
    extensions.get(Extension.supported_versions)?.number(2) ?? (isRetry ? VERSIONS['TLS 1.3'] : legacyVersion);
  const group = extensions.get(Extension.key_share)?.number(2);
  return { version, suite, compresses, group, extensions: [...extensions.keys()] };
}

/** For a suite with ECDHE or DHE. */
export function readKeyExchange(body: Buffer, suite: number): KeyExchange {
  const cursor = new Cursor(body, 'ServerKeyExchange');
  if (usesPsk(suite)) cursor.vector(2);
  if (usesEcdhe(suite)) {
    const curveType = cursor.number(1);
    return {
      group: curveType === 1 ? EXPLICIT_PRIME_CURVE : curveType === 2 ? EXPLICIT_CHAR2_CURVE : cursor.number(2),
    };
  }
  const padded = cursor.vector(2);
  const start = padded.findIndex((byte) => byte !== 0);
  if (start < 0) return { dhBits: 0 };
  const prime = padded.subarray(start);
  return { group: groupOfPrime(prime), dhBits: prime.length * 8 - (Math.clz32(prime.readUInt8(0)) - 24) };
}
