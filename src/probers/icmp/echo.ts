import { randomInt } from 'node:crypto';
import { checksum, HEADER_BYTES, TYPES } from '../../net/native/icmp.ts';

// The same bytes as blackbox_exporter's, so that a packet's size does not change and filters keep matching.
const PAYLOAD = Buffer.from('Prometheus Blackbox Exporter');

const ERROR_MESSAGES: Record<4 | 6, Record<number, (code: number) => string>> = {
  4: {
    3: (code) =>
      code === 4 ? 'the packet is too big, and dont_fragment is on' : `destination unreachable (code ${code})`,
    11: () => 'the ttl ran out',
  },
  6: {
    1: (code) => `destination unreachable (code ${code})`,
    2: () => 'the packet is too big',
    3: () => 'the ttl ran out',
  },
};

/** One echo request, with a random id and sequence number so that probes cannot take each other's replies. */
export class Echo {
  readonly request: Buffer;

  constructor(
    private readonly family: 4 | 6,
    payloadSize: number,
    private readonly keepsId: boolean,
    index: number,
  ) {
    this.request = Buffer.alloc(HEADER_BYTES + (payloadSize || PAYLOAD.length));
    this.request[0] = TYPES[family].request;
    // The last byte tells one probe's requests apart.
    this.request.writeUInt32BE(randomInt(2 ** 24) * 256 + index, 4);
    PAYLOAD.copy(this.request, HEADER_BYTES);
    // For IPv6, the kernel fills in the checksum.
    if (family === 4) this.request.writeUInt16BE(checksum(this.request), 2);
  }

  private matchesRequest(message: Buffer, end: number): boolean {
    const start = this.keepsId ? 4 : 6;
    return message.subarray(start, end).equals(this.request.subarray(start, end));
  }

  isAnsweredBy(message: Buffer): boolean {
    return (
      message[0] === TYPES[this.family].reply &&
      message.length === this.request.length &&
      this.matchesRequest(message, message.length)
    );
  }

  /** Describes an ICMP error, if it is about this request and means that no reply will come. */
  describeError(sent: Buffer, type: number, code: number): string | undefined {
    return this.matchesRequest(sent, HEADER_BYTES) ? ERROR_MESSAGES[this.family][type]?.(code) : undefined;
  }
}
