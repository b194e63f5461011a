import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** The young generation has two halves of this size. */
const MAX_SEMI_SPACE_BYTES = 8 * 1024 * 1024;
const MANY_BUFFER_BYTES = 12 * 1024 * 1024;

/** Its `space_size` will not do: Node.js 26 counts only the pages that are in use. */
function semiSpaceBytes(): number {
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
  return young ? young.space_used_size + young.space_available_size : 0;
}

function setGrowthRates(): void {
  // The young generation may double only while that keeps it within its size.
  setFlagsFromString(`--semi-space-growth-factor=${semiSpaceBytes() < 0.75 * MAX_SEMI_SPACE_BYTES ? 2 : 1}`);
  // Buffers count towards the old generation's limit, so large bodies would cause a full collection every few probes.
  const hasLargeBodies = getHeapStatistics().external_memory > MANY_BUFFER_BYTES;
  setFlagsFromString(`--heap-growing-percent=${hasLargeBodies ? 200 : 50}`);
}

/**
 * Left to itself, V8 takes over twice the memory under load. The limits of a running heap cannot be set, but the rates
 * at which it grows can. A user who has set such flags keeps them.
 */
export function keepHeapSmall(): void {
  if (/semi.space|heap.growing/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  // Inlining makes the compiler take 20 MB that the process never gets back.
  setFlagsFromString('--no-maglev-inlining');
  // The observer is not called while the program loads, so these rates hold until then.
  setFlagsFromString('--semi-space-growth-factor=1 --heap-growing-percent=50');
  new PerformanceObserver(setGrowthRates).observe({ type: 'gc' });
}

let gc: ((options: object) => void) | undefined;

/** Collects this thread's garbage now. `last-resort` takes longer, and gives the heap's free pages back to the system. */
export function collectGarbage(flavor: 'regular' | 'last-resort'): void {
  if (!gc) {
    // V8 gives the function only to contexts that are made after the flag is set.
    setFlagsFromString('--expose-gc');
    gc = runInNewContext('gc');
  }
  gc?.({ type: 'major', execution: 'sync', flavor });
}
