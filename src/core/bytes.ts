// Numbers and length-prefixed fields in network byte order, as DNS, TLS, SSH and Java write them.
import { ProbeFailure } from './failure.ts';

export const uint16be = (values: readonly number[]): Buffer =>
  Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));

/** `parts`, after their length in `lengthBytes` bytes. */
export function vector(lengthBytes: number, ...parts: Buffer[]): Buffer {
  const whole = Buffer.concat([Buffer.allocUnsafe(lengthBytes), ...parts]);
  whole.writeUIntBE(whole.length - lengthBytes, 0, lengthBytes);
  return whole;
}

/** Reads the fields of a message, or of a range of it. It throws what `cutShort` gives for reading past the end. */
export class Cursor {
  constructor(
    private readonly message: Buffer,
    private readonly cutShort: (end: number) => unknown,
    public offset = 0,
    private readonly end = message.length,
  ) {}

  get isDone(): boolean {
    return this.offset >= this.end;
  }

  private advance(count: number): number {
    if (this.offset + count > this.end) throw this.cutShort(this.end);
    this.offset += count;
    return this.offset - count;
  }

  /** The next byte, without taking it, or undefined at the end. */
  peek(): number | undefined {
    return this.isDone ? undefined : this.message[this.offset];
  }

  /** By default all that is left. */
  bytes(count = this.end - this.offset): Buffer {
    return this.message.subarray(this.advance(count), this.offset);
  }

  uint(size: number): number {
    return this.message.readUIntBE(this.advance(size), size);
  }

  /** Reads a length, and then that many bytes. */
  vector(lengthBytes: number): Buffer {
    return this.bytes(this.uint(lengthBytes));
  }

  /** The same, as a cursor. */
  inner(lengthBytes: number): Cursor {
    return new Cursor(this.message, this.cutShort, this.advance(this.uint(lengthBytes)), this.offset);
  }

  copy(): Cursor {
    return new Cursor(this.message, this.cutShort, this.offset, this.end);
  }

  /** A cursor from `offset` to the end of the whole message. */
  from(offset: number): Cursor {
    return new Cursor(this.message, this.cutShort, offset);
  }

  untilDone<T>(read: () => T): T[] {
    const items: T[] = [];
    while (!this.isDone) items.push(read());
    return items;
  }
}

/** A cursor on what a target has sent. It throws `protocol_error`. */
export const cursorOn = (message: Buffer, what: string): Cursor =>
  new Cursor(message, () => new ProbeFailure('protocol_error', `it sent a malformed ${what}`));
