import type { Probe } from '../context/probe.ts';
import type { Prober } from '../probers/prober.ts';
import type { Failure, Reason } from '../result/failure.ts';

const NOT_THE_TARGETS_FAULT: ReadonlySet<Reason> = new Set([
  'invalid_target',
  'target_denied',
  'config_error',
  'proxy_error',
  'internal',
]);
/** What a registry, an API server or a node can report about a target. */
const REPORTED = /^(domain_|cert_|unhealthy$|check_failed$)/;

function isTheTargetsFault({ reason, phase }: Failure, probe: Probe, prober: Prober): boolean {
  if (probe.waitsForProxy || NOT_THE_TARGETS_FAULT.has(reason) || phase === 'setup' || phase === 'resolve')
    return false;
  return !prober.isIndirect || (REPORTED.test(reason) && phase !== 'tls');
}

/** The outcome under `expect_failure`. A failure that proves nothing about the target stays one. */
export function inverted(failure: Failure | undefined, probe: Probe, prober: Prober): Failure | undefined {
  if (!failure)
    return {
      reason: 'unexpected_success',
      phase: 'validate',
      message: 'the probe succeeded, and expect_failure is on',
    };
  if (!isTheTargetsFault(failure, probe, prober)) return failure;
  probe.log.debug('The probe failed as expected', { reason: failure.reason, error: failure.message });
  return undefined;
}
