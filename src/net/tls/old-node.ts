// Loaded only where Node.js cannot give the certificates that a server sent: see `handshake.ts`. They are then read from
// a copy of the handshake's bytes, once OpenSSL has accepted those.
import { type CipherCCMTypes, createDecipheriv, createHmac } from 'node:crypto';
import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { cursorOn, uint16be, vector } from '../../core/bytes.ts';
import { readCertificates } from './certificate-message.ts';

const [HANDSHAKE_RECORD, ENCRYPTED_RECORD] = [22, 23];
const CERTIFICATE_MESSAGE = 11;

/** Decrypts the records that a TLS 1.3 server sends during the handshake, in order (RFC 8446, sections 5.2 and 7.3). */
function decrypter(suite: string, secret: Buffer): (header: Buffer, body: Buffer) => Buffer {
  const [, name = '', shortTag, hash = ''] = /^TLS_(.+?)(_8)?_(SHA\d+)$/.exec(suite) ?? [];
  const expand = (label: string, length: number) =>
    createHmac(hash, secret)
      .update(Buffer.concat([uint16be([length]), vector(1, Buffer.from(`tls13 ${label}`)), Buffer.from([0, 1])]))
      .digest()
      .subarray(0, length);
  const cipher = name.replaceAll('_', '-').toLowerCase() as CipherCCMTypes;
  const [key, iv] = [expand('key', name.includes('128') ? 16 : 32), expand('iv', 12)];
  const authTagLength = shortTag ? 8 : 16;
  let sequence = 0;
  return (header, body) => {
    const nonce = Buffer.from(iv);
    nonce.writeInt32BE(iv.readInt32BE(8) ^ sequence++, 8);
    const padded = createDecipheriv(cipher, key, nonce, { authTagLength })
      .setAuthTag(body.subarray(-authTagLength))
      .setAAD(header, { plaintextLength: body.length - authTagLength })
      .update(body.subarray(0, -authTagLength));
    const typeAt = padded.findLastIndex(Boolean);
    return padded.subarray(0, padded[typeAt] === HANDSHAKE_RECORD ? typeAt : 0);
  };
}

/** The DER of each certificate in the bytes that a server sent. `secret` is there only with TLS 1.3. */
function certificatesIn(received: Buffer, suite: string, secret: Buffer | undefined): Buffer[] {
  const decrypt = secret && decrypter(suite, secret);
  const fragments: Buffer[] = [];
  // The last record may be incomplete, and those after the handshake decrypt to noise. Both follow the certificates.
  for (let at = 0, end = 0; at + 5 <= received.length; at = end) {
    end = at + 5 + received.readUInt16BE(at + 3);
    const [header, body] = [received.subarray(at, at + 5), received.subarray(at + 5, end)];
    if (header[0] === HANDSHAKE_RECORD) fragments.push(body);
    if (header[0] === ENCRYPTED_RECORD && decrypt && body.length > 16) fragments.push(decrypt(header, body));
  }
  const messages = cursorOn(Buffer.concat(fragments), 'handshake');
  while (!messages.isDone && messages.uint(1) !== CERTIFICATE_MESSAGE) messages.vector(3);
  return messages.isDone ? [] : readCertificates(messages.vector(3), secret !== undefined);
}

/** Stands between a TLS socket and the socket under it, and keeps what the server sends. */
export class HandshakeRecorder {
  readonly stream: Duplex;
  private received: Buffer[] | undefined = [];
  private secret: Buffer | undefined;

  /** `onData` is told of each chunk that is kept. */
  constructor(raw: Duplex, onData: () => void) {
    this.stream = new Duplex({
      read: () => raw.resume(),
      // A failed write is reported once, by the error event of `raw`.
      write: (chunk, _encoding, done) => raw.write(chunk, () => done()),
      final: (done) => raw.end(() => done()),
      destroy: (_error, done) => {
        raw.destroy();
        done(null);
      },
    });
    raw.on('end', () => this.stream.push(null));
    raw.on('data', (chunk) => {
      if (this.received?.push(chunk)) onData();
      if (!this.stream.push(chunk)) raw.pause();
    });
  }

  watch(socket: TLSSocket): void {
    socket.on('keylog', (line) => {
      const [label, , hex = ''] = line.toString().trim().split(' ');
      if (label === 'SERVER_HANDSHAKE_TRAFFIC_SECRET') this.secret = Buffer.from(hex, 'hex');
    });
  }

  /** Ends the recording. */
  certificates(suite: string): Buffer[] {
    const received = Buffer.concat(this.received ?? []);
    this.received = undefined;
    return certificatesIn(received, suite, this.secret);
  }
}
