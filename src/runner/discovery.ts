import { ProbeFailure } from '../core/failure.ts';
import { type LogLine, ProbeLog } from '../core/log.ts';
import type { TargetGroup } from '../probers/prober.ts';
import { Probe } from '../runtime/probe.ts';
import { attempt } from './attempt.ts';
import type { Module } from './module.ts';

/** Half of the minute that Prometheus waits by default. */
const MAX_TIMEOUT_MS = 30_000;

interface DiscoveryResult {
  readonly groups?: readonly TargetGroup[];
  readonly failure?: ProbeFailure;
  readonly log: readonly LogLine[];
}

/** Asks a module's prober for targets, under the deadline, the memory limit and the target policy of a probe. */
export class Discovery {
  /** Rejects only with a Refusal. */
  readonly result: Promise<DiscoveryResult>;
  private readonly probe: Probe;

  constructor(module: Module) {
    const timeoutMs = Math.min(module.timeoutMs || MAX_TIMEOUT_MS, MAX_TIMEOUT_MS);
    this.probe = new Probe(new ProbeLog(module.redactor.copy()), timeoutMs, { network: module.network });
    this.result = this.run(module);
  }

  cancel(why: string): void {
    this.probe.cancel(why);
  }

  private async run(module: Module): Promise<DiscoveryResult> {
    const { probe } = this;
    let groups: TargetGroup[] | undefined;
    // The module's checks are about the resources that it probes.
    const { failure } = await attempt(probe, { ...module, checks: undefined }, false, async () => {
      if (module.problem) throw new ProbeFailure('config_error', module.problem.message, 'setup');
      groups = await module.prober.discover?.(probe, module.settings);
    });
    if (failure) probe.log.add('warn', 'Discovery failed', { reason: failure.reason, error: failure.message });
    return { groups, failure, log: probe.log.lines };
  }
}
