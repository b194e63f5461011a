import type { Facts, NamedFact, Observed } from '../core/facts.ts';
import { type Cause, type Phase, ProbeFailure, type Reason } from '../core/failure.ts';
import type { ProbeLog } from '../core/log.ts';
import { Samples } from '../core/metric.ts';
import type { Redactor } from '../core/redactor.ts';
import type { CheckResult, Compared, Extracted, Redirect, StepResult, Summary } from '../core/result.ts';
import { type Stage, Timeline } from '../core/timeline.ts';
import { Clock } from './clock.ts';
import { holdBytes } from './memory.ts';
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
  /** If a target's servers are probed one by one: the address that this probe is for, and how long finding it took. */
  readonly pinned?: { readonly ip: string; readonly lookupMs: number; readonly nameserver?: string };
  /** Whether something other than the prober's own rules will read the body. */
  readonly keepsBody?: boolean;
  /** Whether a check or the caller will read the facts. */
  readonly needsFacts?: boolean;
  readonly traceparent?: string;
}

export interface ChildOptions {
  /** Without one, it has as long as its parent. */
  readonly timeoutMs?: number;
  /** Instead of its parent's. */
  readonly log?: ProbeLog;
  /** Makes it a step of a journey, which has options of its own and shares the timings. */
  readonly step?: ProbeOptions;
  /** It goes on when its parent ends, and its waits are not its parent's. */
  readonly isDetached?: boolean;
}

/** A likely cause that has been noticed. It ends the message if the probe fails for one of `reasons`. */
export interface Hint {
  readonly reasons: readonly Reason[];
  readonly text: string;
}

/** A certificate whose expiry matters to a probe. */
export interface WatchedCertificate {
  readonly role: 'leaf' | 'intermediate' | 'root' | 'client' | 'stored';
  /** For one that is stored: where. */
  readonly source?: string;
  /** Its times are in Unix seconds. */
  readonly certificate: {
    readonly fingerprint: string;
    readonly subject: { readonly text: string };
    readonly notBefore: number;
    readonly notAfter: number;
  };
}

// The memory of a hanging probe with one socket. A top-level probe also holds the scraper's connection.
const PROBE_BYTES = 40 * 1024;
const CHILD_BYTES = 16 * 1024;

/** In these phases the target has begun its answer, or has given all of it. */
const TIMEOUT_CAUSES: Partial<Record<Phase, Cause>> = {
  transfer: { exchange: 'unfinished' },
  validate: { exchange: 'unfinished', fault: 'sonde' },
};

