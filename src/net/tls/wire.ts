import { ProbeFailure } from '../../probe/failure.ts';
import { words } from '../words.ts';

// The numbers and the framing that all versions of TLS share.

export const RecordType = { changeCipherSpec: 20, alert: 21, handshake: 22, applicationData: 23 } as const;
export const RECORD_HEADER_BYTES = 5;

export const Message = {
  clientHello: 1,
  serverHello: 2,
  newSessionTicket: 4,
  encryptedExtensions: 8,
  certificate: 11,
  keyExchange: 12,
  helloDone: 14,
  certificateVerify: 15,
  finished: 20,
  keyUpdate: 24,
} as const;
export const MESSAGE_HEADER_BYTES = 4;

export const Extension = {
  server_name: 0,
  supported_groups: 10,
  ec_point_formats: 11,
  signature_algorithms: 13,
  padding: 21,
  encrypt_then_mac: 22,
  extended_master_secret: 23,
  supported_versions: 43,
  psk_key_exchange_modes: 45,
  key_share: 51,
  renegotiation_info: 0xff01,
} as const;

/** The key exchange group. */
export const X25519 = 0x001d;

export const Alert = {
  closeNotify: 0,
  unexpectedMessage: 10,
  badRecordMac: 20,
  recordOverflow: 22,
  handshakeFailure: 40,
  badCertificate: 42,
  illegalParameter: 47,
  accessDenied: 49,
  decodeError: 50,
  decryptError: 51,
  protocolVersion: 70,
  insufficientSecurity: 71,
  internalError: 80,
  userCanceled: 90,
  missingExtension: 109,
  unrecognizedName: 112,
  certificateRequired: 116,
  noApplicationProtocol: 120,
} as const;
export const WARNING = 1;

export const bytes = (...values: number[]): Buffer => Buffer.from(values);

export function vector(lengthBytes: number, ...parts: Buffer[]): Buffer {
  const whole = Buffer.concat([Buffer.allocUnsafe(lengthBytes), ...parts]);
  whole.writeUIntBE(whole.length - lengthBytes, 0, lengthBytes);
  return whole;
}

export const extension = (name: keyof typeof Extension, ...parts: Buffer[]): Buffer =>
  Buffer.concat([words([Extension[name]]), vector(2, ...parts)]);

export const serverNameExtension = (name: string): Buffer =>
  extension('server_name', vector(2, bytes(0), vector(2, Buffer.from(name.replace(/\.$/, '')))));

export const handshakeMessage = (type: number, ...parts: Buffer[]): Buffer =>
  Buffer.concat([bytes(type), vector(3, ...parts)]);

export const bodyOf = (message: Buffer): Buffer => message.subarray(MESSAGE_HEADER_BYTES);

/** Reads the fields of a message. Throws `protocol_error` at its end. */
export class Cursor {
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly what: string,
  ) {}

  get done(): boolean {
    return this.at === this.bytes.length;
  }

  private pass(count: number): number {
    this.at += count;
    if (this.at > this.bytes.length) throw new ProbeFailure('protocol_error', `it sent a malformed ${this.what}`);
    return this.at - count;
  }

  take(count: number): Buffer {
    return this.bytes.subarray(this.pass(count), this.at);
  }

  number(size: number): number {
    return this.bytes.readUIntBE(this.pass(size), size);
  }

  vector(lengthBytes: number): Buffer {
    return this.take(this.number(lengthBytes));
  }

  inner(lengthBytes: number): Cursor {
    return new Cursor(this.vector(lengthBytes), this.what);
  }
}

/** The DER of each certificate in the body of a Certificate message, to which TLS 1.3 has added fields. */
export function readCertificates(body: Buffer, isTls13 = false): Buffer[] {
  const cursor = new Cursor(body, 'Certificate');
  const certificates: Buffer[] = [];
  if (isTls13) cursor.vector(1);
  for (const list = cursor.inner(3); !list.done; ) {
    certificates.push(list.vector(3));
    if (isTls13) list.vector(2);
  }
  return certificates;
}

/** Puts handshake messages together, however they are spread over records. */
export class MessageQueue {
  private fragments: Buffer[] = [];
  private needed = MESSAGE_HEADER_BYTES;
  /** Of what has not been taken. */
  length = 0;

  push(fragment: Buffer): void {
    this.fragments.push(fragment);
    this.length += fragment.length;
  }

  /** A whole message, with its header. */
  next(): Buffer | undefined {
    if (this.length < this.needed) return undefined;
    const pending = this.fragments.length === 1 ? (this.fragments[0] as Buffer) : Buffer.concat(this.fragments);
    const end = MESSAGE_HEADER_BYTES + pending.readUIntBE(1, 3);
    if (end > pending.length) {
      [this.fragments, this.needed] = [[pending], end];
      return undefined;
    }
    this.length -= end;
    [this.fragments, this.needed] = [this.length ? [pending.subarray(end)] : [], MESSAGE_HEADER_BYTES];
    return pending.subarray(0, end);
  }
}
