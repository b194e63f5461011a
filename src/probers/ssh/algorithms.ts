// What Sonde offers in a key exchange. No secret is sent, so weak algorithms are allowed for old devices.
import { type KeyExchange, type Offer, supported } from './library.ts';

export const ALGORITHMS = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'ssh-rsa',
  'rsa-sha2-512',
  'rsa-sha2-256',
  'ssh-dss',
] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

// The cheapest come first. Group 1 is small, but Node tests its prime each time.
const KEY_EXCHANGES = [
  'curve25519-sha256',
  'curve25519-sha256@libssh.org',
  'ecdh-sha2-nistp256',
  'ecdh-sha2-nistp384',
  'ecdh-sha2-nistp521',
  'diffie-hellman-group14-sha256',
  'diffie-hellman-group14-sha1',
  'diffie-hellman-group15-sha512',
  'diffie-hellman-group16-sha512',
  'diffie-hellman-group-exchange-sha256',
  'diffie-hellman-group-exchange-sha1',
  'diffie-hellman-group17-sha512',
  'diffie-hellman-group18-sha512',
  'diffie-hellman-group1-sha1',
];

// ssh2 lacks these, but insists on a common MAC even for a cipher that uses none. They are offered last, for that case.
const UNIMPLEMENTED_MACS = [
  'umac-128-etm@openssh.com',
  'umac-64-etm@openssh.com',
  'umac-128@openssh.com',
  'umac-64@openssh.com',
  'hmac-sha1-96-etm@openssh.com',
  'hmac-md5-etm@openssh.com',
  'hmac-md5-96-etm@openssh.com',
  'AEAD_AES_128_GCM',
  'AEAD_AES_256_GCM',
];

const needsMac = (cipher: string): boolean => !/gcm|poly1305/.test(cipher);

/** As to ssh-keyscan, `ssh-rsa` means an RSA key, whichever hash it signs with. */
const signaturesOf = (algorithm: Algorithm): string[] =>
  algorithm === 'ssh-rsa' ? ['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa'] : [algorithm];

/** `offered` is the server's list of host key algorithms. */
export const isOffered = (algorithm: Algorithm, offered: readonly string[]): boolean =>
  signaturesOf(algorithm).some((signature) => offered.includes(signature));

export function offerFor(algorithms: readonly Algorithm[]): Offer {
  const { SUPPORTED_CIPHER, SUPPORTED_MAC, SUPPORTED_COMPRESSION } = supported();
  const direction = {
    cipher: SUPPORTED_CIPHER.toSorted((a, b) => Number(needsMac(a)) - Number(needsMac(b))),
    mac: [...SUPPORTED_MAC, ...UNIMPLEMENTED_MACS],
    compress: SUPPORTED_COMPRESSION,
    lang: [],
  };
  return { kex: KEY_EXCHANGES, serverHostKey: algorithms.flatMap(signaturesOf), cs: direction, sc: direction };
}

/** Throws if the agreed cipher needs one of the MACs that ssh2 lacks. */
export function checkMacs({ cs, sc }: KeyExchange['negotiated']): void {
  for (const { cipher, mac } of [cs, sc])
    if (needsMac(cipher) && UNIMPLEMENTED_MACS.includes(mac)) throw new Error(`Sonde does not support its MAC, ${mac}`);
}
