// Tells how long a request has waited to be read, and paces the starts of probes. Node.js accepts one connection in each
// turn of the event loop, and a start makes a turn long. So starts wait here, where the wait can be measured, and not in
// the system's accept queue, where it cannot.
import { stalls } from '../context/stalls.ts';
import { STARTS_PER_SLICE } from '../runner/run.ts';

/** If the accept queue stays full for longer, probes start beside it, one for each connection. */
const MAX_HOLD_MS = 1000;

const waiting: (() => void)[] = [];
/** When the accept queue was last known to be empty. Undefined while it is. */
let backlogSince: number | undefined;
let hasAccepted = false;
let starts = 0;
let isWatching = false;

function endOfTurn(): void {
  if (!hasAccepted) backlogSince = undefined;
  hasAccepted = false;
  const allowed =
    backlogSince === undefined ? STARTS_PER_SLICE : Number(performance.now() - backlogSince > MAX_HOLD_MS);
  starts = 0;
  for (const start of waiting.splice(0, allowed)) start();
  isWatching = false;
  if (waiting.length || backlogSince !== undefined) watchTurn();
}

function watchTurn(): void {
  if (!isWatching) setImmediate(endOfTurn);
  isWatching = true;
}

/** The earliest that a request which is being read now may have arrived. */
export const earliestArrival = (): number =>
  Math.min(backlogSince ?? Number.POSITIVE_INFINITY, performance.now() - stalls.inputDelayMs);

export function noteAccepted(): void {
  backlogSince = earliestArrival();
  hasAccepted = true;
  watchTurn();
}

/** Undefined if a probe may start at once. */
export function turnToStart(): Promise<void> | undefined {
  watchTurn();
  if (!waiting.length && backlogSince === undefined && starts++ < STARTS_PER_SLICE) return undefined;
  return new Promise((resolve) => waiting.push(resolve));
}
