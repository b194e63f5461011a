import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';

// Left to itself, V8 lets garbage pile up to half as much again as Sonde needs in all. The heap's limits cannot be set
// once it runs, but the rates at which it grows can.

const YOUNG_BYTES = 8 * 1024 * 1024;
const OLD_GROWTH_PERCENT = 20;
// Buffers count towards the old generation's limit, so large bodies would cause a full collection every few probes.
const OLD_GROWTH_PERCENT_WITH_BODIES = 200;
const MANY_BUFFER_BYTES = 12 * 1024 * 1024;
const isLeftToUser = /semi.space|heap.growing/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);

const flags = new Map<string, number>();

function setFlag(name: string, value: number): void {
  if (flags.get(name) !== value) setFlagsFromString(`--${name}=${value}`);
  flags.set(name, value);
}

function steerHeap(): void {
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;
  setFlag('semi-space-growth-factor', young < YOUNG_BYTES * 0.75 ? 2 : 1);
  const hasBodies = getHeapStatistics().external_memory > MANY_BUFFER_BYTES;
  setFlag('heap-growing-percent', hasBodies ? OLD_GROWTH_PERCENT_WITH_BODIES : OLD_GROWTH_PERCENT);
}

/** Before the bulk of the code is loaded. */
export function tuneForStart(): void {
  if (isLeftToUser) return;
  setFlag('heap-growing-percent', OLD_GROWTH_PERCENT);
  setFlag('semi-space-growth-factor', 1);
}

/** Once probes can come. */
export function tuneForProbes(): void {
  if (isLeftToUser) return;
  // Most functions run once a probe, and Node 20 would take ten thousand probes to compile them.
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=5000');
  new PerformanceObserver(steerHeap).observe({ type: 'gc' });
}
