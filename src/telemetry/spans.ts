// A probe's spans are made afterwards from its result, so neither probers nor workers know of the SDK.
import { type Context, ROOT_CONTEXT, type Span, SpanStatusCode, type Tracer, trace } from '@opentelemetry/api';
import type { Failure } from '../core/failure.ts';
import { type ProbeResult, type StepResult, serverName } from '../core/result.ts';
import { PHASE_OF_STAGE, type Span as Timing } from '../core/timeline.ts';
import { methodAttributes } from './http-attributes.ts';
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

/** `origin` is the time from which the timings count. */
function addPhases(
  tracer: Tracer,
  parent: Span,
  timings: readonly Timing[],
  failure: Failure | undefined,
  origin: number,
): void {
  const failed = failure && timings.findLast(({ stage }) => PHASE_OF_STAGE[stage] === failure.phase);
  for (const timing of timings) {
    const span = tracer.startSpan(timing.stage, { startTime: origin + timing.startMs }, contextOf(parent));
    if (failure && timing === failed) markError(span, failure.reason, failure.message);
    span.end(origin + Math.max(timing.startMs, timing.endMs));
  }
}

function addStep(tracer: Tracer, parent: Span, step: StepResult, timings: readonly Timing[], origin: number): void {
  const { name, startMs, endMs, method, url, status, failure } = step;
  const attributes = attributesOf({
    'sonde.step': name,
    ...methodAttributes(method),
    'url.full': url,
    'http.response.status_code': status,
  });
  const span = tracer.startSpan(`step ${name}`, { startTime: origin + startMs, attributes }, contextOf(parent));
  markVerdict(span, !failure, failure);
  const within = timings
    .map((timing) => ({ ...timing, startMs: Math.max(startMs, timing.startMs), endMs: Math.min(endMs, timing.endMs) }))
    .filter((timing) => timing.startMs < timing.endMs);
  addPhases(tracer, span, within, failure, origin);
  span.end(origin + endMs);
}

/** Adds a span for each phase. In a journey, they go under a span for each step. */
function addChildren(
  tracer: Tracer,
  parent: Span,
  { spans, steps, failure }: ProbeResult,
  { start, end }: Period,
): void {
  // With retries, the timings belong to a single attempt, which may have started long after the probe did.
  const origin = Math.max(start, end - (spans.at(-1)?.endMs ?? 0));
  if (steps) for (const step of steps) addStep(tracer, parent, step, spans, origin);
  else addPhases(tracer, parent, spans, failure, origin);
}

function annotate(span: Span, result: ProbeResult, end: number) {
  const { target, address, nameserver, success, failure, summary, checks = [] } = result;
  span.setAttributes(
    attributesOf({
      'sonde.target': target,
      'sonde.attempts': summary.attempts,
      'sonde.nameserver': nameserver,
      'network.peer.address': address,
      'http.response.status_code': summary.http?.status,
      'network.protocol.version': summary.http?.version.replace(/^HTTP\/|(?<=[23])\.0$/g, ''),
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
    const span = serverName(result) ? tracer.startSpan('address', { startTime: start }, contextOf(probe)) : probe;
    annotate(span, result, end);
    addChildren(tracer, span, result, { start, end });
    if (span !== probe) span.end(end);
    return span;
  });
  if (results[0] && serverName(results[0])) {
    const failure = results.find((result) => result.failure)?.failure;
    markVerdict(probe.setAttribute('sonde.target', redactForExport(results[0].target)), !failure, failure);
  }
  return spans;
}
