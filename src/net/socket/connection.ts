import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { ProbeFailure } from '../../core/failure.ts';
import { keepReadingAfterFailedWrite } from '../../runtime/patches.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { Endpoint } from '../address.ts';
import { socketFailure } from './errors.ts';

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const READ_AHEAD_CHUNKS = 4;
// A fast target, or a flood of tiny lines or frames, would otherwise keep the event loop to itself.
const READS_PER_SLICE = 500;
const BYTES_PER_SLICE = 256 * 1024;
export const MAX_LINE_BYTES = 64 * 1024;

/** A stream socket that is read on demand, and closed when its probe ends. */
export class Connection {
  /** What has arrived and is not read yet. */
  private readonly chunks: Buffer[] = [];
  /** Set once a handshake of TLS 1.2 or older is complete, after which the server can ask for another. */
  mayRenegotiate = false;
  private ended = false;
  private error: unknown;
  private writeError: NodeJS.ErrnoException | undefined;
  private wake: (() => void) | undefined;

  constructor(
    readonly probe: Probe,
    private readonly socket: Duplex,
    /** `address:port`, for messages. It changes when a proxy turns the connection into a tunnel. */
    public peer: string,
  ) {
    probe.scope.onClose(() => socket.destroy());
    socket.on('data', this.onData).on('end', this.onEnd).on('close', this.onEnd).resume();
    socket.on('error', (error) => {
      if (!this.ended) this.error ??= socketFailure(error, this.peer, this.mayRenegotiate);
      this.wake?.();
    });
    keepReadingAfterFailedWrite(socket, (error) => {
      this.writeError ??= error;
    });
  }

  /** Our end of a TCP connection. */
  get local(): Endpoint {
    const { localAddress = '', localPort = 0 } = this.socket as Socket;
    return { host: localAddress, port: localPort };
  }

  private readonly onData = (chunk: Buffer): void => {
    this.probe.bytesReceived += chunk.length;
    this.probe.scope.task.spend(chunk.length / BYTES_PER_SLICE);
    if (this.chunks.push(chunk) >= READ_AHEAD_CHUNKS) this.socket.pause();
    this.wake?.();
  };

  private readonly onEnd = (): void => {
    this.ended = true;
    this.wake?.();
  };

  /** The next bytes, or null once the peer has closed. */
  async read(): Promise<Buffer | null> {
    const { scope } = this.probe;
    scope.task.spend(1 / READS_PER_SLICE);
    if (scope.task.mustPause) await scope.pause();
    for (;;) {
      const chunk = this.chunks.shift();
      if (chunk) return chunk;
      if (this.error) throw this.error;
      // The OS reports a reset only once. If a write got the error, the read sees a normal end of stream.
      if (this.ended && this.writeError?.code === 'ECONNRESET') throw socketFailure(this.writeError, this.peer);
      if (this.ended && !scope.closedBy) return null;
      await scope.wait<void>((resolve) => {
        this.wake = resolve;
        this.socket.resume();
      });
    }
  }

  unread(bytes: Buffer): void {
    if (bytes.length) this.chunks.unshift(bytes);
  }

  unreadBytes(): Buffer {
    return Buffer.concat(this.chunks);
  }

  /** Up to and with `delimiter`; without it if the peer closed first. */
  async readThrough(delimiter: number, limit: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    let length = 0;
    try {
      for (let chunk = await this.read(); chunk; chunk = await this.read()) {
        const stop = chunk.indexOf(delimiter) + 1;
        parts.push(stop ? chunk.subarray(0, stop) : chunk);
        length += stop || chunk.length;
        if (length > limit) throw new ProbeFailure('protocol_error', `${this.peer} sent a line of over ${limit} bytes`);
        if (!stop) continue;
        this.unread(chunk.subarray(stop));
        break;
      }
    } catch (error) {
      // Put the bytes back, so that the failure message can quote them.
      this.unread(Buffer.concat(parts));
      throw error;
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

  /** The next bytes, but no more than `limit`. `what` completes "closed the connection before …". */
  async readPart(limit: number, what: string): Promise<Buffer> {
    const chunk = await this.read();
    if (!chunk) throw this.closedBefore(what);
    if (chunk.length <= limit) return chunk;
    this.unread(chunk.subarray(limit));
    return chunk.subarray(0, limit);
  }

  async readExactly(count: number, what: string): Promise<Buffer> {
    const bytes = await this.readUpTo(count);
    if (bytes.length < count) throw this.closedBefore(what);
    return bytes;
  }

  closedBefore(what: string): ProbeFailure {
    return new ProbeFailure('connection_closed', `${this.peer} closed the connection before ${what}`);
  }

  /** Does not wait: an error shows at the next read. */
  write(data: Buffer | string): void {
    this.socket.write(data);
  }

  /** Waits until the system has taken the bytes. */
  send(data: Buffer | string): Promise<void> {
    return this.probe.scope.wait((resolve, reject) => {
      this.socket.write(data, (refused) => {
        const error = refused ?? this.writeError;
        return error ? reject(this.error ?? socketFailure(error, this.peer)) : resolve();
      });
    });
  }

  /** Closes, over TLS with a close_notify, so that the server logs no broken connection. Does not wait for its side. */
  async end(): Promise<void> {
    if (this.socket instanceof TLSSocket && this.socket.writable) {
      this.socket.end();
      await new Promise(setImmediate);
    }
    this.destroy();
  }

  destroy(): void {
    this.socket.destroy();
  }

  /** Hands the socket to another protocol. It is still closed with the probe. */
  release(): Duplex {
    if (this.error) throw this.error;
    if (this.ended) throw this.closedBefore('it was used');
    this.socket.off('data', this.onData).pause();
    if (this.chunks.length) this.socket.unshift(Buffer.concat(this.chunks.splice(0)));
    return this.socket;
  }
}
