import type { ProbeResult } from '../../core/result.ts';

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

  /** Gives the entry's id. */
  add(result: ProbeResult, redactedModule: unknown): number {
    const id = this.nextId++;
    this.recent.push({ id, result: { ...result, facts: undefined }, redactedModule });
    if (this.recent.length <= this.limit) return id;
    const oldest = this.recent.shift() as Entry;
    if (!oldest.result.success) this.olderFailures.push(oldest);
    if (this.olderFailures.length > this.limit) this.olderFailures.shift();
    return id;
  }

  /** The newest first. */
  list(): Entry[] {
    return [...this.olderFailures, ...this.recent].reverse();
  }
}
