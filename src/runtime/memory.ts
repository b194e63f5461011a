// Counts the memory that probes hold. Process size cannot be used instead: it does not fall when an outage ends.

import { Refusal } from '../core/failure.ts';
import { collectGarbage } from './heap.ts';
import type { Scope } from './scope.ts';

export const MEBIBYTE = 1024 * 1024;

/** How much the process grows under load: by its young generation, its compiled code and its small caches. */
const GROWTH_BYTES = 70 * MEBIBYTE;
/** The minimum room (the limit less the process's own needs), which applies even if the limit is too low for it. */
const MIN_ROOM_BYTES = 32 * MEBIBYTE;
/** The shares of the room. Probes have the rest. */
const SHARES = { targets: 0.08, crls: 0.08, threads: 0.14 };
// How full the probes' room may get. Large work stops first, then new probes, so that running probes can finish.
const FULL = { forLargeWork: 0.85, forNewProbes: 0.93, ofWaiters: 0.9 };

const MAX_BODIES_BYTES = 128 * MEBIBYTE;
// Bodies up to this size get twice the room, so that a few endless bodies do not block ordinary pages.
const SMALL_BODY_BYTES = 2 * MEBIBYTE;
const UNCOUNTED_BODY_BYTES = 32 * 1024;
/** Well under a thread's heap. */
const MAX_JOBS_BYTES = 768 * MEBIBYTE;
const MAX_GARBAGE_BYTES = 12 * MEBIBYTE;
const RESIDENT_HOLDS_MS = 5;
const SHRINK_EVERY_MS = 30_000;

let limit = Number.POSITIVE_INFINITY;
let resident = { bytes: 0, at: 0 };
let shrunkAt = Number.NEGATIVE_INFINITY;
let room = { all: limit, probes: limit, largeWork: limit };
/** `waiters` is the body bytes of waiting probes. `garbage` is the bytes released since `discard` last checked. */
const used = { all: 0, bodies: 0, jobs: 0, waiters: 0, garbage: 0 };
const bodies = new Map<Scope, { all: number; counted: number }>();
/** One probe may exceed the room for bodies, so that waiting probes cannot deadlock. */
let privileged: Scope | undefined;
/** A retry for each wait. One probe may have several. */
const waiting = new Set<() => void>();

export const describeBytes = (bytes: number): string => `${Math.ceil(bytes / MEBIBYTE)} MiB`;

/** Sets the process's memory limit. Call it once the config is loaded. Returns the lowest limit that can be met. */
export function limitMemory(bytes: number): number {
  const ownBytes = process.memoryUsage.rss() + GROWTH_BYTES;
  const all = Math.max(bytes - ownBytes, MIN_ROOM_BYTES);
  const probes = all * (1 - SHARES.targets - SHARES.crls - SHARES.threads);
  limit = ownBytes + all;
  room = { all, probes, largeWork: probes * FULL.forLargeWork };
  return ownBytes + MIN_ROOM_BYTES;
}

/** The bytes available to something that is kept between probes. */
export const roomFor = (use: keyof typeof SHARES): number => Math.floor(room.all * SHARES[use]);

/** Whether the process's RSS exceeds this share of the limit. The counts in this file are only estimates. */
export function isBeyond(share: number): boolean {
  if (!Number.isFinite(limit)) return false;
  if (performance.now() - resident.at > RESIDENT_HOLDS_MS) {
    try {
      resident = { bytes: process.memoryUsage.rss(), at: performance.now() };
    } catch {
      // Reading the RSS needs a file descriptor. If none is free, use the last value.
    }
  }
  return resident.bytes > share * limit;
}

/**
 * The share of the room that may be used. It shrinks near the limit, but never to zero, because memory freed by one
 * kind of work may not be reusable by another.
 */
const usableShare = (): number => (isBeyond(0.83) ? 0.2 : 1);

/** Throws unless another probe may start. */
export function requireMemory(): void {
  if (used.all <= room.probes * FULL.forNewProbes * usableShare()) return;
  throw new Refusal(
    'overloaded',
    `the running probes hold ${describeBytes(used.all)}, all that --probe.max-memory allows`,
  );
}

export function outOfMemory(what: string): Refusal {
  // An idle process would never shrink by itself.
  if (performance.now() - shrunkAt > SHRINK_EVERY_MS) {
    shrunkAt = performance.now();
    setImmediate(collectGarbage, 'last-resort');
  }
  return new Refusal('overloaded', `${what} takes more memory than --probe.max-memory leaves`);
}

function retryAll(): void {
  for (const retry of [...waiting]) retry();
}

function release(bytes: number): void {
  used.all -= bytes;
  retryAll();
}

/** Counts bytes that a probe holds until it ends, whether or not there is room. */
export function holdBytes(scope: Scope, bytes: number): void {
  if (!Number.isFinite(limit)) return;
  used.all += bytes;
  scope.onClose(() => release(bytes));
}

