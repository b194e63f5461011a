import type { Context } from 'koa';
import { type Comparison, compare } from '../../checks/agreement.ts';
import { Refusal } from '../../core/failure.ts';
import type { LogLine } from '../../core/log.ts';
import { clip } from '../../core/redactor.ts';
import type { Health, ProbeResult } from '../../core/result.ts';
import type { Component } from '../../runner/component.ts';
import { timeoutMsFor } from '../../runner/module.ts';
import type { ProbeRequest, Running } from '../../runner/run.ts';
import { runSuite } from '../../runner/suite.ts';
import { NOTICEABLE_MS } from '../../runtime/scheduler.ts';
import { earliestArrival, turnToStart } from '../intake.ts';
import type { ServerState } from '../state/state.ts';

/** A probe that would be left less of its timeout than this is not started. */
const MIN_SHARE_LEFT = 0.2;

/** How long the scraper will wait, or 0 if it does not say. */
export function scrapeSeconds(context: Context): number {
  const header = String(context.req.headers['x-prometheus-scrape-timeout-seconds'] ?? 0);
  if (!Number.isNaN(Number(header))) return Number(header);
  throw new Refusal(
    'bad_header',
    `Failed to parse timeout from Prometheus header: ${JSON.stringify(clip(header, 50))} is not a number`,
  );
}

const availableMs = (context: Context, state: ServerState): number =>
  timeoutMsFor(0, scrapeSeconds(context), state.timeoutOffsetSeconds);

/** The probes of one HTTP request. They are counted, logged and kept in the history, and they end when the request does. */
export class RequestRuns {
  private readonly started: Running[] = [];
  /** How long the request may have waited before it was read. */
  private readonly unreadMs = Math.max(0, performance.now() - earliestArrival());
  /** When the answer must be ready. */
  private readonly dueAt: number;
  private running = 0;
  private isOver = false;

  constructor(
    context: Context,
    private readonly state: ServerState,
  ) {
    if (state.isShuttingDown) throw new Refusal('overloaded', 'Shutting down');
    this.dueAt = performance.now() - this.unreadMs + availableMs(context, state);
    context.res.on('close', () => {
      this.isOver = true;
      if (this.running) for (const run of this.started) run.cancel('the scraper hung up');
    });
  }

  /** Waits for a probe's turn. Gives how much of its timeout it must do without, for the answer to be in time. */
  private async lateness({ timeoutMs }: ProbeRequest): Promise<number> {
    const askedAt = performance.now();
    await turnToStart(this);
    const now = performance.now();
    const waitedMs = this.unreadMs + now - askedAt;
    if (waitedMs <= NOTICEABLE_MS) return 0;
    // A crowd that took so long to get in takes as long to get out, if it all times out together.
    const leftMs = this.dueAt - now - waitedMs;
    if (leftMs >= timeoutMs * MIN_SHARE_LEFT) return Math.max(0, timeoutMs - leftMs);
    throw new Refusal(
      'overloaded',
      `Sonde is busy: the probe waited ${Math.round(waitedMs)} ms to start, and too little time is left`,
    );
  }

  /** Probes the targets of one module side by side, and compares what they gave. */
  async probeAll(requests: readonly ProbeRequest[]): Promise<{ results: ProbeResult[]; comparisons: Comparison[] }> {
    const runs = await Promise.all(requests.map((request) => this.probe(request)));
    const results = runs.flat();
    const comparisons = compare(runs, requests[0]?.module.allNameServers);
    for (const comparison of comparisons) this.logFailure(comparison, results);
    return { results, comparisons };
  }

  /** Once in Sonde's log, and in the log of each probe, which the history shows. */
  private logFailure({ target, failure }: Comparison, all: readonly ProbeResult[]): void {
    if (!failure) return;
    const results = all.filter((result) => !target || result.target === target);
    const fields = { reason: failure.reason, error: failure.message };
    const line: LogLine = { time: Date.now(), level: 'warn', message: 'A comparison failed', fields };
    for (const { log } of results) log.push(line);
    const [first] = results;
    this.state.probeLogger.write([line], { module: first?.module, component: first?.component, target: first?.target });
  }

  private async probe(request: ProbeRequest): Promise<ProbeResult[]> {
    const { store, metrics, history, targets, probeLogger, concurrency, workers, telemetry } = this.state;
    const lateMs = await this.lateness(request);
    if (this.isOver) throw new Refusal('bad_request', 'the scraper hung up');
    concurrency.requireRoomFor(1);
    const due = { ...request, lateMs };
    const run = telemetry ? telemetry.probe(due, (traced) => workers.start(traced)) : workers.start(due);
    this.started.push(run);
    this.running++;
    concurrency.inFlight++;
    try {
      const results = await store.current.selfCheck.guard(run.results, request.timeoutMs - lateMs, this.dueAt);
      for (const result of results) {
        const { module, component, target, address, nameserver, failure, log } = result;
        metrics.probes.inc({ module, result: failure?.reason ?? 'success' });
        probeLogger.write(log, { module, component, target, address, nameserver, trace_id: result.trace?.id });
      }
      const ids = results.map((result) => history.add(result, request.module.redacted));
      // A probe that was cut short because the scraper hung up says nothing about the target.
      if (!this.isOver) targets.add(request, results, ids);
      return results;
    } finally {
      concurrency.inFlight--;
      this.running--;
    }
  }
}

/** Runs suites, or parts of them, side by side. */
export function runSuites(context: Context, state: ServerState, components: readonly Component[]): Promise<Health[]> {
  const runs = new RequestRuns(context, state);
  const timeoutMs = availableMs(context, state);
  const run = state.telemetry?.runSuite ?? runSuite;
  const probe = async (request: ProbeRequest) => (await runs.probeAll([request])).results;
  return Promise.all(components.map((component) => run(component, timeoutMs, probe)));
}
