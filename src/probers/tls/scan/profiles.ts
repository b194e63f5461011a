import type { Version } from './client-hello.ts';
import type { Safeguard } from './observations.ts';

/** A list of IANA names, or a pattern for those that are ruled out. */
export type Allowed = readonly string[] | { readonly allBut: RegExp };

/** The part of a standard that shows in a handshake. docs/tls-scan.md has the sources. */
export interface Profile {
  readonly versions: readonly Version[];
  readonly requiredVersion?: Version;
  readonly suites: Allowed;
  readonly groups: Allowed;
  /** A server with elliptic curves must have one of these. */
  readonly requiredCurves?: readonly string[];
  readonly minDhBits: number;
  /** The types of key that the server's own certificate may have, as Node names them, with their least size. */
  readonly keys: Readonly<Record<string, number>>;
  readonly keyCurves?: readonly string[];
  /** The algorithms that the server's own certificate may be signed with, and the most days that it may be valid. */
  readonly signatures?: readonly string[];
  readonly maxLifetimeDays?: number;
  readonly safeguards?: readonly Safeguard[];
  readonly forbidsCompression?: boolean;
  readonly forbidsSha1Handshakes?: boolean;
  readonly requiresStapling?: boolean;
}

const suites = (exchanges: string[], ciphers: string[]) =>
  exchanges.flatMap((exchange) => ciphers.map((cipher) => `TLS_${exchange}_WITH_${cipher}`));

const GCM = ['AES_128_GCM_SHA256', 'AES_256_GCM_SHA384'];
const CCM = ['AES_128_CCM', 'AES_256_CCM', 'AES_128_CCM_8', 'AES_256_CCM_8'];
const CBC = ['AES_128_CBC_SHA', 'AES_256_CBC_SHA', 'AES_128_CBC_SHA256'];
const TLS13_GCM = ['TLS_AES_128_GCM_SHA256', 'TLS_AES_256_GCM_SHA384'];

const MOZILLA_TLS13 = [...TLS13_GCM, 'TLS_CHACHA20_POLY1305_SHA256'];
const ECDSA_SIGNATURES = ['ECDSA-SHA256', 'ECDSA-SHA384', 'ECDSA-SHA512'];
const MOZILLA = {
  groups: ['X25519MLKEM768', 'x25519', 'secp256r1', 'secp384r1'],
  minDhBits: 2048,
  keyCurves: ['secp256r1', 'secp384r1'],
};

const NIST_SUITES = [
  ...suites(['ECDHE_ECDSA', 'ECDHE_RSA', 'ECDH_ECDSA', 'ECDH_RSA'], [...GCM, ...CBC, 'AES_256_CBC_SHA384']),
  ...suites(['DHE_RSA', 'DHE_DSS', 'DH_DSS', 'DH_RSA'], [...GCM, ...CBC, 'AES_256_CBC_SHA256']),
  ...suites(['ECDHE_ECDSA', 'DHE_RSA'], CCM),
  ...TLS13_GCM,
  'TLS_AES_128_CCM_SHA256',
  'TLS_AES_128_CCM_8_SHA256',
];
const NIST_CURVES = [
  ...[224, 256, 384, 521].map((bits) => `secp${bits}r1`),
  ...[233, 283, 409, 571].flatMap((bits) => [`sect${bits}k1`, `sect${bits}r1`]),
];
const NIST_GROUPS = [
  ...NIST_CURVES,
  ...[2048, 3072, 4096, 6144, 8192].map((bits) => `ffdhe${bits}`),
  ...['MLKEM512', 'MLKEM768', 'MLKEM1024', 'SecP256r1MLKEM768', 'X25519MLKEM768', 'SecP384r1MLKEM1024'],
];

/** 112 bits of security. */
export const STRONG_KEYS: Profile['keys'] = { rsa: 2048, 'rsa-pss': 2048, dsa: 2048, ec: 224, ed25519: 0, ed448: 0 };

export const PROFILES: Readonly<Record<string, Profile>> = {
  mozilla_modern: {
    ...MOZILLA,
    versions: ['TLS 1.3'],
    suites: MOZILLA_TLS13,
    keys: { ec: 256 },
    signatures: ECDSA_SIGNATURES,
    maxLifetimeDays: 90,
  },
  mozilla_intermediate: {
    ...MOZILLA,
    versions: ['TLS 1.2', 'TLS 1.3'],
    suites: [...MOZILLA_TLS13, ...suites(['ECDHE_ECDSA', 'ECDHE_RSA'], [...GCM, 'CHACHA20_POLY1305_SHA256'])],
    keys: { ec: 256, rsa: 2048 },
    signatures: ['SHA256-RSA', ...ECDSA_SIGNATURES],
    maxLifetimeDays: 366,
  },
  pci_dss_4: {
    versions: ['TLS 1.2', 'TLS 1.3'],
    // No encryption, no authentication, broken or 64-bit ciphers, and MD5.
    suites: { allBut: /NULL|^TLS_SHA\d+_SHA|anon|EXPORT|RC4|RC2|DES|IDEA|MAGMA|28147|MD5/ },
    groups: { allBut: /^sec[pt]1\d\d|^arbitrary/ },
    minDhBits: 2048,
    keys: STRONG_KEYS,
    forbidsCompression: true,
  },
  nist_800_52: {
    versions: ['TLS 1.2', 'TLS 1.3'],
    requiredVersion: 'TLS 1.3',
    suites: NIST_SUITES,
    groups: NIST_GROUPS,
    requiredCurves: ['secp256r1', 'secp384r1'],
    minDhBits: 2048,
    keys: { rsa: 2048, 'rsa-pss': 2048, dsa: 2048, ec: 224 },
    keyCurves: NIST_CURVES,
    safeguards: ['renegotiation_info', 'extended_master_secret', 'encrypt_then_mac'],
    forbidsSha1Handshakes: true,
    requiresStapling: true,
    forbidsCompression: true,
  },
  fips_140_3: {
    versions: ['TLS 1.2', 'TLS 1.3'],
    suites: NIST_SUITES,
    groups: NIST_GROUPS,
    minDhBits: 2048,
    keys: { rsa: 2048, 'rsa-pss': 2048, ec: 224, ed25519: 0, ed448: 0 },
    keyCurves: NIST_CURVES,
  },
};
