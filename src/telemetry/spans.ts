// A probe's spans are made afterwards from its result, so neither probers nor workers know of the SDK.
import { type Context, ROOT_CONTEXT, type Span, SpanStatusCode, type Tracer, trace } from '@opentelemetry/api';
import type { Failure } from '../result/failure.ts';
import type { ProbeResult } from '../result/result.ts';
import { PHASE_OF_STEP } from '../result/timeline.ts';
import { attributesOf, redactForExport } from './secrets.ts';

/** In milliseconds since 1970. */
export interface Period {
  readonly start: number;
  readonly end: number;
}

export const contextOf = (span: Span): Context => trace.setSpan(ROOT_CONTEXT, span);

export function markError(span: Span, type: string, message: string): void {
  span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR, message: redactForExport(message) });
}

export function markVerdict(span: Span, success: boolean, failure: Failure | undefined): void {
  span.setAttribute('sonde.success', success);
  if (!failure) return;
  span.setAttribute('sonde.failure.phase', failure.phase);
  markError(span, failure.reason, failure.message);
}

/** The last log line gives the end time to the millisecond. A worker's result arrives here later than that. */
function endOf({ log, durationSeconds }: ProbeResult, { start, end }: Period): number {
  return Math.min(end, Math.max(start + durationSeconds * 1000, log.at(-1)?.time ?? 0));
}

function addPhases(tracer: Tracer, parent: Span, { spans, failure }: ProbeResult, { start, end }: Period): void {
  const context = contextOf(parent);
  // With retries, the steps belong to a single attempt, which may have started long after the probe did.
  const origin = Math.max(start, end - (spans.at(-1)?.endMs ?? 0));
  const failed = failure && spans.findLast(({ step }) => PHASE_OF_STEP[step] === failure.phase);
  for (const timing of spans) {
    const span = tracer.startSpan(timing.step, { startTime: origin + timing.startMs }, context);
    if (failure && timing === failed) markError(span, failure.reason, failure.message);
    span.end(origin + Math.max(timing.startMs, timing.endMs));
  }
}

function annotate(span: Span, { target, address, success, failure, samples, checks = [] }: ProbeResult, end: number) {
  const sampleValue = (metric: string) => samples.find(({ name }) => name === metric)?.value || undefined;
  const httpVersion = sampleValue('probe_http_version');
  span.setAttributes(
    attributesOf({
      'sonde.target': target,
      'sonde.attempts': sampleValue('probe_attempts'),
      'network.peer.address': address,
      'http.response.status_code': sampleValue('probe_http_status_code'),
      'network.protocol.version': httpVersion?.toFixed(httpVersion < 2 ? 1 : 0),
    }),
  );
  markVerdict(span, success, failure);
  for (const { name, severity, problem } of checks)
    if (problem) span.addEvent('check failed', attributesOf({ check: name, severity, problem }), end);
}

/** Fills in a probe's span. Returns each result's span: the probe's own, or a child span with `all_addresses`. */
export function recordResults(tracer: Tracer, probe: Span, results: readonly ProbeResult[], period: Period): Span[] {
  if (!probe.isRecording()) return results.map(() => probe);
  const { start } = period;
  const spans = results.map((result) => {
    const end = endOf(result, period);
    const span = result.address ? tracer.startSpan('address', { startTime: start }, contextOf(probe)) : probe;
    annotate(span, result, end);
    addPhases(tracer, span, result, { start, end });
    if (span !== probe) span.end(end);
    return span;
  });
  if (results[0]?.address) {
    const failure = results.find((result) => result.failure)?.failure;
    markVerdict(probe.setAttribute('sonde.target', redactForExport(results[0].target)), !failure, failure);
  }
  return spans;
}
