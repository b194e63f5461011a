// `agree_on`: compares the values that several servers gave.
import type { Failure } from '../core/failure.ts';
import { gauge, type Sample } from '../core/metric.ts';
import { type ProbeResult, type Server, serverName } from '../core/result.ts';

export const distinctValues = gauge(
  'probe_distinct_values',
  'With agree_on: how many different values the addresses and targets gave',
  ['name'],
);

/** A sentence names this many values, and as many servers for each. */
const MAX_NAMED = 5;

/** Who has which value of one entry of `agree_on`. */
export interface Comparison {
  readonly name: string;
  /** Set if each target is compared by itself. */
  readonly target?: string;
  /** The most common first. Two that differ only in a secret, or far from their start, look alike. */
  readonly values: readonly { readonly value: string; readonly servers: readonly Server[] }[];
  /** If there is more than one value. */
  readonly failure?: Failure;
}

function firstFew(items: readonly string[], separator: string, more: string): string {
  const leftOut = items.length - MAX_NAMED;
  return [...items.slice(0, MAX_NAMED), ...(leftOut > 0 ? [`and ${leftOut} ${more}`] : [])].join(separator);
}

/** As in `"1.4" at 192.0.2.1, 192.0.2.2; "1.3" at 192.0.2.3`. */
export function whoHasWhich(values: Comparison['values']): string {
  const targets = new Set(values.flatMap(({ servers }) => servers.map(({ target }) => target)));
  const nameOf = (server: Server) =>
    [(targets.size > 1 || !server.address) && server.target, serverName(server)].filter(Boolean).join(' on ');
  const each = values.map(({ value, servers }) => `"${value}" at ${firstFew(servers.map(nameOf), ', ', 'more')}`);
  return firstFew(each, '; ', 'more values') || 'no server gave a value';
}

function comparison(name: string, results: readonly ProbeResult[], target?: string): Comparison {
  const byDigest = new Map<string, { value: string; servers: Server[] }>();
  for (const { target, address, nameserver, compared } of results) {
    const { digest, value = '' } = compared?.find((each) => each.name === name) ?? {};
    if (!digest) continue;
    const group = byDigest.get(digest) ?? { value, servers: [] };
    group.servers.push({ target, address, nameserver });
    byDigest.set(digest, group);
  }
  const values = [...byDigest.values()].sort((a, b) => b.servers.length - a.servers.length);
  if (values.length < 2) return { name, target, values };
  const message = `${name}${target ? ` of ${target}` : ''} differs: ${whoHasWhich(values)}`;
  return { name, target, values, failure: { reason: 'answers_differ', phase: 'validate', message } };
}

function compareAll(results: readonly ProbeResult[], target?: string): Comparison[] {
  const names = new Set(results.flatMap(({ compared = [] }) => compared.map(({ name }) => name)));
  return [...names].map((name) => comparison(name, results, target));
}

/** `runs` has the results of each target. All are compared with each other, but two zones have nothing in common. */
export function compare(runs: readonly (readonly ProbeResult[])[], areZones = false): Comparison[] {
  if (!areZones || runs.length < 2) return compareAll(runs.flat());
  return runs.flatMap((results) => compareAll(results, results[0]?.target));
}

export const comparisonSamples = (comparisons: readonly Comparison[]): Sample[] =>
  comparisons.map(({ name, target, values }) => ({
    name: distinctValues.name,
    labels: { name, ...(target && { target }) },
    value: values.length,
  }));

/** `alone` if fewer than two servers gave a value. */
export const outcomeOf = ({ failure, values }: Comparison) =>
  failure ? 'differ' : (values[0]?.servers.length ?? 0) > 1 ? 'agree' : 'alone';
