import { readFileSync } from 'node:fs';
import { Refusal } from '../../core/failure.ts';

const DEFAULT_LIMIT = 10_000;
// The scraper's connection, and the target's or the two of a lookup.
const DESCRIPTORS_PER_PROBE = 3;
const OTHER_DESCRIPTORS = 40;

/** Out of descriptors Sonde could not even accept a scrape to refuse it, so the default stays clear of that. */
export function defaultConcurrency(): number {
  try {
    const descriptors = Number(
      /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Number.POSITIVE_INFINITY,
    );
    return Math.max(1, Math.min(DEFAULT_LIMIT, Math.floor((descriptors - OTHER_DESCRIPTORS) / DESCRIPTORS_PER_PROBE)));
  } catch {
    return DEFAULT_LIMIT;
  }
}

/** Counts the probes in flight. */
export class ConcurrencyLimit {
  inFlight = 0;

  constructor(readonly limit: number) {}

  requireRoomFor(count: number): void {
    if (this.inFlight + count <= this.limit) return;
    throw new Refusal(
      'overloaded',
      `Sonde runs ${this.inFlight} probes, and ${count} more would exceed --probe.max-concurrency=${this.limit}`,
    );
  }
}
