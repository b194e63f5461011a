import type { Attempt } from './attempt.ts';
import { isWorthRetrying } from './verdict.ts';

const PAUSE_MS = 100;

/**
 * Makes attempts until one succeeds, `retries` are used up, or `timeoutMs` is over.
 * With `mayOverlap`, each gets an equal share of the time before the next starts beside it. It is not ended then, so a
 * lost packet is made up for, and yet a slow target that would have passed still does.
 */
export function withRetries(
  { retries, timeoutMs, mayOverlap }: { retries: number; timeoutMs: number; mayOverlap: boolean },
  start: () => Promise<Attempt> | undefined,
): Promise<{ best: Attempt; count: number }> {
  const deadline = performance.now() + timeoutMs;
  return new Promise((resolve, reject) => {
    let [count, running] = [0, 0];
    let best: Attempt | undefined;
    let timer: NodeJS.Timeout | undefined;
    let isDone = false;
    const finish = (settle: () => void) => {
      isDone = true;
      clearTimeout(timer);
      settle();
    };
    const mayGoOn = () => count <= retries && deadline - performance.now() > 2 * PAUSE_MS;

    function onResult(result: Attempt): void {
      running--;
      if (isDone) return;
      // A timeout says less than an answer that came before it.
      if (!best || result.failure?.reason !== 'timeout') best = result;
      if (!result.failure || !isWorthRetrying(result.failure) || (!running && !mayGoOn()))
        finish(() => resolve({ best: best as Attempt, count }));
      else if (mayGoOn()) schedule(PAUSE_MS);
    }

    function schedule(milliseconds: number): void {
      clearTimeout(timer);
      timer = setTimeout(next, milliseconds);
    }

    function next(): void {
      const started = start();
      if (!started) return void (running || finish(() => resolve({ best: best as Attempt, count })));
      count++;
      running++;
      started.then(onResult, (error) => finish(() => reject(error)));
      if (mayOverlap && mayGoOn()) schedule((deadline - performance.now()) / (retries + 2 - count));
    }
    next();
  });
}
