import { createHash } from 'node:crypto';
import type { Certificate } from '../../../pki/certificate.ts';
import { X25519 } from './wire.ts';

// From IANA's TLS Supported Groups registry. Each entry has a code, then the names of it and of those that follow.
const REGISTERED: [number, string][] = [
  [1, 'sect163k1 sect163r1 sect163r2 sect193r1 sect193r2 sect233k1 sect233r1 sect239k1 sect283k1 sect283r1'],
  [11, 'sect409k1 sect409r1 sect571k1 sect571r1 secp160k1 secp160r1 secp160r2 secp192k1 secp192r1 secp224k1'],
  [21, 'secp224r1 secp256k1 secp256r1 secp384r1 secp521r1 brainpoolP256r1 brainpoolP384r1 brainpoolP512r1'],
  [29, 'x25519 x448 brainpoolP256r1tls13 brainpoolP384r1tls13 brainpoolP512r1tls13'],
  [34, 'GC256A GC256B GC256C GC256D GC512A GC512B GC512C curveSM2'],
  [256, 'ffdhe2048 ffdhe3072 ffdhe4096 ffdhe6144 ffdhe8192'],
  [512, 'MLKEM512 MLKEM768 MLKEM1024'],
  [4587, 'SecP256r1MLKEM768 X25519MLKEM768 SecP384r1MLKEM1024 curveSM2MLKEM768'],
  [25497, 'X25519Kyber768Draft00 SecP256r1Kyber768Draft00'],
  [65281, 'arbitrary_explicit_prime_curves arbitrary_explicit_char2_curves'],
];

const NAMES = new Map(
  REGISTERED.flatMap(([first, names]) => names.split(' ').map((name, index) => [first + index, name] as const)),
);
const CODES = new Map([...NAMES].map(([code, name]) => [name, code]));

export const groupName = (code: number): string => NAMES.get(code) ?? `0x${code.toString(16).padStart(4, '0')}`;

export const EXPLICIT_PRIME_CURVE = 65281;
export const EXPLICIT_CHAR2_CURVE = 65282;

/** The common ones come first. */
const GROUPS = [...new Set([X25519, 23, 24, 25, 30, 4588, ...NAMES.keys()])];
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
  return CODES.get(publicKey?.asymmetricKeyDetails?.namedCurve?.replace(/^prime(\d+)v1$/, 'secp$1r1') ?? '');
}
