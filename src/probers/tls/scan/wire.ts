import { uint16be, vector } from '../../../core/bytes.ts';

// The numbers and the framing that all versions of TLS share.

export const RecordType = { changeCipherSpec: 20, alert: 21, handshake: 22, applicationData: 23 } as const;
export const RECORD_HEADER_BYTES = 5;

export const Message = {
  clientHello: 1,
  serverHello: 2,
  certificate: 11,
  keyExchange: 12,
  helloDone: 14,
} as const;
export const MESSAGE_HEADER_BYTES = 4;

export const Extension = {
  server_name: 0,
  status_request: 5,
  supported_groups: 10,
  ec_point_formats: 11,
  signature_algorithms: 13,
  padding: 21,
  encrypt_then_mac: 22,
  extended_master_secret: 23,
  supported_versions: 43,
  psk_key_exchange_modes: 45,
  signature_algorithms_cert: 50,
  key_share: 51,
  renegotiation_info: 0xff01,
} as const;

/** The key exchange group. */
export const X25519 = 0x001d;

export const Alert = {
  closeNotify: 0,
  handshakeFailure: 40,
  protocolVersion: 70,
  insufficientSecurity: 71,
  internalError: 80,
  unrecognizedName: 112,
} as const;
export const WARNING = 1;

export const bytes = (...values: number[]): Buffer => Buffer.from(values);

export const extension = (name: keyof typeof Extension, ...parts: Buffer[]): Buffer =>
  Buffer.concat([uint16be([Extension[name]]), vector(2, ...parts)]);

export const serverNameExtension = (name: string): Buffer =>
  extension('server_name', vector(2, bytes(0), vector(2, Buffer.from(name.replace(/\.$/, '')))));

export const handshakeMessage = (type: number, ...parts: Buffer[]): Buffer =>
  Buffer.concat([bytes(type), vector(3, ...parts)]);

export const bodyOf = (message: Buffer): Buffer => message.subarray(MESSAGE_HEADER_BYTES);

/** Puts handshake messages together, however they are spread over records. */
export class MessageQueue {
  private fragments: Buffer[] = [];
  private needed = MESSAGE_HEADER_BYTES;
  /** The number of bytes still queued. */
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
