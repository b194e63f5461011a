import type { Phase } from './failure.ts';

/** What a probe spends its time on, and the phase that a failure there is reported in. */
export const PHASE_OF_STAGE = {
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
export type Stage = keyof typeof PHASE_OF_STAGE;

/** A stretch of a probe, in milliseconds from its start. */
export interface Span {
  readonly stage: Stage;
  readonly startMs: number;
  readonly endMs: number;
}

const MAX_SPANS = 200;

export class Timeline {
  private readonly spent = new Map<Stage, number>();
  private readonly done: Span[] = [];
  private readonly started = performance.now();
  private stage: Stage = 'setup';
  private since = this.started;
  /** Completes "timed out while …". */
  activity = 'setting up';

  get phase(): Phase {
    return PHASE_OF_STAGE[this.stage];
  }

  get elapsedMs(): number {
    return performance.now() - this.started;
  }

  enter(stage: Stage, activity: string, at = performance.now()): void {
    this.activity = activity;
    if (stage === this.stage) return;
    this.credit(this.stage, at - this.since);
    if (this.done.length < MAX_SPANS) this.done.push(this.spanUntil(at));
    this.stage = stage;
    this.since = at;
  }

  /** Counts time towards a stage, such as a lookup that was made for several probes before they started. */
  credit(stage: Stage, milliseconds: number): void {
    this.spent.set(stage, (this.spent.get(stage) ?? 0) + milliseconds);
  }

  /** All the time in that stage so far, over every visit. */
  seconds(stage: Stage): number {
    return ((this.spent.get(stage) ?? 0) + (stage === this.stage ? performance.now() - this.since : 0)) / 1000;
  }

  spans(): Span[] {
    return [...this.done, this.spanUntil(performance.now())];
  }

  private spanUntil(at: number): Span {
    return { stage: this.stage, startMs: this.since - this.started, endMs: at - this.started };
  }
}
