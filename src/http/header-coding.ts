// The integers and strings that HPACK (HTTP/2) and QPACK (HTTP/3) both write headers with.
import { Cursor } from '../core/bytes.ts';

export class HeaderCodingError extends Error {}

// RFC 7541, appendix B. The code is canonical, so the length of each byte's code, in base 32, defines it.
const CODE_LENGTHS =
  'dnsssssssoussussssssssusssssssss6aacd68baa8b8666555666666678f6cad677777777777777777777' +
  '77878djde6f56565666577666567655677777fbedskmkkmmmnmnnnnnonoomnonnnnlmnmnnomlkmmnnlnmmo' +
  'lmnnllmlnmnnkmmmnmmnqqkjmnmpqqqrrqopjlqrrqrollqqsrrrkoklmllnmmppooqnqrqqrrrrrsrrrrrq';

const MAX_CODE_BITS = 30;

const lengthOf = (byte: number): number => Number.parseInt(CODE_LENGTHS[byte] as string, 32);
const BYTES_BY_CODE = Array.from({ length: 256 }, (_, byte) => byte).sort((a, b) => lengthOf(a) - lengthOf(b));
const CODES_OF_LENGTH = Array.from(
  { length: MAX_CODE_BITS + 1 },
  (_, bits) => BYTES_BY_CODE.filter((byte) => lengthOf(byte) === bits).length,
);

function decodeHuffman(bytes: Buffer): string {
  const out = Buffer.allocUnsafe(Math.ceil((bytes.length * 8) / 5));
  // `rank` is the code so far less the first code of its length, and `shorter` counts the codes that are shorter.
  let [written, bits, rank, shorter, isAllOnes] = [0, 0, 0, 0, true];
  for (let at = 0; at < bytes.length * 8; at++) {
    const bit = ((bytes[at >> 3] as number) >> (7 - (at & 7))) & 1;
    if (++bits > MAX_CODE_BITS) throw new HeaderCodingError('bad Huffman code');
    const count = CODES_OF_LENGTH[bits] as number;
    rank = rank * 2 + bit;
    isAllOnes &&= bit === 1;
    if (rank < count) {
      out[written++] = BYTES_BY_CODE[shorter + rank] as number;
      bits = rank = shorter = 0;
      isAllOnes = true;
    } else {
      rank -= count;
      shorter += count;
    }
  }
  if (bits > 7 || !isAllOnes) throw new HeaderCodingError('bad Huffman padding');
  return out.toString('latin1', 0, written);
}

/** `text` after its length, which starts in the low `prefixBits` of a byte that has `flags` above them. */
export function encodeText(text: string, prefixBits = 7, flags = 0): string {
  const full = (1 << prefixBits) - 1;
  const length = [flags | Math.min(text.length, full)];
  let left = text.length - full;
  for (; left >= 128; left >>>= 7) length.push((left & 127) | 128);
  if (left >= 0) length.push(left);
  return String.fromCharCode(...length) + text;
}

/** Reads a block of headers. Throws a HeaderCodingError. */
export class BlockReader extends Cursor {
  constructor(block: Buffer) {
    super(block, () => new HeaderCodingError('the block is cut short'));
  }

  integer(prefixBits: number): number {
    const full = (1 << prefixBits) - 1;
    let value = this.uint(1) & full;
    for (let shift = 0, byte = value < full ? 0 : 0x80; byte & 0x80; shift += 7) {
      if (shift > 21) throw new HeaderCodingError('a number is too large');
      byte = this.uint(1);
      value += (byte & 0x7f) << shift;
    }
    return value;
  }

  text(prefixBits = 7): string {
    const isHuffman = ((this.peek() ?? 0) & (1 << prefixBits)) !== 0;
    const bytes = this.bytes(this.integer(prefixBits));
    return isHuffman ? decodeHuffman(bytes) : bytes.toString('latin1');
  }
}
