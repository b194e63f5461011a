import { LRUCache } from 'lru-cache';
import type { Refusal } from '../../core/failure.ts';
import type { Logger } from '../../output/logger.ts';

const PERIOD_MS = 60_000;
const MAX_LINES_PER_PERIOD = 10;
const MAX_KEPT = 10;
const KEPT_MS = 3_600_000;

export interface RefusalEntry {
  readonly kind: Refusal['kind'];
  /** The latest one's. */
  readonly message: string;
  readonly count: number;
  readonly lastAt: number;
}

/** Logs and keeps the requests that get no verdict, because Prometheus drops the body that says why. */
export class RefusalLog {
  private readonly recent = new LRUCache<string, RefusalEntry>({ max: MAX_KEPT, ttl: KEPT_MS });
  private readonly logged = new Set<string>();
  private periodEnds = 0;

  constructor(private readonly logger: Logger) {}

  /** Logs a warning for the first few different ones each minute, and a debug line for the rest. */
  add({ kind, message }: Refusal): void {
    // These messages each have their own figures, and would crowd the others out.
    const key = kind === 'overloaded' || kind === 'cut_off' ? kind : message;
    this.recent.set(key, { kind, message, count: (this.recent.get(key)?.count ?? 0) + 1, lastAt: Date.now() });
    if (performance.now() >= this.periodEnds) {
      this.logged.clear();
      this.periodEnds = performance.now() + PERIOD_MS;
    }
    const isNew = !this.logged.has(key) && this.logged.size < MAX_LINES_PER_PERIOD;
    if (isNew) this.logged.add(key);
    this.logger.log(isNew ? 'warn' : 'debug', 'Probe refused', { kind, error: message });
  }

  /** The newest first. */
  list(): RefusalEntry[] {
    return [...this.recent.values()];
  }
}
