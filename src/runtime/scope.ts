import { ProbeFailure, type Refusal } from '../core/failure.ts';
import { Clock, runningMs } from './clock.ts';
import { NOTICEABLE_MS, Task } from './scheduler.ts';

const COPY_SLICE_BYTES = 1024 * 1024;
const ENDED = new ProbeFailure('internal', 'the probe has already ended');

/** Why a scope has closed. */
export type Ending = ProbeFailure | Refusal;

/** The lifetime of a probe. Closing it closes all that the probe opened and rejects all that it waits for. */
export class Scope {
  readonly task = new Task();
  closedBy: Ending | undefined;
  private readonly cleanups = new Set<(reason: Ending) => void>();

  constructor(readonly clock = new Clock()) {}

  /** Runs `cleanup` on closing. Returns a function that unregisters it. */
  onClose(cleanup: (reason: Ending) => void): () => void {
    if (this.closedBy) cleanup(this.closedBy);
    else this.cleanups.add(cleanup);
    return () => this.cleanups.delete(cleanup);
  }

  /** Like `new Promise`, but it cannot outlive the scope. */
  wait<T>(start: (resolve: (value: T) => void, reject: (error: unknown) => void) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.closedBy) return reject(this.closedBy);
      const forget = this.onClose(reject);
      start(
        (value) => {
          forget();
          resolve(value);
        },
        (error) => {
          forget();
          reject(error);
        },
      );
    });
  }

  race<T>(promise: Promise<T>): Promise<T> {
    // If the scope closes first, a later rejection would be unhandled.
    promise.catch(() => {});
    return this.wait((resolve, reject) => promise.then(resolve, reject));
  }

  sleep(ms: number): Promise<void> {
    return this.wait((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.onClose(() => clearTimeout(timer));
    });
  }

  /** Like `race`, but gives undefined if `promise` takes longer than `ms`. */
  within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
    let timer: NodeJS.Timeout;
    const late = new Promise<undefined>((resolve) => {
      // Timers run before input is read, so an answer that has already arrived gets its turn first.
      timer = setTimeout(() => setImmediate(resolve, undefined), ms);
    });
    return this.race(Promise.race([promise, late])).finally(() => clearTimeout(timer));
  }

  /** Lets other probes run between two slices of long work. */
  async pause(): Promise<void> {
    const askedAt = runningMs();
    await this.race(this.task.pause());
    const waitedMs = runningMs() - askedAt;
    if (waitedMs > NOTICEABLE_MS) this.clock.addWait(waitedMs);
  }

  /** Like `race`, for a wait that Sonde causes and the target is not blamed for. `what` completes "waiting for …". */
  waitForSonde<T>(what: string, promise: Promise<T>): Promise<T> {
    return this.race(promise).finally(this.clock.beginWait(what));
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

  /**
   * Cleans up in reverse order, so that a TLS socket is destroyed before the socket under it. The other way round,
   * Node.js crashes if that happens just as a handshake ends.
   */
  close(reason: Ending = ENDED): void {
    if (this.closedBy) return;
    this.closedBy = reason;
    for (const cleanup of [...this.cleanups].reverse()) if (this.cleanups.delete(cleanup)) cleanup(reason);
  }
}
