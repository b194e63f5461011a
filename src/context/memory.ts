// Counts the memory that probes hold. The size of the process cannot serve instead: it does not fall when an outage ends.
import { Refusal } from '../result/failure.ts';
import type { Scope } from './scope.ts';

export const MEBIBYTE = 1024 * 1024;

/** How much the process grows under load: by its young generation, its compiled code and its small caches. */
const GROWTH_BYTES = 70 * MEBIBYTE;
/** Under a limit that leaves less than this, probes get this much even so. */
const MIN_ROOM_BYTES = 24 * MEBIBYTE;

/** What the two large caches may take of the room. */
const CACHE_SHARES = { targets: 0.1, crls: 0.1 };
// How full the probes' room may get. Large work leaves some for new probes, and those leave some for the running ones.
const SHARE_FOR_LARGE_WORK = 0.8;
const SHARE_FOR_NEW_PROBES = 0.9;

const MAX_BODIES_BYTES = 128 * MEBIBYTE;
// Ordinary pages have as much room again, so that a few endless bodies do not hold them up.
const SMALL_BODY_BYTES = 2 * MEBIBYTE;
const UNCOUNTED_BODY_BYTES = 32 * 1024;
/** Well under a thread's heap. */
const MAX_JOBS_BYTES = 768 * MEBIBYTE;

let limit = Number.POSITIVE_INFINITY;
let room = { all: limit, probes: limit };
const used = { all: 0, bodies: 0, jobs: 0 };
const bodies = new Map<Scope, { all: number; counted: number }>();
/** One body may go beyond the bodies' room, so that those who wait are not waiting for each other. */
let privileged: Scope | undefined;
/** A retry for each wait. One probe may have several. */
const waiting = new Set<() => void>();

export const describeBytes = (bytes: number): string => `${Math.ceil(bytes / MEBIBYTE)} MiB`;

/** Keeps this process under `bytes`. Call it once the config is loaded. Gives the least limit that it can keep. */
export function limitMemory(bytes: number): number {
  const ownBytes = process.memoryUsage.rss() + GROWTH_BYTES;
  const all = Math.max(bytes - ownBytes, MIN_ROOM_BYTES);
  limit = ownBytes + all;
  room = { all, probes: all * (1 - CACHE_SHARES.targets - CACHE_SHARES.crls) };
  return ownBytes + MIN_ROOM_BYTES;
}

export const roomForCache = (cache: keyof typeof CACHE_SHARES): number => Math.floor(room.all * CACHE_SHARES[cache]);

/** It is part of the probes' room. */
export const roomForThreads = (): number => room.probes / 4;

/** For work whose cost is only an estimate: whether the process has come close to its limit. */
export const isNearLimit = (): boolean => Number.isFinite(limit) && process.memoryUsage.rss() > 0.95 * limit;

/** Throws unless another probe may start. */
export function requireMemory(): void {
  if (used.all <= room.probes * SHARE_FOR_NEW_PROBES) return;
  throw new Refusal(
    'overloaded',
    `the running probes hold ${describeBytes(used.all)}, all that --probe.max-memory allows`,
  );
}

function release(bytes: number): void {
  used.all -= bytes;
  for (const retry of [...waiting]) retry();
}

/** Counts bytes that a probe holds until it ends, whether or not there is room. */
export function holdBytes(scope: Scope, bytes: number): void {
  if (!Number.isFinite(limit)) return;
  used.all += bytes;
  scope.onClose(() => release(bytes));
}

/** Undefined if `take` succeeds at once. Otherwise it is tried again whenever memory is released. */
function whenRoom(scope: Scope, take: () => boolean): Promise<void> | undefined {
  if (scope.closedBy) return Promise.reject(scope.closedBy);
  if (take()) return undefined;
  const taken = new Promise<void>((resolve) => {
    const retry = () => {
      if (scope.closedBy || !waiting.has(retry) || !take()) return;
      waiting.delete(retry);
      forget();
      resolve();
    };
    waiting.add(retry);
    const forget = scope.onClose(() => waiting.delete(retry));
  });
  return scope.waitForSonde('memory that other probes hold', taken);
}

/** Like `holdBytes`, but gives a promise to wait for while there is no room. */
export function reserveBytes(scope: Scope, bytes: number): Promise<void> | undefined {
  return whenRoom(scope, () => {
    const fits = used.all + bytes <= room.probes;
    if (fits) holdBytes(scope, bytes);
    return fits;
  });
}

function requireFit(what: string, bytes: number, most = Number.POSITIVE_INFINITY): void {
  const allowed = room.probes * SHARE_FOR_LARGE_WORK;
  if (bytes <= Math.min(most, allowed)) return;
  const bound =
    most < allowed ? `the limit is ${describeBytes(most)}` : `--probe.max-memory leaves ${describeBytes(allowed)}`;
  throw new Refusal('overloaded', `${what} takes ${describeBytes(bytes)} of memory or more, and ${bound}`);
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
    release(held.all);
  });
  return held;
}

/**
 * Counts bytes of an answer that a probe keeps until it ends. While all probes together hold too much, it gives a promise
 * to wait for, and TCP holds the target back. Throws if they will never fit.
 */
export function reserveBody(scope: Scope, bytes: number): Promise<void> | undefined {
  const held = bodiesOf(scope);
  requireFit('the answer', held.all + bytes);
  return whenRoom(scope, () => {
    const own = held.all + bytes;
    const isSmall = own <= SMALL_BODY_BYTES;
    if (used.all + bytes > room.probes * (isSmall ? 1 : SHARE_FOR_LARGE_WORK)) return false;
    const bodiesRoom = Math.min(MAX_BODIES_BYTES, room.probes / 4) * (isSmall ? 2 : 1);
    const fits = own <= UNCOUNTED_BODY_BYTES || used.bodies + bytes <= bodiesRoom;
    if (!fits) privileged ??= scope;
    if (!fits && privileged !== scope) return false;
    // What the privileged probe holds beyond the bodies' room would use up that of the small ones.
    const counted = fits ? bytes : 0;
    held.all = own;
    held.counted += counted;
    used.all += bytes;
    used.bodies += counted;
    return true;
  });
}

/**
 * Reserves what a job on another thread will take, until `job` closes. It may outlive `scope`, whose probe waits for
 * the room. `what` starts the sentence if it will never fit.
 */
export function reserveJob(scope: Scope, job: Scope, what: string, bytes: number): Promise<void> | undefined {
  requireFit(what, bytes, MAX_JOBS_BYTES);
  requireFit(what, bytes + (bodies.get(scope)?.all ?? 0));
  return whenRoom(scope, () => {
    if (used.jobs + bytes > MAX_JOBS_BYTES || used.all + bytes > room.probes * SHARE_FOR_LARGE_WORK) return false;
    used.all += bytes;
    used.jobs += bytes;
    job.onClose(() => {
      used.jobs -= bytes;
      release(bytes);
    });
    return true;
  });
}
