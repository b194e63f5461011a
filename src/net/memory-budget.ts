import type { Scope } from '../context/scope.ts';
import { Refusal } from '../result/failure.ts';

const MEBIBYTE = 1024 * 1024;
const SHARED_BYTES = 128 * MEBIBYTE;
// Ordinary pages have room of their own, so that a few endless bodies do not hold them up.
const SMALL_BYTES = 2 * MEBIBYTE;
const RESERVED_FOR_SMALL = 128 * MEBIBYTE;
const UNCOUNTED_BYTES = 32 * 1024;

const held = new Map<Scope, number>();
/** A retry for each read that waits. One probe may have several. */
const waiting = new Set<() => void>();
let total = 0;
/** One probe may always go on, up to its own limit, so that those who wait are not waiting for each other. */
let privileged: Scope | undefined;

function release(scope: Scope): void {
  total -= held.get(scope) ?? 0;
  held.delete(scope);
  if (privileged === scope) privileged = undefined;
  for (const retry of [...waiting]) retry();
}

function tryToReserve(scope: Scope, bytes: number): boolean {
  const own = (held.get(scope) ?? 0) + bytes;
  const hasRoom =
    own <= UNCOUNTED_BYTES || total + bytes <= SHARED_BYTES + (own <= SMALL_BYTES ? RESERVED_FOR_SMALL : 0);
  if (!hasRoom) privileged ??= scope;
  if (!hasRoom && privileged !== scope) return false;
  // What the privileged probe holds beyond the shared room is not counted, or it would use up the small ones' room.
  if (hasRoom) {
    held.set(scope, own);
    total += bytes;
  }
  return true;
}

/**
 * Counts bytes that a probe keeps in memory until it ends. While all probes together hold too much, it gives a promise to
 * wait for, and TCP holds the target back. A probe whose time runs out there gets no verdict.
 */
export function reserveBytes(scope: Scope, bytes: number): Promise<void> | undefined {
  if (scope.closedBy) return Promise.reject(scope.closedBy);
  if (!held.has(scope)) {
    held.set(scope, 0);
    scope.onClose(() => release(scope));
  }
  if (tryToReserve(scope, bytes)) return undefined;
  return new Promise((resolve, reject) => {
    const forget = scope.onClose(() => {
      waiting.delete(retry);
      reject(new Refusal('overloaded', 'Sonde holds too many other probes’ bodies to read this one in time'));
    });
    const retry = () => {
      if (scope.closedBy || !tryToReserve(scope, bytes)) return;
      waiting.delete(retry);
      forget();
      resolve();
    };
    waiting.add(retry);
  });
}
