import type { KeyObject } from 'node:crypto';

export const MAX_CERTIFICATES = 10_000;

/** Certificates that belong together: those of a file, or of one name in a keystore or kubeconfig. */
export interface Entry {
  /** Undefined in formats without names. */
  readonly alias?: string;
  /** The DER of each, exactly as in the file. */
  readonly certificates: Uint8Array[];
  /** Only the public half of each private key is kept, so that the private half cannot leak. */
  readonly publicKeys: KeyObject[];
  hasPrivateKey: boolean;
  /** Paths that a kubeconfig gives instead of the data. */
  certificateFile?: string;
  keyFile?: string;
}

/** What a file holds, as plain data that can pass between threads. */
export interface Store {
  readonly entries: Entry[];
  /** What was wrong with the first part that could not be read. It never quotes the file. */
  problem?: { readonly isWrongPassword: boolean; readonly message: string };
}
