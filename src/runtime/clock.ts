import { type Exchange, Refusal } from '../core/failure.ts';
import { stalls } from './stalls.ts';

/** If Sonde loses more than this share of a probe's timeout, a failure may not be the target's fault. */
const MAX_LOST_SHARE = 0.2;
/** Servers rarely time out an idle client sooner than this. */
const SHORTEST_IDLE_LIMIT_MS = 500;

/** A clock that excludes stalls, so that a stall during a wait is not counted twice. */
export const runningMs = (): number => performance.now() - stalls.totalMs;

/** Tracks the time that one probe lost to Sonde: event loop stalls, and waits for Sonde's own resources. */
export class Clock {
  private readonly stalledBefore = stalls.totalMs;
  private shortStallsBefore = stalls.shortMs;
  private endedWaitsMs = 0;
  /** The waits under way. They may overlap, and then count once. */
  private readonly waits: string[] = [];
  private waitingSince = 0;
  private readonly followers: Clock[] = [];

  /** `lateMs` of the timeout had passed before the probe could start. */
  constructor(
    private readonly timeoutMs = Number.POSITIVE_INFINITY,
    private readonly lateMs = 0,
  ) {}

  /** How long the process stalled. The target may have been working meanwhile, or may have answered at once. */
  get stalledMs(): number {
    return stalls.totalMs - this.stalledBefore;
  }

  /** How long the probe waited for Sonde. This is no part of its duration. */
  get waitedMs(): number {
    return this.endedWaitsMs + (this.waits.length ? runningMs() - this.waitingSince : 0);
  }

  get lostMs(): number {
    return this.lateMs + this.stalledMs + this.waitedMs;
  }

  /** Counts a wait until the function returned is called. `what` completes "waiting for …". */
  beginWait(what: string): () => void {
    let isOver = false;
    this.begin(what);
    return () => {
      if (!isOver) this.end(what);
      isOver = true;
    };
  }

  /** Counts a wait that is over. */
  addWait(ms: number): void {
    this.endedWaitsMs += ms;
    for (const follower of this.followers) follower.addWait(ms);
  }

  /** Counts the waits of work that is done for this probe, until the function returned is called. */
  follow(other: Clock): () => void {
    other.followers.push(this);
    for (const what of other.waits) this.begin(what);
    return () => {
      other.followers.splice(other.followers.indexOf(this), 1);
      for (const what of other.waits) this.end(what);
    };
  }

  /** Notes that the probe has made progress, and now waits for something else. */
  noteProgress(): void {
    this.shortStallsBefore = stalls.shortMs;
    for (const follower of this.followers) follower.noteProgress();
  }

  /** A Refusal if the lost time could explain an exchange that failed in this way. */
  refusal(exchange: Exchange): Refusal | undefined {
    const { timeoutMs } = this;
    const isSilence = exchange === 'unanswered';
    // An answer would have been read after any short stall, so short stalls do not count when the target is silent.
    // This lets Sonde report a silent target even under load.
    const lostMs = this.lostMs - (isSilence ? stalls.shortMs - this.shortStallsBefore : 0);
    const toleratedMs = Math.min(timeoutMs * MAX_LOST_SHARE, isSilence ? timeoutMs : SHORTEST_IDLE_LIMIT_MS);
    if (exchange === 'finished' || lostMs <= toleratedMs) return undefined;
    return new Refusal(
      'overloaded',
      `Sonde was busy for ${Math.round(lostMs)} ms of the probe’s ${Math.round(timeoutMs)} ms, so its failure is no verdict`,
    );
  }

  /** A Refusal if the timeout that has just expired may be Sonde's fault. */
  refusalAtDeadline(exchange: Exchange): Refusal | undefined {
    const [what] = this.waits;
    return what
      ? new Refusal('overloaded', `Sonde is busy: the probe’s time ran out while it waited for ${what}`)
      : this.refusal(exchange);
  }

  private begin(what: string): void {
    if (this.waits.push(what) === 1) this.waitingSince = runningMs();
    for (const follower of this.followers) follower.begin(what);
  }

  private end(what: string): void {
    this.waits.splice(this.waits.indexOf(what), 1);
    if (!this.waits.length) this.endedWaitsMs += runningMs() - this.waitingSince;
    for (const follower of this.followers) follower.end(what);
  }
}
