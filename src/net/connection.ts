import type { Duplex } from 'node:stream';
import type { Probe } from '../probe/context.ts';
import { Channel } from './channel.ts';
import { explain } from './errors.ts';

const READ_AHEAD_CHUNKS = 4;

/** A stream socket, which is closed when its probe ends. */
export class Connection extends Channel {
  private ended = false;
  private error: unknown;
  private wake: (() => void) | undefined;

  constructor(
    probe: Probe,
    private readonly socket: Duplex,
    peer: string,
  ) {
    super(probe, peer);
    probe.scope.onClose(() => socket.destroy());
    socket.on('data', this.onData).on('end', this.onEnd).on('close', this.onEnd).resume();
    socket.on('error', (error) => {
      if (!this.ended) this.error ??= explain(error, peer);
      this.notify();
    });
  }

  private notify(): void {
    const { wake } = this;
    this.wake = undefined;
    wake?.();
  }

  private readonly onData = (chunk: Buffer): void => {
    this.freshBytes += chunk.length;
    if (this.chunks.push(chunk) >= READ_AHEAD_CHUNKS) this.socket.pause();
    this.notify();
  };

  private readonly onEnd = (): void => {
    this.ended = true;
    this.notify();
  };

  protected async receive(): Promise<Buffer | null> {
    for (;;) {
      const chunk = this.chunks.shift();
      if (chunk) return chunk;
      if (this.error) throw this.error;
      if (this.ended && !this.probe.scope.closedBy) return null;
      await this.probe.scope.wait<void>((resolve) => {
        this.wake = resolve;
        this.socket.resume();
      });
    }
  }

  write(data: Buffer | string): void {
    this.socket.write(data);
  }

  send(data: Buffer | string): Promise<void> {
    return this.probe.scope.wait((resolve, reject) => {
      this.socket.write(data, (error) => (error ? reject(this.error ?? explain(error, this.peer)) : resolve()));
    });
  }

  async end(): Promise<void> {
    this.socket.end();
    await this.probe.scope.wait<void>((resolve) => setImmediate(resolve));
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
