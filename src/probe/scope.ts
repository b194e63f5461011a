import { ProbeFailure } from './failure.ts';
import { inTurn, NOTICEABLE_MS } from './turns.ts';

const COPY_SLICE_BYTES = 1024 * 1024;
const ENDED = new ProbeFailure('internal', 'the probe has already ended');

/** A ring of what is to run on closing. A Set would be rebuilt time and again as waits come and go. */
class Cleanup {
  previous: Cleanup = this;
  next: Cleanup = this;

  constructor(readonly run?: (reason: ProbeFailure) => void) {}

  addBefore(head: Cleanup): this {
    this.previous = head.previous;
    this.next = head;
    head.previous.next = this;
    head.previous = this;
    return this;
  }

  remove(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
    this.previous = this;
    this.next = this;
  }
}

/** The lifetime of a probe. Closing it closes all that the probe opened and rejects all that it waits for. */
export class Scope {
  private readonly cleanups = new Cleanup();
  closedBy: ProbeFailure | undefined;
  /** The sum of its noticeable waits behind other probes' long work. */
  queuedMs = 0;

  /** Runs `run` on closing. The function returned takes that back. */
  onClose(run: (reason: ProbeFailure) => void): () => void {
    const cleanup = new Cleanup(run);
    if (this.closedBy) run(this.closedBy);
    else cleanup.addBefore(this.cleanups);
    return () => cleanup.remove();
  }

  /** Like `new Promise`, but it cannot outlive the scope. */
  wait<T>(start: (resolve: (value: T) => void, reject: (error: unknown) => void) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.closedBy) return reject(this.closedBy);
      const cleanup = new Cleanup(reject).addBefore(this.cleanups);
      start(
        (value) => {
          cleanup.remove();
          resolve(value);
        },
        (error) => {
          cleanup.remove();
          reject(error);
        },
      );
    });
  }

  race<T>(promise: Promise<T>): Promise<T> {
    // If the scope closes first, nobody is left to hear the promise fail.
    promise.catch(() => {});
    return this.wait((resolve, reject) => promise.then(resolve, reject));
  }

  /** Lets other probes run between two slices of long work. */
  pause(): Promise<void> {
    const asked = performance.now();
    return this.wait((resolve) =>
      inTurn(() => {
        const waited = performance.now() - asked;
        if (waited > NOTICEABLE_MS) this.queuedMs += waited;
        resolve();
      }),
    );
  }

  /** A copy with memory of its own, made in slices. */
  async copy(bytes: Uint8Array): Promise<Buffer> {
    const copy = Buffer.allocUnsafeSlow(bytes.length);
    for (let at = 0; at < copy.length; at += COPY_SLICE_BYTES) {
      if (at) await this.pause();
      copy.set(bytes.subarray(at, at + COPY_SLICE_BYTES), at);
    }
    return copy;
  }

  close(reason = ENDED): void {
    if (this.closedBy) return;
    this.closedBy = reason;
    for (let first = this.cleanups.next; first !== this.cleanups; first = this.cleanups.next) {
      first.remove();
      first.run?.(reason);
    }
  }
}
