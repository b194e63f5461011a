import { createPrivateKey, createPublicKey, type PrivateKeyInput } from 'node:crypto';
import { Certificate } from '../certificate.ts';
import { Der, DerError } from '../der.ts';
import { WrongPassword } from './password-ciphers.ts';
import { type Entry, MAX_CERTIFICATES, type Store } from './store.ts';

const MAX_PARTS = 20_000;
const MAX_KEYS_COMPARED = 20;
const MAX_ALIAS_LENGTH = 1024;

/** Collects what the reader of each format finds. */
export class StoreBuilder {
  private readonly entries = new Map<string | undefined, Entry>();
  private alias: string | undefined;
  private problem: Store['problem'];
  private readonly counts = { parts: 0, certificates: 0, keys: 0 };

  constructor(readonly password: string) {}

  get store(): Store {
    return { entries: [...this.entries.values()], problem: this.problem };
  }

  /** The entry that is being filled. An alias that occurs twice has one entry, so that labels stay unique. */
  get entry(): Entry {
    const { alias, entries } = this;
    const entry = entries.get(alias) ?? { alias, certificates: [], publicKeys: [], hasPrivateKey: false };
    entries.set(alias, entry);
    return entry;
  }

  /** What is added from now on belongs to this alias. */
  startEntry(alias: string): void {
    if (alias.length > MAX_ALIAS_LENGTH)
      throw new DerError(`a name in it is longer than ${MAX_ALIAS_LENGTH} characters`);
    // A lone surrogate cannot be written in a label.
    this.alias = Buffer.from(alias).toString();
  }

  /** Notes a part that cannot be read and carries on, so that it does not hide the other parts. */
  attempt(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof DerError || error instanceof WrongPassword)) throw error;
      this.problem ??= { isWrongPassword: error instanceof WrongPassword, message: error.message };
    }
  }

  /** Called for each PEM block, DER element or named entry, whether or not it holds a certificate. */
  countPart(): void {
    if (++this.counts.parts > MAX_PARTS) throw new DerError(`it has over ${MAX_PARTS} parts`);
  }

  addCertificate(bytes: Buffer): void {
    if (++this.counts.certificates > MAX_CERTIFICATES)
      throw new DerError(`it holds over ${MAX_CERTIFICATES} certificates`);
    const { der } = new Certificate(bytes);
    if (new Der(der).end < der.length) throw new DerError('unknown data follows a certificate');
    // Copy the bytes: a view would send the whole file to the other thread, private keys included.
    this.entry.certificates.push(new Uint8Array(der));
  }

  /** A key that fails to load still counts as a key, but cannot be compared with the certificates. */
  addKey(load?: () => PrivateKeyInput): void {
    this.entry.hasPrivateKey = true;
    if (!load || ++this.counts.keys > MAX_KEYS_COMPARED) return;
    try {
      // A public key that is derived from a private one still refers to it, until it is exported.
      const key = createPublicKey(createPrivateKey(load())).export({ format: 'der', type: 'spki' });
      this.entry.publicKeys.push(createPublicKey({ key, format: 'der', type: 'spki' }));
    } catch (error) {
      if (!(error instanceof Error)) throw error;
    }
  }
}
