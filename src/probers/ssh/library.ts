// ssh2's transport layer, which is not part of its public API. package.json therefore pins ssh2 exactly.
// Its public client cannot be given one packet at a time, and stops the event loop during a group exchange.
import { lazy } from '../../runtime/lazy.ts';
import type { GroupKey } from './group-key.ts';

interface DirectionOffer {
  cipher: readonly string[];
  mac: readonly string[];
  compress: readonly string[];
  lang: readonly string[];
}

export interface Offer {
  kex: readonly string[];
  serverHostKey: readonly string[];
  cs: DirectionOffer;
  sc: DirectionOffer;
}

export interface KeyExchange {
  readonly type: string;
  readonly negotiated: { cs: { cipher: string; mac: string }; sc: { cipher: string; mac: string } };
  /** Called with the group that the server has chosen. If `_dh` is set afterwards, ssh2 makes no key of its own. */
  setDHParams(prime: Buffer, generator: Buffer): void;
  _dh: GroupKey;
  _public: Buffer;
}

export interface Protocol {
  /** Set once both sides have agreed on the algorithms. */
  readonly _kex?: KeyExchange;
  parse(bytes: Buffer, start: number, end: number): void;
  disconnect(reason: number): void;
  cleanup(): void;
}

interface ProtocolOptions {
  ident: string;
  offer: Offer;
  onWrite(bytes: Buffer): void;
  onError(error: Error): void;
  /** Called before the key's signature is checked. */
  hostVerifier(key: Buffer): boolean;
  onHandshakeComplete(): void;
  messageHandlers: { DISCONNECT(protocol: Protocol, reason: number, description: string): void };
}

export const protocolClass = lazy<new (options: ProtocolOptions) => Protocol>('ssh2/lib/protocol/Protocol.js');

export const supported = lazy<Record<'SUPPORTED_CIPHER' | 'SUPPORTED_MAC' | 'SUPPORTED_COMPRESSION', string[]>>(
  'ssh2/lib/protocol/constants.js',
);

/** `init` resolves once ChaCha20-Poly1305 can be used. */
export const ciphers = lazy<{ init: Promise<void> }>('ssh2/lib/protocol/crypto.js');
