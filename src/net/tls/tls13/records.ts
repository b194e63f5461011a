import type { ProbeFailure } from '../../../probe/failure.ts';
import { Channel } from '../../channel.ts';
import { tlsFailure } from '../../errors.ts';
import { cutShort, MAX_HANDSHAKE_BYTES } from '../session.ts';
import {
  Alert,
  bytes,
  handshakeMessage,
  MESSAGE_HEADER_BYTES,
  Message,
  MessageQueue,
  RECORD_HEADER_BYTES,
  RecordType,
  WARNING,
} from '../wire.ts';
import { isTicket } from './flight.ts';
import type { RecordKeys, TlsRecord } from './keys.ts';

const MAX_CONTENT_BYTES = 16_384;
const MAX_SEALED_BYTES = MAX_CONTENT_BYTES + 256;
// OpenSSL takes no more than 100 KiB of certificates either.
const MAX_MESSAGE_BYTES = 128 * 1024;
const MAX_IDLE_RECORDS = 32;
const [UPDATE_NOT_REQUESTED, UPDATE_REQUESTED] = [0, 1];

function alertText(code: number): string {
  const name = Object.entries(Alert).find((entry) => entry[1] === code)?.[0];
  return `alert ${name?.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`) ?? code}`;
}

/** The record layer of a TLS 1.3 client. Its failures are in OpenSSL's words. */
export class Records extends Channel {
  private readonly messages = new MessageQueue();
  private reading: RecordKeys | undefined;
  private writing: RecordKeys | undefined;
  /** The end of the handshake, which leaves in one packet with the request. */
  private unsent: Buffer[] = [];
  private owesKeyUpdate = false;
  private isClosed = false;
  private handshakeBytes = 0;
  /** How many records in a row have said nothing. */
  private idleRecords = 0;

  /** `onFailure` is told when the server breaks the protocol. */
  constructor(
    private readonly plain: Channel,
    private readonly onFailure: () => void,
  ) {
    super(plain.probe, plain.peer);
  }

  sendHello(record: Buffer): void {
    this.plain.write(record);
  }

  /** During the handshake. */
  async nextMessage(): Promise<Buffer> {
    for (;;) {
      const message = this.messages.next();
      if (message) return message;
      const record = await this.nextRecord();
      if (!record) throw cutShort(this);
      if (record.type === RecordType.handshake) this.queue(record.content);
      else if (record.type !== RecordType.alert && record.type !== RecordType.changeCipherSpec)
        throw this.failure('unexpected record');
    }
  }

  readWith(keys: RecordKeys): void {
    if (this.messages.length) throw this.failure('not on record boundary');
    this.reading = keys;
  }

  /** Ends the handshake. `last` goes out at the first read or write. */
  writeWith(keys: RecordKeys, last: Buffer[]): void {
    this.writing = keys;
    this.unsent = last;
  }

  protected async receive(): Promise<Buffer | null> {
    const unread = this.chunks.shift();
    if (unread) return unread;
    // A server that speaks first waits for the end of the handshake.
    if (this.unsent.length) this.plain.write(Buffer.concat(this.unsent.splice(0)));
    for (let record = await this.nextRecord(); record; record = await this.nextRecord()) {
      const { type, content } = record;
      if (type === RecordType.handshake) this.takeLateMessages(content);
      else if (type === RecordType.alert || type === RecordType.changeCipherSpec) continue;
      else if (type !== RecordType.applicationData || this.messages.length) throw this.failure('unexpected record');
      else if (content.length) return content;
    }
    return null;
  }

  write(data: Buffer): void {
    this.plain.write(this.sealed(RecordType.applicationData, data));
  }

  send(data: Buffer): Promise<void> {
    return this.plain.send(this.sealed(RecordType.applicationData, data));
  }

  end(): Promise<void> {
    this.plain.write(this.sealed(RecordType.alert, bytes(WARNING, Alert.closeNotify)));
    return this.plain.end();
  }

  destroy(): void {
    this.plain.destroy();
  }

  failure(cause: string): ProbeFailure {
    this.onFailure();
    return tlsFailure(cause, this.peer);
  }

  /** The records that carry `data`, after all else that is owed. */
  private sealed(type: number, data: Buffer): Buffer {
    let keys = this.writing as RecordKeys;
    const parts = this.unsent.splice(0);
    if (this.owesKeyUpdate) {
      parts.push(...keys.seal(RecordType.handshake, handshakeMessage(Message.keyUpdate, bytes(UPDATE_NOT_REQUESTED))));
      keys = this.writing = keys.updated();
      this.owesKeyUpdate = false;
    }
    for (let at = 0; at < data.length; at += MAX_CONTENT_BYTES)
      parts.push(...keys.seal(type, data.subarray(at, at + MAX_CONTENT_BYTES)));
    return Buffer.concat(parts);
  }

  /** Null once the server has closed, in good order or not. An alert that is returned is a mere warning. */
  private async nextRecord(): Promise<TlsRecord | null> {
    if (this.isClosed) return null;
    const header = this.plain.take(RECORD_HEADER_BYTES) ?? (await this.plain.readUpTo(RECORD_HEADER_BYTES));
    if (header.length < RECORD_HEADER_BYTES) return null;
    if (header[1] !== 3) throw this.failure('wrong version number');
    const length = header.readUInt16BE(3);
    if (length > MAX_SEALED_BYTES) throw this.failure('packet length too long');
    if (!this.writing) this.handshakeBytes += RECORD_HEADER_BYTES + length;
    if (this.handshakeBytes > MAX_HANDSHAKE_BYTES) throw this.failure('excessive message size');
    const body = this.plain.take(length) ?? (await this.plain.readUpTo(length));
    if (body.length < length) return null;
    const record = this.opened(header, body);
    if (record.content.length > MAX_CONTENT_BYTES) throw this.failure('data length too long');
    if (record.type === RecordType.alert) this.takeAlert(record.content);
    const isIdle =
      !record.content.length || record.type === RecordType.alert || record.type === RecordType.changeCipherSpec;
    this.idleRecords = isIdle ? this.idleRecords + 1 : 0;
    if (this.isClosed) return null;
    if (this.idleRecords > MAX_IDLE_RECORDS) throw this.failure('record too small');
    return record;
  }

  private opened(header: Buffer, content: Buffer): TlsRecord {
    const type = header[0] as number;
    const isHandshaking = !this.writing;
    // Middleboxes expect this one, and it means nothing.
    if (type === RecordType.changeCipherSpec && content.length === 1 && content[0] === 1) return { type, content };
    if (type === RecordType.alert ? isHandshaking : type === RecordType.handshake && !this.reading)
      return { type, content };
    if (type !== RecordType.applicationData || !this.reading) throw this.failure('bad record type');
    const record = this.reading.open(header, content);
    if (!record) throw this.failure('decryption failed or bad record mac');
    if (record.type === RecordType.changeCipherSpec) throw this.failure('bad record type');
    return record;
  }

  private takeAlert(content: Buffer): void {
    if (content.length !== 2) throw this.failure('invalid alert');
    const code = content.readUInt8(1);
    // Only servers of older versions send other warnings, and they do so before their hello.
    const isWarning = code === Alert.userCanceled || (content[0] === WARNING && !this.reading);
    if (code === Alert.closeNotify) this.isClosed = true;
    else if (!isWarning) throw this.failure(alertText(code));
  }

  private queue(fragment: Buffer): void {
    if (!fragment.length) throw this.failure('bad length');
    this.messages.push(fragment);
    if (this.messages.length > MAX_MESSAGE_BYTES) throw this.failure('excessive message size');
  }

  /** Session tickets are passed over, because no probe resumes a session. */
  private takeLateMessages(fragment: Buffer): void {
    this.queue(fragment);
    for (let message = this.messages.next(); message; message = this.messages.next()) {
      if (isTicket(message)) continue;
      if (message[0] !== Message.keyUpdate) throw this.failure('unexpected message');
      const request = message.length === MESSAGE_HEADER_BYTES + 1 ? message[MESSAGE_HEADER_BYTES] : undefined;
      if (request !== UPDATE_NOT_REQUESTED && request !== UPDATE_REQUESTED) throw this.failure('bad key update');
      this.owesKeyUpdate ||= request === UPDATE_REQUESTED;
      this.readWith((this.reading as RecordKeys).updated());
    }
  }
}
