import { Refusal } from '../core/failure.ts';
import type { ProbeResult } from '../core/result.ts';
import { Scope } from '../runtime/scope.ts';
import type { Leaf } from './component.ts';
import { timeoutMsFor } from './module.ts';
import { Run } from './run.ts';

const HOLDS_MS = 5000;
const DEFAULT_TIMEOUT_MS = 5000;
/** A probe that may use up all the scraper's time starts the run this long before its timeout, or else halfway. */
const LEAD_MS = 2500;
/** With less time left than this, a run that starts only now may not end in time. */
const ENOUGH_MS = 1000;
/** The probe that brings about the first run to pass again starts a moment before that run ends. */
const RECONNECT_SLACK_MS = 500;

export type SelfProbe = Pick<Leaf, 'module' | 'target' | 'hostname'>;

/** Why a failure that a lost uplink would explain is no verdict; null if it is one. */
type Outcome = Refusal | null;

const cutOff = (why: string) => new Refusal('cut_off', `Sonde seems to be cut off from its network: ${why}`);

/** Resolves if one address passes, and otherwise rejects with a sentence or a Refusal. */
async function requirePass({ results }: Run): Promise<void> {
  const all = await results;
  if (!all.some(({ success }) => success)) throw `${all[0]?.target}: ${all[0]?.failure?.message}`;
}

/** The probes of `self_check`, which show whether this Sonde's own network works. */
export class SelfCheck {
  isCutOff = false;
  private reconnectedAt = Number.NEGATIVE_INFINITY;
  private latest: { outcome: Promise<Outcome>; holdsUntil: number } | undefined;

  constructor(private readonly probes: readonly SelfProbe[] = []) {}

  /** The results of a probe that has just started, unless a lost uplink explains them. It settles by `dueAt`. */
  guard(results: Promise<ProbeResult[]>, timeoutMs: number, dueAt = Number.POSITIVE_INFINITY): Promise<ProbeResult[]> {
    return this.probes.length ? this.guarded(results, timeoutMs, dueAt) : results;
  }

  private async guarded(pending: Promise<ProbeResult[]>, timeoutMs: number, dueAt: number): Promise<ProbeResult[]> {
    const startedAt = performance.now();
    // Otherwise nothing would show that the network is back, once all probes pass again.
    if (this.isCutOff) void this.outcome();
    let early: Promise<Outcome> | undefined;
    const startEarly = () => {
      early = this.outcome();
    };
    const timer = setTimeout(startEarly, Math.max(timeoutMs - LEAD_MS, timeoutMs / 2));
    const results = await pending.finally(() => clearTimeout(timer));
    if (!results.some(({ needsSelfCheck }) => needsSelfCheck)) return results;

    const leftMs = Math.max(0, dueAt - performance.now());
    const awaited = (leftMs < ENOUGH_MS && early) || this.outcome();
    const outcome = await (Number.isFinite(leftMs) ? new Scope().within(leftMs, awaited) : awaited);
    if (outcome) throw outcome;
    if (outcome === undefined) this.isCutOff = true;
    if (this.isCutOff) throw cutOff('no self_check has passed in time');
    if (startedAt < this.reconnectedAt - RECONNECT_SLACK_MS) throw cutOff('no self_check passed when the probe began');
    return results;
  }

  /** Of the run that is under way or still holds, or else of a new one. */
  private outcome(): Promise<Outcome> {
    if (this.latest && performance.now() < this.latest.holdsUntil) return this.latest.outcome;
    const latest = { outcome: this.run(), holdsUntil: Number.POSITIVE_INFINITY };
    void latest.outcome.then(() => {
      latest.holdsUntil = performance.now() + HOLDS_MS;
    });
    this.latest = latest;
    return latest.outcome;
  }

  private async run(): Promise<Outcome> {
    const runs = this.probes.map(
      (probe) =>
        new Run({
          ...probe,
          timeoutMs: timeoutMsFor(probe.module.timeoutMs > 0 ? probe.module.timeoutMs : DEFAULT_TIMEOUT_MS, 0, 0),
        }),
    );
    try {
      await Promise.any(runs.map(requirePass));
      if (this.isCutOff) this.reconnectedAt = performance.now();
      this.isCutOff = false;
      return null;
    } catch (error) {
      const { errors } = error as AggregateError;
      // A check that Sonde was too busy for might have passed.
      const refusal = errors.find((each) => each instanceof Refusal);
      this.isCutOff ||= !refusal;
      return refusal ?? cutOff(`no self_check passes (${errors.join('; ')})`);
    } finally {
      for (const run of runs) run.cancel('another self_check has passed');
    }
  }
}
