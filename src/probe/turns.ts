// However many probes have long work to do, a light one waits for little more than this at each of its steps.
const WORK_A_TURN_MS = 1;

/** A shorter delay is no sign of overload: timers are always a little late. */
export const NOTICEABLE_MS = 50;

const waiting: (() => void)[] = [];
let turnEnds: number | undefined;

function nextTurn(): void {
  turnEnds = undefined;
}

// One call for each slice, because what a slice sets off runs only between two such calls.
function runFirst(): void {
  const now = performance.now();
  if (turnEnds === undefined) {
    turnEnds = now + WORK_A_TURN_MS;
    setImmediate(nextTurn);
  }
  if (now < turnEnds) waiting.shift()?.();
  else setImmediate(runFirst);
}

/** Calls `slice` in a later turn of the event loop, after those that asked before it. */
export function inTurn(slice: () => void): void {
  waiting.push(slice);
  setImmediate(runFirst);
}
