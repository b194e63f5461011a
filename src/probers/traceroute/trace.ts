import type { Probe } from '../../runtime/probe.ts';
import type { Answer, Flow, Request } from './flow.ts';
import type { Path } from './path.ts';

// The gap between two hops' packets. It lets a nearby target answer before many needless packets are sent.
const GAP_MS = 10;
// The wait for an answer is twice the slowest round trip so far, within these bounds.
const [MIN_ANSWER_WAIT_MS, MAX_ANSWER_WAIT_MS] = [250, 2000];
// After a burst of six, Linux sends one ICMP error a second to each address.
const RATE_LIMIT_MS = 1050;
const MAX_ROUNDS = 5;
// The first rounds run without a pause. Later rounds first wait for the routers' rate limits to lift.
const FAST_ROUNDS = 2;
// Once the end is known: how often a silent hop is asked after a pause that has lifted its rate limit.
const ROUNDS_AFTER_PAUSE = 2;
// When hops are asked one by one: how far to go past the last that answered, before skipping to `max_hops`.
const MAX_SILENT_HOPS = 3;
// The time that is kept for the checks once the trace has reached its target.
const RESERVE_MS = 100;

/** Fills in a path, in rounds. Each round asks all the hops that have not answered yet. */
export class Trace {
  private readonly startedAt = performance.now();
  private unanswered: Request[] = [];
  private slowestMs = 0;
  private endMovedAt = 0;
  private hadUnmatchedAnswer = false;
  private wake = () => {};

  constructor(
    private readonly probe: Probe,
    private readonly flow: Flow,
    private readonly path: Path,
  ) {}

  /** Resolves with whether the path is settled: each hop has answered, or was silent even after a pause. */
  async run(): Promise<boolean> {
    const { path } = this;
    this.flow.listen((answer, request) => this.onAnswer(answer, request));
    let roundsAfterPause = 0;
    let lastBurstAt = 0;
    // If the target's rate limit swallowed an answer, the end seems further away than it is until that limit lifts.
    const limitLiftsAt = () => Math.max(this.endMovedAt, lastBurstAt) + RATE_LIMIT_MS;
    for (let round = 1; round <= MAX_ROUNDS && roundsAfterPause < ROUNDS_AFTER_PAUSE; round++) {
      // The second round is for lost packets. It pauses only to let answers that cannot be matched come in first.
      const pauses = round > FAST_ROUNDS || this.hadUnmatchedAnswer;
      if (pauses) await this.wait(limitLiftsAt);
      const confirmsSilence = round > FAST_ROUNDS && path.end !== undefined;
      if (pauses || !path.end) lastBurstAt = performance.now();
      await this.askMissingHops();
      await this.waitForAnswer();
      if (this.mustStop) break;
      if (confirmsSilence) roundsAfterPause++;
    }
    return path.isComplete || roundsAfterPause > 0;
  }

  private get mustStop(): boolean {
    return this.path.isComplete || (this.path.isReached && this.probe.remainingMs <= RESERVE_MS);
  }

  private async askMissingHops(): Promise<void> {
    const { path, hadUnmatchedAnswer: oneByOne } = this;
    for (let hop = 1; hop <= path.maxHops && !this.mustStop; hop++) {
      if (!path.lacks(hop)) continue;
      if (oneByOne && hop < path.maxHops && hop > (path.hops.at(-1)?.hop ?? 0) + MAX_SILENT_HOPS) continue;
      const request = this.flow.send(hop);
      this.unanswered = oneByOne ? [request] : [...this.unanswered, request];
      if (oneByOne) await this.waitForAnswer(hop);
      else await this.wait(() => request.sentAt + GAP_MS, hop);
    }
  }

  /** Waits for the answer of `hop`, or without one for all outstanding answers. */
  private waitForAnswer(hop?: number): Promise<void> {
    const sentAt = this.unanswered.at(-1)?.sentAt ?? 0;
    return this.wait(
      () => sentAt + Math.min(MAX_ANSWER_WAIT_MS, Math.max(MIN_ANSWER_WAIT_MS, 2 * this.slowestMs)),
      hop,
    );
  }

  /** Waits until the time `until()`, which is recomputed after each answer, or until `hop` has answered. */
  private async wait(until: () => number, hop?: number): Promise<void> {
    const { probe, path } = this;
    while (!this.mustStop && (hop === undefined || path.lacks(hop))) {
      const ms = Math.min(until() - performance.now(), path.isReached ? probe.remainingMs - RESERVE_MS : Infinity);
      const answered = new Promise<void>((resolve) => {
        this.wake = resolve;
      });
      // Even with no time left, this reads the answers that came while Sonde was busy.
      await probe.scope.within(Math.max(0, ms), answered);
      if (ms <= 0) return;
    }
  }

  private onAnswer(answer: Answer, quoted: Request | undefined): void {
    const { path } = this;
    const now = performance.now();
    if (answer.kind === 'target') path.isReached = true;
    const request = quoted ?? (this.unanswered.length === 1 ? this.unanswered[0] : undefined);
    if (request) {
      const { end } = path;
      this.unanswered = this.unanswered.filter((each) => each !== request);
      // "Host unreachable" comes only once a router has given up on ARP, so its delay is no round trip.
      if (answer.kind !== 'rejection') this.slowestMs = Math.max(this.slowestMs, now - request.sentAt);
      path.add({ ...answer, hop: request.hop, rtt: (now - request.sentAt) / 1000 });
      if (path.end !== end) this.endMovedAt = now;
    } else if (this.unanswered.length) {
      // It could be for any of several packets. From the next round on, only one is on its way at a time.
      this.hadUnmatchedAnswer = true;
      this.slowestMs = Math.max(this.slowestMs, now - this.startedAt);
    }
    this.wake();
  }
}
