import type { KeyObject } from 'node:crypto';

export const MAX_CERTIFICATES = 10_000;

/** What a file holds, as plain data that can pass between threads. */
export interface Store {
  /** The DER of each, exactly as in the file. */
  readonly certificates: Uint8Array[];
  /** Of a private key only the public key is kept, so that nothing can leak it. */
  readonly publicKeys: KeyObject[];
  hasPrivateKey: boolean;
  /** What was wrong with the first part that could not be read. It never quotes the file. */
  problem?: { readonly isWrongPassword: boolean; readonly message: string };
}
