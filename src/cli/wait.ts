// `--wait` and `--passes`: runs suites until they pass.
import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../core/failure.ts';
import type { Health } from '../core/result.ts';
import { escapeControls } from '../output/logger.ts';

const PAUSE_MS = 1000;
/** A run that starts just before the end still gets this long, so that its report names the real fault. */
const MIN_LAST_RUN_MS = 5000;

export interface Waited {
  /** Of the last run. */
  readonly healths: Health[];
  readonly success: boolean;
  readonly runs: number;
  /** In a row, up to the last run. */
  readonly passes: number;
  readonly seconds: number;
}

/** Writes over its own line. */
function showProgress(text: string): void {
  const { stderr, env } = process;
  if (stderr.isTTY && env.TERM !== 'dumb')
    stderr.write(`\r\x1b[K${escapeControls(text).slice(0, (stderr.columns || 80) - 1)}`);
}

function stateOf(outcome: Health[] | Refusal, passes: number, wanted: number): string {
  if (outcome instanceof Refusal) return `no verdict: ${outcome.message}`;
  const failed = outcome.find(({ success }) => !success);
  return failed
    ? `${failed.name} is down: ${failed.failure?.message ?? failed.skipped}`
    : `${passes} of ${wanted} passes in a row`;
}

/** Without `waitMs`, the first failure ends it. `run` is given the most that it may take. */
export async function runUntilPassed(
  run: (limitMs: number) => Promise<Health[]>,
  wanted: number,
  waitMs: number | undefined,
): Promise<Waited> {
  const startedAt = performance.now();
  const leftMs = () => startedAt + (waitMs ?? Number.POSITIVE_INFINITY) - performance.now();
  for (let runs = 1, passes = 0, lastMs = 0; ; runs++) {
    const runAt = performance.now();
    const outcome = await run(Math.max(leftMs(), MIN_LAST_RUN_MS, lastMs + PAUSE_MS)).catch((error) => {
      if (error instanceof Refusal) return error;
      throw error;
    });
    lastMs = performance.now() - runAt;
    const hasPassed = !(outcome instanceof Refusal) && outcome.every(({ success }) => success);
    passes = hasPassed ? passes + 1 : 0;
    if (passes >= wanted || leftMs() <= 0 || (!hasPassed && !waitMs)) {
      if (runs > 1) showProgress('');
      if (outcome instanceof Refusal) throw outcome;
      return {
        healths: outcome,
        success: passes >= wanted,
        runs,
        passes,
        seconds: (performance.now() - startedAt) / 1000,
      };
    }
    showProgress(
      `Run ${runs}${waitMs ? `, ${Math.ceil(leftMs() / 1000)} s left` : ''}: ${stateOf(outcome, passes, wanted)}`,
    );
    await sleep(Math.min(PAUSE_MS, leftMs()));
  }
}
