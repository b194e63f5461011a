import type { Worker } from 'node:worker_threads';
import type { FactSchema, Facts } from '../../core/facts.ts';
import { Refusal } from '../../core/failure.ts';
import { isBeyond, outOfMemory, reserveJob } from '../memory.ts';
import { Scope } from '../scope.ts';
import { acquireThread, cannotStart, MAX_HEAP_MB, releaseThread } from './pool.ts';

export type Job =
  | { readonly kind: 'cel'; readonly schema: FactSchema; readonly sources: readonly string[]; readonly facts: Facts }
  | { readonly kind: 'regexp'; readonly sources: readonly string[]; readonly body: Uint8Array }
  | { readonly kind: 'store'; readonly bytes: Uint8Array; readonly password: string }
  | { readonly kind: 'spans'; readonly source: string; readonly subject: Uint8Array };

export type Reply = 'started' | { readonly result: unknown } | { readonly refusal: Pick<Refusal, 'kind' | 'message'> };

/** What a thread is sent. */
export interface Order {
  readonly job: Job;
  /** About the most memory that it takes. */
  readonly bytes: number;
}

/** How deep in a job a body can be nested, as in `job.facts.response`. */
const BODY_DEPTH = 2;
/** How long a job may outlive its probe. Stopping it kills its thread, and the next probe must wait for a new one. */
const GRACE_MS = 1000;
const WATCH_EVERY_MS = 25;

const describe = ({ kind }: Job): string => (kind === 'store' ? 'reading the certificates' : 'evaluating the rules');

/** `postMessage` would copy a large body in one go, so each is copied in slices into `copies`, to be transferred. */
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

/** Settles once the thread has answered or has ended, which may be after `scope` has closed. */
function runOn(worker: Worker, scope: Scope, order: Order, copies: Buffer[], onStart: () => void): Promise<unknown> {
  let watch: NodeJS.Timeout | undefined;
  let graceEnds = Number.POSITIVE_INFINITY;
  let error: unknown;
  const overloaded = (message: string) => new Refusal('overloaded', message);

  function endIfDue(): void {
    if (scope.closedBy) graceEnds = Math.min(graceEnds, performance.now() + GRACE_MS);
    if (performance.now() > graceEnds) error ??= scope.closedBy;
    if (isBeyond(0.95)) error ??= outOfMemory(describe(order.job));
    if (error) void worker.terminate();
  }

  function onError(thrown: NodeJS.ErrnoException): void {
    if (!watch) error ??= cannotStart(thrown);
    const isOutOfMemory = thrown.code === 'ERR_WORKER_OUT_OF_MEMORY';
    error ??= isOutOfMemory ? overloaded(`${describe(order.job)} takes over ${MAX_HEAP_MB} MiB of memory`) : thrown;
  }

  return new Promise((resolve, reject) => {
    const onExit = () => {
      clearInterval(watch);
      reject(error ?? overloaded('a thread has ended in the middle of its work'));
    };
    const onMessage = (reply: Reply) => {
      if (reply === 'started') {
        watch = setInterval(endIfDue, WATCH_EVERY_MS).unref();
        return onStart();
      }
      clearInterval(watch);
      worker.off('error', onError).off('exit', onExit).off('message', onMessage);
      // A thread that is being terminated may still answer.
      if (!error) releaseThread(worker);
      if ('refusal' in reply) reject(new Refusal(reply.refusal.kind, reply.refusal.message));
      else resolve(reply.result);
    };
    worker.on('error', onError).on('exit', onExit).on('message', onMessage);
    try {
      worker.postMessage(
        order,
        copies.map(({ buffer }) => buffer as ArrayBuffer),
      );
    } catch (thrown) {
      error = thrown;
      void worker.terminate();
    }
  });
}

/** Runs a job on another thread. `bytes` is about the most memory that it takes, with its own copy of its input. */
export async function offload<T>(scope: Scope, job: Job, bytes: number): Promise<T> {
  const reservation = new Scope();
  let endWait = () => {};
  let result: Promise<unknown> | undefined;
  try {
    await reserveJob(scope, reservation, describe(job), bytes);
    const copies = new Map<Uint8Array, Buffer>();
    const order = { job: (await withCopies(scope, job, copies)) as Job, bytes };
    endWait = scope.clock.beginWait('a thread');
    const worker = await acquireThread(scope);
    result = runOn(worker, scope, order, [...copies.values()], endWait).finally(() => reservation.close());
    return (await scope.race(result)) as T;
  } finally {
    endWait();
    if (!result) reservation.close();
  }
}
