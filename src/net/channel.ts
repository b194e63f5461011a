import type { Probe } from '../probe/context.ts';
import { ProbeFailure } from '../probe/failure.ts';

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
// A fast target, or a flood of tiny lines or frames, would otherwise keep the event loop to itself.
const READS_A_TURN = 500;
const BYTES_A_TURN = 256 * 1024;
export const MAX_LINE_BYTES = 64 * 1024;

/** A stream of bytes to and from a peer, which is read on demand. */
export abstract class Channel {
  /** What has arrived and is not read yet. */
  protected readonly chunks: Buffer[] = [];
  /** What has arrived since the last pause. */
  protected freshBytes = 0;
  private reads = 0;

  constructor(
    readonly probe: Probe,
    /** `address:port`, for messages. */
    readonly peer: string,
  ) {}

  /** The first of `chunks`, or else what arrives next. */
  protected abstract receive(): Promise<Buffer | null>;

  /** Does not wait: an error shows at the next read. */
  abstract write(data: Buffer): void;

  /** Waits until the system has taken the bytes. */
  abstract send(data: Buffer): Promise<void>;

  /** Closes in good order, so that the server logs no broken connection. Does not wait for its side. */
  abstract end(): Promise<void>;

  abstract destroy(): void;

  /** The next bytes, or null once the peer has closed. */
  read(): Promise<Buffer | null> {
    if (++this.reads <= READS_A_TURN && this.freshBytes <= BYTES_A_TURN) return this.receive();
    return this.probe.scope.pause().then(() => {
      this.reads = this.freshBytes = 0;
      return this.receive();
    });
  }

  /** The next `count` bytes if they are at hand, which spares a reader of small frames a promise for each. */
  take(count: number): Buffer | undefined {
    const first = this.chunks[0];
    if (!first || first.length < count || ++this.reads > READS_A_TURN) return undefined;
    if (first.length === count) return this.chunks.shift();
    this.chunks[0] = first.subarray(count);
    return first.subarray(0, count);
  }

  unread(bytes: Buffer): void {
    if (bytes.length) this.chunks.unshift(bytes);
  }

  /** Up to and with `delimiter`; without it if the peer closed first. */
  async readThrough(delimiter: number, limit: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    let length = 0;
    for (let chunk = await this.read(); chunk; chunk = await this.read()) {
      const stop = chunk.indexOf(delimiter) + 1;
      parts.push(stop ? chunk.subarray(0, stop) : chunk);
      length += stop || chunk.length;
      if (length > limit) throw new ProbeFailure('protocol_error', `${this.peer} sent a line of over ${limit} bytes`);
      if (!stop) continue;
      this.unread(chunk.subarray(stop));
      break;
    }
    return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
  }

  /** A line without its end, or null once the peer has closed. The last line needs no end. */
  async readLine(limit = MAX_LINE_BYTES): Promise<Buffer | null> {
    const line = await this.readThrough(LINE_FEED, limit);
    if (!line.length) return null;
    let end = line.length;
    if (line[end - 1] === LINE_FEED) end--;
    if (line[end - 1] === CARRIAGE_RETURN) end--;
    return line.subarray(0, end);
  }

  /** Fewer than `count` only if the peer closed. */
  async readUpTo(count: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let missing = count; missing > 0; ) {
      const chunk = await this.read();
      if (!chunk) break;
      parts.push(chunk.subarray(0, missing));
      if (chunk.length > missing) this.unread(chunk.subarray(missing));
      missing -= chunk.length;
    }
    return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
  }

  async readExactly(count: number, what: string): Promise<Buffer> {
    const bytes = await this.readUpTo(count);
    if (bytes.length < count) throw this.closedBefore(what);
    return bytes;
  }

  closedBefore(what: string): ProbeFailure {
    return new ProbeFailure('connection_closed', `${this.peer} closed the connection before ${what}`);
  }
}
