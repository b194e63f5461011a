// What follows from whose fault a failure is: whether to try again, whether it is expected, and whether it is a verdict.

import { ProbeFailure } from '../core/failure.ts';
import type { Probe } from '../runtime/probe.ts';

/** Whether a lost uplink would explain the failure, so that `self_check` has the last word on it. */
export const needsSelfCheck = (failure: ProbeFailure | undefined): boolean => failure?.exchange === 'unanswered';

/** A mistake in the config or the request would only happen again. A missing route may come back. */
export const isWorthRetrying = (failure: ProbeFailure): boolean => failure.fault !== 'sonde' || needsSelfCheck(failure);

/** Throws a Refusal if the time that Sonde has lost would explain the failure. */
export function requireVerdict({ exchange }: ProbeFailure, { scope: { clock } }: Probe): void {
  const refusal = clock.refusal(exchange);
  if (refusal) throw refusal;
}

/** The outcome under `expect_failure`. A failure that is not the target's proves nothing about it, and stays one. */
export function inverted(failure: ProbeFailure | undefined, probe: Probe): ProbeFailure | undefined {
  if (!failure)
    return new ProbeFailure('unexpected_success', 'the probe succeeded, and expect_failure is on', 'validate');
  if (failure.fault !== 'target') return failure;
  probe.log.debug('The probe failed as expected', { reason: failure.reason, error: failure.message });
  return undefined;
}
