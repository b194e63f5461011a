import type { Probe } from '../context/probe.ts';
import { type FactSchema, type Facts, fact, factGroup } from '../result/facts.ts';

export const PROBE_FACTS = {
  probe: factGroup({
    duration: fact('double', 'Seconds from the start of the probe to its checks'),
    target: fact('string', 'The target, without its password'),
    address: fact('string', 'The IP address that was probed'),
  }),
};

/** All that a check can read, given the facts of a prober. */
export const withProbeFacts = (own: FactSchema): FactSchema => ({ ...PROBE_FACTS, ...own });

/** All that a probe has seen so far. */
export function factsOf(probe: Probe): Facts {
  const { options, address, elapsedMs, scope } = probe;
  const duration = Math.max(0, elapsedMs - scope.threadWaitMs) / 1000;
  return { probe: { duration, target: options.target, address: address || undefined }, ...probe.facts() };
}
