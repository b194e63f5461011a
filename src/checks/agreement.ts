// `agree_on`: compares the values that several servers gave.
import type { Failure, Reason } from '../core/failure.ts';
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
  /** The servers that are up, but gave no value. */
  readonly missing: readonly Server[];
  /** If there is more than one value, or if servers are up and none gave one. */
  readonly failure?: Failure;
}

function firstFew(items: readonly string[], separator: string, more: string): string {
  const leftOut = items.length - MAX_NAMED;
  return [...items.slice(0, MAX_NAMED), ...(leftOut > 0 ? [`and ${leftOut} ${more}`] : [])].join(separator);
}

/** As in `"1.4" at 192.0.2.1, 192.0.2.2; "1.3" at 192.0.2.3`. */
export function whoHasWhich({ values, missing }: Pick<Comparison, 'values' | 'missing'>): string {
  const targets = new Set([...values.flatMap(({ servers }) => servers), ...missing].map(({ target }) => target));
  const nameOf = (server: Server) =>
    [(targets.size > 1 || !server.address) && server.target, serverName(server)].filter(Boolean).join(' on ');
  const at = (servers: readonly Server[]) => `at ${firstFew(servers.map(nameOf), ', ', 'more')}`;
  const each = values.map(({ value, servers }) => `${/^[[{]/.test(value) ? value : `"${value}"`} ${at(servers)}`);
  const parts = [firstFew(each, '; ', 'more values'), missing.length > 0 && `no value ${at(missing)}`];
  return parts.filter(Boolean).join('; ') || 'no server is up';
}

function comparison(name: string, results: readonly ProbeResult[], target?: string): Comparison {
  const byDigest = new Map<string, { value: string; servers: Server[] }>();
  const missing: Server[] = [];
  let why: string | undefined;
  for (const { target, address, nameserver, compared, success } of results) {
    const { digest, value = '', problem } = compared?.find((each) => each.name === name) ?? {};
    const server = { target, address, nameserver };
    if (digest) {
      const group = byDigest.get(digest) ?? { value, servers: [] };
      group.servers.push(server);
      byDigest.set(digest, group);
    } else if (success && problem) {
      missing.push(server);
      why ??= problem;
    }
  }
  const values = [...byDigest.values()].sort((a, b) => b.servers.length - a.servers.length);
  const found = { name, target, values, missing };
  const failing = (reason: Reason, rest: string): Comparison => ({
    ...found,
    failure: { reason, phase: 'validate', message: `${name}${target ? ` of ${target}` : ''} ${rest}` },
  });
  if (values.length > 1) return failing('answers_differ', `differs: ${whoHasWhich(found)}`);
  // A misspelt field must not open a gate.
  if (why && !values.length)
    return failing('check_failed', `cannot be compared, because no server gave a value: ${why}`);
  return found;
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
export const outcomeOf = ({ values }: Comparison) =>
  values.length > 1 ? 'differ' : (values[0]?.servers.length ?? 0) > 1 ? 'agree' : 'alone';
