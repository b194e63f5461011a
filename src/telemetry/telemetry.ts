import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT_CONTEXT, type Span, SpanKind, type Tracer, trace } from '@opentelemetry/api';
import { parseTraceParent } from '@opentelemetry/core';
import type { LoggerProvider } from '@opentelemetry/sdk-logs';
import { messageOf, Refusal } from '../core/failure.ts';
import { type Fields, LEVELS, type Level, type LogLine } from '../core/log.ts';
import { Redactor } from '../core/redactor.ts';
import type { ProbeResult } from '../core/result.ts';
import type { Logger } from '../output/logger.ts';
import type { ProbeRequest, Running } from '../runner/run.ts';
import { runSuite } from '../runner/suite.ts';
import { VERSION } from '../version.ts';
import { ExportErrorLog } from './export-error-log.ts';
import { httpAttributesOf } from './http-attributes.ts';
import { type Providers, startProviders } from './providers.ts';
import { attributesOf, collectorSecrets } from './secrets.ts';
import type { Settings } from './settings.ts';
import { contextOf, markError, markVerdict, type Period, recordResults } from './spans.ts';

const MAX_FLUSH_MS = 2000;
const SEVERITY_NUMBERS = { debug: 5, info: 9, warn: 13, error: 17 } as const;

function traceparentOf(span: Span): string {
  const { traceId, spanId, traceFlags } = span.spanContext();
  return `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`;
}

/** Returns a function that gives the period since now. Its length is right even if the system clock changes. */
function stopwatch(): () => Period {
  const [start, mark] = [Date.now(), performance.now()];
  return () => ({ start, end: start + (performance.now() - mark) });
}

/** Exports traces and logs over OTLP. Probes only ever add to bounded queues; they never wait for the collector. */
export class Telemetry {
  private readonly errors: ExportErrorLog;
  private readonly providers: Providers;
  private readonly tracer: Tracer | undefined;
  private readonly logs: ReturnType<LoggerProvider['getLogger']> | undefined;

  constructor(
    private readonly settings: Settings,
    logger: Logger,
    private readonly probeLevel: Level,
  ) {
    this.errors = new ExportErrorLog(logger, new Redactor(collectorSecrets(process.env, settings)));
    this.providers = startProviders(settings, this.errors);
    this.tracer = this.providers.traces?.getTracer('sonde', VERSION);
    this.logs = this.providers.logs?.getLogger('sonde', VERSION);
    logger.onLine = (line) => this.emit(line);
    logger.log('info', 'Exporting over OTLP', { traces: settings.traces?.url.origin, logs: settings.logs?.url.origin });
  }

  /** Calls `start` within a new span. If the request has a `traceparent`, that becomes the span's parent. */
  probe(request: ProbeRequest, start: (request: ProbeRequest) => Running): Running {
    const { module, timeoutMs } = request;
    const elapsed = stopwatch();
    const parent = request.traceparent && parseTraceParent(request.traceparent);
    const attributes = {
      'sonde.module': module.name,
      'sonde.prober': module.prober.name,
      'sonde.timeout_seconds': timeoutMs / 1000,
      ...httpAttributesOf(request),
    };
    const span = this.tracer?.startSpan(
      `probe ${module.name}`,
      { kind: SpanKind.CLIENT, startTime: elapsed().start, attributes },
      parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT,
    );
    const endWithError = (error: unknown): never => {
      const type = error instanceof Refusal ? error.kind : 'internal';
      if (span) markError(span, type, module.redactor.redact(messageOf(error)));
      span?.end(elapsed().end);
      throw error;
    };
    try {
      const run = start({
        ...request,
        traceparent: span && this.settings.propagates ? traceparentOf(span) : undefined,
      });
      const results = run.results.then((results) => this.record(results, span, elapsed()), endWithError);
      return { results, cancel: (why) => run.cancel(why) };
    } catch (error) {
      return endWithError(error);
    }
  }

  /** Wraps the runner's `runSuite`, so that all of the suite's probes are in one trace. */
  readonly runSuite: typeof runSuite = async (root, timeoutMs, probe) => {
    if (!this.tracer) return runSuite(root, timeoutMs, probe);
    const elapsed = stopwatch();
    const span = this.tracer.startSpan(`suite ${root.name}`, { startTime: elapsed().start }, ROOT_CONTEXT);
    const traceparent = traceparentOf(span);
    try {
      const health = await runSuite(root, timeoutMs, (request) => probe({ ...request, traceparent }));
      markVerdict(span, health.success, health.failure);
      return health;
    } catch (error) {
      markError(span, error instanceof Refusal ? error.kind : 'internal', 'a probe gave no verdict');
      throw error;
    } finally {
      span.end(elapsed().end);
    }
  };

  /** Sends what is queued, or gives up after MAX_FLUSH_MS. Never rejects. */
  async close(): Promise<void> {
    const flushes = [this.providers.traces, this.providers.logs].map((provider) =>
      provider?.shutdown().catch((error) => this.errors.warnOfLoss(error)),
    );
    const isLate = await Promise.race([Promise.all(flushes).then(() => false), sleep(MAX_FLUSH_MS, true)]);
    if (isLate) this.errors.warnOfLoss(`the collector had not taken everything after ${MAX_FLUSH_MS / 1000}s`);
  }

  private record(results: ProbeResult[], span: Span | undefined, period: Period): ProbeResult[] {
    const spans = span && this.tracer ? recordResults(this.tracer, span, results, period) : [];
    const traceInfo = span && { id: span.spanContext().traceId, isSampled: span.isRecording() };
    span?.end(period.end);
    const threshold = LEVELS.indexOf(this.probeLevel);
    return results.map((result, index) => {
      const { module, target, address, log } = result;
      for (const line of log)
        if (LEVELS.indexOf(line.level) >= threshold) this.emit(line, { module, target, address }, spans[index]);
      return { ...result, trace: traceInfo };
    });
  }

  private emit({ time, level, message, fields }: LogLine, probeFields?: Fields, span?: Span): void {
    this.logs?.emit({
      timestamp: time,
      severityNumber: SEVERITY_NUMBERS[level],
      severityText: level.toUpperCase(),
      body: message,
      attributes: attributesOf({ ...probeFields, ...fields }),
      context: span ? contextOf(span) : ROOT_CONTEXT,
    });
  }
}
