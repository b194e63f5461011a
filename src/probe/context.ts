import type { Facts } from './facts.ts';
import { ProbeFailure } from './failure.ts';
import type { ProbeLog } from './log.ts';
import { Samples } from './metric.ts';
import type { Network } from './network.ts';
import { Scope } from './scope.ts';
import { type Step, Timeline } from './timeline.ts';

export interface ProbeOptions {
  readonly network: Network;
  /** The request's `hostname` parameter. */
  readonly hostname?: string;
  /** With `all_addresses`: the address of the target that this probe is for, and how long finding it took. */
  readonly pinned?: { readonly ip: string; readonly lookupMs: number };
  /** Whether something other than the prober's own rules will read the body. */
  readonly keepsBody?: boolean;
  readonly traceparent?: string;
}

/** All that a prober is given for one probe, and where it puts what it sees. */
export class Probe {
  readonly scope = new Scope();
  readonly timeline = new Timeline();
  readonly samples = new Samples();
  readonly network: Network;
  readonly hostname: string;
  /** The target's address, once it is chosen. */
  address = '';
  /** Tells the deadline from a scraper that hung up. */
  hasTimedOut = false;
  private readonly observers: [name: string, describe: () => object | undefined][] = [];
  private readonly deadline: number;

  constructor(
    readonly log: ProbeLog,
    timeoutMs: number,
    readonly options: ProbeOptions,
  ) {
    this.network = options.network;
    this.hostname = options.hostname ?? '';
    this.deadline = performance.now() + timeoutMs;
    const expire = () => {
      this.hasTimedOut = true;
      this.interrupt(`timed out after ${Number((timeoutMs / 1000).toFixed(3))}s`);
    };
    // Timers run before input is read, so an answer that has already arrived gets its turn first.
    const timer = setTimeout(setImmediate, timeoutMs, expire);
    this.scope.onClose(() => clearTimeout(timer));
  }

  get remainingMs(): number {
    return Math.max(0, this.deadline - performance.now());
  }

  /** Ends the probe as a timeout. `why` starts the sentence. */
  interrupt(why: string): void {
    const { activity, phase } = this.timeline;
    this.scope.close(new ProbeFailure('timeout', `${why} while ${activity}`, phase));
  }

  enter(step: Step, activity: string, at?: number): void {
    this.timeline.enter(step, activity, at);
  }

  /** Adds to the facts under `name`, or with undefined takes them back. `describe` runs only if they are wanted. */
  observe(name: string, describe: () => object | undefined): void {
    this.observers.push([name, describe]);
  }

  facts(): Facts {
    const facts: Facts = {};
    for (const [name, describe] of this.observers) {
      const seen = describe();
      facts[name] = seen && !Array.isArray(seen) ? { ...(facts[name] as object), ...seen } : seen;
    }
    return facts;
  }

  /** Runs an errand with a deadline and sockets of its own. It shares the log, but not timings or samples. */
  async aside<T>(timeoutMs: number | undefined, errand: (probe: Probe) => Promise<T>): Promise<T> {
    // Without a timeout of its own it must not end a moment before the probe does.
    const child = new Probe(this.log, timeoutMs ?? this.remainingMs + 1000, { network: this.network });
    const forget = this.scope.onClose((reason) => child.scope.close(reason));
    try {
      return await errand(child);
    } finally {
      forget();
      child.scope.close();
    }
  }
}
