import { NOTICEABLE_MS } from './scheduler.ts';

export const TICK_MS = 25;
/** Up to this, a stall is the usual result of load or of a CPU limit. */
const SHORT_MS = 250;
const WINDOW_MS = 30_000;

/** Detects event loop stalls, whether caused by our own work or by the process getting no CPU. */
class StallMonitor {
  /** The sum of the short stalls that have ended. */
  shortMs = 0;
  private lastTick = 0;
  private tickBefore = 0;
  private total = 0;
  private windowStart = 0;
  private longest: [now: number, before: number] = [0, 0];

  start(): void {
    if (this.lastTick) return;
    this.lastTick = this.tickBefore = this.windowStart = performance.now();
    setInterval(() => this.tick(), TICK_MS).unref();
  }

  /** The sum of all noticeable stalls, with one that is just ending. */
  get totalMs(): number {
    const lateness = this.lastTick ? performance.now() - this.lastTick - TICK_MS : 0;
    return this.total + (lateness > NOTICEABLE_MS ? lateness : 0);
  }

  /** An upper bound on the extra time that the input now being read has waited for the event loop. */
  get inputDelayMs(): number {
    // Input is polled between any two ticks.
    return this.lastTick ? Math.max(0, performance.now() - this.tickBefore - 2 * TICK_MS) : 0;
  }

  /** The longest stall of the last 30 to 60 seconds. */
  get longestMs(): number {
    return Math.max(...this.longest);
  }

  private tick(): void {
    const stalledMs = this.totalMs - this.total;
    this.total += stalledMs;
    if (stalledMs <= SHORT_MS) this.shortMs += stalledMs;
    const now = performance.now();
    if (now - this.windowStart > WINDOW_MS) [this.longest, this.windowStart] = [[0, this.longest[0]], now];
    this.longest[0] = Math.max(this.longest[0], now - this.lastTick - TICK_MS);
    [this.tickBefore, this.lastTick] = [this.lastTick, now];
  }
}

export const stalls = new StallMonitor();
