// Shares the event loop among long work, such as reading a large body or starting a thousand probes. Such work runs in
// slices, and pauses between them.

// However many tasks have long work to do, a light probe waits little more than this per turn of the event loop.
const BUDGET_PER_TURN_MS = 1;

/** A shorter delay is no sign of overload: timers are always a little late. */
export const NOTICEABLE_MS = 50;

/** The paused tasks, in the order in which they go on. */
const paused = new Set<Task>();
let budgetEnds: number | undefined;

function resetBudget(): void {
  budgetEnds = undefined;
}

// Each slice has an immediate of its own, because the promises that a slice resolves run only between two immediates.
function runNextSlice(): void {
  const now = performance.now();
  if (budgetEnds === undefined) {
    budgetEnds = now + BUDGET_PER_TURN_MS;
    setImmediate(resetBudget);
  }
  const [next] = paused;
  if (now < budgetEnds) next?.resume();
  else setImmediate(runNextSlice);
}

/** The work of one probe or one request. Tasks take turns, however many slices each has waiting. */
export class Task {
  private spent = 0;
  private readonly waiting: (() => void)[] = [];

  /** Counts work that has been done, as a share of one slice. */
  spend(share: number): void {
    this.spent += share;
  }

  /** Whether it has used up its slice, or has earlier work waiting. */
  get mustPause(): boolean {
    return this.spent > 1 || this.waiting.length > 0;
  }

  /** Resolves in a later turn of the event loop, after the tasks that paused before this one. */
  pause(): Promise<void> {
    paused.add(this);
    setImmediate(runNextSlice);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  /** For the scheduler: starts the next slice. */
  resume(): void {
    this.spent = 0;
    this.waiting.shift()?.();
    paused.delete(this);
    if (this.waiting.length) paused.add(this);
  }
}
