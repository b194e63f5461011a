import { type FactSchema, type Facts, fact, factGroup, main, timing } from '../core/facts.ts';
import type { Probe } from '../runtime/probe.ts';

export const PROBE_FACTS = {
  probe: factGroup({
    duration: timing('Seconds from the start of the probe to its checks'),
    target: fact('string', 'The target, without its password'),
    address: main(fact('string', 'The IP address that was probed')),
  }),
};

/** All that a check can read, given the facts of a prober. */
export const withProbeFacts = (own: FactSchema): FactSchema => ({ ...PROBE_FACTS, ...own });

/** All that a probe has seen so far. */
export function factsOf(probe: Probe): Facts {
  const { options, address, durationMs } = probe;
  const own = { duration: durationMs / 1000, target: options.target, address: address || undefined };
  return { probe: own, ...probe.facts() };
}

/** The facts with `seconds` subtracted from each timing, to undo a stall of Sonde's event loop. */
export function withoutStall(facts: Facts, schema: FactSchema, seconds: number): Facts {
  const entries = Object.entries(facts).map(([name, value]) => {
    const { isTiming, fields } = schema[name] ?? {};
    if (isTiming && typeof value === 'number') return [name, Math.max(0, value - seconds)];
    if (!fields || !value) return [name, value];
    const each = (record: Facts) => withoutStall(record, fields, seconds);
    return [name, Array.isArray(value) ? value.map(each) : each(value as Facts)];
  });
  return Object.fromEntries(entries);
}
