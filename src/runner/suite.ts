import { compare } from '../checks/agreement.ts';
import { type Health, type ProbeResult, serverName } from '../core/result.ts';
import { type Component, type Group, isGroup, type Leaf } from './component.ts';
import type { ProbeRequest } from './run.ts';

// With less than this, a probe would fail for want of time and not for any fault of its target.
const MIN_USEFUL_MS = 50;

function groupHealth(name: string, components: Health[], started: number): Health {
  const failed = components.find(({ failure }) => failure);
  return {
    name,
    success: components.every(({ success }) => success),
    duration_seconds: (performance.now() - started) / 1000,
    failure: failed?.failure && { ...failed.failure, message: `${failed.name}: ${failed.failure.message}` },
    skipped: components.every(({ skipped }) => skipped) ? components[0]?.skipped : undefined,
    components,
  };
}

/** Runs a suite, or a part of one, within `timeoutMs` in all. */
export function runSuite(
  root: Component,
  timeoutMs: number,
  probe: (request: ProbeRequest) => Promise<ProbeResult[]>,
): Promise<Health> {
  const deadline = performance.now() + timeoutMs;

  async function runLeaf({ name, path, module, target, hostname }: Leaf, isStopped: boolean): Promise<Health> {
    const started = performance.now();
    const leftMs = deadline - started;
    const skipped = isStopped ? 'an earlier component failed' : leftMs < MIN_USEFUL_MS ? 'no time was left' : undefined;
    if (skipped) return { name, success: false, duration_seconds: 0, skipped };
    const results = await probe({
      module,
      target,
      hostname,
      component: path,
      timeoutMs: module.timeoutMs > 0 ? Math.min(module.timeoutMs, leftMs) : leftMs,
    });
    const healths = results.map(
      (result): Health => ({
        name: serverName(result) ?? name,
        success: result.success,
        duration_seconds: result.durationSeconds,
        failure: result.failure,
      }),
    );
    for (const { name: entry, failure } of compare([results]))
      if (failure) healths.push({ name: `agree_on.${entry}`, success: false, duration_seconds: 0, failure });
    const isOne = healths.length === 1 && !results.some(serverName);
    return isOne ? (healths[0] as Health) : groupHealth(name, healths, started);
  }

  async function runGroup({ name, components, failFast }: Group, isStopped: boolean): Promise<Health> {
    const started = performance.now();
    const done: Health[] = [];
    for (const order of [...new Set(components.map((each) => each.order))].sort((a, b) => a - b)) {
      const stop = isStopped || (failFast && done.some(({ success }) => !success));
      done.push(
        ...(await Promise.all(components.filter((each) => each.order === order).map((each) => run(each, stop)))),
      );
    }
    return groupHealth(name, done, started);
  }

  // A stopped group is still walked, for the sake of the `always` components in it.
  const run = (component: Component, isStopped: boolean): Promise<Health> =>
    isGroup(component)
      ? runGroup(component, isStopped && !component.always)
      : runLeaf(component, isStopped && !component.always);

  return run(root, false);
}
