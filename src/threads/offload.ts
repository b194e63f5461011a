import type { Worker } from 'node:worker_threads';
import type { Scope } from '../context/scope.ts';
import { startPackagedThread } from '../packaged.ts';
import type { FactSchema, Facts } from '../result/facts.ts';
import { ProbeFailure, Refusal } from '../result/failure.ts';

export type Job =
  | { readonly kind: 'cel'; readonly schema: FactSchema; readonly sources: readonly string[]; readonly facts: Facts }
  | { readonly kind: 'regexp'; readonly sources: readonly string[]; readonly body: Uint8Array }
  | { readonly kind: 'store'; readonly bytes: Uint8Array; readonly password: string }
  | { readonly kind: 'spans'; readonly source: string; readonly subject: Uint8Array };

export type Reply = 'started' | { readonly result: unknown } | { readonly refusal: Pick<Refusal, 'kind' | 'message'> };

const MAX_THREADS = 4;
const MAX_HEAP_MB = 1024;
const IDLE_MS = 20_000;
/** As in `job.facts.response`. */
const BODY_DEPTH = 2;

const idle = new Map<Worker, NodeJS.Timeout>();
const queue = new Set<(worker: Worker) => void>();
let threads = 0;

function startThread(): Worker {
  threads++;
  const worker = startPackagedThread('dist/thread-worker.js', {
    resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB },
  });
  worker
    .on('error', () => {})
    .once('exit', () => {
      threads--;
      clearTimeout(idle.get(worker));
      idle.delete(worker);
      if (queue.size) release(startThread());
    });
  worker.unref();
  return worker;
}

function release(worker: Worker): void {
  const [next] = queue;
  if (next) {
    queue.delete(next);
    next(worker);
    return;
  }
  const retire = () => idle.delete(worker) && worker.terminate();
  idle.set(worker, setTimeout(retire, IDLE_MS).unref());
}

/** Gives `use` a thread as soon as one is free. */
function acquire(use: (worker: Worker) => void): void {
  const [free] = idle.keys();
  if (free) {
    clearTimeout(idle.get(free));
    idle.delete(free);
    use(free);
  } else if (threads < MAX_THREADS) use(startThread());
  else queue.add(use);
}

/** `postMessage` would copy a large body in one go, so `copies` gets one that is made in slices and can be handed over. */
async function withCopies(scope: Scope, value: unknown, copies: Map<Uint8Array, Buffer>, depth = 0): Promise<unknown> {
  if (value instanceof Uint8Array) {
    if (!copies.has(value)) copies.set(value, await scope.copy(value));
    return copies.get(value);
  }
  if (depth > BODY_DEPTH || !value || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const entries = Object.entries(value);
  for (const entry of entries) entry[1] = await withCopies(scope, entry[1], copies, depth + 1);
  return Object.fromEntries(entries);
}

/** Runs a job on another thread, and ends that thread if `scope` closes first. */
export function offload<T>(scope: Scope, job: Job): Promise<T> {
  if (scope.closedBy) return Promise.reject(scope.closedBy);
  return new Promise((resolve, reject) => {
    let thread: Worker | undefined;
    const askedAt = performance.now();
    let startedAt = Number.POSITIVE_INFINITY;
    const forget = scope.onClose((reason) => {
      void thread?.removeAllListeners('message').terminate();
      queue.delete(use);
      // The wait for a thread, and for it to start, is not the target's fault.
      const mostlyWaited = startedAt - askedAt > performance.now() - startedAt;
      reject(mostlyWaited ? new Refusal('overloaded', 'Sonde is busy: it had no thread ready for this probe') : reason);
    });
    const onError = (error: NodeJS.ErrnoException) => {
      forget();
      reject(
        error.code === 'ERR_WORKER_OUT_OF_MEMORY'
          ? new ProbeFailure(
              'body_too_large',
              `${job.kind === 'store' ? 'reading the certificates' : 'evaluating the rules'} takes over ${MAX_HEAP_MB} MB`,
            )
          : error,
      );
    };
    function use(worker: Worker): void {
      thread = worker.once('error', onError).on('message', (reply: Reply) => {
        if (reply === 'started') {
          startedAt = performance.now();
          scope.threadWaitMs += startedAt - askedAt;
          return;
        }
        forget();
        release(worker.off('error', onError).removeAllListeners('message'));
        if ('refusal' in reply) reject(new Refusal(reply.refusal.kind, reply.refusal.message));
        else resolve(reply.result as T);
      });
      const copies = new Map<Uint8Array, Buffer>();
      withCopies(scope, job, copies)
        .then((message) =>
          worker.postMessage(
            message,
            [...copies.values()].map(({ buffer }) => buffer as ArrayBuffer),
          ),
        )
        .catch((error) => {
          void worker.terminate();
          reject(error);
        });
    }
    acquire(use);
  });
}
