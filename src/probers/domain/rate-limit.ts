import { LRUCache } from 'lru-cache';
import { ProbeFailure, type Reason } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';

const MAX_REQUESTS_AT_ONCE = 4;
const MAX_PAUSED_SERVERS = 2000;
const DEFAULT_PAUSE_MS = 5 * 60_000;
const MIN_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 24 * 3_600_000;

/** A server has asked to be left alone. */
export class RateLimited extends ProbeFailure {
  /** In Unix milliseconds. */
  readonly until: number;

  constructor(
    readonly server: string,
    reason: Reason,
    message: string,
    pauseMs = DEFAULT_PAUSE_MS,
  ) {
    super(reason, message, 'request');
    this.until = Date.now() + Math.min(Math.max(pauseMs, MIN_PAUSE_MS), MAX_PAUSE_MS);
  }
}

/** The milliseconds that a Retry-After header asks for, as seconds or as a date. */
export function parseRetryAfter(header = ''): number | undefined {
  if (/^\d+$/.test(header)) return Number(header) * 1000;
  const date = header.endsWith('GMT') ? Date.parse(header) : Number.NaN;
  return Number.isNaN(date) ? undefined : date - Date.now();
}

const pauses = new LRUCache<string, RateLimited>({ max: MAX_PAUSED_SERVERS });
/** For each server, what starts each of its requests. The first few are running. */
const queues = new Map<string, Set<() => void>>();

function startNext(queue: Set<() => void>): void {
  let count = 0;
  for (const start of queue) {
    if (count++ === MAX_REQUESTS_AT_ONCE) return;
    start();
  }
}

export function throwIfPaused(server: string): void {
  const pause = pauses.get(server);
  if (pause && Date.now() < pause.until) throw pause;
}

/** Runs a request to `server` once few others are, and not while the server's rate limit is reached. */
export async function withinRateLimit<T>(probe: Probe, server: string, request: () => Promise<T>): Promise<T> {
  const queue = queues.get(server) ?? new Set();
  let start = () => {};
  const turn = new Promise<void>((resolve) => {
    start = resolve;
  });
  queues.set(server, queue.add(start));
  startNext(queue);
  try {
    if (queue.size > MAX_REQUESTS_AT_ONCE) await probe.scope.waitForSonde(`other requests to ${server}`, turn);
    throwIfPaused(server);
    return await request();
  } catch (error) {
    // After a redirect, the server that refused is not the one that was asked.
    if (error instanceof RateLimited) pauses.set(error.server, error);
    throw error;
  } finally {
    queue.delete(start);
    if (queue.size) startNext(queue);
    else queues.delete(server);
  }
}
