import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { asProbeFailure, type ProbeFailure, Refusal } from '../../core/failure.ts';
import type { Transport } from '../../http/open.ts';
import type { Probe } from '../../runtime/probe.ts';
import { SingleFlight } from '../../runtime/single-flight.ts';
import { describeTime } from '../../schema/units.ts';
import { RateLimited } from './rate-limit.ts';

const MAX_STALE_MS = 7 * 86_400_000;
const MIN_BACKOFF_MS = 60_000;
const MAX_BACKOFF_MS = 3_600_000;
/** A probe that has an old answer keeps the rest of its time for using that. */
const SHARE_OF_TIME_LEFT = 2 / 3;

export interface Answer<T> {
  readonly value: T;
  /** When the server gave it, in Unix milliseconds. */
  readonly checkedAt: number;
  /** Why there is no newer answer, if one is due. */
  readonly refreshFailure?: ProbeFailure | Refusal;
}

interface Entry<T> {
  readonly answer?: Answer<T>;
  readonly failed?: { readonly failure: ProbeFailure; readonly times: number; readonly retryAt: number };
}

export interface CacheRequest<T> {
  readonly key: string;
  isFresh(answer: Answer<T>): boolean;
  ask(shared: Probe, previous?: T): Promise<T>;
}

/** Modules share an answer only if they would get it in the same way. */
export const cacheKey = ({ network }: Probe, transport: Transport, about: unknown): string =>
  hash(
    'sha256',
    JSON.stringify([
      network.id,
      transport.proxy_url,
      transport.proxy_from_environment,
      transport.tls_config.settings,
      about,
    ]),
  );

/** One failure may be a lost packet, so the next probe tries again at once. */
const backoffMs = (failures: number): number =>
  failures < 2 ? 0 : Math.min(MIN_BACKOFF_MS * 2 ** (failures - 2), MAX_BACKOFF_MS);

function failureOf({ scope, timeline: { activity, phase } }: Probe, error: unknown): ProbeFailure {
  const failure = asProbeFailure(error);
  // The shared probe ends for the reason of the last probe that waited for it, and that one's timeout is not the others'.
  if (failure === scope.closedBy) return failure.with({ message: `timed out while ${activity}`, phase });
  return failure.phase ? failure : failure.with({ phase });
}

const withRetryTime = (failure: ProbeFailure, retryAt: number): ProbeFailure =>
  failure.with({ message: `${failure.message}; the next try is at ${describeTime(retryAt / 1000)}` });

/** Keeps servers' answers, asks once for all probes, and bridges a server's absence with its last answer. */
export class AnswerCache<T> {
  private readonly entries: LRUCache<string, Entry<T>>;
  private readonly requests = new SingleFlight<Answer<T>>();

  constructor(max: number) {
    this.entries = new LRUCache({ max });
  }

  async get(probe: Probe, request: CacheRequest<T>): Promise<Answer<T>> {
    const { answer, failed } = this.entries.get(request.key) ?? {};
    const last = answer && Date.now() - answer.checkedAt < MAX_STALE_MS ? answer : undefined;
    // An answer from the future was kept before the clock was set back.
    if (last && last.checkedAt <= Date.now() && request.isFresh(last)) return last;
    const refresh = (asker: Probe) =>
      this.requests.join(asker, request.key, (shared) => this.ask(shared, request, last?.value));
    try {
      // Silence may have come from a lost uplink, and must not fail probes once that is back.
      const isBackingOff = failed && Date.now() < failed.retryAt && (last || failed.failure.exchange !== 'unanswered');
      if (isBackingOff) throw withRetryTime(failed.failure, failed.retryAt);
      if (!last) return await refresh(probe);
      return await probe.child({ timeoutMs: probe.remainingMs * SHARE_OF_TIME_LEFT }).run((child) => {
        child.enter('request', probe.timeline.activity);
        return refresh(child);
      });
    } catch (error) {
      if (!last || probe.scope.closedBy) throw error;
      const refreshFailure = error instanceof Refusal ? error : asProbeFailure(error);
      probe.log.add('warn', 'Using the last answer, as there is no new one', { error: refreshFailure.message });
      return { ...last, refreshFailure };
    }
  }

  private async ask(shared: Probe, { key, ask }: CacheRequest<T>, previous?: T): Promise<Answer<T>> {
    const before = this.entries.peek(key)?.answer;
    try {
      const answer = { value: await ask(shared, previous), checkedAt: Date.now() };
      this.entries.set(key, { answer });
      return answer;
    } catch (error) {
      const failure = failureOf(shared, error);
      const { answer, failed } = this.entries.peek(key) ?? {};
      const times = (failed?.times ?? 0) + 1;
      const retryAt = failure instanceof RateLimited ? failure.until : Date.now() + backoffMs(times);
      // Only the server's failures count, and none if a parallel request has stored a newer answer meanwhile.
      if (answer === before && failure.fault !== 'sonde')
        this.entries.set(key, { answer, failed: { failure, times, retryAt } });
      throw failure;
    }
  }
}
