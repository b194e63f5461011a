import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { messageOf, Refusal } from '../../core/failure.ts';
import { startPackagedThread } from '../../packaged.ts';
import { MEBIBYTE, roomFor } from '../memory.ts';
import type { Scope } from '../scope.ts';

// More threads than cores would slow each other down, and `Clock` would not count that as lost time.
const MAX_THREADS = Math.min(Math.max(availableParallelism(), 2), 4);
export const MAX_HEAP_MB = 1024;
/** An idle thread, with its libraries. */
const THREAD_BYTES = 25 * MEBIBYTE;
// The last thread outlasts any scrape interval. Under a small CPU limit, starting one takes longer than a probe may.
const IDLE_MS = { last: 15 * 60_000, others: 20_000 };

const idle = new Map<Worker, NodeJS.Timeout>();
const waiting = new Set<() => void>();
let threads = 0;

function wakeNext(): void {
  const [wake] = waiting;
  if (wake && waiting.delete(wake)) wake();
}

export const cannotStart = (error: unknown) =>
  new Refusal('overloaded', `Sonde cannot start a thread: ${messageOf(error)}`);

function startThread(): Worker {
  let worker: Worker;
  try {
    worker = startPackagedThread('dist/thread-worker.js', {
      resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB, maxYoungGenerationSizeMb: 12 },
    });
  } catch (error) {
    throw cannotStart(error);
  }
  threads++;
  worker
    .on('error', () => {})
    .once('exit', () => {
      threads--;
      clearTimeout(idle.get(worker));
      idle.delete(worker);
      wakeNext();
    })
    .unref();
  return worker;
}

/** A thread, as soon as one is free. It may still be starting. Give it back with `releaseThread`, or terminate it. */
export async function acquireThread(scope: Scope): Promise<Worker> {
  const most = Math.max(1, Math.min(MAX_THREADS, Math.floor(roomFor('threads') / THREAD_BYTES)));
  while (!idle.size && threads >= most) {
    await scope.wait<void>((resolve) => {
      waiting.add(resolve);
      scope.onClose(() => waiting.delete(resolve));
    });
  }
  // Take the most recently used thread, so that the others reach their idle timeout.
  const worker = [...idle.keys()].at(-1);
  if (!worker) return startThread();
  clearTimeout(idle.get(worker));
  idle.delete(worker);
  return worker;
}

export function releaseThread(worker: Worker, idleMs = IDLE_MS.others): void {
  function retire(): void {
    const isLast = idle.size === 1 && idleMs < IDLE_MS.last;
    idle.delete(worker);
    if (isLast) releaseThread(worker, IDLE_MS.last);
    else void worker.terminate();
  }
  idle.set(worker, setTimeout(retire, idleMs).unref());
  wakeNext();
}
