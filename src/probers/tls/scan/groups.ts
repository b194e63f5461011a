import { createHash } from 'node:crypto';
import { GROUP_NAMES, ianaGroup } from '../../../net/tls/groups.ts';
import type { Certificate } from '../../../pki/certificate.ts';
import { X25519 } from './wire.ts';

const CODES = new Map([...GROUP_NAMES].map(([code, name]) => [name, code]));

export const groupName = (code: number): string => GROUP_NAMES.get(code) ?? `0x${code.toString(16).padStart(4, '0')}`;

export const EXPLICIT_PRIME_CURVE = 65281;
export const EXPLICIT_CHAR2_CURVE = 65282;

/** The common ones come first. */
const GROUPS = [...new Set([X25519, 23, 24, 25, 30, 4588, ...GROUP_NAMES.keys()])];
export const TLS13_GROUPS: readonly number[] = GROUPS.filter((code) => code < EXPLICIT_PRIME_CURVE);
/** What ECDHE can use before TLS 1.3. */
export const CURVES: readonly number[] = GROUPS.filter((code) => code < 256 || code >= EXPLICIT_PRIME_CURVE);
export const FFDHE_GROUPS: readonly number[] = GROUPS.filter((code) => groupName(code).startsWith('ffdhe'));

// Before TLS 1.3 a server sends the prime and not its name. These are the SHA-256 of the primes of RFC 7919.
const FFDHE_BY_DIGEST: Record<string, number> = {
  '9cd3b7f336872f46c09428d1bbc19877a4d440512cda8d1c1cf0cd6e33698966': 256,
  '0eaf67db3a839156d5013494a5318a772b5697d270d721f37f092efc69ea5a17': 257,
  '4648414224ac881b3d0dc59b466f96d06a558278776807797ecf1f66ff397b3e': 258,
  '227ac9066b3ddd9e193670cda2388fa884f65ba0cf98b742d1fe77a6687c79c7': 259,
  '770b14efaf6f049929c523113b3fa99a8d11dab1b18af3609590122075d19833': 260,
};

export const groupOfPrime = (prime: Buffer): number | undefined =>
  FFDHE_BY_DIGEST[createHash('sha256').update(prime).digest('hex')];

/** The group of an ECDSA key. */
export function curveOf({ publicKey }: Certificate): number | undefined {
  return CODES.get(ianaGroup(publicKey?.asymmetricKeyDetails?.namedCurve));
}