/** Undefined if `take` finds room for `bytes` at once. Otherwise it is tried again whenever memory is released. */
function whenRoom(scope: Scope, bytes: number, take: () => boolean): Promise<void> | undefined {
  if (scope.closedBy) return Promise.reject(scope.closedBy);
  if (take()) return undefined;
  const ownBytes = bodies.get(scope)?.all ?? 0;
  const taken = new Promise<void>((resolve, reject) => {
    const leave = () => {
      if (waiting.delete(retry)) used.waiters -= ownBytes;
    };
    const retry = () => {
      if (scope.closedBy || !waiting.has(retry)) return;
      if (take()) resolve();
      // The waiting probes hold so much that they would deadlock, so this one is refused.
      else if (ownBytes > UNCOUNTED_BODY_BYTES && used.waiters + bytes > room.largeWork * FULL.ofWaiters)
        reject(new Refusal('overloaded', 'other probes hold all the memory that --probe.max-memory allows'));
      else return;
      leave();
    };
    waiting.add(retry);
    used.waiters += ownBytes;
    scope.onClose(leave);
    if (ownBytes > UNCOUNTED_BODY_BYTES) retryAll();
  });
  return scope.waitForSonde('memory that other probes hold', taken);
}

/** Like `holdBytes`, but gives a promise to wait for while there is no room. */
export function reserveBytes(scope: Scope, bytes: number): Promise<void> | undefined {
  return whenRoom(scope, bytes, () => {
    const fits = used.all + bytes <= room.probes;
    if (fits) holdBytes(scope, bytes);
    return fits;
  });
}

function requireFit(what: string, bytes: number, most = Number.POSITIVE_INFINITY): void {
  if (bytes <= Math.min(most, room.largeWork)) return;
  const bound =
    most < room.largeWork
      ? `the limit is ${describeBytes(most)}`
      : `--probe.max-memory leaves ${describeBytes(room.largeWork)}`;
  throw new Refusal('overloaded', `${what} takes ${describeBytes(bytes)} of memory or more, and ${bound}`);
}

/** Triggers garbage collection near the limit. V8 does not know the limit, and lets finished probes' bodies pile up. */
function discard(bytes: number): void {
  used.garbage += bytes;
  if (used.garbage < MAX_GARBAGE_BYTES) return;
  used.garbage = 0;
  if (isBeyond(0.75)) setImmediate(collectGarbage, 'regular');
}

function bodiesOf(scope: Scope) {
  const known = bodies.get(scope);
  if (known) return known;
  const held = { all: 0, counted: 0 };
  bodies.set(scope, held);
  scope.onClose(() => {
    bodies.delete(scope);
    if (privileged === scope) privileged = undefined;
    used.bodies -= held.counted;
    discard(held.all);
    release(held.all);
  });
  return held;
}

/**
 * Counts response bytes that a probe keeps until it ends. While probes together hold too much, it returns a promise to
 * wait for, and TCP backpressure slows the target. Throws if the bytes can never fit.
 */
export function reserveBody(scope: Scope, bytes: number): Promise<void> | undefined {
  const held = bodiesOf(scope);
  requireFit('the answer', held.all + bytes);
  if (held.all > SMALL_BODY_BYTES && isBeyond(0.95)) throw outOfMemory('the answer');
  return whenRoom(scope, bytes, () => {
    const own = held.all + bytes;
    const isSmall = own <= SMALL_BODY_BYTES;
    if (used.all + bytes > (isSmall ? room.probes : room.largeWork)) return false;
    const bodiesRoom = Math.min(MAX_BODIES_BYTES, room.probes / 5) * (isSmall ? 2 : 1) * usableShare();
    const fits = own <= UNCOUNTED_BODY_BYTES || used.bodies + bytes <= bodiesRoom;
    if (!fits) privileged ??= scope;
    if (!fits && privileged !== scope) return false;
    // The privileged probe's excess is not counted, or it would use up the room for small bodies.
    const counted = fits ? bytes : 0;
    held.all = own;
    held.counted += counted;
    used.all += bytes;
    used.bodies += counted;
    return true;
  });
}

/**
 * Reserves memory for a job on another thread until `job` closes, which may be after `scope` does. The probe of `scope`
 * waits for the room. `what` starts the error message if the job can never fit.
 */
export function reserveJob(scope: Scope, job: Scope, what: string, bytes: number): Promise<void> | undefined {
  requireFit(what, bytes, MAX_JOBS_BYTES);
  requireFit(what, bytes + (bodies.get(scope)?.all ?? 0));
  if (!used.jobs && bytes > SMALL_BODY_BYTES && isBeyond(1 - bytes / limit)) throw outOfMemory(what);
  return whenRoom(scope, bytes, () => {
    if (used.jobs + bytes > MAX_JOBS_BYTES || used.all + bytes > room.largeWork) return false;
    used.all += bytes;
    used.jobs += bytes;
    job.onClose(() => {
      used.jobs -= bytes;
      release(bytes);
    });
    return true;
  });
}
