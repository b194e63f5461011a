import { Cursor } from '../../core/bytes.ts';
import { DerError } from '../der.ts';

/** Reads what Java's DataOutputStream writes. */
export class JavaInput extends Cursor {
  constructor(data: Buffer) {
    super(data, (end) => new DerError(`the keystore is cut short at byte ${end}`));
  }

  /** Java's "modified UTF-8" encodes each UTF-16 code unit by itself, so a UTF-8 decoder would garble emoji. */
  string(): string {
    return this.vector(2)
      .toString('latin1')
      .replace(/[\xc0-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}/g, (sequence) => {
        const [lead = 0, ...rest] = Buffer.from(sequence, 'latin1');
        return String.fromCharCode(rest.reduce((unit, byte) => (unit << 6) | (byte & 0x3f), lead & 0x1f));
      });
  }
}
