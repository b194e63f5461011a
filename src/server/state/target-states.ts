import { hash, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { compare } from '../../checks/agreement.ts';
import type { Reason } from '../../core/failure.ts';
import { clip } from '../../core/redactor.ts';
import { type ProbeResult, serverName } from '../../core/result.ts';
import type { ProbeRequest } from '../../runner/run.ts';
import { roomFor } from '../../runtime/memory.ts';

const MAX_TARGETS = 100_000;
const BYTES_PER_TARGET = 750;
/** A target with more text than this, in its name and its failure together, counts as more than one. */
const CHARACTERS_PER_TARGET = 300;
const MAX_MESSAGE_LENGTH = 200;
export const RECENT_VERDICTS = 20;
/** A target that is no longer scraped must not stay down for ever. */
export const FORGET_AFTER_MS = 15 * 60_000;

/** The page searches the keys, and a search must not confirm a guessed password. */
const SALT = randomUUID();

/** The latest verdict of one module on one target. Times are in Unix milliseconds. */
export interface TargetState {
  /** What was probed, without secrets. One string takes less memory than its parts; `nameOf` gives those. */
  readonly key: string;
  /** Undefined if the target is up. */
  readonly reason?: Reason;
  /** Why it is down. If it is up: how its servers disagree, if they do. */
  readonly message: string;
  readonly firstAt: number;
  /** When it went up or down. It is `firstAt` if that happened before Sonde first probed it. */
  readonly changedAt: number;
  readonly lastAt: number;
  /** When its first certificate expires. */
  readonly expiresAt?: number;
  /** `recentVerdicts` reads these two. A bit is set for each failure, and the lowest bit is the newest. */
  readonly failureBits: number;
  readonly verdictCount: number;
  /** Of the result that decided the verdict. The history may have dropped it since. */
  readonly historyId: number;
}

export function nameOf({ key }: TargetState) {
  const [module, target, hostname, query, component] = JSON.parse(key) as [string, string, string, string, string];
  return { module, target, hostname, query, component };
}

/** Whether each of the last probes succeeded, the oldest first. */
export const recentVerdicts = ({ failureBits, verdictCount }: TargetState): boolean[] =>
  Array.from({ length: verdictCount }, (_, age) => !(failureBits & (1 << age))).reverse();

function keyOf(
  { module: { name, redactor }, target, hostname = '', query = '', component = '' }: ProbeRequest,
  shown: string,
): string {
  const parts = [name, shown, redactor.redactTarget(hostname), redactor.redact(query), component];
  // Targets that differ only in a secret look alike, and must not share a verdict.
  if (!component && (shown !== target || parts[2] !== hostname))
    parts.push(hash('sha256', `${SALT} ${target} ${hostname}`).slice(0, 16));
  return JSON.stringify(parts);
}

function firstExpiry(results: readonly ProbeResult[]): number | undefined {
  const expiries = results.flatMap(({ summary }) => summary.firstExpiry ?? []);
  return expiries.length ? 1000 * Math.min(...expiries) : undefined;
}

export const targetsThatFit = (): number => Math.min(MAX_TARGETS, Math.floor(roomFor('targets') / BYTES_PER_TARGET));

/** What this process last saw of each target. When it is full, the target that was probed longest ago makes room. */
export class TargetStates {
  /** Whether a target that was still being probed has had to make room. */
  hasOverflowed = false;
  private readonly states: LRUCache<string, TargetState>;

  constructor(private readonly limit = MAX_TARGETS) {
    this.states = new LRUCache({
      maxSize: Math.max(1, limit * CHARACTERS_PER_TARGET),
      sizeCalculation: ({ key, message }) => Math.max(CHARACTERS_PER_TARGET, key.length + message.length),
      dispose: (state, _key, why) => {
        if (why === 'evict' && isCurrent(state)) this.hasOverflowed = true;
      },
    });
  }

  /** With `all_addresses` there are several results, and the target is down if one is. `ids` are their history ids. */
  add(request: ProbeRequest, results: readonly ProbeResult[], ids: readonly number[]): void {
    if (!this.limit) return;
    const deciding = Math.max(
      0,
      results.findIndex(({ success }) => !success),
    );
    const result = results[deciding] as ProbeResult;
    const { target, failure } = result;
    const server = serverName(result);
    const key = keyOf(request, target);
    const stored = this.states.get(key);
    const before = stored && isCurrent(stored) ? stored : undefined;
    const now = Date.now();
    const why = failure
      ? `${server ? `at ${server}: ` : ''}${failure.message}`
      : compare([results]).find((each) => each.failure)?.failure?.message;
    const message = clip(why ?? '', MAX_MESSAGE_LENGTH);
    this.states.set(key, {
      key: stored?.key ?? key,
      reason: failure?.reason,
      // A copy, because a part of a string keeps the whole of it in memory.
      message: message === before?.message ? before.message : Buffer.from(message).toString(),
      firstAt: before?.firstAt ?? now,
      changedAt: before && !before.reason === !failure ? before.changedAt : now,
      lastAt: now,
      // A target that cannot be reached still has its certificate.
      expiresAt: firstExpiry(results) ?? (failure ? before?.expiresAt : undefined),
      failureBits: (((before?.failureBits ?? 0) << 1) | Number(Boolean(failure))) % 2 ** RECENT_VERDICTS,
      verdictCount: Math.min((before?.verdictCount ?? 0) + 1, RECENT_VERDICTS),
      historyId: ids[deciding] as number,
    });
  }

  list(): TargetState[] {
    const now = Date.now();
    return [...this.states.values()].filter((state) => isCurrent(state, now));
  }
}

const isCurrent = ({ lastAt }: TargetState, now = Date.now()): boolean => now - lastAt < FORGET_AFTER_MS;
