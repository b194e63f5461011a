import type { ProbeResult } from '../result/result.ts';

export interface Entry {
  readonly id: number;
  readonly result: ProbeResult;
  /** The module as it was then, without its secrets. */
  readonly redactedModule: unknown;
}

/** The last `limit` probes, and as many failures from before them. */
export class History {
  private nextId = 0;
  private readonly recent: Entry[] = [];
  private readonly olderFailures: Entry[] = [];

  constructor(private readonly limit: number) {}

  add(result: ProbeResult, redactedModule: unknown): void {
    this.recent.push({ id: this.nextId++, result: { ...result, facts: undefined }, redactedModule });
    if (this.recent.length <= this.limit) return;
    const oldest = this.recent.shift() as Entry;
    if (!oldest.result.success && this.olderFailures.push(oldest) > this.limit) this.olderFailures.shift();
  }

  /** The newest first. */
  list(): Entry[] {
    return [...this.olderFailures, ...this.recent].reverse();
  }
}
