import crypto, { createPublicKey, diffieHellman, generateKeyPairSync, type KeyObject } from 'node:crypto';

import { X25519 } from '../wire.ts';

const X25519_ML_KEM_768 = 0x11ec;
const X25519_BYTES = 32;
const ML_KEM_KEY_BYTES = 1184;

// What Node 20's types lack.
const { decapsulate } = crypto as { decapsulate?: (key: KeyObject, ciphertext: Buffer) => Buffer };
const generate = generateKeyPairSync as <Public>(
  type: string,
  options: { publicKeyEncoding: object },
) => { publicKey: Public; privateKey: KeyObject };

export const canExchange = (group: number): boolean =>
  group === X25519 || (group === X25519_ML_KEM_768 && decapsulate !== undefined);

/** The client's keys for one handshake. */
export class KeyExchange {
  private readonly x25519 = generate<{ x: string }>('x25519', { publicKeyEncoding: { format: 'jwk' } });
  private mlKem: KeyObject | undefined;

  /** What to offer for a group that `canExchange`. */
  share(group: number): Buffer {
    const classic = Buffer.from(this.x25519.publicKey.x, 'base64url');
    if (group === X25519) return classic;
    const { publicKey, privateKey } = generate<Buffer>('ml-kem-768', {
      publicKeyEncoding: { type: 'spki', format: 'der' },
    });
    this.mlKem = privateKey;
    return Buffer.concat([publicKey.subarray(-ML_KEM_KEY_BYTES), classic]);
  }

  /** Undefined if the server's share is of no use: of another group, of a wrong length, or a point of small order. */
  sharedSecret(group: number, share: Buffer): Buffer | undefined {
    try {
      if (group === X25519) return this.classicSecret(share);
      if (group !== X25519_ML_KEM_768 || !this.mlKem || !decapsulate) return undefined;
      const postQuantum = decapsulate(this.mlKem, share.subarray(0, -X25519_BYTES));
      return Buffer.concat([postQuantum, this.classicSecret(share.subarray(-X25519_BYTES))]);
    } catch {
      return undefined;
    }
  }

  private classicSecret(share: Buffer): Buffer {
    const key = { kty: 'OKP', crv: 'X25519', x: share.toString('base64url') };
    return diffieHellman({ privateKey: this.x25519.privateKey, publicKey: createPublicKey({ key, format: 'jwk' }) });
  }
}
