import type { Logger } from '../output/logger.ts';
import type { Refusal } from '../result/failure.ts';

const PERIOD_MS = 60_000;
const MAX_LINES_PER_PERIOD = 10;

/** Logs the requests that get no verdict, because Prometheus drops the body that says why. */
export class RefusalLog {
  private readonly logged = new Set<string>();
  private periodEnds = 0;

  constructor(private readonly logger: Logger) {}

  /** A warning for the first few different ones each minute, and a debug line for the rest. */
  add({ kind, message }: Refusal): void {
    if (performance.now() >= this.periodEnds) {
      this.logged.clear();
      this.periodEnds = performance.now() + PERIOD_MS;
    }
    // Under overload each message has its own figures, and would crowd the others out.
    const key = kind === 'overloaded' ? kind : message;
    const isNew = !this.logged.has(key) && this.logged.size < MAX_LINES_PER_PERIOD;
    if (isNew) this.logged.add(key);
    this.logger.log(isNew ? 'warn' : 'debug', 'Probe refused', { kind, error: message });
  }
}
