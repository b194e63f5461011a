// Numbers and length-prefixed fields in network byte order, as DNS and TLS write them.
import { ProbeFailure } from '../result/failure.ts';

export const uint16be = (values: readonly number[]): Buffer =>
  Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));

/** `parts`, after their length in `lengthBytes` bytes. */
export function vector(lengthBytes: number, ...parts: Buffer[]): Buffer {
  const whole = Buffer.concat([Buffer.allocUnsafe(lengthBytes), ...parts]);
  whole.writeUIntBE(whole.length - lengthBytes, 0, lengthBytes);
  return whole;
}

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

/** The DER of each certificate in the body of TLS's Certificate message, to which 1.3 has added fields. */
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
