import type { Phase } from './failure.ts';

/** What a probe spends its time on, and the phase that a failure there is reported in. */
export const PHASE_OF_STEP = {
  setup: 'setup',
  resolve: 'resolve',
  connect: 'connect',
  starttls: 'tls',
  tls: 'tls',
  login: 'request',
  request: 'request',
  transfer: 'transfer',
  validate: 'validate',
  revocation: 'validate',
  scan: 'validate',
} as const satisfies Record<string, Phase>;
export type Step = keyof typeof PHASE_OF_STEP;

/** A stretch of a probe, in milliseconds from its start. */
export interface Span {
  readonly step: Step;
  readonly startMs: number;
  readonly endMs: number;
}

const MAX_SPANS = 200;

export class Timeline {
  private readonly spent = new Map<Step, number>();
  private readonly done: Span[] = [];
  private readonly started = performance.now();
  private step: Step = 'setup';
  private since = this.started;
  /** Completes "timed out while …". */
  activity = 'setting up';

  get phase(): Phase {
    return PHASE_OF_STEP[this.step];
  }

  get elapsedMs(): number {
    return performance.now() - this.started;
  }

  enter(step: Step, activity: string, at = performance.now()): void {
    this.activity = activity;
    if (step === this.step) return;
    this.credit(this.step, at - this.since);
    if (this.done.length < MAX_SPANS) this.done.push(this.spanUntil(at));
    this.step = step;
    this.since = at;
  }

  /** Counts time towards a step, such as a lookup that was made for several probes before they started. */
  credit(step: Step, milliseconds: number): void {
    this.spent.set(step, (this.spent.get(step) ?? 0) + milliseconds);
  }

  /** All the time in that step so far, over every visit. */
  seconds(step: Step): number {
    return ((this.spent.get(step) ?? 0) + (step === this.step ? performance.now() - this.since : 0)) / 1000;
  }

  spans(): Span[] {
    return [...this.done, this.spanUntil(performance.now())];
  }

  private spanUntil(at: number): Span {
    return { step: this.step, startMs: this.since - this.started, endMs: at - this.started };
  }
}