/** All that a prober is given for one probe, and where it puts what it sees. */
export class Probe {
  readonly scope: Scope;
  readonly timeline: Timeline;
  readonly samples = new Samples();
  readonly summary: Summary = {};
  readonly checks: CheckResult[] = [];
  readonly extracted: Extracted[] = [];
  readonly compared: Compared[] = [];
  /** The steps of a journey that have run. */
  readonly steps: StepResult[] = [];
  /** The HTTP redirects that were followed, still with any secrets in their URLs. */
  readonly redirects: Redirect[] = [];
  /** Those of every connection and file. A child adds to the list of its parent. */
  readonly certificates: WatchedCertificate[];
  readonly network: Network;
  readonly hostname: string;
  /** The target's address, once it is chosen. */
  address = '';
  /** Keyed by topic, so that a later hint replaces an earlier one. */
  readonly hints: Record<string, Hint | undefined> = {};
  /** Over all its connections. */
  bytesReceived = 0;
  private readonly observers: [name: string, describe: () => object | undefined][] = [];
  private readonly started = performance.now();
  private readonly parent: Probe | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly log: ProbeLog,
    private readonly timeoutMs: number | undefined,
    readonly options: ProbeOptions,
    { clock, timeline, parent }: { clock?: Clock; timeline?: Timeline; parent?: Probe } = {},
  ) {
    this.scope = new Scope(clock ?? new Clock(timeoutMs));
    this.timeline = timeline ?? new Timeline();
    this.parent = parent;
    this.certificates = parent?.certificates ?? [];
    this.network = options.network;
    this.hostname = options.hostname ?? '';
    holdBytes(this.scope, parent ? CHILD_BYTES : PROBE_BYTES);
    if (timeoutMs === undefined) return;
    const expire = () => this.timer && this.expire(`timed out after ${Number((timeoutMs / 1000).toFixed(3))}s`);
    // Timers run before input is read, so an answer that has already arrived gets its turn first.
    this.timer = setTimeout(setImmediate, timeoutMs, expire);
    this.scope.onClose(() => this.dropDeadline());
  }

  /** Knows the module's secrets, and those that this probe has come to know. */
  get redactor(): Redactor {
    return this.log.redactor;
  }

  /** The time so far, excluding waits for Sonde. */
  get durationMs(): number {
    return Math.max(0, performance.now() - this.started - this.scope.clock.waitedMs);
  }

  get remainingMs(): number {
    if (this.timeoutMs === undefined) return this.parent?.remainingMs ?? Number.POSITIVE_INFINITY;
    return Math.max(0, this.timeoutMs - (performance.now() - this.started));
  }

  /** Ends the probe early, without blaming the target. `why` starts the message. */
  cancel(why: string): void {
    this.scope.close(this.timeout(why, { fault: 'sonde', exchange: 'unfinished' }));
  }

  /** For a finished journey step whose probe stays open to keep its body. */
  dropDeadline(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private expire(why: string): void {
    const failure = this.timeout(why, TIMEOUT_CAUSES[this.timeline.phase]);
    let refusal = this.scope.clock.refusalAtDeadline(failure.exchange);
    // A child's timeout is often a share of its ancestors' remaining time, so their lost time counts too.
    for (let above = this.parent; above; above = above.parent) refusal ??= above.scope.clock.refusal(failure.exchange);
    this.scope.close(refusal ?? failure);
  }

  private timeout(why: string, cause?: Cause): ProbeFailure {
    const { activity, phase } = this.timeline;
    return new ProbeFailure('timeout', `${why} while ${activity}`, phase, cause);
  }

  /** The failure with the hints that fit it. */
  hinted(failure: ProbeFailure): ProbeFailure {
    const texts = Object.values(this.hints).flatMap((hint) =>
      hint?.reasons.includes(failure.reason) ? hint.text : [],
    );
    return texts.length
      ? failure.with({ message: `${failure.message}; ${this.redactor.redact(texts.join('; '))}` })
      : failure;
  }

  enter(stage: Stage, activity: string, at?: number): void {
    this.timeline.enter(stage, activity, at);
    this.scope.clock.noteProgress();
  }

  /** Adds fields to a fact, or clears it if `describe` returns undefined. `describe` runs only if facts are needed. */
  observe<F extends NamedFact, Given extends Observed<F, Given> & object>(
    { name }: F,
    describe: () => Given | undefined,
  ): void {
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

  /** A probe for a part of the work. It has its own deadline, sockets, samples and timings, and ends when this one does. */
  child({ timeoutMs, log = this.log, step, isDetached }: ChildOptions = {}): Probe {
    const child = new Probe(log, timeoutMs, step ?? { network: this.network }, {
      timeline: step && this.timeline,
      parent: isDetached ? undefined : this,
    });
    if (isDetached) return child;
    child.scope.onClose(this.scope.clock.follow(child.scope.clock));
    child.scope.onClose(this.scope.onClose((reason) => child.scope.close(reason)));
    return child;
  }

  /** Runs `work`, and then ends this probe. */
  async run<T>(work: (probe: Probe) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      this.scope.close();
    }
  }

  /** Takes over the address, samples and facts of a step. */
  adopt(step: Probe): void {
    this.address = step.address;
    Object.assign(this.hints, step.hints);
    Object.assign(this.summary, step.summary);
    this.samples.setAll(step.samples);
    this.observers.push(...step.observers);
  }
}
