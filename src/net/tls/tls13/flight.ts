import { constants, hash, type KeyObject, verify } from 'node:crypto';
import { caught } from '../../../probe/failure.ts';
import { words } from '../../words.ts';
import { bodyOf, Cursor, Extension, Message, readCertificates } from '../wire.ts';
import { SUITES, type Suite } from './keys.ts';

// A flight is all that a server says in a handshake. Only the most common one is understood: no HelloRetryRequest,
// no request for a client certificate, no pre-shared key.

export const AFTER_HELLO = [
  Message.encryptedExtensions,
  Message.certificate,
  Message.certificateVerify,
  Message.finished,
];

const [TLS_1_2, TLS_1_3] = [0x0303, 0x0304];
const PSS = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
const SIGNATURE_SCHEMES = new Map<number, { hash?: string; options?: typeof PSS }>([
  [0x0403, { hash: 'sha256' }],
  [0x0503, { hash: 'sha384' }],
  [0x0603, { hash: 'sha512' }],
  [0x0804, { hash: 'sha256', options: PSS }],
  [0x0805, { hash: 'sha384', options: PSS }],
  [0x0806, { hash: 'sha512', options: PSS }],
  [0x0807, {}],
]);
const SIGNED_PREFIX = Buffer.from(`${' '.repeat(64)}TLS 1.3, server CertificateVerify\0`);

export interface ServerHello {
  readonly sessionId: Buffer;
  readonly suite: Suite;
  readonly group: number;
  readonly share: Buffer;
}

export interface Flight {
  readonly certificates: Buffer[];
  /** Equal for flights that differ only in what is random: the same choices, extensions and certificates. */
  readonly shape: string;
  /** Whether the holder of `key` has signed the transcript up to the certificates. */
  isSignedBy(key: KeyObject | undefined, transcriptHash: Buffer): boolean;
}

function unlessMalformed<T>(read: () => T | undefined): T | undefined {
  try {
    return read();
  } catch (error) {
    caught(error);
    return undefined;
  }
}

/** Undefined for any other message, a HelloRetryRequest or the hello of an older version too. */
export const readServerHello = (message: Buffer): ServerHello | undefined =>
  unlessMalformed(() => {
    const cursor = new Cursor(bodyOf(message), 'ServerHello');
    if (message[0] !== Message.serverHello || cursor.number(2) !== TLS_1_2) return undefined;
    cursor.take(32);
    const sessionId = cursor.vector(1);
    const code = cursor.number(2);
    const suite = SUITES.find((each) => each.code === code);
    if (!suite || cursor.number(1) !== 0) return undefined;
    const list = cursor.inner(2);
    const extensions = new Map<number, Cursor>().set(list.number(2), list.inner(2)).set(list.number(2), list.inner(2));
    const [version, keyShare] = [extensions.get(Extension.supported_versions), extensions.get(Extension.key_share)];
    if (version?.number(2) !== TLS_1_3 || !keyShare) return undefined;
    const hello = { sessionId, suite, group: keyShare.number(2), share: keyShare.vector(2) };
    return cursor.done && list.done && version.done && keyShare.done ? hello : undefined;
  });

/** `rest` are the messages after the hello. Undefined if they are not the usual ones. */
export const readFlight = ({ suite, group }: ServerHello, rest: readonly Buffer[]): Flight | undefined =>
  unlessMalformed(() => {
    if (!AFTER_HELLO.every((type, index) => rest[index]?.[0] === type)) return undefined;
    const [extensions, certificate, proof] = rest as [Buffer, Buffer, Buffer];
    const cursor = new Cursor(bodyOf(proof), 'CertificateVerify');
    const code = cursor.number(2);
    const [scheme, signature] = [SIGNATURE_SCHEMES.get(code), cursor.vector(2)];
    if (!scheme || !cursor.done) return undefined;
    return {
      certificates: readCertificates(bodyOf(certificate), true),
      shape: hash('sha256', Buffer.concat([words([suite.code, group, code]), extensions, certificate]), 'base64'),
      isSignedBy(key, transcriptHash) {
        const signed = Buffer.concat([SIGNED_PREFIX, transcriptHash]);
        try {
          return key !== undefined && verify(scheme.hash, signed, { key, ...scheme.options }, signature);
        } catch {
          // The key is of another type than the signature.
          return false;
        }
      },
    };
  });

export const isTicket = (message: Buffer): boolean =>
  message[0] === Message.newSessionTicket &&
  unlessMalformed(() => {
    const cursor = new Cursor(bodyOf(message), 'NewSessionTicket');
    cursor.take(8);
    cursor.vector(1);
    const ticket = cursor.vector(2);
    cursor.vector(2);
    return ticket.length > 0 && cursor.done;
  }) === true;
