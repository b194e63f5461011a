import { factsOf, withProbeFacts } from '../checks/facts.ts';
import { recordChecks, runChecks } from '../checks/run.ts';
import type { Facts } from '../core/facts.ts';
import { messageOf, ProbeFailure, Refusal, refusalIn } from '../core/failure.ts';
import { clip } from '../core/redactor.ts';
import type { Probe } from '../runtime/probe.ts';
import type { Module } from './module.ts';
import { redactedFacts } from './redacted-facts.ts';

const MAX_MESSAGE_LENGTH = 2000;

/** One run of a prober on a target. */
export interface Attempt {
  readonly probe: Probe;
  /** Fit to show. */
  readonly failure?: ProbeFailure;
  /** Fit to show. Only if the caller wants them. */
  readonly facts?: Facts;
}

/** A Refusal is rethrown, because it is no verdict. */
function toFailure(probe: Probe, error: unknown): ProbeFailure {
  const refusal = refusalIn(error);
  if (refusal) throw new Refusal(refusal.kind, probe.redactor.redact(refusal.message));
  const isExpected = error instanceof ProbeFailure;
  if (!isExpected) probe.log.debug('Unexpected error', { stack: (error as Error)?.stack });
  const failure = isExpected ? error : new ProbeFailure('internal', `Sonde itself failed: ${messageOf(error)}`);
  const message = clip(probe.redactor.redactWithParameters(failure.message), MAX_MESSAGE_LENGTH);
  return probe.hinted(failure.with({ message, phase: failure.phase ?? probe.timeline.phase }));
}

/** Settles as `work` does. Once the scope is closed, the prober gets one turn to record what it saw. */
function withinScope(probe: Probe, work: Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    const forget = probe.scope.onClose((reason) => setImmediate(reject, reason));
    work.then(resolve, reject).finally(forget);
  });
}

function recordDurations({ samples, timeline }: Probe, { prober: { durations } }: Module): void {
  if (!durations) return;
  for (const [phase, stages] of Object.entries(durations.phases)) {
    const labels = { phase };
    // A phase without stages is the prober's own to set.
    if (!stages.length && samples.has(durations.metric, labels)) continue;
    const seconds = stages.reduce((sum, stage) => sum + timeline.seconds(stage), 0);
    samples.set(durations.metric, seconds, labels);
  }
}

/** Runs `work` in `probe`, then the module's checks, and closes the probe. */
export async function attempt(
  probe: Probe,
  module: Module,
  wantsFacts: boolean,
  work: () => Promise<void>,
): Promise<Attempt> {
  for (const metric of module.prober.zeroed) probe.samples.set(metric, 0);
  let failure: ProbeFailure | undefined;
  let facts: Facts | undefined;
  try {
    try {
      await withinScope(probe, work());
    } catch (error) {
      failure = toFailure(probe, error);
    }
    recordDurations(probe, module);
    if (module.checks || wantsFacts) facts = factsOf(probe);
    if (module.checks) recordChecks(probe, await runChecks(probe, module.checks, facts as Facts));
  } catch (error) {
    failure ??= toFailure(probe, error);
  } finally {
    // Before closing, which frees a large body.
    facts = wantsFacts && facts ? redactedFacts(facts, withProbeFacts(module.prober.facts), probe.redactor) : undefined;
    probe.scope.close();
  }
  return { probe, failure, facts };
}
