export const Tag = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  oid: 0x06,
  utf8String: 0x0c,
  numericString: 0x12,
  printableString: 0x13,
  t61String: 0x14,
  ia5String: 0x16,
  utcTime: 0x17,
  generalizedTime: 0x18,
  universalString: 0x1c,
  bmpString: 0x1e,
  sequence: 0x30,
  set: 0x31,
} as const;

/** The tag of a constructed `[n]`. */
export const context = (n: number): number => 0xa0 + n;

const MAX_CHILDREN = 20_000;
const MAX_OID_BYTES = 128;

export class DerError extends Error {}

/** One DER element, read in place: nothing is copied, and nothing inside it is read until asked for. */
export class Der {
  readonly tag: number;
  /** Where its content starts and ends in `bytes`. */
  readonly start: number;
  readonly end: number;

  constructor(
    readonly bytes: Buffer,
    readonly offset = 0,
    limit = bytes.length,
  ) {
    if (offset + 2 > limit) throw new DerError(`the data is cut short at byte ${offset}`);
    this.tag = bytes[offset] as number;
    const first = bytes[offset + 1] as number;
    const lengthBytes = first < 0x80 ? 0 : first - 0x80;
    if (first === 0x80 || lengthBytes > 4) throw new DerError(`the length at byte ${offset + 1} is not DER`);
    this.start = offset + 2 + lengthBytes;
    if (this.start > limit) throw new DerError(`the data is cut short at byte ${offset}`);
    this.end = this.start + (lengthBytes ? bytes.readUIntBE(offset + 2, lengthBytes) : first);
    if (this.end > limit) throw new DerError(`the data is cut short: ${this.end - limit} bytes are missing`);
  }

  get raw(): Buffer {
    return this.bytes.subarray(this.offset, this.end);
  }

  get content(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  expect(tag: number): this {
    if (this.tag === tag) return this;
    throw new DerError(`expected tag 0x${tag.toString(16)} at byte ${this.offset}, found 0x${this.tag.toString(16)}`);
  }

  children(): Der[] {
    const children: Der[] = [];
    for (let at = this.start; at < this.end; ) {
      const child = new Der(this.bytes, at, this.end);
      if (children.push(child) > MAX_CHILDREN) throw new DerError(`more than ${MAX_CHILDREN} elements in one list`);
      at = child.end;
    }
    return children;
  }

  /** The one element inside an explicit tag or an OCTET STRING. */
  inner(): Der {
    return new Der(this.bytes, this.start, this.end);
  }

  fields(): DerFields {
    return new DerFields(this.expect(Tag.sequence));
  }

  oid(): string {
    const { bytes, start, end } = this.expect(Tag.oid);
    if (start === end || end - start > MAX_OID_BYTES) throw new DerError(`bad OID at byte ${this.offset}`);
    let text = '';
    for (let at = start, arc = 0; at < end; at++) {
      const byte = bytes[at] as number;
      arc = arc * 128 + (byte & 0x7f);
      if (byte & 0x80) continue;
      const root = Math.min(2, Math.floor(arc / 40));
      text += text ? `.${arc}` : `${root}.${arc - 40 * root}`;
      arc = 0;
    }
    return text;
  }

  /** An INTEGER's bytes without leading zeros. */
  unsigned(): Buffer {
    let at = this.expect(Tag.integer).start;
    while (at < this.end && this.bytes[at] === 0) at++;
    return this.bytes.subarray(at, this.end);
  }

  number(): number {
    return this.unsigned().reduce((sum, byte) => sum * 256 + byte, 0);
  }

  bits(): Buffer {
    return this.expect(Tag.bitString).content.subarray(1);
  }

  /** In Unix seconds. */
  time(): number {
    const short = this.tag === Tag.utcTime;
    const text = (short ? this : this.expect(Tag.generalizedTime)).content.toString('latin1', 0, 40);
    const full = short ? (text < '50' ? '20' : '19') + text : text;
    const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(?:\.\d+)?(Z|[+-]\d{4})$/.exec(full);
    const [, year, month, day, hour, minute, second = '00', zone] = parts ?? [];
    const milliseconds = parts ? Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`) : Number.NaN;
    if (Number.isNaN(milliseconds)) throw new DerError(`bad time at byte ${this.offset}`);
    return milliseconds / 1000;
  }
}

/** Reads the fields of a SEQUENCE in their order. */
export class DerFields {
  private at: number;

  constructor(private readonly parent: Der) {
    this.at = parent.start;
  }

  next(): Der {
    const field = new Der(this.parent.bytes, this.at, this.parent.end);
    this.at = field.end;
    return field;
  }

  /** The next field, if it has one of these tags. */
  optional(...tags: number[]): Der | undefined {
    return this.at < this.parent.end && tags.includes(this.parent.bytes[this.at] as number) ? this.next() : undefined;
  }

  rest(): Der | undefined {
    return this.at < this.parent.end ? this.next() : undefined;
  }

  finish(): void {
    if (this.at < this.parent.end) throw new DerError(`unexpected data at byte ${this.at}`);
  }
}

export function encodeDer(tag: number, ...parts: Uint8Array[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const digits: number[] = [];
  for (let left = length; left > 0; left >>>= 8) digits.unshift(left & 0xff);
  return Buffer.concat([Buffer.from(length < 0x80 ? [tag, length] : [tag, 0x80 + digits.length, ...digits]), ...parts]);
}
