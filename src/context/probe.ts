import type { Facts } from '../result/facts.ts';
import { ProbeFailure, type Reason } from '../result/failure.ts';
import type { ProbeLog } from '../result/log.ts';
import { Samples } from '../result/metric.ts';
import type { Redactor } from '../result/redactor.ts';
import type { CheckResult, Extracted, Redirect, StepResult } from '../result/result.ts';
import { type Step, Timeline } from '../result/timeline.ts';
import { Scope } from './scope.ts';

/** Where a module's probes may connect, and how they resolve names. */
export interface Network {
  /** Equal for equal rules. What one probe has fetched is shared only with probes under the same rules. */
  readonly id: string;
  /** Whether a user has set a target policy. */
  readonly hasPolicy: boolean;
  /** Instead of the system's. */
  readonly nameServer?: { readonly host: string; readonly port: number };
  /** Throws `target_denied`. Without `ip`, the name is going to a proxy that will resolve it. */
  admit(host: string, ip?: string): void;
}

export interface ProbeOptions {
  readonly network: Network;
  /** As it is shown, without secrets. */
  readonly target?: string;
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
  readonly samples = new Samples();
  readonly checks: CheckResult[] = [];
  readonly extracted: Extracted[] = [];
  /** The steps of a journey that have run. */
  readonly steps: StepResult[] = [];
  /** The HTTP redirects that were followed, still with any secrets in their URLs. */
  readonly redirects: Redirect[] = [];
  readonly network: Network;
  readonly hostname: string;
  /** The target's address, once it is chosen. */
  address = '';
  /** Set while a proxy has yet to show that it is alive. A timeout then says nothing about the target. */
  waitsForProxy = false;
  /** A likely cause that the prober has noticed. It ends the message if the probe fails for one of `reasons`. */
  hint?: { readonly reasons: readonly Reason[]; readonly text: string };
  /** Over all its connections. */
  bytesReceived = 0;
  private readonly observers: [name: string, describe: () => object | undefined][] = [];
  private readonly started = performance.now();
  private readonly timer: NodeJS.Timeout;

  constructor(
    readonly log: ProbeLog,
    private readonly timeoutMs: number,
    readonly options: ProbeOptions,
    readonly timeline = new Timeline(),
  ) {
    this.network = options.network;
    this.hostname = options.hostname ?? '';
    const expire = () => this.interrupt(`timed out after ${Number((timeoutMs / 1000).toFixed(3))}s`);
    // Timers run before input is read, so an answer that has already arrived gets its turn first.
    this.timer = setTimeout(setImmediate, timeoutMs, expire);
    this.scope.onClose(() => clearTimeout(this.timer));
  }

  /** Knows the module's secrets, and those that this probe has come to know. */
  get redactor(): Redactor {
    return this.log.redactor;
  }

  get elapsedMs(): number {
    return performance.now() - this.started;
  }

  get remainingMs(): number {
    return Math.max(0, this.timeoutMs - this.elapsedMs);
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

  /** Runs `work` in a child probe, which has a deadline and sockets of its own. It shares the log, but not timings or samples. */
  async withChild<T>(timeoutMs: number | undefined, work: (child: Probe) => Promise<T>): Promise<T> {
    // Without a timeout of its own it must not end a moment before the probe does.
    const child = new Probe(this.log, timeoutMs ?? this.remainingMs + 1000, { network: this.network });
    const forget = this.scope.onClose((reason) => child.scope.close(reason));
    try {
      return await work(child);
    } finally {
      forget();
      child.scope.close();
    }
  }

  /**
   * Runs one step of a journey in a probe of its own, which shares the log and the timings. It stays open afterwards,
   * with its body, until the caller closes it or this probe ends.
   */
  async withStep<T>(timeoutMs: number, options: ProbeOptions, work: (step: Probe) => Promise<T>): Promise<T> {
    const step = new Probe(this.log, timeoutMs, options, this.timeline);
    this.scope.onClose((reason) => step.scope.close(reason));
    try {
      return await work(step);
    } finally {
      clearTimeout(step.timer);
      this.redirects.push(...step.redirects);
      this.scope.queuedMs += step.scope.queuedMs;
      this.scope.threadWaitMs += step.scope.threadWaitMs;
    }
  }

  /** Takes over the address, samples and facts of a step. */
  adopt(step: Probe): void {
    this.address = step.address;
    this.waitsForProxy = step.waitsForProxy;
    this.hint = step.hint;
    this.samples.setAll(step.samples);
    this.observers.push(...step.observers);
  }
}
