import { createPrivateKey, createPublicKey, type PrivateKeyInput } from 'node:crypto';
import { Certificate } from '../certificate.ts';
import { DerError } from '../der.ts';
import { WrongPassword } from './password-ciphers.ts';
import { MAX_CERTIFICATES, type Store } from './store.ts';

const MAX_KEYS_COMPARED = 20;

/** Collects what the reader of each format finds. */
export class StoreBuilder {
  readonly store: Store = { certificates: [], publicKeys: [], hasPrivateKey: false };
  private keyCount = 0;

  constructor(readonly password: string) {}

  /** Notes a part that cannot be read and carries on, so that it does not hide the other parts. */
  attempt(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof DerError || error instanceof WrongPassword)) throw error;
      this.store.problem ??= { isWrongPassword: error instanceof WrongPassword, message: error.message };
    }
  }

  addCertificate(bytes: Buffer): void {
    if (this.store.certificates.length >= MAX_CERTIFICATES)
      throw new DerError(`it holds over ${MAX_CERTIFICATES} certificates`);
    // A view would take the whole file along to the other thread, private keys included.
    this.store.certificates.push(new Uint8Array(new Certificate(bytes).der));
  }

  /** A key that `load` cannot give is still a key, but cannot be compared with the certificates. */
  addKey(load: () => PrivateKeyInput): void {
    this.store.hasPrivateKey = true;
    if (++this.keyCount > MAX_KEYS_COMPARED) return;
    try {
      // A public key that is derived from a private one still refers to it, until it is exported.
      const key = createPublicKey(createPrivateKey(load())).export({ format: 'der', type: 'spki' });
      this.store.publicKeys.push(createPublicKey({ key, format: 'der', type: 'spki' }));
    } catch (error) {
      if (!(error instanceof Error)) throw error;
    }
  }
}
