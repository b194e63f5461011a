import type { CelValue } from '@bufbuild/cel';

// Work is counted in function calls and loop iterations. Work this small is not timed, so it never needs a thread.
const UNTIMED_STEPS = 500;
const MAX_CPU_MS = 15;
const MAX_VALUE_LENGTH = 1024 * 1024;
const LENGTH_PER_STEP = 256;
/** The cost of a call on a list or map, which may traverse everything nested in it. */
const STEPS_PER_COLLECTION = 25;

// Before Node.js 22.19, only the whole process's time is known.
const { threadCpuUsage = process.cpuUsage } = process as { threadCpuUsage?: () => NodeJS.CpuUsage };

function cpuMs(): number {
  const { user, system } = threadCpuUsage.call(process);
  return (user + system) / 1000;
}

/** How much CEL may do on the event loop. It goes by CPU time, so a busy host does not use it up. */
export class Budget {
  /** The budget of the running evaluation. A worker thread has none: the probe's deadline limits it there. */
  static current: Budget | undefined;
  private isSpent = false;
  private steps = 0;
  private timedFrom: number | undefined;
  private nextLookAt = 0;

  /** The result of `work`, or undefined if it exceeds the budget. */
  static within<T>(work: () => T): T | undefined {
    const budget = new Budget();
    Budget.current = budget;
    try {
      const result = work();
      return budget.isSpent ? undefined : result;
    } finally {
      Budget.current = undefined;
    }
  }

  /** Counts one operation on `operands`. Throws once the budget is spent. */
  spend(operands: readonly (CelValue | undefined)[]): void {
    this.steps++;
    for (const operand of operands) {
      const { length = 0, size } = (operand ?? {}) as { length?: number; size?: number };
      if ((size ?? length) > MAX_VALUE_LENGTH) this.giveUp();
      this.steps += size === undefined ? length / LENGTH_PER_STEP : STEPS_PER_COLLECTION;
    }
    if (this.isSpent || (this.steps > UNTIMED_STEPS && this.isOutOfTime())) this.giveUp();
  }

  giveUp(): never {
    this.isSpent = true;
    throw new Error('this is too much work for the event loop');
  }

  private isOutOfTime(): boolean {
    // Reading the CPU time takes a system call.
    if (performance.now() < this.nextLookAt) return false;
    this.nextLookAt = performance.now() + 1;
    this.timedFrom ??= cpuMs();
    return cpuMs() - this.timedFrom > MAX_CPU_MS;
  }
}
