// RFC 5905, section 7.4: a server that has refused a client must be left alone.
import { LRUCache } from 'lru-cache';
import type { Exchange } from './exchange.ts';

const MAX_SERVERS = 10_000;
// ntpd's shortest poll interval and its usual longest. The limit also lets a server that was mended come up again.
const [MIN_PAUSE_SECONDS, MAX_PAUSE_SECONDS] = [8, 1024];

interface Pause {
  readonly kiss: Exchange;
  readonly seconds: number;
  /** In Unix seconds. */
  readonly until: number;
}

const pauses = new LRUCache<string, Pause>({ max: MAX_SERVERS });

/** 0 unless the reply is a refusal. Each RATE in a row doubles the pause. */
function pauseSeconds({ reply: { stratum, referenceId, poll } }: Exchange, before = 0): number {
  if (stratum !== 0) return 0;
  if (referenceId === 'DENY' || referenceId === 'RSTR') return MAX_PAUSE_SECONDS;
  return referenceId === 'RATE' ? Math.min(Math.max(MIN_PAUSE_SECONDS, poll, 2 * before), MAX_PAUSE_SECONDS) : 0;
}

/** Runs `ask`, unless `server` has lately refused. Then it gives that refusal again, with the end of the pause. */
export async function withBackOff(
  server: string,
  ask: () => Promise<Exchange>,
): Promise<Exchange & { until?: number }> {
  const before = pauses.get(server);
  if (before && Date.now() / 1000 < before.until) return { ...before.kiss, until: before.until };
  const exchange = await ask();
  const seconds = pauseSeconds(exchange, before?.seconds);
  if (!seconds) {
    // Another probe may have been refused meanwhile.
    if (pauses.get(server) === before) pauses.delete(server);
    return exchange;
  }
  const until = Date.now() / 1000 + seconds;
  pauses.set(server, { kiss: exchange, seconds, until });
  return { ...exchange, until };
}
