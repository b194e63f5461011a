// Tells how long a request has waited to be read, and paces the starts of probes. Node.js accepts one connection in each
// turn of the event loop, and a start makes a turn long. So starts wait here, where the wait can be measured, and not in
// the system's accept queue, where it cannot.

import { STARTS_PER_SLICE } from '../runner/run.ts';
import { stalls } from '../runtime/stalls.ts';

/** If the accept queue stays full for longer, probes start beside it, one for each connection. */
const MAX_HOLD_MS = 1000;

/** By request. They take turns, so that one with a thousand targets does not hold up the others. */
const waiting = new Map<object, (() => void)[]>();
/** When the accept queue was last known to be empty. Undefined while it is. */
let backlogSince: number | undefined;
let hasAccepted = false;
let starts = 0;
let isWatching = false;

function startNext(): void {
  const [next] = waiting;
  if (!next) return;
  const [request, queue] = next;
  queue.shift()?.();
  waiting.delete(request);
  if (queue.length) waiting.set(request, queue);
}

function endOfTurn(): void {
  if (!hasAccepted) backlogSince = undefined;
  hasAccepted = false;
  const allowed =
    backlogSince === undefined ? STARTS_PER_SLICE : Number(performance.now() - backlogSince > MAX_HOLD_MS);
  starts = 0;
  for (let count = 0; count < allowed; count++) startNext();
  isWatching = false;
  if (waiting.size || backlogSince !== undefined) watchTurn();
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

/** Undefined if a probe of that request may start at once. */
export function turnToStart(request: object): Promise<void> | undefined {
  watchTurn();
  if (!waiting.size && backlogSince === undefined && starts++ < STARTS_PER_SLICE) return undefined;
  const queue = waiting.get(request) ?? [];
  waiting.set(request, queue);
  return new Promise((resolve) => queue.push(resolve));
}
