import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const MAX_YOUNG_BYTES = 8 * 1024 * 1024;

/** Lets the young generation double only while that keeps it within its size. */
function limitYoungGeneration(): void {
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;
  setFlagsFromString(`--semi-space-growth-factor=${young < 0.75 * MAX_YOUNG_BYTES ? 2 : 1}`);
}

/**
 * Left to itself, V8 takes over twice the memory under load. The limits of a running heap cannot be set, but the rates
 * at which it grows can. A user who has set such flags keeps them.
 */
export function keepHeapSmall(): void {
  if (/semi.space|heap.growing/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  setFlagsFromString('--heap-growing-percent=50');
  // Inlining makes the compiler take 20 MB that the process never gets back.
  setFlagsFromString('--no-maglev-inlining');
  // The observer is not called while the program loads, so nothing grows until then.
  setFlagsFromString('--semi-space-growth-factor=1');
  new PerformanceObserver(limitYoungGeneration).observe({ type: 'gc' });
}
