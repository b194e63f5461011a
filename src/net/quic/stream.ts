import { Duplex } from 'node:stream';
import { openssl, type Pointer, StreamState } from './openssl.ts';

const WANTS_TO_READ = 2;
const WANTS_TO_WRITE = 3;
const HAS_ENDED = 6;
const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);

/** The peer has given up on its side of a stream. */
export class StreamReset {
  constructor(readonly code: number) {}
}

/** One stream of a QUIC connection. It sends what it was opened with, and is read as any stream is. */
export class QuicStream extends Duplex {
  private wantsData = false;
  private hasEnded = false;

  /** `onWanted` asks the connection to call `transfer`. With `concludes`, our side ends once `unsent` is sent. */
  constructor(
    readonly pointer: Pointer,
    private readonly onWanted: () => void,
    private unsent?: Buffer,
    private readonly concludes = false,
  ) {
    super();
  }

  override _read(): void {
    this.wantsData = true;
    this.onWanted();
  }

  /** Moves as many bytes to and from OpenSSL as both sides have room for. */
  transfer(): void {
    this.send();
    this.receive();
  }

  /** For when the connection has failed. A stream that has already come to its end is not affected. */
  fail(failure: unknown): void {
    if (!this.hasEnded) this.destroy(failure as Error);
  }

  private send(): void {
    const ssl = openssl();
    while (this.unsent?.length) {
      const count = ssl.SSL_write(this.pointer, this.unsent, this.unsent.length);
      if (count <= 0 && ssl.SSL_get_error(this.pointer, count) === WANTS_TO_WRITE) return;
      // A server that answers early may refuse the rest of the request. Drop the rest, but still read the answer.
      this.unsent = count > 0 ? this.unsent.subarray(count) : undefined;
    }
    if (this.unsent && this.concludes) ssl.SSL_stream_conclude(this.pointer, 0);
    this.unsent = undefined;
  }

  private receive(): void {
    const ssl = openssl();
    while (this.wantsData && !this.hasEnded && !this.destroyed) {
      const count = ssl.SSL_read(this.pointer, readBuffer, readBuffer.length);
      if (count > 0) {
        this.wantsData = this.push(Buffer.from(readBuffer.subarray(0, count)));
        continue;
      }
      const cause = ssl.SSL_get_error(this.pointer, count);
      if (cause === WANTS_TO_READ) return;
      if (cause === HAS_ENDED) {
        this.hasEnded = true;
        this.push(null);
      } else if (ssl.SSL_get_stream_read_state(this.pointer) === StreamState.resetByPeer) {
        const code = [0];
        ssl.SSL_get_stream_read_error_code(this.pointer, code);
        this.fail(new StreamReset(Number(code[0])));
      }
      return;
    }
  }
}
