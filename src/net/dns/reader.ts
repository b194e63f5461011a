const MAX_NAME_BYTES = 255;
const MAX_POINTERS = 126;
const SPECIAL_IN_NAMES = /[. '@;()"\\]/g;

export class MalformedMessage extends Error {}

/** Writes bytes as zone-file text: `special` ones after a backslash, unprintable ones as \DDD. */
export const escapeBytes = (bytes: Buffer, special: RegExp): string => escapeText(bytes.toString('latin1'), special);

function escapeText(text: string, special: RegExp): string {
  if (/^[\w-]*$/.test(text)) return text;
  return text.replace(special, '\\$&').replace(/[^ -~]/g, (byte) => `\\${String(byte.charCodeAt(0)).padStart(3, '0')}`);
}

/** Reads a byte range of a DNS message. Compression pointers in names may point anywhere in the message. */
export class Reader {
  constructor(
    private readonly message: Buffer,
    private offset = 0,
    private readonly end = message.length,
  ) {}

  get isDone(): boolean {
    return this.offset >= this.end;
  }

  private advance(count: number): number {
    if (this.offset + count > this.end) throw new MalformedMessage(`it is cut short at byte ${this.end}`);
    this.offset += count;
    return this.offset - count;
  }

  bytes(count = this.end - this.offset): Buffer {
    return this.message.subarray(this.advance(count), this.offset);
  }

  uint(size: 1 | 2 | 4): number {
    return this.message.readUIntBE(this.advance(size), size);
  }

  /** Reads a length byte, and then that many bytes. */
  lengthPrefixed(): Buffer {
    return this.bytes(this.uint(1));
  }

  /** A reader of the next `count` bytes. */
  subReader(count: number): Reader {
    return new Reader(this.message, this.advance(count), this.offset);
  }

  copy(): Reader {
    return new Reader(this.message, this.offset, this.end);
  }

  untilDone<T>(read: () => T): T[] {
    const items: T[] = [];
    while (!this.isDone) items.push(read());
    return items;
  }

  name(): string {
    let reader: Reader = this;
    let name = '';
    for (let size = 1, pointers = 0, length = reader.uint(1); length; length = reader.uint(1)) {
      if (length >= 0xc0) {
        if (++pointers > MAX_POINTERS) throw new MalformedMessage('a name’s compression pointers form a loop');
        reader = new Reader(this.message, ((length & 0x3f) << 8) | reader.uint(1));
        continue;
      }
      size += length + 1;
      if (length > 63 || size > MAX_NAME_BYTES) throw new MalformedMessage('a name is too long');
      name += `${escapeText(this.message.toString('latin1', reader.advance(length), reader.offset), SPECIAL_IN_NAMES)}.`;
    }
    return name || '.';
  }
}
