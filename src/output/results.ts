import { type Comparison, comparisonSamples } from '../checks/agreement.ts';
import type { Labels, Sample } from '../core/metric.ts';
import type { ProbeResult } from '../core/result.ts';
import { Task } from '../runtime/scheduler.ts';
import { Exposition } from './exposition.ts';

const RESULTS_PER_SLICE = 50;

/** A label of the sample's own with one of those names is renamed, as Prometheus would do. */
function labelled({ name, labels: own, value }: Sample, added: Labels): Sample {
  const labels: Record<string, string> = {};
  for (const key in own) labels[key in added ? `exported_${key}` : key] = own[key] as string;
  return { name, labels: Object.assign(labels, added), value };
}

/** Targets that differ only in their password or encoding show alike, and Prometheus refuses a series that stands twice. */
function distinct(results: readonly ProbeResult[]): ProbeResult[] {
  const byLabels = new Map<string, ProbeResult>();
  for (const result of results) {
    const key = `${result.address} ${result.nameserver} ${result.target}`;
    if (byLabels.get(key)?.success ?? true) byLabels.set(key, result);
  }
  return [...byLabels.values()];
}

/** The exposition of several results, told apart by `target` if asked, and by `address` and `nameserver` where they are set. */
export async function jointExposition(
  results: readonly ProbeResult[],
  comparisons: readonly Comparison[],
  withTarget: boolean,
): Promise<string> {
  const whole = new Exposition();
  const task = new Task();
  for (const { samples, target, address, nameserver } of withTarget ? distinct(results) : results) {
    task.spend(1 / RESULTS_PER_SLICE);
    if (task.mustPause) await task.pause();
    const added = { ...(address && { address }), ...(nameserver && { nameserver }), ...(withTarget && { target }) };
    whole.add(samples.map((sample) => labelled(sample, added)));
  }
  whole.add(comparisonSamples(comparisons));
  return whole.text();
}

export function resultsJson(results: readonly ProbeResult[], comparisons: readonly Comparison[]): string {
  const entries = results.map(
    ({ module, target, address, nameserver, success, durationSeconds, failure, redirects, facts, samples, trace }) => ({
      module,
      target,
      address,
      nameserver,
      success,
      duration_seconds: durationSeconds,
      failure,
      redirects,
      trace_id: trace?.id,
      facts,
      samples: samples.map(({ name, labels = {}, value }) => ({ name, labels, value })),
    }),
  );
  return `${JSON.stringify({ results: entries, agree_on: comparisons.length ? comparisons : undefined })}\n`;
}
